"""The family of the univariate marginal distribution algorithm (UMDA).

Each generation counts how often each filter occurs in the best selections of the last, and samples new selections from
those frequencies. The numbers of the algorithms are those of the paper, Antonov et al., arXiv:2410.13657.
"""

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.optimizers.distinct_sampling import DistinctSampler
from ofs.optimizers.interface import Search
from ofs.optimizers.population import LARGEST, CommaPopulation, fittest


class UmdaSettings(CommaPopulation):
    parents: int = Field(5, ge=1, le=LARGEST, description="μ, the selections that the model learns from.")
    offspring: int = Field(50, ge=1, le=LARGEST, description="λ, the selections sampled in a generation.")


class UmdaU:
    """One distribution for all positions, since their order does not matter."""

    def __init__(self, search: Search, settings: UmdaSettings) -> None:
        self._search = search
        self._settings = settings
        self._elite = np.empty((0, search.size), dtype=np.int64)

    def ask(self) -> Ints:
        shape = (self._settings.offspring, self._search.size)
        return self._search.rng.choice(self._search.filters, shape, p=self._distribution(self._elite.ravel()))

    def tell(self, selections: Ints, values: Floats) -> None:
        self._elite = selections[fittest(values, self._settings.parents)]

    def _distribution(self, seen: Ints) -> Floats:
        """Each filter's frequency among those seen, kept within [p_min, 1 − p_min] so that none is ever ruled out.

        The paper's clipping leaves a sum above 1, so the frequencies are scaled back to a sum of 1.
        """
        filters = self._search.filters
        p_min = min(0.5, 1 / (max(1, filters - 1) * self._search.size))
        clipped = np.clip(np.bincount(seen, minlength=filters) / max(1, len(seen)), p_min, 1 - p_min)
        return clipped / clipped.sum()


class Umda(UmdaU):
    """Algorithm 1: a distribution for each position."""

    def ask(self) -> Ints:
        rng, filters, count = self._search.rng, self._search.filters, self._settings.offspring
        return np.column_stack([rng.choice(filters, count, p=self._distribution(seen)) for seen in self._elite.T])


class UmdaUPls(UmdaU):
    """Samples without repeats. With `by_distance` it favours filters far from those drawn, which is Algorithm 5."""

    def __init__(self, search: Search, settings: UmdaSettings, by_distance: bool = False) -> None:
        super().__init__(search, settings)
        self._sampler = DistinctSampler(search.filters, search.metric if by_distance else None)

    def ask(self) -> Ints:
        uniforms = self._search.rng.random((self._settings.offspring, self._search.size))
        return self._sampler(self._distribution(self._elite.ravel()), uniforms)
