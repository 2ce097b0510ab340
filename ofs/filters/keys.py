"""The keys at the top of a recipe's file, and the lengths that families have. `reading.py` fits them together."""

import logging
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictFloat

from ofs import limits
from ofs.errors import InputError, excerpt
from ofs.filters.places import Place
from ofs.formats.numbers import comma_fault
from ofs.formats.wavelengths import OPTICAL_NM
from ofs.settings import Settings

log = logging.getLogger(__name__)

# From an atom's size to a millimetre. A value outside is surely in another unit.
LEAST_NM, MOST_NM = 0.1, 1e6
# A size under this number is in metres, since as µm it would be less than an atom.
_MOST_METRES = 1e-4
# A wavelength that is this many times shorter than another in the same recipe is in another unit.
_FAR_SMALLER = 20
# A centre this many times the window's wavelength is nearer to ten times, which ångströms give, than to any design.
_PERHAPS_ANGSTROMS = 7
# In a list of lengths, a fall by this factor more likely comes from a decimal comma, as in [1650,125].
_SUDDEN_FALL = 3


def _without_a_comma(given: Any) -> Any:
    """YAML takes 1,650 and 1650,5 for text."""
    if isinstance(given, str) and (cause := comma_fault(given)):
        raise ValueError(cause)
    return given


def _in_nm(given: Any) -> Any:
    if _is_finite(given) and 0 < given < LEAST_NM:
        raise ValueError(too_small([given], 0))
    return _without_a_comma(given)


Length = Annotated[StrictFloat, Field(ge=LEAST_NM, le=MOST_NM), BeforeValidator(_in_nm)]
Depth = Annotated[StrictFloat, Field(ge=0.01, le=MOST_NM), BeforeValidator(_without_a_comma)]
"""Of an etch, as a mean over its area, which may be less than an atom."""


def steps(first: float, last: float, step: float) -> int:
    """How many values a range has. It includes its last value if that lies on a step, give or take rounding."""
    return math.floor(min((last - first) / step, 1e18) + 1e-6) + 1


def listed(given: Any) -> Any:
    """A range, a list or one value, as a list."""
    if not isinstance(given, dict):
        return given if isinstance(given, list) else [given]
    for value in given.values():
        _without_a_comma(value)
    if set(given) != {"from", "to", "step"} or not all(_is_finite(value) for value in given.values()):
        raise ValueError(f"a range is written {{from: 600, to: 1400, step: 40}}, not {excerpt(given)}")
    first, last, step = given["from"], given["to"], given["step"]
    if 0 < last < first / _FAR_SMALLER:
        raise ValueError(too_small([last], 0))
    if step <= 0 or last < first:
        raise ValueError("a range must rise from 'from' to 'to', by a step above 0")
    if (count := steps(first, last, step)) > limits.RECIPE_FILTERS:
        raise ValueError(f"the range has {count:,} values, over the limit of {limits.RECIPE_FILTERS:,} filters")
    return [round(first + number * step, 9) for number in range(count)]


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _listed_lengths(given: Any) -> Any:
    """YAML takes [2,000] and [1650,0] for two numbers, of which the second is 0."""
    sizes = listed(given)
    if all(map(_is_finite, sizes)) and 0 in sizes[1:]:
        at = sizes.index(0, 1)
        raise ValueError(f"0 nm is no length; {_joined(sizes[at - 1], 0)}")
    return sizes


Lengths = Annotated[tuple[Length, ...], BeforeValidator(_listed_lengths), Field(min_length=1)]


def _joined(before: float, after: float) -> str:
    """What two numbers mean if the comma between them was a part of one."""
    if before < 10:
        return f"if {before:g},{after:03g} means {before:g}{after:03g}, write it without the comma"
    return f"if {before:g},{after:g} means {before:g}.{after:g}, write it with a point"


def _may_be_one_number(before: float, after: float) -> bool:
    return before % 1 == 0 and after % 1 == 0 and after < 1000


def _likely_meaning(sizes_nm: Sequence[float], at: int) -> str:
    """Of a size that is too small. A comma in a list splits a number in two."""
    size = sizes_nm[at]
    if at > 0 and _may_be_one_number(sizes_nm[at - 1], size):
        return _joined(sizes_nm[at - 1], size)
    if at + 1 < len(sizes_nm) and size < 10 and _may_be_one_number(size, sizes_nm[at + 1]):
        return _joined(size, sizes_nm[at + 1])
    if size < _MOST_METRES:
        return f"if {size:g} m is meant, write {1e9 * size:g}"
    return f"if {size:g} µm is meant, write {1000 * size:g}"


def too_small(sizes_nm: Sequence[float], at: int) -> str:
    """The message about the size at this place in its list."""
    return f"{sizes_nm[at]:g} nm is far too small; {_likely_meaning(sizes_nm, at)}"


def least_centre_nm(first_nm: float) -> float:
    """For a window that begins there. A quarter wave at a shorter wavelength is no layer that anybody means."""
    return first_nm / _FAR_SMALLER


def check_centres(centres_nm: Sequence[float], first_nm: float, place: Place) -> None:
    check_sizes(centres_nm, least_centre_nm(first_nm), place)
    if (largest := max(centres_nm, default=0)) > _PERHAPS_ANGSTROMS * first_nm:
        log.warning("%s: %g nm is very large; if %g Å is meant, write %g", place, largest, largest, largest / 10)


def check_sizes(sizes_nm: Sequence[float], least_nm: float, place: Place, refuse: bool = True) -> None:
    """Catch the first size that is far too small, or that may be the decimals of the one before it."""
    for at, size_nm in enumerate(sizes_nm):
        if size_nm < least_nm and refuse:
            raise InputError(f"{place}: {too_small(sizes_nm, at)}")
    for at, size_nm in enumerate(sizes_nm):
        before_nm = sizes_nm[at - 1] if at else 0
        is_sudden_fall = size_nm < before_nm / _SUDDEN_FALL and _may_be_one_number(before_nm, size_nm)
        if size_nm < least_nm or is_sudden_fall:
            log.warning("%s: %g nm is very small; %s", place, size_nm, _likely_meaning(sizes_nm, at))
            return


def _window_in_nm(given: Any) -> Any:
    if isinstance(given, list) and all(map(_is_finite, given)):
        for at, end_nm in enumerate(given):
            if 0 < end_nm < OPTICAL_NM[0]:
                raise ValueError(too_small(given, at))
    return given


class RecipeKeys(Settings):
    window_nm: Annotated[tuple[Length, Length], BeforeValidator(_window_in_nm)] = (1625.0, 1669.8)
    step_nm: Annotated[float, BeforeValidator(_without_a_comma)] = Field(0.2, ge=0.001, le=1000)
    f_number: float | None = Field(ge=limits.LOWEST_F_NUMBER, le=10**6)
    materials: dict[str, Any] = Field(min_length=1)
    substrate: str
    accuracy: Literal["coarse", "fine"] = "fine"
    families: dict[str, Any] = Field(min_length=1, max_length=limits.FAMILIES)
    filters: str | None = None
