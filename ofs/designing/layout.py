"""Lays a selection out on the detector: each filter type is one strip, and the strips have an order along the track."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.problem.problem import Problem
from ofs.problem.scenes import representative_scenes
from ofs.problem.scoring import pixels_by_filter
from ofs.selection.strip_order import OrderCost, best_places
from ofs.simulator.strips import Strips, strips_of
from ofs.simulator.uncertainty import flight_along_track

Places = Mapping[int, int]
"""The place of each filter's strip along the detector, counted from 0, by the filter's id."""


@dataclass(frozen=True, eq=False)
class Layout:
    selection: Ints
    """The ids as they were chosen. One that occurs several times has a larger share of the pixels."""
    filters: Ints
    """Shape (filters,): each id once. The next two have that shape too."""
    pixels: Floats
    places: Ints

    @classmethod
    def of(cls, problem: Problem, selection: Ints, places: Places | None = None) -> "Layout":
        """With the strips in these places, or else in their best order."""
        shares = pixels_by_filter(selection, problem.instrument.pixels)
        filters, pixels = np.array(list(shares)), np.array(list(shares.values()), dtype=float)
        order = np.array([places[one] for one in shares]) if places else _best_order(problem, filters, pixels)
        return cls(selection, filters, pixels, order)

    @property
    def strips(self) -> Strips:
        return strips_of(self.places, self.pixels)

    @property
    def by_id(self) -> dict[int, int]:
        return dict(zip(self.filters.tolist(), self.places.tolist(), strict=True))


def _best_order(problem: Problem, filters: Ints, pixels: Floats) -> Ints:
    """A problem without along-track terms still gets an order, since the instrument will meet them.

    That order serves two retrievals: the problem's own, which ignores the terms, and the one for flight.
    """
    if problem.placement:
        return problem.placement(filters, pixels)[:, 0].argsort().argsort()
    if math.isinf(problem.criterion.value(filters, pixels)):
        return np.arange(len(filters))
    few = problem.in_scenes(representative_scenes(problem, filters, pixels))
    ignored = dict(enumerate(flight_along_track(problem.instrument.half_angle), start=1))
    costs = [OrderCost(few.criterion, filters, pixels, ignored)]
    if few.in_flight and math.isfinite(few.in_flight.criterion.value(filters, pixels)):
        costs.append(OrderCost(few.in_flight.criterion, filters, pixels))
    return best_places(costs, pixels)
