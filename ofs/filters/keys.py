"""The keys of a recipe's file, and what each may hold. `reading.py` checks how they fit together."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictFloat

from ofs import limits
from ofs.errors import excerpt
from ofs.settings import Settings

# From an atom's size to a millimetre. A value outside is surely in another unit.
LEAST_NM, MOST_NM = 0.1, 1e6

Length = Annotated[StrictFloat, Field(ge=LEAST_NM, le=MOST_NM)]


def steps(first: float, last: float, step: float) -> int:
    """How many values a range has. It includes its last value if that lies on a step, give or take rounding."""
    return math.floor(min((last - first) / step, 1e18) + 1e-6) + 1


def _listed(given: Any) -> Any:
    """A range, a list or one value, as a list."""
    if not isinstance(given, dict):
        return given if isinstance(given, list) else [given]
    if set(given) != {"from", "to", "step"} or not all(_is_finite(value) for value in given.values()):
        raise ValueError(f"a range is written {{from: 600, to: 1400, step: 40}}, not {excerpt(given)}")
    first, last, step = given["from"], given["to"], given["step"]
    if step <= 0 or last < first:
        raise ValueError("a range must rise from 'from' to 'to', by a step above 0")
    if (count := steps(first, last, step)) > limits.RECIPE_FILTERS:
        raise ValueError(f"the range has {count:,} values, over the limit of {limits.RECIPE_FILTERS:,} filters")
    return [round(first + number * step, 9) for number in range(count)]


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


Lengths = Annotated[tuple[Length, ...], BeforeValidator(_listed), Field(min_length=1)]


class FilmTolerance(Settings):
    """Standard deviations. Past their limits, an error is no longer small beside what it changes."""

    layer: float | None = Field(None, ge=0, le=0.1, description="Of each layer's thickness, as a fraction of it.")


class SlabTolerance(Settings):
    thickness_nm: float | None = Field(None, ge=0, le=50, description="Shared by all slabs on a film.")
    index: float | None = Field(None, ge=0, le=0.1, description="Of the film's n, shared by all slabs on it.")
    width_nm: float | None = Field(None, ge=0, le=50, description="Of each type's holes.")


class FilmKeys(Settings):
    stack: str = Field(max_length=20_000)
    centre_nm: Lengths | None = None
    tolerance: FilmTolerance = Field(default_factory=FilmTolerance)


class SlabFilmKeys(Settings):
    material: str
    thickness_nm: Length


class SlabKeys(Settings):
    slab: SlabFilmKeys
    shape: Annotated[tuple[str, ...], BeforeValidator(_listed), Field(min_length=1)] | None = None
    lattice_nm: Lengths | None = None
    width_nm: Lengths | None = None
    fill: tuple[StrictFloat, StrictFloat] | None = None
    tolerance: SlabTolerance = Field(default_factory=SlabTolerance)


class RecipeKeys(Settings):
    window_nm: tuple[Length, Length] = (1625.0, 1669.8)
    step_nm: float = Field(0.2, ge=0.001, le=1000)
    f_number: float | None = Field(ge=limits.LOWEST_F_NUMBER, le=10**6)
    materials: dict[str, Any] = Field(min_length=1)
    substrate: str
    accuracy: Literal["coarse", "fine"] = "fine"
    families: dict[str, Any] = Field(min_length=1, max_length=limits.FAMILIES)
    filters: str | None = None
