"""How large the errors of a real instrument are: one standard deviation for each term."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ofs.errors import excerpt
from ofs.settings import Settings

# docs/errors.md gives the basis of each typical value.
TYPICAL: dict[str, Any] = {
    "shift_nm": 0.04,
    "offset_e": 100.0,
    "filter_shift_nm": 0.005,
    "filter_gain": 0.0005,
    "pixel_gain": 0.001,
}
TYPICAL_ATMOSPHERE = {"temperature": 5.0, "pressure": 4.0}
TYPICAL_SURFACE = (0.01, 0.005, 0.0015, 0.001)
_SURFACE_WINDOW_NM = 45.0
"""The width of the window that TYPICAL_SURFACE holds for. Measured ground varies more across a wider one."""


def _is_a_deviation(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"cannot be {str(value).lower()}")
    if isinstance(value, int | float) and value < 0:
        raise ValueError(f"a standard deviation cannot be negative (got {value})")
    return value


Deviation = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(_is_a_deviation)]
Fraction = Annotated[float, Field(ge=0, le=0.5), BeforeValidator(_is_a_deviation)]
Shift = Annotated[float, Field(ge=0, le=100), BeforeValidator(_is_a_deviation)]


class Uncertainty(Settings):
    """With every term at 0, this is the paper's problem.

    The typical sizes of `surface` and `atmosphere` depend on the data, so they stay empty until `settled` is called.
    """

    base: Literal["none", "typical"] = "none"
    """What the terms that are not given start from."""
    surface: tuple[Fraction, ...] = Field((), max_length=16)
    atmosphere: dict[str, Deviation] = Field(default_factory=dict, max_length=32)
    light_path: Fraction = 0.0
    shift_nm: Shift = 0.0
    offset_e: Deviation = 0.0
    filter_shift_nm: Shift = 0.0
    filter_gain: Fraction = 0.0
    pixel_gain: Fraction = 0.0

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_base(cls, values: Any) -> Any:
        if values in (None, "none", "typical"):
            values = {"base": values or "none"}
        if not isinstance(values, dict):
            raise ValueError(f"should be 'typical', 'none' or a mapping of terms to deviations, not {excerpt(values)}")
        if values.get("base") != "typical":
            return values
        # An empty list that was given means "no surface terms", and must not pass for one that was left out.
        return TYPICAL | values | ({"surface": [0.0]} if values.get("surface") in ([], ()) else {})

    @field_validator("surface", mode="before")
    @classmethod
    def _one_number_is_the_slope(cls, value: Any) -> Any:
        return [value] if type(value) in (int, float) else value

    @field_validator("atmosphere")
    @classmethod
    def _in_lower_case(cls, deviations: dict[str, float]) -> dict[str, float]:
        return {name.lower(): deviation for name, deviation in deviations.items()}

    @property
    def has_typical_surface(self) -> bool:
        """Whether the surface terms are left to `typical`, and so depend on the window."""
        return self.base == "typical" and not self.surface

    def settled(self, parameters: Collection[str], window_width_nm: float = _SURFACE_WINDOW_NM) -> Self:
        """With every term spelt out, so that equal errors compare equal.

        `parameters` are those that the atmosphere has derivatives by. The width is from the first bin to the last.
        """
        given = TYPICAL_ATMOSPHERE if self.base == "typical" else {}
        deviations = {name: value for name, value in given.items() if name in parameters} | self.atmosphere
        order = [*TYPICAL_ATMOSPHERE, *sorted(deviations)]
        # Rounding to 0.01 nm keeps wavelengths that were stored in single precision from changing the sizes.
        widening = max(1.0, round(window_width_nm, 2) / _SURFACE_WINDOW_NM)
        typical_surface = [round(widening * deviation, 8) for deviation in TYPICAL_SURFACE]
        surface = typical_surface if self.has_typical_surface else list(self.surface)
        while surface and not surface[-1]:
            surface.pop()
        atmosphere = {name: deviations[name] for name in order if deviations.get(name)}
        return self.model_copy(update={"base": "none", "surface": tuple(surface), "atmosphere": atmosphere})

    def left_out(self, parameters: Collection[str]) -> list[str]:
        """The typical terms of the atmosphere that cannot be had, since these parameters lack them."""
        wanted = TYPICAL_ATMOSPHERE if self.base == "typical" else ()
        return [name for name in wanted if name not in parameters and name not in self.atmosphere]

    @property
    def is_none(self) -> bool:
        return self.base == "none" and self.settled(()) == Uncertainty()
