"""The UMDA family: learn how often each filter stands in good selections, and sample from that."""

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit
from ofs.compiled.lanes import dot
from ofs.optimizers.interface import Search
from ofs.optimizers.population import LARGEST, CommaPopulation, fittest

_BLOCK = 256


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
        """Frequencies within [p_min, 1 − p_min]. The paper's clipping leaves a sum above 1, so renormalise."""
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
    """Samples without repeats; with `by_distance` (Algorithm 5), it favours filters far from those drawn."""

    def __init__(self, search: Search, settings: UmdaSettings, by_distance: bool = False) -> None:
        super().__init__(search, settings)
        self._metric = search.metric.values.reshape(search.filters, -1) if by_distance else np.empty((0, 0))

    def ask(self) -> Ints:
        uniforms = self._search.rng.random((self._settings.offspring, self._search.size))
        return sample_distinct(self._distribution(self._elite.ravel()), self._metric, uniforms)


@jit
def sample_distinct(p: Floats, metric: Floats, uniforms: Floats) -> Ints:
    """Draw filter j with probability ∝ [j not yet drawn] · p[j] · Σ distance(j, drawn).

    `metric` is one column of φ, a square matrix, or empty for no distance factor.
    """
    selections = np.empty(uniforms.shape, dtype=np.int64)
    left, summed, ones = np.empty(len(p)), np.empty(len(p)), np.ones(len(p))
    masses, flat = np.empty(-(-len(p) // _BLOCK)), metric.reshape(-1)
    for row in range(len(uniforms)):
        for j in range(len(p)):
            left[j], summed[j] = p[j], 0.0
        for position in range(uniforms.shape[1]):
            # With nothing drawn yet, or only filters at distance 0 left, distance says nothing.
            factor, total = summed, _weigh(left, summed, masses) if position and len(flat) else 0.0
            if total == 0:
                factor, total = ones, _weigh(left, ones, masses)
            drawn = selections[row, position] = _pick(left, factor, masses, uniforms[row, position] * total)
            left[drawn] = 0.0
            if metric.shape[1] == 1:
                origin = flat[drawn]
                for j in range(len(p)):
                    summed[j] += abs(flat[j] - origin)
            elif metric.shape[1] > 1:
                for j in range(len(p)):
                    summed[j] += metric[drawn, j]
    return selections


@inlined
def _weigh(p: Floats, factor: Floats, masses: Floats) -> float:
    """Sum p · factor over each block of filters, and over all."""
    total = 0.0
    for block in range(len(masses)):
        start = block * _BLOCK
        masses[block] = dot(p[start : start + _BLOCK], factor[start : start + _BLOCK])
        total += masses[block]
    return total


@inlined
def _pick(p: Floats, factor: Floats, masses: Floats, target: float) -> int:
    """The first index at which the running sum of p · factor passes the target."""
    block, running = 0, 0.0
    while block + 1 < len(masses) and running + masses[block] <= target:
        block, running = block + 1, running + masses[block]
    for j in range(block * _BLOCK, len(p)):
        running += p[j] * factor[j]
        if running > target:
            return j
    j = len(p) - 1
    while p[j] * factor[j] == 0:  # rounding left the target just past the end
        j -= 1
    return j
