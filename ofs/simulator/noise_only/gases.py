"""A forward model as this path sees it: albedo · Σ electrons · exp(−three gas amounts · their depths)."""

import numpy as np

from ofs.simulator.forward import ForwardModel

AXES = 3


def is_noise_only(model: ForwardModel) -> bool:
    """Whether this path can serve the model."""
    gases = sum("depth" in term.effects for term in model.parameters)
    plain = not model.optimal and not model.scatters and model.terms == model.parameters
    return plain and gases <= AXES and np.count_nonzero(model.powers) == 1


class Gases:
    """The target is the first axis. An axis without a fitted gas has no depth, and is held by its bounds."""

    def __init__(self, model: ForwardModel) -> None:
        self.spectrum = model.spectrum
        gases = [index for index, term in enumerate(model.parameters) if "depth" in term.effects]
        gases.sort(key=lambda index: -model.powers[index])
        self.rows = np.zeros((AXES, len(model.parameters)))
        """Picks the axes from the fitted parameters."""
        self.rows[np.arange(len(gases)), gases] = 1
        self.truth, self.lower, self.upper = (self.rows @ vector for vector in (model.truth, model.lower, model.upper))
        self.range = np.maximum(self.upper - self.lower, 1e-300)
        self.slant_depth = np.zeros((AXES, len(model.clear_electrons)))
        self.slant_depth[: len(gases)] = [model.parameters[index].effect("depth") for index in gases]
        self.electrons = model.scene.albedo * model.clear_electrons * np.exp(-model.fixed["depth"])
        """Per point, at the true albedo, without the fitted gases."""
        albedo = model.scene.albedo
        low, high = next((term.bounds for term in model.parameters if term.name == "albedo"), (albedo, albedo))
        self.albedo_bounds = low / albedo, high / albedo
