"""How large the errors of a real instrument are: one standard deviation for each term."""

import math
from collections.abc import Collection, Sequence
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
# docs/flight.md gives the basis of what flight adds to the typical errors.
FLIGHT: dict[str, Any] = {"registration_m": 1.0, "aerosol": {"optical_depth": 0.05, "height_km": 2.0}}
FLIGHT_ALONG_TRACK = (0.01, 0.0003)
_ALONG_TRACK_ANGLE = math.atan(640 * 50 / 2 / 500e3)
"""The half-angle that FLIGHT_ALONG_TRACK holds for, in radians: that of 640 pixels of 50 m, seen from 500 km."""

PRESETS: dict[str, dict[str, Any]] = {"typical": TYPICAL, "flight": TYPICAL | FLIGHT}


def _is_a_deviation(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"cannot be {str(value).lower()}")
    if isinstance(value, int | float) and value < 0:
        raise ValueError(f"a standard deviation cannot be negative (got {value})")
    return value


Deviation = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(_is_a_deviation)]
Fraction = Annotated[float, Field(ge=0, le=0.5), BeforeValidator(_is_a_deviation)]
Shift = Annotated[float, Field(ge=0, le=100), BeforeValidator(_is_a_deviation)]


class AerosolUncertainty(Settings):
    """How well the retrieval knows the scene's aerosol."""

    optical_depth: Fraction = 0.0
    height_km: Annotated[Deviation, Field(le=10)] = 0.0

    def __bool__(self) -> bool:
        return bool(self.optical_depth or self.height_km)


class Uncertainty(Settings):
    """With every term at 0, this is the paper's problem.

    A preset's sizes of `surface`, `atmosphere` and `along_track` depend on the data and the instrument, so they stay
    empty until `settled` is called.
    """

    base: Literal["none", "typical", "flight"] = "none"
    """What the terms that are not given start from."""
    surface: tuple[Fraction, ...] = Field((), max_length=16)
    atmosphere: dict[str, Deviation] = Field(default_factory=dict, max_length=32)
    light_path: Fraction = 0.0
    shift_nm: Shift = 0.0
    offset_e: Deviation = 0.0
    filter_shift_nm: Shift = 0.0
    filter_gain: Fraction = 0.0
    pixel_gain: Fraction = 0.0
    along_track: tuple[Fraction, ...] = Field((), max_length=8)
    registration_m: Deviation = 0.0
    ground_gradient_per_m: Fraction = 0.001
    """The relative change of a footprint's albedo for each metre that it is displaced, along each of two axes."""
    aerosol: AerosolUncertainty = Field(default_factory=AerosolUncertainty)

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_base(cls, values: Any) -> Any:
        if values in (None, "none", *PRESETS):
            values = {"base": values or "none"}
        if not isinstance(values, dict):
            raise ValueError(
                f"should be 'typical', 'flight', 'none' or a mapping of terms to deviations, not {excerpt(values)}"
            )
        if not isinstance(base := values.get("base"), str) or base not in PRESETS:
            return values
        # An empty list that was given means "no such terms", and must not pass for one that was left out.
        emptied = {key: [0.0] for key in ("surface", "along_track") if values.get(key) in ([], ())}
        preset, aerosol = PRESETS[base], values.get("aerosol")
        in_part = {"aerosol": preset.get("aerosol", {}) | aerosol} if isinstance(aerosol, dict) else {}
        return preset | values | emptied | in_part

    @field_validator("aerosol", mode="before")
    @classmethod
    def _none_is_no_terms(cls, value: Any) -> Any:
        return {} if value in (None, "none", 0) else value

    @field_validator("surface", "along_track", mode="before")
    @classmethod
    def _one_number_is_the_slope(cls, value: Any) -> Any:
        return [value] if type(value) in (int, float) else value

    @field_validator("atmosphere")
    @classmethod
    def _in_lower_case(cls, deviations: dict[str, float]) -> dict[str, float]:
        return {name.lower(): deviation for name, deviation in deviations.items()}

    @property
    def has_typical_surface(self) -> bool:
        """Whether the surface terms are left to a preset, and so depend on the window."""
        return self.base in PRESETS and not self.surface

    @property
    def gain_per_m(self) -> float:
        """The standard deviation of a type's gain, if its footprint is displaced by 1 m along each of two axes."""
        return math.sqrt(2) * self.ground_gradient_per_m

    def settled(
        self,
        parameters: Collection[str],
        window_width_nm: float = _SURFACE_WINDOW_NM,
        half_angle: float = _ALONG_TRACK_ANGLE,
    ) -> Self:
        """With every term spelt out, so that equal errors compare equal.

        `parameters` are those that the atmosphere has derivatives by. The width is from the first bin to the last.
        The angle is that between the middle of the detector and its end, along the track, in radians.
        """
        given = TYPICAL_ATMOSPHERE if self.base in PRESETS else {}
        deviations = {name: value for name, value in given.items() if name in parameters} | self.atmosphere
        order = [*TYPICAL_ATMOSPHERE, *sorted(deviations)]
        # Rounding to 0.01 nm keeps wavelengths that were stored in single precision from changing the sizes.
        widening = max(1.0, round(window_width_nm, 2) / _SURFACE_WINDOW_NM)
        typical_surface = [round(widening * deviation, 8) for deviation in TYPICAL_SURFACE]
        along_track = self.along_track or (flight_along_track(half_angle) if self.base == "flight" else ())
        spelt_out = {
            "base": "none",
            "surface": _without_last_zeros(typical_surface if self.has_typical_surface else self.surface),
            "atmosphere": {name: deviations[name] for name in order if deviations.get(name)},
            "along_track": _without_last_zeros(along_track),
        }
        return self.model_copy(update=spelt_out)

    def in_flight(self, half_angle: float) -> "Uncertainty":
        """These settled terms, and each term of flight that they lack. If there are none, it is the whole preset."""
        preset = Uncertainty(base="flight", ground_gradient_per_m=self.ground_gradient_per_m)
        if self.is_none:
            return preset
        sizes = {key: getattr(preset, key) for key in FLIGHT} | {"along_track": flight_along_track(half_angle)}
        return self.model_copy(update={key: getattr(self, key) or size for key, size in sizes.items()})

    def left_out(self, parameters: Collection[str]) -> list[str]:
        """The typical terms of the atmosphere that cannot be had, since these parameters lack them."""
        wanted = TYPICAL_ATMOSPHERE if self.base in PRESETS else ()
        return [name for name in wanted if name not in parameters and name not in self.atmosphere]

    @property
    def is_none(self) -> bool:
        no_terms = Uncertainty(ground_gradient_per_m=self.ground_gradient_per_m)
        return self.base == "none" and self.settled(()) == no_terms


def flight_along_track(half_angle: float) -> tuple[float, ...]:
    """The along-track terms of `flight`. The term of order k grows with the kth power of the half-angle, in radians."""
    widening = half_angle / _ALONG_TRACK_ANGLE
    return tuple(round(size * widening**order, 10) for order, size in enumerate(FLIGHT_ALONG_TRACK, start=1))


def _without_last_zeros(deviations: Sequence[float]) -> tuple[float, ...]:
    count = max((order for order, deviation in enumerate(deviations, start=1) if deviation), default=0)
    return tuple(deviations[:count])
