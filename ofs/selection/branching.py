"""How a node of the branch and bound is narrowed and split, and what its children inherit.

A node is a set of candidates. Once its bound is known, `narrowed` drops what can no longer beat the best selection, and
`children` cuts the rest in two. Each child starts its own bound from the `allowed_part` of its parent's mixture.
"""

import numpy as np
from numpy.typing import NDArray

from ofs.selection.bound import Dual, Mixture, priced
from ofs.selection.candidates import Candidates, Quota
from ofs.selection.criterion import Criterion
from ofs.selection.pricing import FILTER, PIXELS, SHARE
from ofs.selection.twins import Twins

# A sum of a mixture's shares counts as a whole number if it is this close to one.
_ROUNDING = 1e-7


def narrowed(candidates: Candidates, criterion: Criterion, dual: Dual, cutoff: float) -> Candidates:
    """Without every decision that would alone lift the bound to the cutoff. This is reduced-cost fixing.

    What a decision loses of the total score, it adds to the bound.
    """
    pricing, slack = priced(criterion, candidates, dual), cutoff - dual.bound
    if (candidates.lowest < candidates.highest).any():
        index = np.arange(len(candidates.counts))
        is_allowed = (candidates.lowest[:, None] <= index) & (index <= candidates.highest[:, None])
        losses = np.where(is_allowed, pricing.losses_by_count(), np.inf)
        # The best count loses nothing, but rounding must not rule it out when the slack is tiny.
        is_kept = losses - losses.min(axis=1, keepdims=True) < slack
        candidates = candidates._replace(
            lowest=is_kept.argmax(axis=1), highest=index[-1] - is_kept[:, ::-1].argmax(axis=1)
        )
    loss_if_taken, loss_if_left = pricing.losses_by_filter()
    is_needed, is_possible = loss_if_left >= slack, loss_if_taken < slack
    return candidates.decided(candidates.open[is_needed], candidates.open[is_possible & ~is_needed])


def children(candidates: Candidates, mixture: Mixture, twins: Twins) -> tuple[Candidates, Candidates]:
    """Two sets that share out these candidates: by a filter's presence, by its pixels, or by a quota for a group.

    A mixture gains over a single selection where its members differ. So the split is on the filter or group whose
    pixels have the largest variance within the mixture, times its isolation, which is what moving those pixels costs.
    """
    ids, pixels, shares = mixture.rows
    filters, position = np.unique(ids, return_inverse=True)
    presence, mean, mean_square = (np.bincount(position, shares * pixels**power) for power in range(3))
    # Where the members all agree, the last term picks the filter with the most pixels.
    variance = mean_square - mean**2 + 1e-6 * mean_square
    undecided = np.concatenate([candidates.taken[candidates.lowest < candidates.highest], candidates.open])
    can_split = np.isin(filters, undecided, kind="table")
    filter_merits = np.where(can_split, variance * twins.filter_isolation[filters], -1.0)
    at = filter_merits.argmax()

    types = twins.members[:, filters] @ presence
    variance_of_types = (types % 1) * (1 - types % 1)
    pixels_per_type = candidates.pixels / candidates.most_types
    group_merits = variance_of_types * pixels_per_type**2 * twins.group_isolation * (variance_of_types > _ROUNDING)
    if group_merits.max(initial=0.0) > max(filter_merits[at], 0.0):
        group = int(group_merits.argmax())
        return _split_by_quota(candidates, group, twins.members[group], int(types[group]))

    chosen = filters[at] if can_split[at] else undecided[0]
    if chosen in candidates.taken:
        return _split_by_pixels(candidates, chosen, mean[at] / max(presence[at], 1e-300))
    others = candidates.open[candidates.open != chosen]
    return candidates._replace(open=others), candidates.decided(np.array([chosen]), others)


def _split_by_quota(
    candidates: Candidates, group: int, members: NDArray[np.bool_], types: int
) -> tuple[Candidates, Candidates]:
    """The group gives at most this many types in the first child, and more in the second."""
    quotas = {quota.group: quota for quota in candidates.quotas}
    present = quotas.get(group) or Quota(group, members, 0, candidates.most_types)

    def child(quota: Quota) -> Candidates:
        return candidates._replace(quotas=tuple(one for _, one in sorted((quotas | {group: quota}).items())))

    return child(present._replace(most=types)), child(present._replace(fewest=types + 1))


def _split_by_pixels(candidates: Candidates, chosen: int, pixels: float) -> tuple[Candidates, Candidates]:
    """The taken filter has at most this many pixels in the first child, and more in the second."""
    (at,) = np.flatnonzero(candidates.taken == chosen)
    lowest, highest = candidates.lowest.copy(), candidates.highest.copy()
    middle = np.clip(np.searchsorted(candidates.counts, pixels + _ROUNDING) - 1, lowest[at], highest[at] - 1)
    highest[at], lowest[at] = middle, middle + 1
    return candidates._replace(highest=highest), candidates._replace(lowest=lowest)


def allowed_part(mixture: Mixture, candidates: Candidates) -> Mixture:
    """The members of the mixture that are among the candidates."""
    rows = np.concatenate(mixture.members)
    ids, pixels, shares = rows[:, FILTER].astype(np.int64), rows[:, PIXELS], rows[:, SHARE]
    starts = np.cumsum([0, *map(len, mixture.members[:-1])])
    # The pixels that each filter may have, by id. A filter that is ruled out may have none.
    fewest, most = np.zeros((2, 1 + max(ids.max(), candidates.filters.max())))
    most[candidates.open] = candidates.pixels
    fewest[candidates.taken] = candidates.counts[candidates.lowest]
    most[candidates.taken] = candidates.counts[candidates.highest]
    is_allowed = ~np.logical_or.reduceat((pixels < fewest[ids]) | (pixels > most[ids]), starts)
    is_allowed &= np.add.reduceat((fewest[ids] > 0) * shares, starts) > len(candidates.taken) - _ROUNDING
    for quota in candidates.quotas:
        types = np.add.reduceat(quota.members[ids] * shares, starts)
        is_allowed &= (quota.fewest - _ROUNDING < types) & (types < quota.most + _ROUNDING)
    kept = np.flatnonzero(is_allowed)
    return Mixture([mixture.members[index] for index in kept.tolist()], mixture.shares[kept], mixture.multipliers)
