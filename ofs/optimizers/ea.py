"""The paper's evolutionary algorithms (EAs).

In the (μ+λ) EA, μ parents make λ mutants, and the best μ of all survive. The (μ/2+λ) EA crosses two parents first.
"""

from statistics import NormalDist
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.optimizers.population import Population, fittest, pairs, uniform_crossover


class PlusSettings(Population):
    accept: Literal["all", "welch", "confirm"] = Field(
        "all",
        description="Which mutants may survive: all; those that Welch's test finds better than their parent; or, with "
        "confirm, those that are still among the best after a second evaluation.",
    )
    significance: float = Field(0.05, gt=0, lt=1, description="Of the one-sided test, for accept: welch.")

    LEFT_OUT_AT_DEFAULT: ClassVar[tuple[str, ...]] = ("accept", "significance", "steps")
    """Results that were stored without these keys must still resume."""

    @model_serializer(mode="wrap")
    def _without_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        return {k: v for k, v in dump(self).items() if k not in self.LEFT_OUT_AT_DEFAULT or v != fields[k].default}


class EaSettings(PlusSettings):
    mean_changes: float = Field(1.0, gt=0, description="The mutation rate times M.")


class PlusSelection:
    """Keeps the best μ of parents and offspring. A subclass says how to mutate."""

    def __init__(self, search: Search, settings: PlusSettings, crossover: bool) -> None:
        self._search, self._settings, self._crossover = search, settings, crossover
        self.wants_variances = settings.accept == "welch"
        self._parents = np.empty((0, search.size), dtype=np.int64)
        self._estimates: Floats = np.empty((0, 2))
        """Shape (parents, 2): each one's value, and the variance of that."""
        self._of_first_parents: Floats | None = None
        """The same for the first parent of each mutant that was asked for."""
        self._to_confirm: tuple[Ints, Floats] | None = None

    def ask(self) -> Ints:
        if len(self._parents) == 0:
            return self._search.uniform(self._settings.parents)
        if self._to_confirm:
            return self._to_confirm[0]
        rng = self._search.rng
        first, second = pairs(rng, len(self._parents), self._settings.offspring)
        children, self._of_first_parents = self._parents[first], self._estimates[first]
        if self._crossover:
            children = uniform_crossover(rng, children, self._parents[second])
        return self.mutate(children)

    def tell(self, selections: Ints, values: Floats, variances: Floats | None = None) -> None:
        estimates = np.column_stack([values, np.zeros(len(values)) if variances is None else variances])
        if self._to_confirm:
            estimates, self._to_confirm = (estimates + self._to_confirm[1]) / 2, None
        elif self._of_first_parents is not None:
            gains, variance = self._of_first_parents[:, 0] - values, self._of_first_parents[:, 1] + estimates[:, 1]
            self.learn(float(np.mean(gains > 0)))
            if self._settings.accept == "welch":
                # With the hundreds of draws behind a value, Welch's t has the normal distribution.
                passed = gains > NormalDist().inv_cdf(1 - self._settings.significance) * np.sqrt(variance)
                selections, estimates = selections[passed], estimates[passed]
            elif self._settings.accept == "confirm":
                if len(promising := [at for at in self._survivors(estimates).tolist() if at < len(values)]):
                    self._to_confirm = selections[promising], estimates[promising]
                return
        survivors = self._survivors(estimates)
        self._parents = np.vstack([selections, self._parents])[survivors]
        self._estimates = np.vstack([estimates, self._estimates])[survivors]

    def _survivors(self, of_offspring: Floats) -> Ints:
        """Offspring come first, so they win ties and can drift across a plateau."""
        return fittest(np.concatenate([of_offspring[:, 0], self._estimates[:, 0]]), self._settings.parents)

    def learn(self, successes: float) -> None:
        """Is told what share of a generation's mutants beat their parents."""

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
