"""The error budget of a selection, as users get it. Errors are standard deviations, as fractions of the target."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, get_args

from ofs.problem.scoring import NO_INFORMATION, Score
from ofs.simulator.terms import Group, describe


@dataclass(frozen=True)
class OverSurfaces:
    """The absolute error that measured ground alone causes."""

    median: float
    p90: float
    """The 90th percentile."""
    worst: float
    worst_name: str
    count: int
    at_limits: int
    """How many surfaces drive the target to a bound of the retrieval. Without the bound they would be further off."""


@dataclass(frozen=True)
class ToleranceCost:
    family: str
    name: str
    deviation: float
    alone: float | None
    """The root mean square of the total if this were the only error of fabrication. None if it was not worked out."""


@dataclass(frozen=True)
class OverBuilds:
    """The total error of instruments whose filters came out with errors of fabrication, and were then measured."""

    rms: float
    p90: float
    """The 90th percentile."""
    fabrication_nm: float
    builds: int
    tolerances: list[ToleranceCost] = field(default_factory=list)
    """Those of the selection's families, the costliest first."""
    slabs_only_shifted: bool = False
    """Whether slabs were given an equivalent shift, instead of being solved again."""


@dataclass(frozen=True, kw_only=True)
class Budget(Score):
    """A score with each filter listed once, and where its error comes from. docs/errors.md defines the fields."""

    total: float | None
    """To first order. None if the selection is not identifiable."""
    total_ppb: float | None
    sources: dict[str, float]
    """Their squares add up to the square of the total."""
    without: list[float | None]
    """The total when each filter is lost."""
    contributions: list[float]
    surfaces: OverSurfaces | None
    as_built: OverBuilds | None
    window_nm: tuple[float, float] | None = None
    """The centres of the first and the last bin."""
    strips: list[int] = field(default_factory=list)
    """Each filter's place along the detector, from 0. It is empty in a design that was stored without an order."""
    warnings: list[str] = field(default_factory=list)

    @property
    def places(self) -> list[int]:
        """The strips as the mask has them. Without a chosen order, they follow the list of filters."""
        return self.strips or list(range(len(self.filters)))

    @property
    def random(self) -> float | None:
        """The part of the total that averages away over many soundings."""
        return self._sum_in_squares(name for name in self.sources if describe(name).random)

    @property
    def systematic(self) -> float | None:
        """The rest of the total, which is the floor that averaging leaves."""
        return self._sum_in_squares(name for name in self.sources if not describe(name).random)

    @property
    def groups(self) -> dict[str, float | None]:
        """The parts of the total that are due to noise, to the instrument's calibration, and to the scene."""
        return {
            group: self._sum_in_squares(name for name in self.sources if describe(name).group == group)
            for group in get_args(Group)
        }

    @property
    def trusted_total(self) -> float | None:
        """The figure to quote, or None if the filters give no information about the target.

        It is the total, as built if that is known. But where the simulation disagrees and is larger, it is that.
        """
        if self.total is None:
            return None
        expected = self.as_built.rms if self.as_built else self.total
        trusted = max(expected, self.simulated_total) if self.disagrees else expected
        return trusted if trusted < NO_INFORMATION else None

    @property
    def simulated_total(self) -> float:
        return math.sqrt(self.objective)

    def in_ppb(self, error: float | None) -> float | None:
        """A relative error in ppb, if the target has a known concentration."""
        return None if error is None or not self.total or not self.total_ppb else error * self.total_ppb / self.total

    def as_json(self) -> dict[str, Any]:
        derived = ("trusted_total", "random", "systematic", "groups")
        return asdict(self) | {"strips": self.places} | {key: getattr(self, key) for key in derived}

    def _sum_in_squares(self, names: Iterable[str]) -> float | None:
        return None if self.total is None else math.hypot(*(self.sources[name] for name in names))
