"""A forward model as this path sees it: light = albedo · electrons · exp(−Σ amount · depth), over three gases."""

import numpy as np

from ofs.simulator.forward import ForwardModel
from ofs.simulator.targets import Gas

AXES = 3
"""The number of gas amounts that the polynomial has as its variables."""

_AXIS = np.dtype([("parameter", np.int64), ("range", np.float64), ("largest_deviation", np.float64)])


def is_noise_only(model: ForwardModel) -> bool:
    """This path serves least squares with no error terms and few gases, in clear air, with a gas as the target."""
    gases = sum("depth" in term.effects for term in model.parameters)
    plain = not model.optimal and not model.scatters and model.terms == model.parameters
    return plain and gases <= AXES and not model.scene.aerosol and isinstance(model.target, Gas)


class Gases:
    """The fitted gases, one on each axis, with the target first. A spare axis has no depth, and both bounds at 0."""

    def __init__(self, model: ForwardModel) -> None:
        self.spectrum = model.spectrum
        gases = [index for index, term in enumerate(model.parameters) if "depth" in term.effects]
        gases.sort(key=lambda index: index not in model.in_target)
        spare = (0, AXES - len(gases))
        self.truth, self.lower, self.upper = (np.pad(x[gases], spare) for x in (model.truth, model.lower, model.upper))
        self.range = np.maximum(self.upper - self.lower, 1e-300)
        self.axes = np.empty(AXES, _AXIS)
        """For compiled code, a record for each axis. `parameter` is the gas's index in the state, or −1."""
        self.axes["parameter"], self.axes["range"] = np.pad(gases, spare, constant_values=-1), self.range
        self.axes["largest_deviation"] = np.pad(model.largest_deviations[gases], spare)
        self.slant_depth = np.zeros((AXES, len(model.clear_electrons)))
        """Shape (AXES, points): the optical depth along the light's path, per unit of each gas."""
        self.slant_depth[: len(gases)] = [model.parameters[index].effect("depth") for index in gases]
        self.electrons = model.scene.albedo * model.clear_electrons * np.exp(-model.fixed["depth"])
        """Shape (points,): the light at the true albedo, without the fitted gases."""
        albedo = model.scene.albedo
        low, high = next((term.bounds for term in model.parameters if term.name == "albedo"), (albedo, albedo))
        self.albedo_bounds = low / albedo, high / albedo
        """As multiples of the true albedo."""
