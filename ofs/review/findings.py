"""What the review of a design finds. Its folder stores all of this, so that its page can be made without any data."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ofs.data.library import AnyGeometry
from ofs.designing.layout import Layout
from ofs.designing.refine.record import Refinement
from ofs.filters.recipe import Recipe
from ofs.filters.workshop import Acceptance
from ofs.problem.problem import Problem
from ofs.review.budget import Budget, OverBuilds
from ofs.review.cone import Cone
from ofs.review.making import optical_density
from ofs.review.sweep import SweepPoint
from ofs.store.manifest import RECORD, DamagedFile
from ofs.store.records import Record

BASELINE, FOR_NOISE = "baseline", "best for noise"
"""The names of the selections that a design is compared with."""

_STORED_AS = {"other_scenes": "elsewhere", "warnings": "cautions"}
"""The fields of a review whose key in a stored record is another word."""


@dataclass(frozen=True)
class FilterList:
    """What the lab needs: each filter once."""

    ids: list[int]
    names: list[str]
    pixels: list[int]
    geometry: list[AnyGeometry] | None
    strips: list[int]
    """Each filter's place along the detector, from 0."""

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "FilterList":
        library, ids = problem.library, layout.filters.tolist()
        geometry = [library.geometry[index] for index in ids] if library.geometry else None
        names = [library.names[index] for index in ids]
        return cls(ids, names, layout.pixels.astype(int).tolist(), geometry, layout.places.tolist())


@dataclass(frozen=True)
class Substitute:
    """The best filter to take over one of the design's pixels, and the total that the design then has."""

    id: int
    name: str
    total: float
    """As drawn."""
    as_built: float | None = None


@dataclass(frozen=True)
class OtherScene:
    """The design's total in a scene that it was not made for."""

    albedo: float
    solar_zenith_deg: float
    total: float | None
    saturated: bool
    as_built: float | None = None


@dataclass(frozen=True, kw_only=True)
class Design(Budget):
    """The error budget of the best selection, with its proof. docs/design.md defines the fields."""

    out: Path
    lower_bound: float
    proven: bool
    details: dict[str, Any]
    ideal_total: float
    sizes: list[SweepPoint]
    sweep: list[SweepPoint]
    refinement: Refinement | None
    steps: list[SweepPoint]
    substitutes: list[Substitute | None]
    other_scenes: list[OtherScene]
    blocking_od: float | None


@dataclass(frozen=True)
class Review:
    """A field that is added needs a default, for the folders that lack it."""

    design: Budget
    lower_bound: float
    """Of the linearized objective, for the curves as drawn."""
    proof: dict[str, Any]
    """The details of the search."""
    assumptions: dict[str, tuple[float, str]]
    """Each error term's standard deviation and its unit."""
    warnings: list[str]
    """About the data and the settings."""
    library_size: int
    """How many filters the search could choose from."""
    wavelength_nm: list[float]
    absorbed: list[float]
    """The share of the light that the target gas takes in each bin, in the first scene."""
    curves: list[list[float]]
    """The transmission of each of the design's filters in each bin."""
    geometry: list[AnyGeometry] | None
    substitutes: list[Substitute | None]
    others: dict[str, Budget]
    """The selections that the design is compared with."""
    surfaces: str | None
    """The name of the file of measured surfaces."""
    other_scenes: list[OtherScene]
    builds: list[OverBuilds]
    sizes: list[SweepPoint]
    ideal_total: float
    ideal_curves: list[list[float]]
    sweep: list[SweepPoint] = field(default_factory=list)
    cone: Cone | None = None
    """None where the library does not say what light its curves are for."""
    refinement: Refinement | None = None
    recipe: Recipe | None = None
    """Of a computed library, with only the design's filters."""
    acceptance: list[Acceptance | None] = field(default_factory=list)
    leaks: list[float] = field(default_factory=list)
    """For each filter, the sunlight that it passes outside the window, over that inside."""
    steps: list[SweepPoint] = field(default_factory=list)
    """The best designs with more and more of the process's optional steps, up to the design itself."""

    @property
    def proven(self) -> bool:
        return bool(self.proof.get("proven"))

    @property
    def window_nm(self) -> tuple[float, float]:
        return self.wavelength_nm[0], self.wavelength_nm[-1]

    @property
    def filter_list(self) -> FilterList:
        return FilterList(self.design.filters, self.design.names, self.design.pixels, self.geometry, self.design.places)

    @property
    def other_scene_totals(self) -> list[tuple[OtherScene, float]]:
        """Those scenes that have a total, with that total on the design's one basis."""
        totals = ((one, one.as_built if self.design.is_built else one.total) for one in self.other_scenes)
        return [(one, total) for one, total in totals if total]

    @property
    def compared(self) -> list[tuple[str, Budget]]:
        return [("design", self.design), *self.others.items()]

    def record(self) -> Record:
        """Its one row is the design, so the folder stands for that selection."""
        summary = {_STORED_AS.get(name, name): value for name, value in asdict(self).items()}
        return Record(summary, [summary.pop("design")])

    @classmethod
    def of_record(cls, record: Record, folder: Path) -> "Review":
        try:
            renamed = {name: record.summary[key] for name, key in _STORED_AS.items()}
            return TypeAdapter(cls).validate_python(record.summary | renamed | {"design": record.rows[0]})
        except (ValueError, LookupError):
            raise DamagedFile(folder / RECORD) from None

    def result(self, out: Path, warnings: Sequence[str]) -> Design:
        return Design(
            **vars(replace(self.design, strips=self.design.places, window_nm=self.window_nm, warnings=list(warnings))),
            out=out,
            lower_bound=self.lower_bound,
            proven=self.proven,
            details=self.proof,
            ideal_total=self.ideal_total,
            sizes=self.sizes,
            sweep=self.sweep,
            refinement=self.refinement,
            steps=self.steps,
            substitutes=self.substitutes,
            other_scenes=self.other_scenes,
            blocking_od=optical_density(max(self.leaks)) if self.leaks else None,
        )
