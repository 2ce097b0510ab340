"""Everything that can vary in a measurement: the fitted parameters and the error terms.

The forward model has eight inputs, which are called slots:

    light(λ) = sunlight(λ) · albedo · surface(λ) · exp(log_light(λ) − path · depth(λ))
    signal   = (1 + gain) · (1 + Σ_k a_k P_k(v)) · Σ_λ transmission(λ − shift) · light(λ) + offset

A term is defined by what one unit of it adds to a slot. Only the gain of a single filter or pixel is a factor of its
own, beside the gain that all share. The along-track terms a_k have no slot, since they act through the
position v of a filter's strip on the detector, as `strips.py` describes.

To add an error term, give its standard deviation a key in
`Uncertainty`, and give it a row in `ERROR_TERMS`. Budgets, retrievals and searches know the terms from here alone.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.simulator.sky import ScatteringSky, Sky
from ofs.simulator.targets import PLUME, PLUME_TOP_KM
from ofs.simulator.uncertainty import Uncertainty

Slot = Literal["albedo", "surface", "depth", "path", "log_light", "shift", "offset", "gain"]
SPECTRAL_SLOTS: tuple[Slot, ...] = ("surface", "depth", "log_light")
"""These have a value at each point of the spectrum. The others are one number."""
DETECTOR_SLOTS: tuple[Slot, ...] = ("gain", "shift", "offset")
"""These may differ from filter to filter. The others describe the light, which is the same for all."""

Group = Literal["noise", "calibration", "scene"]
"""Where an error arises: in the detector's noise, in the instrument's calibration, or in the scene that is observed."""

NOISE = "noise"

# One standard deviation that changes the light by a factor of e¹⁰ can only be a mistake in the unit.
_LARGEST_LOG_CHANGE = 10.0


@dataclass(frozen=True)
class Description:
    """How an error budget presents a source of error."""

    label: str
    """Its name in plain words."""
    group: Group
    unit: str
    """What follows its standard deviation in a sentence."""
    random: bool = False
    """Whether it is new in each measurement, and so averages away over many. If not, it is systematic."""
    local: bool = False
    """Whether it differs between neighbouring footprints. An error that a whole image shares does not hide a leak."""


@dataclass(frozen=True)
class ErrorTerm:
    """The declaration of an error term. One unit of it adds 1, or its `shape`, to its slot."""

    description: Description
    _: KW_ONLY
    setting: str
    """The key of `Uncertainty` that holds its standard deviation."""
    slot: Slot
    per: Literal["instrument", "filter", "pixel"] = "instrument"
    """What has a value of its own. A retrieval can estimate a term only if the whole instrument shares it."""
    shape: Callable[[Sky], Floats] | None = None
    """Gives the term's effect at each point of the spectrum."""
    per_unit: Callable[[Uncertainty], float] = lambda _: 1.0
    """For a term of single filters or pixels: what one unit of its setting adds to the slot."""

    def __post_init__(self) -> None:
        if self.per != "instrument" and self.slot not in DETECTOR_SLOTS:
            raise ValueError(f"{self.setting}: only {', '.join(DETECTOR_SLOTS)} can differ by {self.per}")
        if self.shape and self.slot not in SPECTRAL_SLOTS:
            raise ValueError(f"{self.setting}: only {', '.join(SPECTRAL_SLOTS)} can have a shape")


# The keys are the names in budgets. The order is that of the random draws, so a new term goes last.
ERROR_TERMS = {
    "light_path": ErrorTerm(
        Description("length of the light path", "scene", "of every optical depth"), setting="light_path", slot="path"
    ),
    "shift": ErrorTerm(
        Description("drift of all filters", "calibration", "nm, of all filters together"),
        setting="shift_nm",
        slot="shift",
    ),
    "offset": ErrorTerm(
        Description("offset of the signal", "calibration", "e⁻, the same in every pixel"),
        setting="offset_e",
        slot="offset",
    ),
    "pixel_gain": ErrorTerm(
        Description("gain of each pixel", "calibration", "of each pixel's signal", local=True),
        setting="pixel_gain",
        slot="gain",
        per="pixel",
    ),
    "filter_gain": ErrorTerm(
        Description("gain of each filter type", "calibration", "of each filter type's signal"),
        setting="filter_gain",
        slot="gain",
        per="filter",
    ),
    "filter_shift": ErrorTerm(
        Description("shift of each filter type", "calibration", "nm, of each filter type"),
        setting="filter_shift_nm",
        slot="shift",
        per="filter",
    ),
    "registration": ErrorTerm(
        Description(
            "registration of the footprints", "scene", "m, of each type along each axis", random=True, local=True
        ),
        setting="registration_m",
        slot="gain",
        per="filter",
        per_unit=lambda given: given.gain_per_m,
    ),
}

_OF_AEROSOL = {
    "aerosol_optical_depth": Description("optical depth of the aerosol", "scene", "in optical depth at 1650 nm"),
    "aerosol_height": Description("height of the aerosol", "scene", "km, of the whole layer"),
}
_KNOWN_IN_ATMOSPHERES = {
    "temperature": Description("air temperature", "scene", "K, in every layer"),
    "pressure": Description("surface pressure", "scene", "hPa, at the surface"),
}


def describe(name: str) -> Description:
    """The description of a source of error, from its name in a budget. An unknown one is a column of an atmosphere."""
    if name == NOISE:
        return Description("photon and detector noise", "noise", "e⁻", random=True, local=True)
    if name in ERROR_TERMS:
        return ERROR_TERMS[name].description
    if name in _OF_AEROSOL:
        return _OF_AEROSOL[name]
    if surface := re.fullmatch(r"surface_(\d+)", name):
        return _describe_surface(int(surface[1]))
    if along_track := re.fullmatch(r"along_track_(\d+)", name):
        return _describe_along_track(int(along_track[1]))
    return _describe_atmosphere(name)


def _describe_surface(order: int) -> Description:
    unit = f"of the albedo, as a Legendre polynomial of order {order}"
    return Description(f"{_feature(order)} of the ground's spectrum", "scene", unit, local=True)


def _describe_along_track(order: int) -> Description:
    unit = f"of the signal at the detector's ends, as a Legendre polynomial of order {order}"
    return Description(f"{_feature(order)} of brightness along the track", "scene", unit, local=True)


def _feature(order: int) -> str:
    return {1: "slope", 2: "curvature"}.get(order, f"order {order}")


def along_track_name(order: int) -> str:
    return f"along_track_{order}"


def _describe_atmosphere(name: str) -> Description:
    return _KNOWN_IN_ATMOSPHERES.get(name, Description(name, "scene", "in the unit of the atmosphere's column"))


@dataclass(frozen=True, eq=False)
class Term:
    """An element of the state: a fitted parameter, or an error term that the whole instrument shares."""

    name: str
    unit: str
    effects: dict[Slot, Floats | float]
    """What one `unit` adds to each slot: a number, or an array of shape (points,)."""
    deviation: float = 1.0
    """The standard deviation of an error term, in its `unit`. The state counts the term in standard deviations."""
    truth: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    order_along_track: int = 0
    """For an along-track term, the order of its Legendre polynomial."""

    def effect(self, slot: Slot) -> Floats | float:
        """What one unit of the state adds to the slot."""
        return self.deviation * self.effects.get(slot, 0.0)


@dataclass(frozen=True)
class Scatter:
    """An error term for which each filter type, or each pixel, has an independent value."""

    name: str
    unit: str
    slot: Slot
    deviation: float
    """The standard deviation of what it adds to the slot."""
    per_pixel: bool
    setting: float
    """The standard deviation as it was given, in `unit`."""


def parameter(name: str, bounds: tuple[float, float], sky: Sky) -> Term:
    """A fitted parameter: the albedo, a gas as a multiple of the atmosphere's amount, or a plume."""
    scene = sky.scene
    if name == "albedo":
        # Light that the air scatters back does not grow with the albedo.
        scattered: dict[Slot, Floats | float] = (
            {"log_light": (sky.ground_share - 1) / scene.albedo} if scene.aerosol else {}
        )
        return Term(name, "", {"albedo": 1.0, **scattered}, truth=scene.albedo, bounds=bounds)
    if name == PLUME:
        sky.spectrum.layers_for("target: plume", "Choose the target ch4")
        return Term(name, "", {"depth": added_between(sky, "ch4", 0, PLUME_TOP_KM)}, bounds=bounds)
    return Term(name, "", {"depth": sky.slant_depth(name)}, truth=scene.amount(name), bounds=bounds)


def added_between(sky: Sky, gas: str, bottom_km: float, top_km: float) -> Floats:
    """Shape (points,): the slant depth of as much gas as the scene's column holds, if it lay between two heights."""
    assert sky.spectrum.layers is not None
    share = sky.spectrum.layers.gas_shares(gas, np.array([bottom_km, top_km]))[0]
    return sky.scene.amount(gas) * sky.slant_depth(gas, bottom_km, top_km) / max(share, 1e-300)


def scatters(given: Uncertainty) -> tuple[Scatter, ...]:
    """The error terms of single filters and pixels that are not 0. Noise depends on the signal, and is not one."""
    return tuple(
        Scatter(name, term.description.unit, term.slot, setting * term.per_unit(given), term.per == "pixel", setting)
        for name, term in ERROR_TERMS.items()
        if term.per != "instrument" and (setting := getattr(given, term.setting)) * term.per_unit(given)
    )


def shared_terms(given: Uncertainty, sky: Sky) -> tuple[Term, ...]:
    """The error terms of the whole instrument that are not 0, in the order of the state."""
    # The along-track terms must be the last, since only a selection that is laid out on the detector has them.
    kinds = (_surface_terms, _atmosphere_terms, _declared_terms, _aerosol_terms, _along_track_terms)
    terms = tuple(term for kind in kinds for term in kind(given, sky) if term.deviation)
    names = [NOISE, *(term.name for term in terms), *(scatter.name for scatter in scatters(given))]
    if clash := next((name for name in given.atmosphere if names.count(name) > 1), None):
        raise InputError(f"uncertainty.atmosphere.{clash}: another term has that name; rename the atmosphere's column")
    return terms


def _surface_terms(given: Uncertainty, sky: Sky) -> Iterator[Term]:
    """The ground's spectrum departs from grey by a series of Legendre polynomials over the window."""
    for order, deviation in enumerate(given.surface, start=1):
        shape = np.polynomial.Legendre.basis(order)(sky.spectrum.position) * sky.ground_share
        yield Term(f"surface_{order}", _describe_surface(order).unit, {"surface": shape}, deviation)


def _atmosphere_terms(given: Uncertainty, sky: Sky) -> Iterator[Term]:
    """The atmosphere's columns dtau_NAME and dlight_NAME are the derivatives of the depth and of the log of light."""
    spectrum = sky.spectrum
    for name, deviation in given.atmosphere.items():
        effects: dict[Slot, Floats | float] = {}
        if f"dtau_{name}" in spectrum.derivatives:
            effects["depth"] = sky.air_mass * spectrum.derivatives[f"dtau_{name}"]
        if f"dlight_{name}" in spectrum.derivatives:
            effects["log_light"] = spectrum.derivatives[f"dlight_{name}"]
        if (change := deviation * sum(np.abs(effect).max() for effect in effects.values())) > _LARGEST_LOG_CHANGE:
            raise InputError(
                f"uncertainty.atmosphere.{name}: {deviation:g} changes the logarithm of the light by up to "
                f"{change:.3g}, which is too much for a derivative to describe; is it in the column's unit?"
            )
        yield Term(name, _describe_atmosphere(name).unit, effects, deviation)


def _declared_terms(given: Uncertainty, sky: Sky) -> Iterator[Term]:
    for name, term in ERROR_TERMS.items():
        if term.per == "instrument":
            effect = term.shape(sky) if term.shape else 1.0
            yield Term(name, term.description.unit, {term.slot: effect}, getattr(given, term.setting))


def _aerosol_terms(given: Uncertainty, sky: Sky) -> Iterator[Term]:
    """The derivatives are the scene's own: aerosol shortens the light's path over dark ground, and not over bright."""
    if given.aerosol and isinstance(sky, ScatteringSky):
        by_depth = sky.by_optical_depth, given.aerosol.optical_depth
        by_height = sky.by_height_km, given.aerosol.height_km
        for (name, description), (effect, deviation) in zip(_OF_AEROSOL.items(), (by_depth, by_height), strict=True):
            yield Term(name, description.unit, {"log_light": effect}, deviation)


def _along_track_terms(given: Uncertainty, sky: Sky) -> Iterator[Term]:
    """The brightness changes with the angle of view, by a series of Legendre polynomials along the detector."""
    for order, deviation in enumerate(given.along_track, start=1):
        yield Term(along_track_name(order), _describe_along_track(order).unit, {}, deviation, order_along_track=order)
