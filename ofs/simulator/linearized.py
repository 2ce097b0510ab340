"""The retrieval to first order in the noise: state error = gain · noise."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.parameters import CH4

# With columns of equal length, a Jacobian this close to singular has no unique fit in double precision.
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Linearization:
    gain: Floats
    """Fitted parameters by filters: the state's change per standard deviation of each filter's mean."""
    objective: float
    """The linearized objective, Var(retrieved / true CH4)."""


def linearize(model: ForwardModel, filters: Ints, counts: Floats) -> Linearization | None:
    """None where the filters cannot tell the fitted parameters apart."""
    weighted = model.jacobian[filters] * np.sqrt(counts)[:, None]
    length = np.sqrt((weighted * weighted).sum(axis=0))
    if len(filters) < len(length) or not length.all():
        return None
    u, singular, vt = np.linalg.svd(weighted / length, full_matrices=False)
    if singular[-1] < _RANK_TOLERANCE * singular[0]:
        return None
    gain = (vt.T / singular / length[:, None]) @ (u.T * np.sqrt(model.variance[filters]))
    return Linearization(gain, float(gain[CH4] @ gain[CH4] / model.truth[CH4] ** 2))
