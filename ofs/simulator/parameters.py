"""What is observed, with which instrument, and how it is fitted. The defaults are the paper's."""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from ofs.data.atmosphere import REFERENCE_CH4_PPB
from ofs.settings import Settings

Parameter = Literal["ch4", "albedo", "h2o", "co2"]
PARAMETERS: tuple[Parameter, ...] = get_args(Parameter)
"""The order of every state vector. Gases are multiples of the atmosphere's amount."""
CH4, ALBEDO = 0, 1
GASES = [0, 2, 3]

_EARTH_RADIUS_M = 6371e3
_EARTH_GM = 3.986e14


class Scene(Settings):
    ch4_ppb: float = Field(2000.0, gt=0)
    albedo: float = Field(0.15, ge=1e-6, le=1)
    solar_zenith_deg: float = Field(70.0, ge=0, lt=90)
    view_zenith_deg: float = Field(0.0, ge=0, lt=90)

    @property
    def state(self) -> tuple[float, float, float, float]:
        return self.ch4_ppb / REFERENCE_CH4_PPB, self.albedo, 1.0, 1.0

    @property
    def air_mass(self) -> float:
        """Down from the sun and up to the satellite."""
        return _air_mass(self.solar_zenith_deg) + _air_mass(self.view_zenith_deg)


def _air_mass(zenith_deg: float) -> float:
    """Young (1994), Applied Optics 33, 1108."""
    c = math.cos(math.radians(zenith_deg))
    return (1.002432 * c**2 + 0.148386 * c + 0.0096467) / (c**3 + 0.149864 * c**2 + 0.0102963 * c + 0.000303978)


class Instrument(Settings):
    pixels: int = Field(640, ge=1, le=10**6)
    read_noise_e: float = Field(98.0, ge=0, le=1e9)
    dark_current_e_per_s: float = Field(30_000.0, ge=0, le=1e15)
    quantum_efficiency: float = Field(0.85, ge=1e-6, le=1)
    full_well_e: float = Field(110_000.0, gt=0)
    dead_time_ms: float = Field(3.3, ge=0)
    altitude_km: float = Field(500.0, ge=1e-3, le=1e6)
    aperture_mm2: float = Field(324.0, ge=1e-6, le=1e9)
    ifov_along_m: float = Field(150.0, ge=1e-3, le=1e7)
    ifov_across_m: float = Field(300.0, ge=1e-3, le=1e7)
    resolution_along_m: float = Field(300.0, ge=1e-3, le=1e7)
    samples_along: int = Field(3, ge=1, le=10**4)
    samples_across: int = Field(5, ge=1, le=10**4)
    samples_in_time: int = Field(3, ge=1, le=10**4)

    @model_validator(mode="after")
    def _time_is_left_to_expose(self) -> Self:
        if self.exposure_s <= 0:
            raise ValueError(
                "no exposure time is left; lower dead_time_ms or ifov_along_m, or raise resolution_along_m"
            )
        return self

    @property
    def coadds(self) -> int:
        return self.samples_along * self.samples_across * self.samples_in_time

    @property
    def etendue_m2_sr(self) -> float:
        footprint_m2 = self.ifov_along_m / self.samples_along * self.ifov_across_m / self.samples_across
        return self.aperture_mm2 * 1e-6 * footprint_m2 / (self.altitude_km * 1e3) ** 2

    @property
    def exposure_s(self) -> float:
        orbit_m = _EARTH_RADIUS_M + self.altitude_km * 1e3
        ground_speed = math.sqrt(_EARTH_GM / orbit_m) * _EARTH_RADIUS_M / orbit_m
        frame_s = (self.resolution_along_m - self.ifov_along_m) / ground_speed / self.samples_in_time
        return frame_s - self.dead_time_ms * 1e-3

    @property
    def electrons_per_radiance(self) -> float:
        return self.quantum_efficiency * self.exposure_s * self.etendue_m2_sr * self.coadds

    @property
    def dark_variance(self) -> float:
        """The variance of a pixel that receives no light."""
        return self.coadds * (self.read_noise_e**2 + self.dark_current_e_per_s * self.exposure_s)


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1] <= 1000:
        raise ValueError("bounds are [low, high], with 0 <= low < high <= 1000")
    return pair


Interval = Annotated[tuple[float, float], AfterValidator(_rising)]


class Bounds(Settings):
    ch4: Interval = (0.55, 2.0)
    albedo: Interval = (0.0, 2.0)
    h2o: Interval = (0.0, 10.0)
    co2: Interval = (0.0, 10.0)


class Retrieval(Settings):
    fit: tuple[Parameter, ...] = PARAMETERS
    bounds: Bounds = Field(default_factory=Bounds)

    @field_validator("fit")
    @classmethod
    def _in_state_order(cls, fit: tuple[Parameter, ...]) -> tuple[Parameter, ...]:
        if "ch4" not in fit or len(set(fit)) < len(fit):
            raise ValueError("must include ch4, and name nothing twice")
        return tuple(name for name in PARAMETERS if name in fit)
