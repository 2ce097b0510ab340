"""The retrieval as it is defined: one bounded SciPy fit per draw, on the exact model.

Tests hold the fast retrieval to this one, which also takes over where no polynomial is accurate enough.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel


def retrieve_plain(model: ForwardModel, filters: Ints, counts: Floats, mean_signal: Floats) -> Floats:
    """The fitted state of each draw. `mean_signal` is draws by filters, averaged over `counts` pixels."""
    from scipy.optimize import least_squares

    weight = np.sqrt(counts)
    transmission = model.transmission[filters] * weight[:, None]
    free = model.fitted

    def state_of(values: Floats) -> Floats:
        state = model.truth.copy()
        state[free] = values
        return state

    def residual(values: Floats, observed: Floats) -> Floats:
        return transmission @ model.light(state_of(values))[0] - weight * observed

    def jacobian(values: Floats, observed: Floats) -> Floats:
        return transmission @ model.light(state_of(values))[1:][free].T

    bounds = (model.lower[free], model.upper[free])
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "x_scale": "jac", "max_nfev": 2000}
    fits = [least_squares(residual, model.truth[free], jacobian, bounds, args=(draw,), **tight) for draw in mean_signal]
    return np.array([state_of(fit.x) for fit in fits])
