"""The pricing problem of the bound: for a given h, the selection with the largest total score.

A filter with derivatives k has, on n pixels, the score Σ_cases (k·h)² / (pixel_variance / n + type_variance). The task
is to choose filters and their pixels, among the `Candidates`, so that the scores have the largest sum.

The rule that the pixels add up is handled by Lagrangian relaxation (Fisher 1981, Management Science 27, 1). Each pixel
gets a price, and a filter's profit is its score less the price of its pixels. Each filter then picks its most
profitable number of pixels on its own, and the most profitable filters are taken. At any price,

    sum of the profits taken + price · all pixels ≥ the total score of every selection,

and `Pricing.solve` finds the price at which this upper bound is least.

Taking the most profitable filters stays exact under quotas, because their groups are nested or disjoint. From the
smallest group to the largest, a group's best `fewest` filters are forced in, and those after its best `most` are
barred. The last group holds all filters, and its quota is the number of types.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, broadcast, load, multiply_add, store, sum_of_lanes
from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Information

FILTER, PIXELS, SHARE = range(3)
"""The columns of a choice. It has a row for each filter: its id, its pixels, and the share of the choice that has it.

In a single selection every share is 1.
"""


class _Table(NamedTuple):
    """What the compiled code reads and writes. A row is one of the candidates' filters, the taken ones first."""

    filters: Ints
    """Shape (rows,): the ids."""
    taken: int
    lowest: Ints
    """Shape (taken,), like `highest`: as in `Candidates`."""
    highest: Ints
    counts: Ints
    members: NDArray[np.bool_]
    """Shape (groups, rows). `fewest` and `most`, of shape (groups,), are the quotas."""
    fewest: Ints
    most: Ints
    pixel_variance: Floats
    """Shape (filters of the library, cases), like `type_variance`."""
    type_variance: Floats
    squares: Floats
    """Shape (rows, cases): (k·h)²."""
    pixels: Ints
    """Shape (rows,): the most profitable number of pixels, at which a row has its `profits`."""
    profits: Floats
    priority: Floats
    """Shape (rows,): the profit, or ∞ for a row that is forced in, or −∞ for one that is barred."""
    leaders: Ints
    """The rows of highest priority in the group at hand."""
    ranked: Floats
    """Shape (groups, most types + 2): the highest priority in each group at index 1, the next at 2, and so on."""


class _Offer(NamedTuple):
    """The most profitable choice at some price."""

    score: float
    pixels: int
    choice: Floats

    def bound(self, price: float, all_pixels: int) -> float:
        return self.score + price * (all_pixels - self.pixels)


class Pricing:
    """Solves the pricing problem of one set of candidates, for one h after another."""

    def __init__(self, information: Information, candidates: Candidates) -> None:
        self._k, self._candidates, self._price = information.k, candidates, 0.0
        filters, quotas = candidates.filters, candidates.quotas
        members = np.ones((len(quotas) + 1, len(filters)), dtype=bool)
        for group, quota in enumerate(quotas):
            members[group] = quota.members[filters]
        self._table = _Table(
            filters=filters,
            taken=len(candidates.taken),
            lowest=candidates.lowest,
            highest=candidates.highest,
            counts=candidates.counts,
            members=members,
            fewest=np.array([*(quota.fewest for quota in quotas), candidates.fewest_types]),
            most=np.array([*(quota.most for quota in quotas), candidates.most_types]),
            pixel_variance=information.pixel_variance,
            type_variance=information.type_variance,
            squares=np.empty((len(filters), information.k.shape[2])),
            pixels=np.empty(len(filters), dtype=np.int64),
            profits=np.zeros(len(filters)),
            priority=np.empty(len(filters)),
            leaders=np.empty(candidates.most_types + 2, dtype=np.int64),
            ranked=np.full((len(members), candidates.most_types + 2), math.inf),
        )

    def solve(self, h: Floats) -> tuple[float, Floats]:
        """The least upper bound on the total score, and a choice that reaches it. h has shape (cases, terms).

        The choice is one selection, or a mixture of two whose pixels add up on average. The bound is −∞ if the
        candidates hold no selection.
        """
        candidates, all_pixels = self._candidates, self._candidates.pixels
        _fill_squares(self._k, self._table.filters, np.ascontiguousarray(h.T), self._table.squares)
        free = self._offer(0.0)
        if free.pixels == all_pixels or free.score == -math.inf:
            return free.score, free.choice
        # At this price no score outweighs one pixel, so the choice has as few pixels as it can, or as many.
        extreme = 2 * candidates.most_types * float(self.profits.max()) + 1e-300
        large, small = (free, self._offer(extreme)) if free.pixels > all_pixels else (self._offer(-extreme), free)
        if not small.pixels <= all_pixels <= large.pixels:
            return -math.inf, free.choice
        while True:
            # The bound of each choice is a line in the price, and the upper bound is the highest of all those lines.
            # It is least where the lines of `large` and `small` cross, unless a third lies above them there.
            price = (large.score - small.score) / (large.pixels - small.pixels)
            offer = self._offer(price)
            bound = offer.bound(price, all_pixels)
            if offer.pixels == all_pixels:
                return bound, offer.choice
            is_between = small.pixels < offer.pixels < large.pixels
            if not is_between or bound <= large.bound(price, all_pixels) * (1 + 1e-13):
                break
            large, small = (offer, small) if offer.pixels > all_pixels else (large, offer)
        share = (all_pixels - small.pixels) / (large.pixels - small.pixels)
        large.choice[:, SHARE], small.choice[:, SHARE] = share, 1 - share
        return bound, np.concatenate([large.choice, small.choice])

    def _offer(self, price: float) -> _Offer:
        self._price, choice = price, np.empty((self._candidates.most_types, 3))
        score, pixels, types = _choose(self._table, price, choice)
        return _Offer(score, pixels, choice[:types])

    @property
    def profits(self) -> Floats:
        """Of the taken filters and then of the open ones, after `solve`."""
        return self._table.profits

    def losses_by_filter(self) -> tuple[Floats, Floats]:
        """After `solve`: how much total score is lost, at least, if each open filter is taken, and if it is left out.

        These are the reduced costs. A filter that enters must displace the weakest that can make room for it, and one
        that leaves is replaced by the best that can take its place. An empty place has a profit of 0.
        """
        table = self._table
        displaced, replacement = np.zeros((2, len(table.filters)))
        for group in reversed(range(len(table.members))):
            inside, ranked, fewest, most = (
                table.members[group],
                table.ranked[group],
                table.fewest[group],
                table.most[group],
            )
            displaced[inside] = np.maximum(np.minimum(displaced[inside], ranked[fewest]), ranked[most])
            replacement[inside] = np.minimum(np.maximum(replacement[inside], ranked[most + 1]), ranked[fewest + 1])
        return (displaced - table.profits)[table.taken :], (table.profits - replacement)[table.taken :]

    def losses_by_count(self) -> Floats:
        """After `solve`, shape (taken filters, counts): how much total score is lost at each number of pixels."""
        table, taken = self._table, self._candidates.taken
        variance = table.pixel_variance[taken, :, None] / table.counts + table.type_variance[taken, :, None]
        scores = (table.squares[: len(taken), :, None] / variance).sum(axis=1)
        return table.profits[: len(taken), None] - (scores - self._price * table.counts)


@jit_as_written
def _fill_squares(k: Floats, filters: Ints, h: Floats, squares: Floats) -> None:
    """Here h has shape (terms, cases). The cases that fill whole vectors go in lanes, and the rest one by one."""
    terms, cases = h.shape
    whole = cases - cases % WIDTH
    for row in range(len(filters)):
        own = k[filters[row]]
        for case in range(0, whole, WIDTH):
            products = broadcast(0.0)
            for at in range(case, terms * cases, cases):
                products = multiply_add(load(own, at), load(h, at), products)
            store(squares, row * cases + case, products * products)
        for case in range(whole, cases):
            product = 0.0
            for term in range(terms):
                product += own[term, case] * h[term, case]
            squares[row, case] = product * product


@jit_as_written
def _choose(table: _Table, price: float, choice: Floats) -> tuple[float, int, int]:
    """Fill in the most profitable choice at this price. Returns its total score, its pixels and its number of rows."""
    for row in range(len(table.filters)):
        table.pixels[row] = _best_pixels(table, row, price)
        table.profits[row] = _score(table, row, table.pixels[row]) - price * table.pixels[row]
        table.priority[row] = np.inf if row < table.taken else table.profits[row]
    for group in range(len(table.members)):
        if not _apply_quota(table, group):
            return -np.inf, 0, 0
    score, pixels, types = 0.0, 0, 0
    for row in range(len(table.filters)):
        if table.priority[row] > 0:
            choice[types, FILTER] = table.filters[row]
            choice[types, PIXELS] = table.pixels[row]
            choice[types, SHARE] = 1.0
            score += _score(table, row, table.pixels[row])
            pixels += table.pixels[row]
            types += 1
    return score, pixels, types


@inlined
def _score(table: _Table, row: int, pixels: int) -> float:
    f, cases, total = table.filters[row], table.squares.shape[1], 0.0
    whole = cases - cases % WIDTH
    if whole:
        totals = broadcast(0.0)
        for case in range(0, whole, WIDTH):
            at = f * cases + case
            variance = load(table.pixel_variance, at) + load(table.type_variance, at) * float(pixels)
            totals = totals + load(table.squares, row * cases + case) / variance
        total = sum_of_lanes(totals)
    for case in range(whole, cases):
        total += table.squares[row, case] / (table.pixel_variance[f, case] + pixels * table.type_variance[f, case])
    return total * pixels


@inlined
def _best_pixels(table: _Table, row: int, price: float) -> int:
    """By bisection, since the profit is concave in the pixels. Most filters want the fewest, so that is tried first."""
    counts, low, high = table.counts, 0, len(table.counts) - 1
    if row < table.taken:
        low, high = table.lowest[row], table.highest[row]
    middle = low
    while low < high:
        fewer, more = counts[middle], counts[middle + 1]
        if _score(table, row, more) - _score(table, row, fewer) > price * (more - fewer):
            low = middle + 1
        else:
            high = middle
        middle = (low + high) // 2
    return counts[low]


@inlined
def _apply_quota(table: _Table, group: int) -> bool:
    """Force in the group's best `fewest` rows, and bar all after its best `most`. False if the quota cannot be met."""
    priority, leaders, ranked = table.priority, table.leaders, table.ranked
    fewest, most, found = table.fewest[group], table.most[group], 0
    # An insertion sort that keeps the best most + 1 rows. The last of them is the best that is barred.
    for row in range(len(priority)):
        if table.members[group, row]:
            place = found
            while place > 0 and priority[leaders[place - 1]] < priority[row]:
                leaders[place] = leaders[place - 1]
                place -= 1
            leaders[place] = row
            if found > most:
                priority[leaders[found]] = -np.inf
            else:
                found += 1
    for place in range(most + 1):
        ranked[group, place + 1] = priority[leaders[place]] if place < found else -np.inf
    if ranked[group, fewest] == -np.inf or ranked[group, most + 1] == np.inf:
        return False
    for place in range(fewest):
        priority[leaders[place]] = np.inf
    if found > most:
        priority[leaders[most]] = -np.inf
    return True
