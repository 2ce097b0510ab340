"""What the retrieved map of a pass shows, against its truth."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats

# A footprint is away from the plume if that adds less than this share of the local error.
_AWAY = 0.1
# The plume's mass is summed over the footprints that hold the most of it, up to this share of all.
_CORE = 0.8


@dataclass(frozen=True, eq=False)
class MethaneMap:
    """Arrays have shape (along, across), and are in ppb. Results are NaN where a sounding has none."""

    true_plume: Floats
    retrieved: Floats
    local_error: Floats
    sensitivity: float
    """How much the retrieval rises for 1 ppb of the column that is added near the ground."""

    @cached_property
    def away(self) -> NDArray[np.bool_]:
        return np.isfinite(self.retrieved) & (self.sensitivity * self.true_plume < _AWAY * self.local_error)

    @cached_property
    def background(self) -> float:
        """It holds the bias from every error that the whole image shares."""
        return float(self.retrieved[self.away].mean())

    @property
    def plume(self) -> Floats:
        """The retrieved one."""
        return (self.retrieved - self.background) / self.sensitivity

    @property
    def scatter(self) -> float:
        return float(self.retrieved[self.away].std(ddof=1))

    @property
    def expected(self) -> float:
        """The scatter that the local errors of the same soundings add up to."""
        return math.sqrt(np.mean(self.local_error[self.away] ** 2))

    def recovered(self) -> tuple[float, float] | None:
        """The plume's retrieved mass over its true one, and the standard deviation of that. None without a plume."""
        known = np.isfinite(self.retrieved)
        falling = np.argsort(-(true := self.true_plume[known]), kind="stable")
        core = falling[: np.searchsorted(true[falling].cumsum(), _CORE * true.sum()) + 1]
        if (mass := float(true[core].sum())) <= 0:
            return None
        variance = (self.local_error[known][core] ** 2).sum() + (len(core) * self.expected) ** 2 / self.away.sum()
        return float(self.plume[known][core].sum()) / mass, math.sqrt(variance) / self.sensitivity / mass
