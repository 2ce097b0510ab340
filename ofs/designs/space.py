"""The selections that a search may return."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ofs.arrays import Ints


@dataclass(frozen=True, eq=False)
class Space:
    size: int
    allowed: Ints
    """Rising ids of the filters that are not excluded."""
    required: Ints
    distinct: bool
    pixels: int
    free_shares: bool = False
    """At most `size` distinct filters, on any whole numbers of pixels."""

    @property
    def free(self) -> int:
        return self.size - len(self.required)

    @cached_property
    def pool(self) -> Ints:
        """The filters that may fill the free positions."""
        return np.setdiff1d(self.allowed, self.required) if self.distinct else self.allowed

    def complete(self, picks: Ints) -> Ints:
        """Rows of positions in the pool, as whole selections with the required filters first."""
        return np.hstack([np.broadcast_to(self.required, (len(picks), len(self.required))), self.pool[picks]])

    def among(self, ids: Ints) -> "Space":
        """On these rising ids, numbered from 0. They are all allowed, and include the required."""
        return replace(self, allowed=np.arange(len(ids)), required=np.searchsorted(ids, self.required))

    @cached_property
    def counts(self) -> Ints:
        """The numbers of pixels that one filter may have, rising."""
        if self.free_shares:
            return np.arange(1, self.pixels + 1)
        each, spare = divmod(self.pixels, self.size)
        possible = np.zeros(self.pixels + 1, dtype=bool)
        for copies in range(1, 2 if self.distinct else self.size + 1):
            possible[each * copies + max(0, spare - self.size + copies) : each * copies + min(spare, copies) + 1] = True
        return np.flatnonzero(possible)

    def selection(self, filters: Ints, counts: Ints) -> Ints | None:
        """The one that gives these distinct filters these pixels, if the space has it. Equal ones come out equal."""
        needed = (filters[:, None] == self.required).sum(axis=1)
        if counts.sum() != self.pixels or len(filters) > self.size or needed.sum() < len(self.required):
            return None
        order = np.argsort(filters)
        filters, counts, needed = filters[order], counts[order], needed[order]
        if self.free_shares:
            return np.repeat(filters, counts)
        each = self.pixels // self.size
        copies = np.maximum(needed, -(-counts // (each + 1)))
        room = (np.minimum(counts // each, 1) if self.distinct else counts // each) - copies
        if (room < 0).any() or not 0 <= (missing := self.size - copies.sum()) <= room.sum():
            return None
        copies += np.clip(missing - (np.cumsum(room) - room), 0, room)
        larger = counts - each * copies
        return np.concatenate([np.repeat(filters, larger), np.repeat(filters, copies - larger)])
