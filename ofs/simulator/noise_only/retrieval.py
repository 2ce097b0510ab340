"""The retrieval for noise alone. It fits each draw in the smallest box that holds it, and plainly where none does."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit_as_written
from ofs.simulator.draws import in_whole_groups
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization, fill_estimator
from ofs.simulator.noise_only.boxes import Box, Catalogue, box_around_truth, fit_in_box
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


class _Start(NamedTuple):
    """What the fits of one selection start from. For several selections, each array has one more axis in front."""

    filters: Ints
    counts: Floats
    """Shape (filters,), like `filters`: the pixels behind each distinct filter."""
    response: Floats
    """Shape (AXES, at least filters): each gas's change per standard deviation of each filter's mean."""
    tolerance: Floats
    """Shape (AXES,): how closely each gas is to be found."""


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
        response, tolerance = np.empty((AXES, len(filters))), np.empty(AXES)
        share = _first_order(linear.estimator, filters, counts, variance, self._gases.axes, response, tolerance)
        return self._fit(_Start(filters, counts, response, tolerance), noise, _box_for(share))

    def errors_of_each(
        self, selections: Ints, samples: int, rngs: Iterable[np.random.Generator]
    ) -> Iterator[Floats | None]:
        """What `errors` gives for each row of `selections` with its own generator, or None if it is not identifiable.

        A fit pushes Python's code out of the processor's cache, so all that can be is done before the first fit.
        """
        prepared, room = [], np.empty(selections.shape[1] * samples)
        for (start, number), rng in zip(self._starts(selections), rngs, strict=True):
            flat = room[: len(start.filters) * samples]
            prepared.append((start, number, key_from(rng), flat, flat.reshape(-1, samples)))
        for start, number, key, flat, noise in prepared:
            fill_normals(key, flat)
            yield self._fit(start, noise, number) if len(noise) else None

    def _starts(self, selections: Ints) -> Iterator[tuple[_Start, int]]:
        """Each with the number of its first box. A selection that is not identifiable gets no filters."""
        count, size = selections.shape
        each = _Start(
            filters=np.empty((count, size), dtype=np.int64),
            counts=np.empty((count, size)),
            response=np.empty((count, AXES, size)),
            tolerance=np.empty((count, AXES)),
        )
        sizes, shares = np.empty(count, dtype=np.int64), np.empty(count)
        given, pixels = self.model.sensitivity, self.model.instrument.pixels
        selections = np.ascontiguousarray(selections, dtype=np.int64)
        _first_order_of_each(
            selections, pixels, given.jacobian, given.pixel_variance, self._gases.axes, each, sizes, shares
        )
        for filters, counts, *others, distinct, share in zip(*each, sizes.tolist(), shares.tolist(), strict=True):
            yield _Start(filters[:distinct], counts[:distinct], *others), _box_for(share)

    def _fit(self, start: _Start, noise: Floats, number: int) -> Floats:
        """Fit the draws in the box of this number, and those that leave it in the next."""
        (filters, counts, response, tolerance), catalogue = start, self._catalogue
        if number == len(_BOXES):
            means = catalogue.signal[filters] + noise.T * np.sqrt(catalogue.pixel_variance[filters] / counts)
            return self.model.errors(retrieve_plain(self.model, filters, counts, means))
        if (box := self._boxes.get(number)) is None:
            box = self._boxes[number] = box_around_truth(self._gases, _BOXES[number], len(catalogue.signal))
        padded = in_whole_groups(noise)
        errors = np.empty(padded.shape[1])
        served = fit_in_box(box, catalogue, filters, counts, response, tolerance, SIGNAL_TOLERANCE, padded, errors)
        if padded is not noise:
            errors = errors[: noise.shape[1]]
        if not served and (left := np.isnan(errors)).any():
            errors[left] = self._fit(start, noise[:, left], number + 1)
        return errors


def _box_for(share: float) -> int:
    """The number of the smallest box that reaches this share of the gases' ranges."""
    return bisect_left(_BOXES, min(1.0, share))


@jit_as_written
def _first_order_of_each(
    selections: Ints,
    pixels: int,
    jacobian: Floats,
    pixel_variance: Floats,
    axes: NDArray[np.void],
    each: _Start,
    sizes: Ints,
    shares: Floats,
) -> None:
    """Fill in each selection's start, its number of distinct filters, and the share that its box has to reach.

    That number is 0 for a selection that is not identifiable.
    """
    parameters = jacobian.shape[1]
    for row in range(len(selections)):
        size = fill_groups(selections[row], pixels, each.filters[row], each.counts[row])
        filters, counts, estimator = each.filters[row, :size], each.counts[row, :size], np.empty((parameters, size))
        sizes[row], shares[row] = 0, 0.0
        if fill_estimator(jacobian, filters, counts, parameters, estimator):
            response, tolerance = each.response[row], each.tolerance[row]
            sizes[row] = size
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

    It fills in `response` and `tolerance`, which are as in `_Start`. `axes` is that of `Gases`.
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
