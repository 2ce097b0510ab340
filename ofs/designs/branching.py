"""How a node of the branch and bound is narrowed and split, and what its children inherit."""

import math
from collections.abc import Iterator

import numpy as np

from ofs.arrays import Floats
from ofs.designs.bound import Dual, Mixture
from ofs.designs.criterion import Criterion
from ofs.designs.pricing import Menu, narrow


def narrowed(menu: Menu, criterion: Criterion, dual: Dual, cutoff: float) -> Menu:
    """Without every choice that would alone lift the bound to the cutoff."""
    slack, profits = cutoff - dual.bound, dual.profits[len(menu.fixed) :]
    weighted = dual.h * np.sqrt(dual.weights)[:, None]
    fixed = narrow(criterion.information, menu, weighted, dual.pixel_price, dual.profits, slack)
    if not (room := menu.most_types - len(fixed)):
        return menu._replace(fixed=fixed, open=menu.open[:0])
    # The last filter taken and the first left out. Where a place may stay empty, that has a profit of 0.
    empty = -math.inf if menu.fewest_types == menu.most_types else 0.0
    ranked = -np.partition(np.append(-profits, np.full(room + 1, math.inf)), [room - 1, room])
    last_in, first_out = np.maximum(ranked[room - 1 : room + 1], empty)
    forced, kept = profits - first_out >= slack, last_in - profits < slack
    added = np.full((forced.sum(), 3), [0, 0, len(menu.counts) - 1])
    added[:, 0] = menu.open[forced]
    return menu._replace(fixed=np.concatenate([fixed, added]), open=menu.open[kept & ~forced])


def children(menu: Menu, rows: Floats) -> Iterator[Menu]:
    """Two menus that share out all that this one allows: by whether a filter is taken, or else by its pixels."""
    filters, where = np.unique(rows[:, 0].astype(np.int64), return_inverse=True)
    taken, pixels, squares = (np.bincount(where, rows[:, 2] * rows[:, 1] ** power) for power in range(3))
    # By how much each filter's pixels differ within the mixture, with a nudge to the larger where none does.
    doubt = squares - pixels**2 + 1e-6 * squares
    undecided = np.concatenate([menu.fixed[menu.fixed[:, 1] < menu.fixed[:, 2], 0], menu.open])
    can_split = np.isin(filters, undecided, kind="table")
    at = np.where(can_split, doubt, -1).argmax()
    chosen = filters[at] if can_split[at] else undecided[0]
    if not len(row := np.flatnonzero(menu.fixed[:, 0] == chosen)):
        others = menu.open[menu.open != chosen]
        yield menu._replace(open=others)
        yield menu._replace(open=others, fixed=np.vstack([menu.fixed, [chosen, 0, len(menu.counts) - 1]]))
        return
    _, low, high = menu.fixed[row[0]]
    middle = np.clip(np.searchsorted(menu.counts, pixels[at] / max(taken[at], 1e-300) + 1e-9) - 1, low, high - 1)
    for span in ((low, middle), (middle + 1, high)):
        fixed = menu.fixed.copy()
        fixed[row, 1:] = span
        yield menu._replace(fixed=fixed)


def allowed_part(mixture: Mixture, menu: Menu) -> Mixture:
    """The members that the menu still allows."""
    rows, starts = np.concatenate(mixture.members), np.cumsum([0, *map(len, mixture.members[:-1])])
    own, ids = rows[:, 0].astype(np.int64), menu.fixed[:, 0]
    least, most = np.zeros((2, 1 + max(part.max(initial=0) for part in (own, ids, menu.open[-1:]))))
    most[menu.open] = menu.pixels
    least[ids], most[ids] = menu.counts[menu.fixed[:, 1:]].T
    outside = np.add.reduceat((rows[:, 1] < least[own]) | (rows[:, 1] > most[own]), starts)
    complete = np.add.reduceat((least[own] > 0) * rows[:, 2], starts) > len(ids) - 1e-9
    kept = np.flatnonzero(complete & (outside == 0))
    return Mixture([mixture.members[index] for index in kept.tolist()], mixture.shares[kept], mixture.multipliers)
