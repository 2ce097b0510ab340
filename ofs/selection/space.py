"""The selections that a search may return."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ofs.arrays import Ints


@dataclass(frozen=True, eq=False)
class Space:
    """A selection lists a filter for each of `size` positions, which share the pixels evenly."""

    size: int
    allowed: Ints
    """Rising ids of the filters that are not excluded."""
    required: Ints
    """The ids that every selection has. An id may repeat, unless the filters are distinct."""
    distinct: bool
    """Whether a filter may fill only one position."""
    pixels: int
    free_shares: bool = False
    """If set, a selection instead lists a filter for every pixel, and has at most `size` different ones."""

    @property
    def free(self) -> int:
        """The number of positions that no required filter fills."""
        return self.size - len(self.required)

    @cached_property
    def pool(self) -> Ints:
        """The filters that may fill the free positions."""
        return np.setdiff1d(self.allowed, self.required) if self.distinct else self.allowed

    def complete(self, picks: Ints) -> Ints:
        """Rows of positions in the pool, as whole selections with the required filters first."""
        return np.hstack([np.broadcast_to(self.required, (len(picks), len(self.required))), self.pool[picks]])

    def among(self, ids: Ints) -> "Space":
        """The same space on only these rising ids, numbered from 0. They are all allowed, and include the required."""
        return replace(self, allowed=np.arange(len(ids)), required=np.searchsorted(ids, self.required))

    @cached_property
    def counts(self) -> Ints:
        """The numbers of pixels that one filter may have, rising."""
        if self.free_shares:
            return np.arange(1, self.pixels + 1)
        each, spare = divmod(self.pixels, self.size)
        possible = np.zeros(self.pixels + 1, dtype=bool)
        for copies in range(1, 2 if self.distinct else self.size + 1):
            # The copies get the spare pixels that the other positions cannot take, and at most one each.
            fewest_spare, most_spare = max(0, spare - (self.size - copies)), min(spare, copies)
            possible[each * copies + fewest_spare : each * copies + most_spare + 1] = True
        return np.flatnonzero(possible)

    def selection(self, filters: Ints, counts: Ints) -> Ints | None:
        """The selection that gives these distinct filters these pixels, or None if the space has no such selection.

        Positions with a spare pixel come first, and ids rise within each kind, so equal selections come out equal.
        """
        required_copies = (filters[:, None] == self.required).sum(axis=1)
        if counts.sum() != self.pixels or len(filters) > self.size or required_copies.sum() < len(self.required):
            return None
        order = np.argsort(filters)
        filters, counts, required_copies = filters[order], counts[order], required_copies[order]
        if self.free_shares:
            return np.repeat(filters, counts)
        # Each filter starts with the fewest copies that can hold its pixels, and the missing copies go where there is
        # room.
        each = self.pixels // self.size
        copies = np.maximum(required_copies, -(-counts // (each + 1)))
        room = (np.minimum(counts // each, 1) if self.distinct else counts // each) - copies
        if (room < 0).any() or not 0 <= (missing := self.size - copies.sum()) <= room.sum():
            return None
        copies += np.clip(missing - (np.cumsum(room) - room), 0, room)
        with_spare = counts - each * copies
        return np.concatenate([np.repeat(filters, with_spare), np.repeat(filters, copies - with_spare)])
