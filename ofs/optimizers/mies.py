"""The integer part of the (μ/2, λ) mixed-integer evolution strategy (MIES) of Li et al. 2013, after Rudolph 1994.

Each position of a selection has a step size of its own. A child takes the mean of its two parents' step sizes, times a
log-normal factor, and then moves along the ids by a random step of that size. So good step sizes survive with the
selections that they made.
"""

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.optimizers.population import CommaPopulation, fittest, pairs, uniform_crossover


class MiesSettings(CommaPopulation):
    initial_step: float = Field(0.05, gt=0, le=100, description="The first step size, as a share of L.")


class Mies:
    def __init__(self, search: Search, settings: MiesSettings) -> None:
        self._search = search
        self._settings = settings
        self._parents = np.empty((0, search.size), dtype=np.int64)
        self._asked_steps = np.full((settings.parents, search.size), settings.initial_step * search.filters)
        self._steps = self._asked_steps

    def ask(self) -> Ints:
        if len(self._parents) == 0:
            return self._search.uniform(self._settings.parents)
        rng, size, count = self._search.rng, self._search.size, self._settings.offspring
        first, second = pairs(rng, len(self._parents), count)
        children = uniform_crossover(rng, self._parents[first], self._parents[second])
        # The two learning rates are the usual ones for self-adaptation: one for all positions, and one for each.
        shared = rng.standard_normal((count, 1)) / np.sqrt(2 * size)
        own = rng.standard_normal((count, size)) / np.sqrt(2 * np.sqrt(size))
        steps = (self._steps[first] + self._steps[second]) / 2 * np.exp(shared + own)
        # Past the upper limit every position is already redrawn almost uniformly.
        self._asked_steps = np.clip(steps, 1, size * self._search.filters)
        return reflect(children + geometric_difference(rng, self._asked_steps / size), self._search.filters - 1)

    def tell(self, selections: Ints, values: Floats) -> None:
        survivors = fittest(values, self._settings.parents)
        self._parents, self._steps = selections[survivors], self._asked_steps[survivors]


def geometric_difference(rng: np.random.Generator, mean_size: Floats) -> Ints:
    """Symmetric integer steps with this mean absolute value."""
    p = 1 - mean_size / (1 + np.sqrt(1 + mean_size**2))
    return rng.geometric(p) - rng.geometric(p)


def reflect(values: Ints, highest: int) -> Ints:
    """Fold integers into [0, highest], as between two mirrors."""
    return highest - np.abs(values % max(1, 2 * highest) - highest)
