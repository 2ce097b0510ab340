"""The error budget of a selection, as users get it. Errors are standard deviations, as fractions of the target."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, get_args

from ofs.problem.scoring import NO_INFORMATION, Score
from ofs.simulator.terms import Group, describe

# A root mean square whose standard error is above this share of it rests on a few builds.
_UNSURE = 0.1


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
    what: str = ""
    """What is off, in words."""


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
    median: float | None = None
    """This and what follows are empty in a review that was stored without them."""
    standard_error: float | None = None
    """Of `rms`, from the spread of the builds."""
    sources: dict[str, float] = field(default_factory=dict)
    """Their squares add up to the square of `rms`."""
    without: list[float | None] = field(default_factory=list)
    """The total when each filter is lost."""
    scenes: list[float | None] = field(default_factory=list)
    """The total in each scene. Of very many, only those that stand for all have one."""
    surfaces: OverSurfaces | None = None
    without_steps: dict[str, "OverBuilds | None"] = field(default_factory=dict)
    """The same if the process leaves out a step, such as trimming. None if some builds then have no unique fit."""

    @property
    def tail_decides(self) -> bool:
        """Whether a few bad builds make up the root mean square, so that it is neither sure nor typical."""
        return self.median is not None and (self.rms > self.p90 or (self.standard_error or 0) > _UNSURE * self.rms)

    @property
    def leads_with_median(self) -> bool:
        """Whether the tail decides, while a usual build does measure the target."""
        return self.tail_decides and (self.median or NO_INFORMATION) < NO_INFORMATION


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
    signals_e: list[float] = field(default_factory=list)
    """The electrons in one pixel of each filter, in the first scene."""
    gain: list[float] = field(default_factory=list)
    """The target's relative change per electron in each filter's signal, in the first scene."""
    edge_shares: list[float] = field(default_factory=list)
    """The share of each filter's signal that lies within 1 nm of an edge of the window, in the first scene."""
    aerosols: dict[str, float] = field(default_factory=dict)
    """The signed bias under each aerosol that the retrieval does not know of, for the curves as drawn."""
    averaging_kernel: list[tuple[float, float]] = field(default_factory=list)
    """Pairs of a height in km and the kernel there. This and the next four are as built, if that is known."""
    detection_limit_kg_h: float | None = None
    in_flight: float | None = None
    """The total with every error of flight."""
    detection_limit_in_flight_kg_h: float | None = None
    registration_limit_m: float | None = None
    """The error of registration that adds a tenth to the total in flight."""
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
    def near_ground_sensitivity(self) -> float | None:
        """The averaging kernel in the lowest kilometre."""
        return self.averaging_kernel[0][1] if self.averaging_kernel else None

    @property
    def expected_total(self) -> float | None:
        """To first order, and as built if that is known."""
        return self.as_built.rms if self.as_built else self.total

    @property
    def is_built(self) -> bool:
        """Whether `on_one_basis` gives figures as built. It cannot if only a total as built was stored."""
        return bool(self.as_built and self.as_built.sources)

    def on_one_basis(self) -> "Budget":
        """With the total, its sources, the losses and the surfaces as built, if those are known."""
        if not (self.is_built and (built := self.as_built)):
            return self
        return replace(
            self,
            total=built.rms,
            total_ppb=self.in_ppb(built.rms),
            sources=built.sources,
            without=built.without or [None] * len(self.filters),
            surfaces=built.surfaces,
        )

    def scene_totals(self) -> list[float | None]:
        """The total in each scene, on the same basis."""
        if self.is_built and self.as_built:
            return self.as_built.scenes
        return [scene.linearized and math.sqrt(scene.linearized) for scene in self.scenes]

    @property
    def trusted_total(self) -> float | None:
        """The figure to quote, or None if the filters give no information about the target.

        It is the total, as built if that is known. But where the simulation disagrees and is larger, it is that.
        """
        if (expected := self.expected_total) is None:
            return None
        trusted = max(expected, self.simulated_total) if self.disagrees else expected
        return trusted if trusted < NO_INFORMATION else None

    @property
    def simulated_total(self) -> float:
        return math.sqrt(self.objective)

    def in_ppb(self, error: float | None) -> float | None:
        """A relative error in ppb, if the target has a known concentration."""
        return None if error is None or not self.total or not self.total_ppb else error * self.total_ppb / self.total

    def as_json(self) -> dict[str, Any]:
        derived = ("trusted_total", "random", "systematic", "groups", "near_ground_sensitivity")
        return asdict(self) | {"strips": self.places} | {key: getattr(self, key) for key in derived}

    def _sum_in_squares(self, names: Iterable[str]) -> float | None:
        return None if self.total is None else math.hypot(*(self.sources[name] for name in names))
