"""The retrieval to first order in every error (Rodgers 2000, chapter 3): state error = gain · signal error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit

# A parameter whose effect differs from the others' by less than this share has no unique fit in double precision.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """All that linear theory knows of some filters in one scene, in electrons."""

    signal: Floats
    jacobian: Floats
    """Filters by the fitted parameters, then by the shared error terms per standard deviation."""
    per_pixel: dict[str, Floats]
    """By source, the variances that average out over a filter's pixels."""
    per_type: dict[str, Floats]
    """By source, the variances that do not."""
    shared: tuple[str, ...]
    target: Floats
    """The target's relative change per unit of each element of the state."""
    optimal: bool

    @property
    def free(self) -> int:
        return len(self.target) - len(self.shared)

    @cached_property
    def pixel_variance(self) -> Floats:
        return sum(self.per_pixel.values(), np.zeros(len(self.signal)))

    @cached_property
    def type_variance(self) -> Floats:
        return sum(self.per_type.values(), np.zeros(len(self.signal)))

    def among(self, ids: Ints) -> "Sensitivity":
        """Of these filters, numbered from 0."""
        per_pixel, per_type = ({name: part[ids] for name, part in v.items()} for v in (self.per_pixel, self.per_type))
        return replace(
            self, signal=self.signal[ids], jacobian=self.jacobian[ids], per_pixel=per_pixel, per_type=per_type
        )

    def variance(self, filters: Ints, counts: Floats) -> Floats:
        """Of each filter's mean signal."""
        return self.pixel_variance[filters] / counts + self.type_variance[filters]

    def weights(self, filters: Ints, counts: Floats) -> Floats:
        """Of the squared residuals of the filters' means in the retrieval's cost."""
        return 1 / self.variance(filters, counts) if self.optimal else counts


@dataclass(frozen=True, eq=False)
class Linearization:
    sensitivity: Sensitivity
    filters: Ints
    counts: Floats
    gain: Floats
    """What the retrieval estimates, by filters: its change per electron of each filter's mean."""

    @cached_property
    def target_gain(self) -> Floats:
        return self.sensitivity.target[: len(self.gain)] @ self.gain

    @property
    def sources(self) -> dict[str, float]:
        """Each source's part of the target's squared relative error."""
        given, filters, squares = self.sensitivity, self.filters, self.target_gain**2
        parts = {name: float(squares @ (part[filters] / self.counts)) for name, part in given.per_pixel.items()}
        parts |= {name: float(squares @ part[filters]) for name, part in given.per_type.items()}
        shared = (self.target_gain @ given.jacobian[filters, given.free :]) ** 2
        return parts | dict(zip(given.shared, shared.tolist(), strict=True))

    @property
    def objective(self) -> float:
        """The linearized objective, Var(retrieved / true target)."""
        return sum(self.sources.values())


def linearize(sensitivity: Sensitivity, filters: Ints, counts: Floats) -> Linearization | None:
    """None where the filters cannot tell the fitted parameters apart."""
    gain = np.empty((len(sensitivity.target) if sensitivity.optimal else sensitivity.free, len(filters)))
    weights = sensitivity.weights(filters, counts)
    if not _fill_gain(sensitivity.jacobian, filters, weights, sensitivity.free, gain):
        return None
    return Linearization(sensitivity, filters, counts, gain)


def squared_error(sensitivity: Sensitivity, filters: Ints, counts: Floats) -> float:
    """The linearized objective, which is infinite for an unidentifiable selection."""
    linear = linearize(sensitivity, filters, counts)
    return math.inf if linear is None else linear.objective


@jit
def _fill_gain(jacobian: Floats, filters: Ints, weights: Floats, free: int, gain: Floats) -> bool:
    """From the pseudo-inverse of the weighted Jacobian, with a row for each prior. False if that lacks rank.

    Row p of a pseudo-inverse is the part of column p that the other columns cannot explain, over its square.
    """
    parameters, size = gain.shape
    columns = np.empty((parameters, size + parameters - free))
    for p in range(parameters):
        for i in range(parameters):
            own = (p + 1 + i) % parameters  # column p comes last
            for f in range(size):
                columns[i, f] = jacobian[filters[f], own] * np.sqrt(weights[f])
            for prior in range(free, parameters):
                columns[i, size + prior - free] = 1.0 if prior == own else 0.0
        for i in range(parameters):
            before = _dot(columns[i], columns[i])
            for j in range(i):
                share = _dot(columns[i], columns[j]) / _dot(columns[j], columns[j])
                for f in range(columns.shape[1]):
                    columns[i, f] -= share * columns[j, f]
            unexplained = _dot(columns[i], columns[i])
            if unexplained <= _RANK_TOLERANCE**2 * before:
                return False
        for f in range(size):
            gain[p, f] = columns[-1, f] / unexplained * np.sqrt(weights[f])
    return True


@jit
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
