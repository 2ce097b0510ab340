"""For a given h, the filters and pixel counts that give the most of Σ weight · (k·h)². Compiled.

Pixels are priced, so that each filter can pick its count on its own; the best filters are then taken. Every price gives
an upper bound on the sum, and the least of these is reached by a mixture of two choices that uses all the pixels.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit
from ofs.designs.criterion import Information


class Candidates(NamedTuple):
    """What may still be chosen."""

    fixed: Ints
    """Rows of a filter that must be taken, and its least and most pixels as places in `counts`."""
    open: Ints
    """Filters that may be taken, on any of the counts."""
    counts: Ints
    pixels: int
    fewest_types: int
    most_types: int


@jit
def price(information: Information, candidates: Candidates, h: Floats) -> tuple[float, float, Floats, Floats]:
    """The bound on the sum, the price of a pixel, each filter's profit at that price, and the mixture.

    The mixture has rows of filter, pixels and share. The bound is −∞ where the pixels cannot be made to add up.
    """
    scores = _scores(information, candidates, h)
    profits, places = np.empty(len(scores)), np.empty(len(scores), dtype=np.int64)
    if len(candidates.counts) == 1 and candidates.fewest_types == candidates.most_types:
        total, used, choice = _choose(information, candidates, scores, 0.0, profits, places)
        return total if used == candidates.pixels else -np.inf, 0.0, profits, choice
    _choose(information, candidates, scores, 0.0, profits, places)
    extreme = 2 * candidates.most_types * profits.max() + 1e-300
    low_total, low_used, low = _choose(information, candidates, scores, -extreme, profits, places)
    high_total, high_used, high = _choose(information, candidates, scores, extreme, profits, places)
    if not high_used <= candidates.pixels <= low_used:
        return -np.inf, 0.0, profits, low
    while True:
        # Each choice is a line in the price. The least bound is where the two cross, unless a third lies above.
        cost = (low_total - high_total) / (low_used - high_used) if low_used > high_used else 0.0
        total, used, choice = _choose(information, candidates, scores, cost, profits, places)
        bound = total + cost * (candidates.pixels - used)
        if used == candidates.pixels:
            return bound, cost, profits, choice
        if not high_used < used < low_used or bound <= (low_total + cost * (candidates.pixels - low_used)) * (
            1 + 1e-13
        ):
            break
        if used > candidates.pixels:
            low_total, low_used, low = total, used, choice
        else:
            high_total, high_used, high = total, used, choice
    share = (candidates.pixels - high_used) / (low_used - high_used)
    mixture = np.empty((len(low) + len(high), 3))
    for row in range(len(mixture)):
        own = low[row] if row < len(low) else high[row - len(low)]
        mixture[row, 0], mixture[row, 1], mixture[row, 2] = own[0], own[1], share if row < len(low) else 1 - share
    return bound, cost, profits, mixture


@jit
def narrow(
    information: Information, candidates: Candidates, h: Floats, cost: float, profits: Floats, slack: float
) -> Ints:
    """The fixed filters, without the counts at which one would lose more profit than the slack."""
    fixed = candidates.fixed.copy()
    scores = _scores(information, Candidates(fixed, candidates.open[:0], candidates.counts, 0, 0, 0), h)
    for row in range(len(fixed)):
        for end, inward in ((1, 1), (2, -1)):
            while fixed[row, 1] < fixed[row, 2]:
                count = candidates.counts[fixed[row, end]]
                if profits[row] - _gain(information, fixed[row, 0], scores[row], count) + cost * count < slack:
                    break
                fixed[row, end] += inward
    return fixed


@inlined
def _filter(candidates: Candidates, row: int) -> int:
    return candidates.fixed[row, 0] if row < len(candidates.fixed) else candidates.open[row - len(candidates.fixed)]


@jit
def _scores(information: Information, candidates: Candidates, h: Floats) -> Floats:
    scores = np.empty((len(candidates.fixed) + len(candidates.open), len(h)))
    for row in range(len(scores)):
        k = information.k[_filter(candidates, row)]
        for case in range(len(h)):
            along = 0.0
            for term in range(h.shape[1]):
                along += k[case, term] * h[case, term]
            scores[row, case] = along * along
    return scores


@inlined
def _gain(information: Information, f: int, scores: Floats, count: int) -> float:
    total = 0.0
    for case in range(len(scores)):
        total += scores[case] / (information.pixel_variance[f, case] + count * information.type_variance[f, case])
    return total * count


@jit
def _choose(
    information: Information, candidates: Candidates, scores: Floats, cost: float, profits: Floats, places: Ints
) -> tuple[float, int, Floats]:
    """The most profitable choice at this price: its sum, its pixels, and its rows."""
    fixed, counts = len(candidates.fixed), candidates.counts
    chosen, taken = np.empty(max(fixed, candidates.most_types) + 1, dtype=np.int64), 0
    for row in range(len(scores)):
        f = _filter(candidates, row)
        low, high = (candidates.fixed[row, 1], candidates.fixed[row, 2]) if row < fixed else (0, len(counts) - 1)
        middle = low  # the profit is concave in the count, and most filters want the least
        while low < high:
            more = _gain(information, f, scores[row], counts[middle + 1])
            if more - _gain(information, f, scores[row], counts[middle]) > cost * (counts[middle + 1] - counts[middle]):
                low = middle + 1
            else:
                high = middle
            middle = (low + high) // 2
        places[row], profits[row] = low, _gain(information, f, scores[row], counts[low]) - cost * counts[low]
        at = taken  # the fixed filters stand first, and after them the best of the others, in order
        while at > fixed and profits[chosen[at - 1]] < profits[row]:
            chosen[at] = chosen[at - 1]
            at -= 1
        chosen[at] = row
        taken += row < fixed or taken < candidates.most_types
    while taken > max(fixed, candidates.fewest_types) and profits[chosen[taken - 1]] <= 0:
        taken -= 1
    choice, total, used = np.ones((taken, 3)), 0.0, 0
    for index in range(taken):
        f, count = _filter(candidates, chosen[index]), counts[places[chosen[index]]]
        choice[index, 0], choice[index, 1] = f, count
        total, used = total + _gain(information, f, scores[chosen[index]], count), used + count
    return total, used, choice
