"""The retrieval for noise alone. It fits each draw in the smallest box that holds it, and plainly where none does."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit_as_written
from ofs.simulator.draws import in_whole_groups
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization, fill_estimator
from ofs.simulator.noise_only.boxes import Box, Catalogue, Noise, Starts, box_around_truth, fit_in_box
from ofs.simulator.noise_only.gases import AXES, Gases
from ofs.simulator.normals import fill_normals, key_from, standard_normals
from ofs.simulator.pixels import fill_groups
from ofs.simulator.plain import retrieve_plain

SIGNAL_TOLERANCE = 3e-3
"""The most that the polynomial may be off anywhere in its box, in standard deviations of a filter's mean."""
STEP_TOLERANCE = 3e-3
"""A fit ends when it has less than this left to go, in standard deviations of each gas."""

# How far each box reaches from the truth, as a share of each gas's allowed range. A smaller box needs fewer terms.
_BOXES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
# The first box that is tried reaches this many standard deviations, so about one draw in 50,000 leaves it.
_DEVIATIONS_IN_BOX = 4.5
_FIRST_ROW, _NO_KEYS = np.zeros(1, dtype=np.int64), np.empty((0, 3), dtype=np.uint64)


class NoiseOnly:
    """The fast simulation of one scene. It builds a box's polynomial when it is first needed."""

    def __init__(self, model: ForwardModel) -> None:
        self.model = model
        self._gases = Gases(model)
        self._boxes: dict[int, Box] = {}

    @cached_property
    def _catalogue(self) -> Catalogue:
        given = self.model.sensitivity
        return Catalogue(np.ascontiguousarray(self.model.transmission), given.signal, given.pixel_variance)

    def errors(self, linear: Linearization, samples: int, rng: np.random.Generator) -> Floats:
        """D = 1 − retrieved / true target, for so many fresh draws."""
        return self.errors_from(linear, standard_normals(rng, (len(linear.filters), samples)))

    def errors_from(self, linear: Linearization, noise: Floats) -> Floats:
        """D for noise of shape (filters, draws), in standard deviations of each filter's mean."""
        filters, counts, variance = linear.filters, linear.counts, self._catalogue.pixel_variance
        response, tolerance = np.empty((1, AXES, len(filters))), np.empty((1, AXES))
        share = _first_order(linear.estimator, filters, counts, variance, self._gases.axes, response[0], tolerance[0])
        alone = Starts(np.array([len(filters)]), filters[None], counts[None], response, tolerance)
        return self._fit(alone, noise, _box_for(share))

    def errors_of_each(
        self, selections: Ints, samples: int, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats | None]:
        """What `errors` gives for each row of `selections` with its own generator, or None if it is not identifiable.

        All that start in one box are fitted in one compiled call. The samples must be a multiple of the lanes.
        """
        (starts, boxes), values = self._starts(selections), np.empty((selections.shape[1], samples))
        noise = Noise(values, values.ravel(), np.array(list(map(key_from, rngs))))
        errors = np.zeros((len(selections), samples))
        for number in np.unique(boxes[starts.sizes > 0]).tolist():
            rows = np.flatnonzero((boxes == number) & (starts.sizes > 0))
            fit_in_box(self._box(number), self._catalogue, starts, rows, noise, SIGNAL_TOLERANCE, errors)
        has_left = np.isnan(errors.sum(axis=1)).tolist()
        for row, size in enumerate(starts.sizes.tolist()):
            if has_left[row]:
                fill_normals(noise.keys[row], noise.flat[: size * samples])
                alone, left = Starts._make(part[row : row + 1] for part in starts), np.isnan(errors[row])
                errors[row, left] = self._fit(alone, values[:size, left], int(boxes[row]) + 1)
            yield errors[row] if size else None

    def _starts(self, selections: Ints) -> tuple[Starts, Ints]:
        """With the number of each selection's first box."""
        count, size = selections.shape
        starts = Starts(
            sizes=np.empty(count, dtype=np.int64),
            filters=np.empty((count, size), dtype=np.int64),
            counts=np.empty((count, size)),
            response=np.empty((count, AXES, size)),
            tolerance=np.empty((count, AXES)),
        )
        given, pixels, shares = self.model.sensitivity, self.model.instrument.pixels, np.empty(count)
        selections = np.ascontiguousarray(selections, dtype=np.int64)
        _fill_starts(selections, pixels, given.jacobian, given.pixel_variance, self._gases.axes, starts, shares)
        return starts, np.array(list(map(_box_for, shares.tolist())))

    def _box(self, number: int) -> Box:
        if number not in self._boxes:
            self._boxes[number] = box_around_truth(self._gases, _BOXES[number], len(self._catalogue.signal))
        return self._boxes[number]

    def _fit(self, alone: Starts, noise: Floats, number: int) -> Floats:
        """Fit one selection's draws in the box of this number, and those that leave it in the next."""
        catalogue, (size, draws) = self._catalogue, noise.shape
        if number == len(_BOXES):
            filters, counts = alone.filters[0, :size], alone.counts[0, :size]
            means = catalogue.signal[filters] + noise.T * np.sqrt(catalogue.pixel_variance[filters] / counts)
            return self.model.errors(retrieve_plain(self.model, filters, counts, means))
        padded = in_whole_groups(noise)
        given, found = Noise(padded, padded.ravel(), _NO_KEYS), np.empty((1, padded.shape[1]))
        fit_in_box(self._box(number), catalogue, alone, _FIRST_ROW, given, SIGNAL_TOLERANCE, found)
        errors = found[0, :draws]
        if math.isnan(errors @ errors):
            left = np.isnan(errors)
            errors[left] = self._fit(alone, noise[:, left], number + 1)
        return errors


def _box_for(share: float) -> int:
    """The number of the smallest box that reaches this share of the gases' ranges."""
    return bisect_left(_BOXES, min(1.0, share))


@jit_as_written
def _fill_starts(
    selections: Ints,
    pixels: int,
    jacobian: Floats,
    pixel_variance: Floats,
    axes: NDArray[np.void],
    starts: Starts,
    shares: Floats,
) -> None:
    """`shares`, of shape (selections,), gets the share of the gases' ranges that each one's box has to reach."""
    parameters = jacobian.shape[1]
    for row in range(len(selections)):
        size = fill_groups(selections[row], pixels, starts.filters[row], starts.counts[row])
        filters, counts, estimator = starts.filters[row, :size], starts.counts[row, :size], np.empty((parameters, size))
        starts.sizes[row], shares[row] = 0, 0.0
        if fill_estimator(jacobian, filters, counts, parameters, estimator):
            response, tolerance = starts.response[row], starts.tolerance[row]
            starts.sizes[row] = size
            shares[row] = _first_order(estimator, filters, counts, pixel_variance, axes, response, tolerance)


@jit_as_written
def _first_order(
    estimator: Floats,
    filters: Ints,
    counts: Floats,
    pixel_variance: Floats,
    axes: NDArray[np.void],
    response: Floats,
    tolerance: Floats,
) -> float:
    """What linear theory says of a selection's gases. Returns the share of their ranges that a box has to reach.

    It fills in `response` and `tolerance`, which are as in `Starts`. `axes` is that of `Gases`.
    """
    share = 0.0
    for number in range(AXES):
        axis, variance = axes[number], 0.0
        for f in range(len(filters)):
            per_electron = estimator[axis["parameter"], f] if axis["parameter"] >= 0 else 0.0
            response[number, f] = per_electron * math.sqrt(pixel_variance[filters[f]] / counts[f])
            variance += response[number, f] * response[number, f]
        deviation = math.sqrt(variance)
        tolerance[number] = STEP_TOLERANCE * min(deviation, axis["largest_deviation"]) + 1e-300  # it is a divisor
        share = max(share, _DEVIATIONS_IN_BOX * deviation / axis["range"])
    return share
