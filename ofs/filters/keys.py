"""The keys at the top of a recipe's file, and the lengths that families have. `reading.py` fits them together."""

import logging
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictFloat

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.filters.places import Place
from ofs.settings import Settings

log = logging.getLogger(__name__)

# From an atom's size to a millimetre. A value outside is surely in another unit.
LEAST_NM, MOST_NM = 0.1, 1e6


def _without_a_comma(given: Any) -> Any:
    """YAML takes 1,650 and 1650,5 for text."""
    if isinstance(given, str) and (parts := re.fullmatch(r"\s*(\d+),(\d+)\s*", given)):
        meant = "".join(parts.groups()) if len(parts[2]) == 3 and len(parts[1]) < 3 else ".".join(parts.groups())
        raise ValueError(f"a number has no comma; if {given} means {meant}, write that")
    return given


Length = Annotated[StrictFloat, Field(ge=LEAST_NM, le=MOST_NM), BeforeValidator(_without_a_comma)]


def steps(first: float, last: float, step: float) -> int:
    """How many values a range has. It includes its last value if that lies on a step, give or take rounding."""
    return math.floor(min((last - first) / step, 1e18) + 1e-6) + 1


def listed(given: Any) -> Any:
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


Lengths = Annotated[tuple[Length, ...], BeforeValidator(listed), Field(min_length=1)]


def check_centres(centres_nm: Sequence[float], first_nm: float, place: Place) -> None:
    """A quarter wave at a twentieth of the window's wavelength is no layer that anybody means."""
    check_sizes(centres_nm, first_nm / 20, place)


def check_sizes(sizes_nm: Sequence[float], least_nm: float, place: Place, refuse: bool = True) -> None:
    """Catch a size that is far too small, and say what was probably meant. A comma in a list splits a number in two."""
    at = next((at for at, size_nm in enumerate(sizes_nm) if size_nm < least_nm), None)
    if at is None:
        return
    size, before, after = sizes_nm[at], sizes_nm[at - 1] if at else 0.5, (*sizes_nm, 0.5)[at + 1]
    if size % 1 == before % 1 == 0 and before >= least_nm:
        meant = f"if {before:g},{size:g} means {before:g}.{size:g}, write it with a point"
    elif size % 1 == after % 1 == 0 and after < 1000:
        meant = f"if {size:g},{after:03g} means {size:g}{after:03g}, write it without the comma"
    else:
        meant = f"if {size:g} µm is meant, write {1000 * size:g}"
    if refuse:
        raise InputError(f"{place}: {size:g} nm is far too small; {meant}")
    log.warning("%s: %g nm is very small; %s", place, size, meant)


class RecipeKeys(Settings):
    window_nm: tuple[Length, Length] = (1625.0, 1669.8)
    step_nm: float = Field(0.2, ge=0.001, le=1000)
    f_number: float | None = Field(ge=limits.LOWEST_F_NUMBER, le=10**6)
    materials: dict[str, Any] = Field(min_length=1)
    substrate: str
    accuracy: Literal["coarse", "fine"] = "fine"
    families: dict[str, Any] = Field(min_length=1, max_length=limits.FAMILIES)
    filters: str | None = None
