"""What a design's folder stores: all that its page shows, so that the page needs no data."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ofs.data.library import AnyGeometry
from ofs.review.budgets import Budget
from ofs.review.linear_budget import OverBuilds
from ofs.store.manifest import RECORD, DamagedFile
from ofs.store.records import Record

BASELINE, FOR_NOISE = "baseline", "best for noise"


@dataclass(frozen=True)
class Substitute:
    id: int
    name: str
    total: float


@dataclass(frozen=True)
class Alternative:
    """Of a search beside the design's own: for another size, or at a point of a sweep."""

    setting: dict[str, Any]
    filters: list[int]
    pixels: list[int]
    total: float
    total_ppb: float | None
    lower_bound: float
    """Of the linearized objective, which is the total squared."""
    proven: bool
    saturated: bool
    as_built: OverBuilds | None = None
    simulated_total: float | None = None
    """Only where a simulation was made, and disagrees with the total."""


@dataclass(frozen=True)
class Elsewhere:
    albedo: float
    solar_zenith_deg: float
    total: float | None
    saturated: bool


@dataclass(frozen=True, kw_only=True)
class Design(Budget):
    """The budget of the best selection, with its proof. docs/design.md defines the fields."""

    out: Path
    lower_bound: float
    proven: bool
    details: dict[str, Any]
    ideal_total: float
    sizes: list[Alternative]
    sweep: list[Alternative]
    warnings: list[str]


@dataclass(frozen=True)
class Review:
    design: Budget
    lower_bound: float
    """Of the linearized objective, for the library's own curves."""
    proof: dict[str, Any]
    assumptions: dict[str, tuple[float, str]]
    cautions: list[str]
    library_size: int
    wavelength_nm: list[float]
    absorbed: list[float]
    """The share of the light that the target gas takes, in the first scene."""
    curves: list[list[float]]
    geometry: list[AnyGeometry] | None
    substitutes: list[Substitute | None]
    others: dict[str, Budget]
    surfaces: str | None
    elsewhere: list[Elsewhere]
    builds: list[OverBuilds]
    sizes: list[Alternative]
    ideal_total: float
    ideal_curves: list[list[float]]
    sweep: list[Alternative] = field(default_factory=list)

    @property
    def proven(self) -> bool:
        return bool(self.proof.get("proven"))

    @property
    def compared(self) -> list[tuple[str, Budget]]:
        return [("design", self.design), *self.others.items()]

    def record(self) -> Record:
        """Its one row is the design, so the folder stands for that selection."""
        summary = asdict(self)
        return Record(summary, [summary.pop("design")])

    @classmethod
    def of_record(cls, record: Record, folder: Path) -> "Review":
        try:
            return TypeAdapter(cls).validate_python(record.summary | {"design": record.rows[0]})
        except (ValueError, IndexError):
            raise DamagedFile(folder / RECORD) from None

    def result(self, out: Path) -> Design:
        return Design(
            **vars(self.design),
            out=out,
            lower_bound=self.lower_bound,
            proven=self.proven,
            details=self.proof,
            ideal_total=self.ideal_total,
            sizes=self.sizes,
            sweep=self.sweep,
            warnings=self.cautions,
        )
