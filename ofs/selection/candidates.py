"""A set of selections, described by what has been decided and what may still be chosen.

The bound is computed for such a set, and each node of the branch and bound is one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Ints
from ofs.selection.space import Space


class Quota(NamedTuple):
    """A limit on how many different filters a selection takes from one group."""

    group: int
    """Its number among the groups of `twins.py`."""
    members: NDArray[np.bool_]
    """Shape (filters of the library,): whether each belongs to the group."""
    fewest: int
    most: int


class Candidates(NamedTuple):
    taken: Ints
    """The ids of the filters that every selection of the set has."""
    lowest: Ints
    """For each taken filter, the index in `counts` of the fewest pixels that it may have."""
    highest: Ints
    """The same for the most pixels."""
    open: Ints
    """The rising ids of the filters that may be taken or left, on any of the `counts`."""
    counts: Ints
    """The numbers of pixels that one filter may have, rising."""
    pixels: int
    """What the pixels of a selection add up to."""
    fewest_types: int
    """The least number of different filters in a selection."""
    most_types: int
    quotas: tuple[Quota, ...] = ()
    """Sorted by group. Any two groups are either disjoint, or the earlier one lies within the later."""

    @classmethod
    def of(cls, space: Space) -> "Candidates":
        """All the selections of the space."""
        required, copies = np.unique(space.required, return_counts=True)
        pixels_per_copy = 1 if space.free_shares else space.pixels // space.size
        return cls(
            taken=required,
            lowest=np.searchsorted(space.counts, copies * pixels_per_copy),
            highest=np.full(len(required), len(space.counts) - 1),
            open=np.setdiff1d(space.allowed, required),
            counts=space.counts,
            pixels=space.pixels,
            fewest_types=space.size if space.distinct and not space.free_shares else 1,
            most_types=space.free + len(required),
        )

    @property
    def filters(self) -> Ints:
        """The taken filters, and then the open ones."""
        return np.concatenate([self.taken, self.open])

    def decided(self, take: Ints, still_open: Ints) -> "Candidates":
        """With these open filters taken, on any number of pixels, and only those others left open."""
        if not len(take):
            return self._replace(open=still_open)
        return self._replace(
            taken=np.concatenate([self.taken, take]),
            lowest=np.concatenate([self.lowest, np.zeros_like(take)]),
            highest=np.concatenate([self.highest, np.full_like(take, len(self.counts) - 1)]),
            open=still_open,
        )
