"""Step sizes for the distance-driven mutation, and the distances between selections that they stand for.

A step size s in (0, 1) stands for the LAP distance √(−ln(1 − s)) / γ. The scale γ comes from δmin and δmax, the
shortest useful distance and the longest one, which are estimated from a few random selections.
"""

import math
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.optimizers.dda import DistanceMutation
from ofs.optimizers.interface import Search

EXPLORATION_POINTS = 10
"""The paper's R: how many random selections δmin and δmax are estimated from."""
# As in the paper, δmin is this many times the mean distance from a selection to its nearest neighbour.
_DELTA_MIN_FACTOR = 100
# The search for δmax asks for this many times the distance reached, until it has failed this often in a row.
_REACH_FACTOR = 1.2
_MOST_FAILURES = 2


@dataclass(frozen=True)
class StepSizes:
    """The distribution on (0, 1) with the most entropy for its mean: density ∝ exp(rate · s)."""

    rate: float

    @classmethod
    def with_mean(cls, mean: float) -> "StepSizes":
        from scipy.optimize import brentq

        def excess(rate: float) -> float:
            # The mean is ½ + ½·L(rate / 2), with L the Langevin function.
            langevin = rate / 6 if abs(rate) < 1e-4 else 1 / math.tanh(rate / 2) - 2 / rate
            return (1 + langevin) / 2 - mean

        return cls(brentq(excess, -2 / mean, 2 / (1 - mean)))

    def density(self, steps: Floats) -> Floats:
        decay = max(abs(self.rate), 1e-12)
        return decay * np.exp(-decay * (1 - steps if self.rate > 0 else steps)) / -math.expm1(-decay)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """By inverting the distribution. A step size stays below 1, which would stand for an infinite distance."""
        decay = max(abs(self.rate), 1e-12)
        falling = -np.log1p(rng.random(count) * math.expm1(-decay)) / decay
        return np.minimum(1 - falling if self.rate > 0 else falling, 1 - 1e-16)


@dataclass(frozen=True)
class DistanceScale:
    delta_min: float
    delta_max: float

    @property
    def gamma(self) -> float:
        """The γ at which δmin has a step size of about ε₁, and δmax one of about 1 − ε₂.

        With r = (δmax / δmin)², one γ can do both only if (1 − ε₁)^r ≤ ε₂. So ε₁ is the first of 1e-4, 2e-4, … 1e-2
        with (1 − ε₁)^r ≤ ε₁, or else 1e-2, and ε₂ lies halfway between those two sides. γ is the mean of the two values
        that ε₁ and ε₂ ask for.
        """
        ratio = (self.delta_max / self.delta_min) ** 2
        epsilon_1 = next((k * 1e-4 for k in range(1, 101) if (1 - k * 1e-4) ** ratio <= k * 1e-4), 1e-2)
        epsilon_2 = (epsilon_1 + (1 - epsilon_1) ** ratio) / 2
        for_longest = math.sqrt(-math.log(epsilon_2)) / self.delta_max
        for_shortest = math.sqrt(-math.log1p(-epsilon_1)) / self.delta_min
        return (for_longest + for_shortest) / 2


def step_distance(steps: Floats, gamma: float) -> Floats:
    """The LAP distance that each step size stands for."""
    return np.sqrt(-np.log1p(-steps)) / gamma


def explore(search: Search, mutation: DistanceMutation, points: int = EXPLORATION_POINTS) -> DistanceScale:
    """Estimate the least and the greatest distance in the space from random selections."""
    origins = search.uniform(points)
    nearest = [_nearest(search, origin) for origin in origins]
    if math.inf in nearest:
        raise InputError("the metric gives every filter the same value, so there is no distance to move by")
    farthest = [_farthest(search, mutation, origin, least) for origin, least in zip(origins, nearest, strict=True)]
    return DistanceScale(_DELTA_MIN_FACTOR * float(np.mean(nearest)), max(farthest))


def _nearest(search: Search, origin: Ints) -> float:
    rows = (search.metric.distances(anchor) for anchor in origin)
    return min(float(row.min(where=row > 0, initial=math.inf)) for row in rows)


def _farthest(search: Search, mutation: DistanceMutation, origin: Ints, nearest: float) -> float:
    reached = max(nearest, search.metric.lap(origin, search.uniform(1)[0]))
    failures = 0
    while failures < _MOST_FAILURES:
        further = search.metric.lap(origin, mutation(origin, _REACH_FACTOR * reached))
        reached, failures = (further, 0) if further > reached else (reached, failures + 1)
    return reached
