"""The order of the strips in which a smooth change of brightness along the track costs least.

Let w_f be the target's relative change for a gain of 1 in filter f. Let P have a column for each along-track term,
which holds its standard deviation times the mean of its Legendre polynomial over each strip. A retrieval that ignores
the terms gains the squared error |b|², where b = Pᵀw. By Woodbury's identity, one that estimates them gains

    bᵀ (I + PᵀQP)⁻¹ b,    with    Q = S W (I − J G) S.

Q is the information about the filters' gains that the fit leaves in its residuals. S holds the signals, and W, J and G
are as in `simulator/linearized.py`. Among a dozen types some order makes b vanish, so a search may choose the filters
first. With few types none may, and the order then has a price that differs from one selection to the next.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.selection.criterion import Criterion
from ofs.simulator.linearized import linearize
from ofs.simulator.strips import Placement, Strips, legendre_means, strips_of

MOST_IN_FULL = 7
"""Every order of up to this many types is tried. That is 2520 orders, since a mirror image costs the same."""
# A search ends once the order adds less than this share to the squared error, which is 0.0005% of the total.
_NEGLIGIBLE = 1e-5
_RESTARTS = 12
# A step tries every swap of two strips, or as many as make this number of places, so that long lists stay quick.
_PLACES_IN_A_STEP = 2**13
_MOST_STEPS = 40


class OrderCost:
    """What an order adds to the criterion of one identifiable selection, as a share of it."""

    def __init__(
        self, criterion: Criterion, filters: Ints, pixels: Floats, ignored: Mapping[int, float] | None = None
    ) -> None:
        """The terms are the criterion's own. If it has none, they are those that its retrieval has `ignored`."""
        first = criterion.cases[0]
        self._criterion, self._terms = criterion, first.along_track or ignored or {}
        fits = [linear for case in criterion.cases if (linear := linearize(case, filters, pixels))]
        signals = np.array([fit.sensitivity.signal[filters] for fit in fits])
        self._objectives = np.array([[fit.objective] for fit in fits])
        self._responses = signals * [fit.target_estimator for fit in fits]
        """Shape (cases, filters): w."""
        self._information: Floats | None = None
        """Shape (cases, filters, filters): Q, if the retrieval estimates the terms."""
        if first.along_track and first.optimal:
            weights = np.array([fit.sensitivity.weights(filters, pixels) for fit in fits])
            residuals = np.eye(len(filters)) - [fit.jacobian @ fit.estimator for fit in fits]
            self._information = (signals * weights)[:, :, None] * residuals * signals[:, None]

    def __call__(self, strips: Strips) -> Floats:
        """Shape (orders,), for strips of shape (orders, filters, 2)."""
        columns = legendre_means(strips, list(self._terms)) * list(self._terms.values())
        biases = np.tensordot(self._responses, columns, (1, 1))  # (cases, orders, terms)
        remaining = biases
        if self._information is not None:
            products = np.tensordot(self._information, columns, (2, 1)).transpose(0, 2, 1, 3)
            remaining = np.linalg.solve(np.eye(len(self._terms)) + columns.mT @ products, biases[..., None])[..., 0]
        with_terms = self._criterion.combine(self._objectives + (biases * remaining).sum(axis=-1))
        return with_terms / self._criterion.combine(self._objectives) - 1


def best_places(costs: Sequence[Callable[[Strips], Floats]], pixels: Floats) -> Ints:
    """Shape (filters,): each one's place in the order whose costs have the least sum that is found.

    Beyond a few types, the search swaps pairs of strips from seeded random orders, so its result repeats.
    """

    def cost_of(orders: Ints) -> Floats:
        strips = strips_of(orders, pixels)
        return np.sum([cost(strips) for cost in costs], axis=0)

    if len(pixels) <= MOST_IN_FULL:
        orders = _all_orders(len(pixels))
        return orders[cost_of(orders).argmin()].copy()
    rng, best, least = np.random.default_rng(0), np.arange(len(pixels)), math.inf
    for _ in range(_RESTARTS):
        places, cost = _descend(cost_of, rng.permutation(len(pixels)), rng)
        if cost < least:
            best, least = places, cost
        if least < _NEGLIGIBLE:
            break
    return best if best[0] < best[-1] else len(best) - 1 - best


@functools.cache
def _all_orders(count: int) -> Ints:
    """Shape (orders, count). Of an order and its mirror image, the one with the first filter before the last."""
    orders = np.array(list(itertools.permutations(range(count))))
    return orders[orders[:, 0] <= orders[:, -1]]


def _descend(cost_of: Callable[[Ints], Floats], places: Ints, rng: np.random.Generator) -> tuple[Ints, float]:
    """Take the best swap of two strips for as long as one helps."""
    pairs, cost = np.column_stack(np.triu_indices(len(places), 1)), float(cost_of(places[None])[0])
    at_once = max(16, _PLACES_IN_A_STEP // len(places))
    for _ in range(_MOST_STEPS):
        tried = pairs if len(pairs) <= at_once else pairs[rng.integers(len(pairs), size=at_once)]
        swapped = np.tile(places, (len(tried), 1))
        np.put_along_axis(swapped, tried, places[tried[:, ::-1]], axis=1)
        costs = cost_of(swapped)
        if cost < _NEGLIGIBLE or not costs.min() < cost:
            break
        places, cost = swapped[costs.argmin()], float(costs.min())
    return places, cost


class BestOrder:
    """Lays out any selection in the best order for one criterion. It is a `Placement`."""

    def __init__(self, criterion: Callable[[], Criterion]) -> None:
        """The criterion is asked for only once a selection is laid out."""
        self._criterion = criterion
        # A simulation asks once for each scene and batch.
        self._strips = functools.lru_cache(maxsize=16)(self._search)

    def __call__(self, filters: Ints, pixels: Floats) -> Strips:
        """The result does not depend on the order in which the filters are listed."""
        rising = np.argsort(filters)
        return self._strips(tuple(filters[rising].tolist()), tuple(pixels[rising].tolist()))[np.argsort(rising)]

    def _search(self, ids: tuple[int, ...], counts: tuple[float, ...]) -> Strips:
        criterion, filters, pixels = self._criterion(), np.array(ids), np.array(counts)
        if math.isinf(criterion.value(filters, pixels)):  # no order helps filters that have no unique fit
            return strips_of(np.arange(len(ids)), pixels)
        return strips_of(best_places([OrderCost(criterion, filters, pixels)], pixels), pixels)


def given_order(places: Mapping[int, int]) -> Placement:
    """The placement of one selection, from each filter's place by its id."""
    return lambda filters, pixels: strips_of(np.array([places[one] for one in filters.tolist()]), pixels)
