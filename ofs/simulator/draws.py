"""The errors of simulated measurements: every term, drawn afresh for each."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.normals import standard_normals
from ofs.simulator.terms import NOISE


@dataclass(frozen=True, eq=False)
class Draws:
    """The last axis counts the draws."""

    state: Floats
    """The true state, by terms."""
    noise: Floats
    """In the mean of each filter's pixels, in electrons."""
    gain: Floats
    shift_nm: Floats

    def __len__(self) -> int:
        return self.state.shape[1]

    def __getitem__(self, chosen: Ints | slice) -> "Draws":
        return Draws(self.state[:, chosen], self.noise[:, chosen], self.gain[:, chosen], self.shift_nm[:, chosen])


def draw(model: ForwardModel, filters: Ints, counts: Floats, samples: int, rng: np.random.Generator) -> Draws:
    """The pixels behind a filter enter only through their mean, and errors in one slot only through their sum."""

    def normal(variance: Floats) -> Floats:
        shape = len(variance), samples
        return np.sqrt(variance)[:, None] * standard_normals(rng, shape) if variance.any() else np.zeros(shape)

    variance = {"gain": np.zeros(len(filters)), "shift": np.zeros(len(filters))}
    for scatter in model.scatters:
        variance[scatter.slot] += scatter.deviation**2 / (counts if scatter.per_pixel else 1)
    state = np.repeat(model.truth[:, None], samples, axis=1)
    state[len(model.parameters) :] = normal(np.ones(len(model.sensitivity.shared)))
    noise = normal(model.sensitivity.per_pixel[NOISE][filters] / counts)
    return Draws(state, noise, normal(variance["gain"]), normal(variance["shift"]))
