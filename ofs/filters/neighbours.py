"""The sizes that refinement may give a filter: multiples of a step, within the range that its family has."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ofs.arrays import Floats

# On either side of a size, this many values are tried over the whole range, and a quarter as many close by.
_VALUES_EACH_WAY = 60


@dataclass(frozen=True, eq=False)
class Span:
    """Of one family in a recipe."""

    values_nm: dict[str, Floats]
    """For each of its filters' sizes, the distinct values that it takes, rising."""
    step_nm: float | None
    """What the user wants sizes rounded to."""

    @classmethod
    def of(cls, filters: Sequence[Any], step_nm: float | None) -> "Span":
        sizes = [field.name for field in dataclasses.fields(filters[0]) if field.name.endswith("_nm")]
        return cls({size: np.unique([getattr(one, size) for one in filters]) for size in sizes}, step_nm)

    def around(self, size: str, own_nm: float, farthest_nm: float, usual_step_nm: float) -> Floats:
        """The values that a filter's size may take: its own, and multiples of the step within `farthest_nm`."""
        step_nm, (least_nm, most_nm) = self.step_nm or usual_step_nm, self.values_nm[size][[0, -1]]
        # Near its own value every multiple is tried, and farther off an even sample of them.
        near = np.arange(-_VALUES_EACH_WAY // 4, _VALUES_EACH_WAY // 4 + 1) * step_nm
        offsets_nm = np.concatenate([near, np.linspace(-farthest_nm, farthest_nm, 2 * _VALUES_EACH_WAY + 1)])
        values_nm = (np.round((own_nm + offsets_nm) / step_nm) * step_nm).round(9)
        return np.union1d(values_nm[(least_nm <= values_nm) & (values_nm <= most_nm)], [own_nm])


def likeliest_first(misses_nm: Floats) -> list[int]:
    """Rounding keeps the order of equal misses the same on every processor."""
    return list(np.argsort(misses_nm.round(6), kind="stable").tolist())
