"""The simulation as it is defined: the exact model, and one bounded SciPy fit per draw.

Tests hold the fast paths to this one, which also takes over where no approximation is accurate enough.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.draws import Draws
from ofs.simulator.forward import ForwardModel
from ofs.simulator.strips import Strips


def measure_plain(model: ForwardModel, filters: Ints, draws: Draws, strips: Strips | None = None) -> Floats:
    """The mean signal of each filter's pixels, of shape (draws, filters), in electrons."""
    each = zip(draws.state.T, draws.gain.T, draws.shift_nm.T, strict=True)
    curves = model.transmission[filters]
    return np.array([model.signals(curves, *errors, strips=strips) for errors in each]) + draws.offset.T


def retrieve_plain(
    model: ForwardModel, filters: Ints, counts: Floats, mean_signal: Floats, strips: Strips | None = None
) -> Floats:
    """The fitted states, of shape (draws, terms), from signals of shape (draws, filters), each over `counts` pixels."""
    from scipy.optimize import least_squares

    curves, weight = model.transmission[filters], np.sqrt(model.sensitivity.weights(filters, counts))
    fitted = slice(model.estimated)
    priors = np.eye(model.estimated)[len(model.parameters) :]

    def state_of(values: Floats) -> Floats:
        return np.concatenate([values, model.truth[model.estimated :]])

    def residual(values: Floats, observed: Floats) -> Floats:
        signals = model.signals(curves, state_of(values), strips=strips)
        return np.concatenate([weight * (signals - observed), priors @ values])

    def jacobian(values: Floats, observed: Floats) -> Floats:
        return np.vstack([weight[:, None] * model.jacobian(curves, state_of(values), strips)[:, fitted], priors])

    start, bounds = model.truth[fitted], (model.lower[fitted], model.upper[fitted])
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "x_scale": "jac", "max_nfev": 2000}
    fits = [least_squares(residual, start, jacobian, bounds, args=(draw,), **tight) for draw in mean_signal]
    return np.array([state_of(fit.x) for fit in fits])
