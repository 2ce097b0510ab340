"""Step sizes in (0, 1) for the distance-driven mutation, and the LAP distances that they stand for."""

import math
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.optimizers.dda import DistanceMutation
from ofs.optimizers.interface import Search

EXPLORATION_POINTS = 10
_DELTA_MIN_FACTOR = 100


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
        decay = max(abs(self.rate), 1e-12)
        falling = -np.log1p(rng.random(count) * math.expm1(-decay)) / decay
        return np.minimum(1 - falling if self.rate > 0 else falling, 1 - 1e-16)


@dataclass(frozen=True)
class DistanceScale:
    delta_min: float
    delta_max: float

    @property
    def gamma(self) -> float:
        """Maps δmin close to step 0 and δmax close to step 1. Where they are too close, ε₁ stays at 1e-2."""
        ratio = (self.delta_max / self.delta_min) ** 2
        low = next((k * 1e-4 for k in range(1, 101) if (1 - k * 1e-4) ** ratio <= k * 1e-4), 1e-2)
        high = (low + (1 - low) ** ratio) / 2
        return (math.sqrt(-math.log(high)) / self.delta_max + math.sqrt(-math.log1p(-low)) / self.delta_min) / 2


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
    while failures < 2:
        further = search.metric.lap(origin, mutation(origin, 1.2 * reached))
        reached, failures = (further, 0) if further > reached else (reached, failures + 1)
    return reached
