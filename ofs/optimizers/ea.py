"""The paper's evolutionary algorithms (EAs).

In the (μ+λ) EA, μ parents make λ mutants, and the best μ of all survive. The (μ/2+λ) EA crosses two parents first.
"""

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.optimizers.population import Population, fittest, pairs, uniform_crossover


class EaSettings(Population):
    mean_changes: float = Field(1.0, gt=0, description="The mutation rate times M.")


class PlusSelection:
    """Keeps the best μ of parents and offspring. A subclass says how to mutate."""

    def __init__(self, search: Search, settings: Population, crossover: bool) -> None:
        self._search = search
        self._population = settings
        self._crossover = crossover
        self._parents = np.empty((0, search.size), dtype=np.int64)
        self._values: Floats = np.empty(0)

    def ask(self) -> Ints:
        if len(self._parents) == 0:
            return self._search.uniform(self._population.parents)
        rng = self._search.rng
        first, second = pairs(rng, len(self._parents), self._population.offspring)
        children = self._parents[first]
        if self._crossover:
            children = uniform_crossover(rng, children, self._parents[second])
        return self.mutate(children)

    def tell(self, selections: Ints, values: Floats) -> None:
        # Offspring come first, so they win ties and can drift across a plateau.
        everyone, values = np.vstack([selections, self._parents]), np.concatenate([values, self._values])
        survivors = fittest(values, self._population.parents)
        self._parents, self._values = everyone[survivors], values[survivors]

    def mutate(self, children: Ints) -> Ints:
        raise NotImplementedError


class Ea(PlusSelection):
    def __init__(self, search: Search, settings: EaSettings, crossover: bool = False) -> None:
        super().__init__(search, settings, crossover)
        self._rate = settings.mean_changes / search.size

    def mutate(self, children: Ints) -> Ints:
        """Redraw each position at the mutation rate, and one position where that picks none."""
        rng = self._search.rng
        change = rng.random(children.shape) < self._rate
        untouched = np.flatnonzero(~change.any(axis=1))
        change[untouched, rng.integers(self._search.size, size=len(untouched))] = True
        return np.where(change, self._search.uniform(len(children)), children)
