"""What is observed, with which instrument, and how it is fitted. The defaults are the paper's."""

import math
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, ConfigDict, Field, StringConstraints, field_validator, model_validator

from ofs.arrays import Floats
from ofs.data.atmosphere import REFERENCE_CH4_PPB
from ofs.errors import suggest
from ofs.settings import Settings
from ofs.simulator.aerosol import Aerosol
from ofs.simulator.band_pass import BandPass

PAPER_FIT = ("ch4", "albedo", "h2o", "co2")

_EARTH_RADIUS_M = 6371e3
_EARTH_GM = 3.986e14  # the gravitational parameter, in m³/s²

Number = TypeVar("Number", float, Floats)
Name = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1, max_length=100)]


class Scene(Settings):
    """The true state of the air and the ground, and the angles of the sun and the view."""

    ch4_ppb: float = Field(2000.0, gt=0)
    albedo: float = Field(0.15, ge=1e-6, le=1)
    solar_zenith_deg: float = Field(70.0, ge=0, lt=90)
    view_zenith_deg: float = Field(0.0, ge=0, lt=90)
    gases: dict[Name, Annotated[float, Field(ge=0, le=1000)]] = Field(default_factory=dict)
    """The amounts of other gases than CH4, as multiples of the atmosphere's."""
    aerosol: Aerosol | None = None
    """The retrieval knows it."""
    surface_pressure_hpa: float | None = Field(None, ge=300, le=1100)
    """None stands for the atmosphere's own."""
    wind_m_per_s: float = Field(3.0, gt=0, le=100)

    @field_validator("aerosol", mode="before")
    @classmethod
    def _none_is_clear_air(cls, aerosol: Any) -> Any:
        return None if aerosol == "none" else aerosol

    @field_validator("gases")
    @classmethod
    def _other_gases_in_order(cls, gases: dict[str, float]) -> dict[str, float]:
        if "ch4" in gases:
            raise ValueError("CH4 is set with ch4_ppb")
        return dict(sorted(gases.items()))

    def __hash__(self) -> int:
        return hash(tuple(self.numbers().items()))

    def amount(self, gas: str) -> float:
        """A gas's amount in this scene, as a multiple of the atmosphere's."""
        return self.ch4_ppb / REFERENCE_CH4_PPB if gas == "ch4" else self.gases.get(gas, 1.0)

    def numbers(self) -> dict[str, float]:
        """The paper's four numbers, and the others that differ from their defaults."""
        paper = {key: getattr(self, key) for key in ("ch4_ppb", "albedo", "solar_zenith_deg", "view_zenith_deg")}
        others = self.model_dump(include={"surface_pressure_hpa", "wind_m_per_s"}, exclude_defaults=True)
        aerosol = {f"aerosol_{key}": value for key, value in self.aerosol or ()}
        return paper | self.gases | others | aerosol

    @property
    def state(self) -> tuple[float, float, float, float]:
        """The paper's four parameters, for plug-ins."""
        return self.amount("ch4"), self.albedo, self.amount("h2o"), self.amount("co2")

    @property
    def air_mass(self) -> float:
        """The light's path down from the sun and up to the satellite, relative to one vertical pass."""
        return sum(self.air_masses)

    @property
    def air_masses(self) -> tuple[float, float]:
        """The way down, and the way up."""
        down, up = (air_mass(math.cos(math.radians(deg))) for deg in (self.solar_zenith_deg, self.view_zenith_deg))
        return down, up


def air_mass(c: Number) -> Number:
    """The relative air mass of Young (1994), Applied Optics 33, 1108, from the cosine of the zenith angle."""
    return (1.002432 * c**2 + 0.148386 * c + 0.0096467) / (c**3 + 0.149864 * c**2 + 0.0102963 * c + 0.000303978)


class Instrument(Settings):
    """The detector, the optics and the orbit. `ifov` is the instantaneous field of view, on the ground."""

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
    band_pass: BandPass | None = None
    """Without one, the light is cut off perfectly at the window's edges."""

    @model_validator(mode="after")
    def _time_is_left_to_expose(self) -> Self:
        if self.exposure_s <= 0:
            raise ValueError(
                "no exposure time is left; lower dead_time_ms or ifov_along_m, or raise resolution_along_m"
            )
        return self

    @property
    def coadds(self) -> int:
        """The number of readings that are summed into one measurement."""
        return self.samples_along * self.samples_across * self.samples_in_time

    @property
    def etendue_m2_sr(self) -> float:
        footprint_m2 = self.ifov_along_m / self.samples_along * self.ifov_across_m / self.samples_across
        return self.aperture_mm2 * 1e-6 * footprint_m2 / (self.altitude_km * 1e3) ** 2

    @property
    def half_angle(self) -> float:
        """The angle between the views of the detector's middle and its end, along the track, in radians."""
        return math.atan(self.pixels * self.ifov_along_m / self.samples_along / 2 / (self.altitude_km * 1e3))

    @property
    def exposure_s(self) -> float:
        """The time of one reading. The view may move over the ground only as far as the resolution allows."""
        orbit_m = _EARTH_RADIUS_M + self.altitude_km * 1e3
        ground_speed = math.sqrt(_EARTH_GM / orbit_m) * _EARTH_RADIUS_M / orbit_m
        frame_s = (self.resolution_along_m - self.ifov_along_m) / ground_speed / self.samples_in_time
        return frame_s - self.dead_time_ms * 1e-3

    @property
    def electrons_per_radiance(self) -> float:
        """A pixel's electrons in one measurement, for a radiance of one photon per second, m² and steradian."""
        return self.quantum_efficiency * self.exposure_s * self.etendue_m2_sr * self.coadds

    @property
    def dark_variance(self) -> float:
        """The variance of a pixel that receives no light."""
        return self.coadds * (self.read_noise_e**2 + self.dark_e)

    @property
    def dark_e(self) -> float:
        """What the dark current adds to a pixel in one reading."""
        return self.dark_current_e_per_s * self.exposure_s

    def well_share(self, signal: Floats) -> Floats:
        """How full a pixel is after one reading, for each signal in electrons per measurement."""
        return (signal / self.coadds + self.dark_e) / self.full_well_e

    def overflows(self, signal: Floats) -> NDArray[np.bool_]:
        """Whether each signal, in electrons per measurement, is more than a pixel can hold in its readings."""
        return self.well_share(signal) > 1


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] < pair[1] <= 1000:
        raise ValueError("bounds are [low, high], with 0 <= low < high <= 1000")
    return pair


Interval = Annotated[tuple[float, float], AfterValidator(_rising)]


_GAS_BOUNDS = (0.0, 10.0)


class Bounds(Settings):
    """The range that a retrieval can return. Gases are multiples of the atmosphere's amount.

    Any other fitted gas may be named too.
    """

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Interval] = Field(init=False)

    ch4: Interval = (0.55, 2.0)
    albedo: Interval = (0.0, 2.0)
    h2o: Interval = _GAS_BOUNDS
    co2: Interval = _GAS_BOUNDS

    def of(self, name: str) -> tuple[float, float]:
        return dict(self).get(name, _GAS_BOUNDS)


class Retrieval(Settings):
    method: Literal["least-squares", "optimal"] = "least-squares"
    fit: tuple[Name, ...] = Field(PAPER_FIT, max_length=32)
    bounds: Bounds = Field(default_factory=Bounds)

    @field_validator("fit")
    @classmethod
    def _in_state_order(cls, fit: tuple[str, ...]) -> tuple[str, ...]:
        if len(set(fit)) < len(fit):
            raise ValueError("must name nothing twice")
        return (*(name for name in PAPER_FIT if name in fit), *sorted(set(fit) - set(PAPER_FIT)))

    @model_validator(mode="after")
    def _bounds_are_of_what_is_fitted(self) -> Self:
        for name in self.bounds.model_extra or ():
            if name not in self.fit:
                raise ValueError(f"bounds has '{name}', which is not in fit{suggest(name, self.fit)}")
        return self
