"""The fast retrieval: fits each draw in the smallest box that holds it, and plainly where none does."""

from bisect import bisect_left
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit
from ofs.compiled.lanes import WIDTH
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization
from ofs.simulator.noise_only.boxes import Box, Catalogue, box_around_truth, fit_in_box
from ofs.simulator.noise_only.gases import AXES, Gases
from ofs.simulator.normals import standard_normals
from ofs.simulator.plain import retrieve_plain

SIGNAL_TOLERANCE = 3e-3
"""The most that the polynomial may be off anywhere in its box, in standard deviations of a filter's mean."""
STEP_TOLERANCE = 3e-3
"""A fit ends when it has less than this left to go, in standard deviations of each gas."""

# Boxes around the truth, as shares of each gas's allowed range. A smaller box needs fewer terms.
_BOXES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
_SPREADS_IN_BOX = 4.5


class NoiseOnly:
    def __init__(self, model: ForwardModel) -> None:
        self.model = model
        self._gases = Gases(model)
        self._boxes: dict[float, Box] = {}

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self.model.transmission, self.model.sensitivity.signal, self.model.sensitivity.pixel_variance)

    def errors(self, linear: Linearization, samples: int, rng: np.random.Generator) -> Floats:
        noise = standard_normals(rng, (len(linear.filters), samples))
        return 1 - self.target(linear, noise.T) / self._gases.truth[0]

    def target(self, linear: Linearization, noise: Floats) -> Floats:
        """The retrieved target of each draw. `noise` is draws by filters, in standard deviations of each mean."""
        gases, gain, resolution = self._gases, np.empty((AXES, len(linear.filters))), np.empty(AXES)
        variance = self._catalogue.pixel_variance
        needed = _first_order(
            linear.gain, linear.filters, linear.counts, variance, gases.rows, gases.range, gain, resolution
        )
        return self._fit(linear, gain, resolution, noise.T, bisect_left(_BOXES, min(1.0, needed)))

    def _fit(self, linear: Linearization, gain: Floats, resolution: Floats, noise: Floats, box: int) -> Floats:
        """In this box, and those that stray from it in the next. Here `noise` is filters by draws."""
        filters, counts, catalogue, draws = linear.filters, linear.counts, self._catalogue, noise.shape[1]
        if box == len(_BOXES):
            means = catalogue.signal[filters] + noise.T * np.sqrt(catalogue.pixel_variance[filters] / counts)
            return retrieve_plain(self.model, filters, counts, means) @ self._gases.rows[0]
        if (share := _BOXES[box]) not in self._boxes:
            self._boxes[share] = box_around_truth(self._gases, share)
        padded, target = _in_whole_groups(noise), np.empty(draws)
        if fit_in_box(
            self._boxes[share], catalogue, filters, counts, gain, resolution, SIGNAL_TOLERANCE, padded, target
        ):
            strayed = np.isnan(target)
            target[strayed] = self._fit(linear, gain, resolution, noise[:, strayed], box + 1)
        return target


def _in_whole_groups(noise: Floats) -> Floats:
    filters, draws = noise.shape
    if draws % WIDTH == 0:
        return np.ascontiguousarray(noise)
    padded = np.zeros((filters, draws + -draws % WIDTH))
    padded[:, :draws] = noise
    return padded


@jit
def _first_order(
    full_gain: Floats,
    filters: Ints,
    counts: Floats,
    pixel_variance: Floats,
    rows: Floats,
    ranges: Floats,
    gain: Floats,
    resolution: Floats,
) -> float:
    """Fill in the gases' gain per standard deviation, and their resolution. Returns the share that a box needs."""
    needed = 0.0
    for axis in range(len(rows)):
        variance = 0.0
        for f in range(len(filters)):
            per_electron = 0.0
            for parameter in range(len(full_gain)):
                per_electron += rows[axis, parameter] * full_gain[parameter, f]
            gain[axis, f] = per_electron * np.sqrt(pixel_variance[filters[f]] / counts[f])
            variance += gain[axis, f] * gain[axis, f]
        # The bounds cap the spread of a poor selection, however large it is to first order.
        resolution[axis] = STEP_TOLERANCE * min(np.sqrt(variance), ranges[axis] / 8) + 1e-300
        needed = max(needed, _SPREADS_IN_BOX * np.sqrt(variance) / ranges[axis])
    return needed
