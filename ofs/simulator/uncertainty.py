"""How large the errors of a real instrument are: one standard deviation for each term."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ofs.errors import excerpt
from ofs.settings import Settings

TYPICAL: dict[str, Any] = {
    "surface": (0.01, 0.005, 0.0015, 0.001),
    "shift_nm": 0.04,
    "offset_e": 100.0,
    "filter_shift_nm": 0.005,
    "filter_gain": 0.0005,
    "pixel_gain": 0.001,
}
TYPICAL_ATMOSPHERE = {"temperature": 5.0, "pressure": 4.0}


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
    """All 0 is the paper's problem."""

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
        return TYPICAL | values if values.get("base") == "typical" else values

    @field_validator("surface", mode="before")
    @classmethod
    def _one_number_is_the_slope(cls, value: Any) -> Any:
        return [value] if type(value) in (int, float) else value

    @field_validator("atmosphere")
    @classmethod
    def _in_lower_case(cls, deviations: dict[str, float]) -> dict[str, float]:
        return {name.lower(): deviation for name, deviation in deviations.items()}

    def settled(self, parameters: Collection[str]) -> Self:
        """With every term spelt out, for an atmosphere with derivatives by these. Equal errors are then equal."""
        given = TYPICAL_ATMOSPHERE if self.base == "typical" else {}
        deviations = {name: value for name, value in given.items() if name in parameters} | self.atmosphere
        order = [*TYPICAL_ATMOSPHERE, *sorted(deviations)]
        surface = list(self.surface)
        while surface and not surface[-1]:
            surface.pop()
        atmosphere = {name: deviations[name] for name in order if deviations.get(name)}
        return self.model_copy(update={"base": "none", "surface": tuple(surface), "atmosphere": atmosphere})

    def left_out(self, parameters: Collection[str]) -> list[str]:
        """What `typical` has to go without."""
        wanted = TYPICAL_ATMOSPHERE if self.base == "typical" else ()
        return [name for name in wanted if name not in parameters and name not in self.atmosphere]

    @property
    def is_none(self) -> bool:
        return self.base == "none" and self.settled(()) == Uncertainty()
