"""The errors of simulated measurements. Each draw is one measurement, with a fresh value of every term."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.lanes import WIDTH
from ofs.simulator.forward import ForwardModel
from ofs.simulator.normals import standard_normals
from ofs.simulator.terms import DETECTOR_SLOTS, NOISE


@dataclass(frozen=True, eq=False)
class Draws:
    """`state` has shape (terms, draws). The others are each filter's own errors, of shape (filters, draws)."""

    state: Floats
    """The true state."""
    offset: Floats
    """What is added to the mean of the filter's pixels, in electrons: their noise, and any offset of their own."""
    gain: Floats
    shift_nm: Floats

    def __len__(self) -> int:
        return self.state.shape[1]

    def __getitem__(self, chosen: Ints | slice) -> "Draws":
        return Draws(self.state[:, chosen], self.offset[:, chosen], self.gain[:, chosen], self.shift_nm[:, chosen])


def draw(model: ForwardModel, filters: Ints, counts: Floats, samples: int, rng: np.random.Generator) -> Draws:
    """Draw the errors for distinct filters, each with `counts` pixels.

    A filter's pixels enter the retrieval only through their mean, and the errors in one slot only through their sum.
    So one normal number is drawn for each filter and slot.
    """

    def normal(variance: Floats) -> Floats:
        shape = len(variance), samples
        return np.sqrt(variance)[:, None] * standard_normals(rng, shape) if variance.any() else np.zeros(shape)

    variance = {slot: np.zeros(len(filters)) for slot in DETECTOR_SLOTS}
    variance["offset"] += model.sensitivity.per_pixel[NOISE][filters] / counts
    for scatter in model.scatters:
        variance[scatter.slot] += scatter.deviation**2 / (counts if scatter.per_pixel else 1)
    state = np.repeat(model.truth[:, None], samples, axis=1)
    state[len(model.parameters) :] = normal(np.ones(len(model.terms) - len(model.parameters)))
    return Draws(state, normal(variance["offset"]), normal(variance["gain"]), normal(variance["shift"]))


def in_whole_groups(values: Floats) -> Floats:
    """An array of shape (rows, draws) as compiled code needs it: contiguous, and padded with zeros to whole vectors."""
    rows, draws = values.shape
    if draws % WIDTH == 0:
        return np.ascontiguousarray(values)
    padded = np.zeros((rows, draws + -draws % WIDTH))
    padded[:, :draws] = values
    return padded
