"""How a node of the branch and bound is narrowed and split, and what its children inherit."""

import math
from collections.abc import Iterator

import numpy as np

from ofs.arrays import Floats
from ofs.designs.bound import Dual, Mixture
from ofs.designs.criterion import Criterion
from ofs.designs.pricing import Candidates, narrow


def narrowed(candidates: Candidates, criterion: Criterion, dual: Dual, cutoff: float) -> Candidates:
    """Without every choice that would alone lift the bound to the cutoff."""
    slack, profits = cutoff - dual.bound, dual.profits[len(candidates.fixed) :]
    weighted = dual.h * np.sqrt(dual.weights)[:, None]
    fixed = narrow(criterion.information, candidates, weighted, dual.pixel_price, dual.profits, slack)
    if not (room := candidates.most_types - len(fixed)):
        return candidates._replace(fixed=fixed, open=candidates.open[:0])
    # The last filter taken and the first left out. Where a place may stay empty, that has a profit of 0.
    empty = -math.inf if candidates.fewest_types == candidates.most_types else 0.0
    ranked = -np.partition(np.append(-profits, np.full(room + 1, math.inf)), [room - 1, room])
    last_in, first_out = np.maximum(ranked[room - 1 : room + 1], empty)
    forced, kept = profits - first_out >= slack, last_in - profits < slack
    added = np.full((forced.sum(), 3), [0, 0, len(candidates.counts) - 1])
    added[:, 0] = candidates.open[forced]
    return candidates._replace(fixed=np.concatenate([fixed, added]), open=candidates.open[kept & ~forced])


def children(candidates: Candidates, rows: Floats) -> Iterator[Candidates]:
    """Two menus that share out all that this one allows: by whether a filter is taken, or else by its pixels."""
    filters, where = np.unique(rows[:, 0].astype(np.int64), return_inverse=True)
    taken, pixels, squares = (np.bincount(where, rows[:, 2] * rows[:, 1] ** power) for power in range(3))
    # By how much each filter's pixels differ within the mixture, with a nudge to the larger where none does.
    doubt = squares - pixels**2 + 1e-6 * squares
    undecided = np.concatenate([candidates.fixed[candidates.fixed[:, 1] < candidates.fixed[:, 2], 0], candidates.open])
    can_split = np.isin(filters, undecided, kind="table")
    at = np.where(can_split, doubt, -1).argmax()
    chosen = filters[at] if can_split[at] else undecided[0]
    if not len(row := np.flatnonzero(candidates.fixed[:, 0] == chosen)):
        others = candidates.open[candidates.open != chosen]
        yield candidates._replace(open=others)
        yield candidates._replace(
            open=others, fixed=np.vstack([candidates.fixed, [chosen, 0, len(candidates.counts) - 1]])
        )
        return
    _, low, high = candidates.fixed[row[0]]
    middle = np.clip(np.searchsorted(candidates.counts, pixels[at] / max(taken[at], 1e-300) + 1e-9) - 1, low, high - 1)
    for span in ((low, middle), (middle + 1, high)):
        fixed = candidates.fixed.copy()
        fixed[row, 1:] = span
        yield candidates._replace(fixed=fixed)


def allowed_part(mixture: Mixture, candidates: Candidates) -> Mixture:
    """The members that the candidates still allows."""
    rows, starts = np.concatenate(mixture.members), np.cumsum([0, *map(len, mixture.members[:-1])])
    own, ids = rows[:, 0].astype(np.int64), candidates.fixed[:, 0]
    least, most = np.zeros((2, 1 + max(part.max(initial=0) for part in (own, ids, candidates.open[-1:]))))
    most[candidates.open] = candidates.pixels
    least[ids], most[ids] = candidates.counts[candidates.fixed[:, 1:]].T
    outside = np.add.reduceat((rows[:, 1] < least[own]) | (rows[:, 1] > most[own]), starts)
    complete = np.add.reduceat((least[own] > 0) * rows[:, 2], starts) > len(ids) - 1e-9
    kept = np.flatnonzero(complete & (outside == 0))
    return Mixture([mixture.members[index] for index in kept.tolist()], mixture.shares[kept], mixture.multipliers)
