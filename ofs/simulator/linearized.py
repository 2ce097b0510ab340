"""The retrieval to first order in the noise: state error = gain · noise."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.jit import jit
from ofs.simulator.forward import ForwardModel
from ofs.simulator.parameters import CH4

# A parameter whose effect differs from the others' by less than this share has no unique fit in double precision.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Linearization:
    gain: Floats
    """Fitted parameters by filters: the state's change per standard deviation of each filter's mean."""
    objective: float
    """The linearized objective, Var(retrieved / true CH4)."""


def linearize(model: ForwardModel, filters: Ints, counts: Floats) -> Linearization | None:
    """None where the filters cannot tell the fitted parameters apart."""
    gain = np.empty((model.jacobian.shape[1], len(filters)))
    if not _fill_gain(model.jacobian, model.variance, filters, counts, gain):
        return None
    return Linearization(gain, float(gain[CH4] @ gain[CH4] / model.truth[CH4] ** 2))


@jit
def _fill_gain(jacobian: Floats, variance: Floats, filters: Ints, counts: Floats, gain: Floats) -> bool:
    """The pseudo-inverse of the weighted Jacobian, times σ. False if the Jacobian lacks rank.

    Row p of a pseudo-inverse is the part of column p that the other columns cannot explain, over its square.
    """
    parameters, size = gain.shape
    columns = np.empty((parameters, size))
    for p in range(parameters):
        for i in range(parameters):  # column p comes last
            for f in range(size):
                columns[i, f] = jacobian[filters[f], (p + 1 + i) % parameters] * np.sqrt(counts[f])
        for i in range(parameters):
            before = _dot(columns[i], columns[i])
            for j in range(i):
                share = _dot(columns[i], columns[j]) / _dot(columns[j], columns[j])
                for f in range(size):
                    columns[i, f] -= share * columns[j, f]
            unexplained = _dot(columns[i], columns[i])
            if unexplained <= _RANK_TOLERANCE**2 * before:
                return False
        for f in range(size):
            gain[p, f] = columns[-1, f] / unexplained * np.sqrt(variance[filters[f]])
    return True


@jit
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
