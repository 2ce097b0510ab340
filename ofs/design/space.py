"""The selections that a search may return."""

from dataclasses import dataclass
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
