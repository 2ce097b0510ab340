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
    """Arrays have shape (along, across), and are in ppb. Results are NaN where a sounding has none.

    Means away from the plume weight each sounding by the inverse of its local variance. Otherwise a few footprints of
    water, whose errors are tens of times those over land, would decide them.
    """

    true_plume: Floats
    retrieved: Floats
    local_error: Floats
    sensitivity: float
    """How much the retrieval rises for 1 ppb of the column that is added near the ground."""

    @cached_property
    def away(self) -> NDArray[np.bool_]:
        return np.isfinite(self.retrieved) & (self.sensitivity * self.true_plume < _AWAY * self.local_error)

    def _mean_away(self, values: Floats) -> float:
        return float(np.average(values[self.away], weights=self.local_error[self.away] ** -2))

    @cached_property
    def background(self) -> float:
        """It holds the bias from every error that the whole image shares."""
        return self._mean_away(self.retrieved)

    @property
    def plume(self) -> Floats:
        """The retrieved one."""
        return (self.retrieved - self.background) / self.sensitivity

    @property
    def scatter(self) -> float:
        count = np.count_nonzero(self.away)
        return math.sqrt(self._mean_away((self.retrieved - self.background) ** 2) * count / (count - 1))

    @property
    def expected(self) -> float:
        """The scatter that the local errors of the same soundings add up to."""
        return math.sqrt(self._mean_away(self.local_error**2))

    @property
    def lost_share(self) -> float:
        """The share of the plume's true mass that lies in footprints without a result."""
        total = self.true_plume.sum()
        return float(self.true_plume[np.isnan(self.retrieved)].sum() / total) if total else 0.0

    def recovered(self) -> tuple[float, float] | None:
        """The plume's retrieved mass over its true one, and the standard deviation of that. None without a plume.

        Both masses leave out the footprints that have no result.
        """
        known = np.isfinite(self.retrieved)
        true = self.true_plume[known]
        falling = np.argsort(-true, kind="stable")
        core = falling[: np.searchsorted(true[falling].cumsum(), _CORE * true.sum()) + 1]
        true_mass = float(true[core].sum())
        if true_mass <= 0:
            return None
        retrieved_mass = float(self.plume[known][core].sum())
        of_footprints = (self.local_error[known][core] ** 2).sum()
        of_background = len(core) ** 2 * self.expected**2 / self.away.sum()
        deviation = math.sqrt(of_footprints + of_background) / self.sensitivity
        return retrieved_mass / true_mass, deviation / true_mass
