"""All that can vary in a measurement: the fitted parameters, and the error terms. Nothing else counts them.

The forward model has a few inputs, or slots:

    light  = clear sky · albedo · surface · exp(log_light − path · depth)
    signal = (1 + gain) · Σ transmission(λ − shift) · light + offset

A term is its derivative: what one unit of it adds to a slot. To add one, write a function and list it below.
"""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.simulator.parameters import Scene
from ofs.simulator.spectrum import Spectrum
from ofs.simulator.uncertainty import Uncertainty

Slot = Literal["albedo", "surface", "depth", "path", "log_light", "shift", "offset", "gain"]
Group = Literal["noise", "calibration", "scene"]
"""Where an error arises: in the detector's noise, in the instrument's calibration, or in the scene that is observed."""
NOISE = "noise"
_LARGEST_LOG_CHANGE = 10.0
_ATMOSPHERE_UNITS = {"temperature": "K, in every layer", "pressure": "hPa, at the surface"}
_ATMOSPHERE_LABELS = {"temperature": "Air temperature", "pressure": "Surface pressure"}
_SURFACE_LABELS = {1: "Slope of the ground's spectrum", 2: "Curvature of the ground's spectrum"}


@dataclass(frozen=True, eq=False)
class Source:
    """A source of error, as an error budget lists it."""

    name: str
    """Its key in JSON."""
    _: KW_ONLY
    label: str
    """Its name in plain words."""
    group: Group
    random: bool = False
    """Whether it is new in each measurement, and so averages away over many. If not, it is systematic."""


NOISE_SOURCE = Source(NOISE, label="Photon and detector noise", group="noise", random=True)


@dataclass(frozen=True, eq=False)
class Term(Source):
    """One value for all filters, so a retrieval can estimate it."""

    unit: str
    effects: dict[Slot, Floats | float]
    """Per unit, at each point of the spectrum or for all."""
    deviation: float = 1.0
    """The state counts an error term in standard deviations."""
    truth: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)

    def effect(self, slot: Slot) -> Floats | float:
        """Per unit of the state."""
        return self.deviation * self.effects.get(slot, 0.0)


@dataclass(frozen=True, eq=False)
class Scatter(Source):
    """An error that each filter type, or each pixel, has a value of its own for."""

    unit: str
    slot: Slot
    deviation: float
    per_pixel: bool = False


def parameter(name: str, bounds: tuple[float, float], scene: Scene, spectrum: Spectrum) -> Term:
    """The albedo, or a gas as a multiple of the atmosphere's amount."""
    if name == "albedo":
        return Term(name, "", {"albedo": 1.0}, truth=scene.albedo, bounds=bounds, label=name, group="scene")
    return Term(
        name,
        "",
        {"depth": scene.air_mass * spectrum.depth[name]},
        truth=scene.amount(name),
        bounds=bounds,
        label=name,
        group="scene",
    )


def _surface(given: Uncertainty, scene: Scene, spectrum: Spectrum) -> Iterator[Term]:
    for order, deviation in enumerate(given.surface, start=1):
        shape = np.polynomial.Legendre.basis(order)(spectrum.position)
        yield Term(
            f"surface_{order}",
            f"of the albedo, as a Legendre polynomial of order {order}",
            {"surface": shape},
            deviation,
            label=_SURFACE_LABELS.get(order, f"Shape of the ground's spectrum, order {order}"),
            group="scene",
        )


def _atmosphere(given: Uncertainty, scene: Scene, spectrum: Spectrum) -> Iterator[Term]:
    for name, deviation in given.atmosphere.items():
        effects: dict[Slot, Floats | float] = {}
        if f"dtau_{name}" in spectrum.derivatives:
            effects["depth"] = scene.air_mass * spectrum.derivatives[f"dtau_{name}"]
        if f"dlight_{name}" in spectrum.derivatives:
            effects["log_light"] = spectrum.derivatives[f"dlight_{name}"]
        if (change := deviation * sum(np.abs(effect).max() for effect in effects.values())) > _LARGEST_LOG_CHANGE:
            raise InputError(
                f"uncertainty.atmosphere.{name}: {deviation:g} changes the logarithm of the light by up to "
                f"{change:.3g}, which is too much for a derivative to describe; is it in the column's unit?"
            )
        unit = _ATMOSPHERE_UNITS.get(name, "in the unit of the atmosphere's column")
        label = _ATMOSPHERE_LABELS.get(name, f"The atmosphere's {name}")
        yield Term(name, unit, effects, deviation, label=label, group="scene")


def _light_path(given: Uncertainty, scene: Scene, spectrum: Spectrum) -> Iterator[Term]:
    yield Term(
        "light_path",
        "of every optical depth",
        {"path": 1.0},
        given.light_path,
        label="Length of the light path",
        group="scene",
    )


def _shift(given: Uncertainty, scene: Scene, spectrum: Spectrum) -> Iterator[Term]:
    yield Term(
        "shift",
        "nm, of all filters together",
        {"shift": 1.0},
        given.shift_nm,
        label="Wavelength shift of all filters",
        group="calibration",
    )


def _offset(given: Uncertainty, scene: Scene, spectrum: Spectrum) -> Iterator[Term]:
    yield Term(
        "offset",
        "e⁻, the same in every pixel",
        {"offset": 1.0},
        given.offset_e,
        label="Signal offset of all pixels",
        group="calibration",
    )


_SHARED = (_surface, _atmosphere, _light_path, _shift, _offset)


def scatters(given: Uncertainty) -> tuple[Scatter, ...]:
    """Besides the noise, which depends on the signal."""
    every = (
        Scatter(
            "pixel_gain",
            "of each pixel's signal",
            "gain",
            given.pixel_gain,
            per_pixel=True,
            label="Gain of each pixel",
            group="calibration",
        ),
        Scatter(
            "filter_gain",
            "of each filter type's signal",
            "gain",
            given.filter_gain,
            label="Gain of each filter",
            group="calibration",
        ),
        Scatter(
            "filter_shift",
            "nm, of each filter type",
            "shift",
            given.filter_shift_nm,
            label="Wavelength shift of each filter",
            group="calibration",
        ),
    )
    return tuple(scatter for scatter in every if scatter.deviation)


def shared_terms(given: Uncertainty, scene: Scene, spectrum: Spectrum) -> tuple[Term, ...]:
    terms = tuple(term for make in _SHARED for term in make(given, scene, spectrum) if term.deviation)
    names = [NOISE, *(term.name for term in terms), *(scatter.name for scatter in scatters(given))]
    if clash := next((name for name in given.atmosphere if names.count(name) > 1), None):
        raise InputError(f"uncertainty.atmosphere.{clash}: another term has that name; rename the atmosphere's column")
    return terms
