"""From sunlight to electrons: the exact forward model of one scene."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import REFERENCE_CH4_PPB, Atmosphere
from ofs.data.grid import binned, overlaps
from ofs.data.library import Library
from ofs.errors import InputError
from ofs.simulator.parameters import ALBEDO, CH4, GASES, PARAMETERS, Instrument, Retrieval, Scene

SpectralModel = Literal["binned", "resolved"]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The points at which light is summed: one per bin of the filters, or all that the atmosphere has."""

    bin: Ints
    bins: int
    photons: Floats
    """Irradiance times the width that the point stands for."""
    fitted_depth: Floats
    """Gases that a retrieval can fit, by points."""
    other_depth: Floats

    @classmethod
    def of(cls, atmosphere: Atmosphere, wavelength_nm: Floats, model: SpectralModel) -> "Spectrum":
        if model == "binned":
            atmosphere = binned(atmosphere, wavelength_nm)
        row, bin_, width = overlaps(atmosphere, wavelength_nm)
        depths = {gas: depth[row] for gas, depth in atmosphere.optical_depth.items()}
        none = np.zeros(len(row))
        fitted = np.array([depths.pop(PARAMETERS[index], none) for index in GASES])
        other = sum((depths[gas] for gas in sorted(depths)), none)
        return cls(bin_, len(wavelength_nm), atmosphere.irradiance[row] * width, fitted, other)

    def per_bin(self, values: Floats) -> Floats:
        """Sum the last axis from points to bins."""
        present, starts = self._runs
        total = np.zeros((*values.shape[:-1], self.bins))
        total[..., present] = np.add.reduceat(values, starts, axis=-1)
        return total

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        return np.unique(self.bin, return_index=True)


class ForwardModel:
    """Signals of a library's filters as a function of the state, in the order of PARAMETERS."""

    def __init__(
        self, library: Library, spectrum: Spectrum, scene: Scene, instrument: Instrument, retrieval: Retrieval
    ) -> None:
        self.transmission = library.transmission
        self.spectrum = spectrum
        self.scene = scene
        self.instrument = instrument
        self.truth = np.array(scene.state)
        self.fitted = np.array([name in retrieval.fit for name in PARAMETERS])
        limits = np.array([getattr(retrieval.bounds, name) for name in PARAMETERS])
        self.lower, self.upper = (np.where(self.fitted, limit, self.truth) for limit in limits.T)
        """A parameter that is not fitted is held at the truth by both bounds."""
        self.slant_depth = scene.air_mass * spectrum.fitted_depth
        sun = spectrum.photons * math.cos(math.radians(scene.solar_zenith_deg)) / math.pi
        self.clear_electrons = sun * np.exp(-scene.air_mass * spectrum.other_depth) * instrument.electrons_per_radiance
        """Per point, for albedo 1, a clear filter, and none of the fitted gases."""
        self._check()

    def _check(self) -> None:
        for index, name in enumerate(PARAMETERS):
            key, scale = ("ch4_ppb", REFERENCE_CH4_PPB) if index == CH4 else (name, 1.0)
            low, true, high = (scale * vector[index] for vector in (self.lower, self.truth, self.upper))
            if not low <= true <= high:
                raise InputError(
                    f"scene: {key} {true:g} is outside the {low:g} to {high:g} that the retrieval can return; "
                    f"change the scene or retrieval.bounds.{name}"
                )
        for index, depth in zip(GASES, self.slant_depth, strict=True):
            if self.fitted[index] and not depth.any():
                name = PARAMETERS[index]
                raise InputError(
                    f"retrieval.fit: {name} cannot be fitted, as the atmosphere has no tau_{name} in this window"
                )

    def light(self, state: Floats) -> Floats:
        """Electrons per bin behind a clear filter (row 0), and their derivatives by the state (rows 1 to 4)."""
        per_albedo = self.clear_electrons * np.exp(-state[GASES] @ self.slant_depth)
        electrons = state[ALBEDO] * per_albedo
        ch4, h2o, co2 = -self.slant_depth * electrons
        return self.spectrum.per_bin(np.array([electrons, ch4, per_albedo, h2o, co2]))

    @cached_property
    def _at_truth(self) -> Floats:
        return self.transmission @ self.light(self.truth).T

    @cached_property
    def signal(self) -> Floats:
        """Noise-free electrons in one pixel behind each filter."""
        return self._at_truth[:, 0].copy()

    @cached_property
    def variance(self) -> Floats:
        # The floor keeps a black filter on a noiseless detector from dividing by zero.
        return np.maximum(self.signal + self.instrument.dark_variance, 1e-12)

    @cached_property
    def jacobian(self) -> Floats:
        """Filters by fitted parameters, at the truth. CH4 is column 0."""
        return np.ascontiguousarray(self._at_truth[:, 1:][:, self.fitted])

    @cached_property
    def saturated(self) -> Ints:
        """1 for each filter whose pixels overflow."""
        return (self.signal / self.instrument.coadds > self.instrument.full_well_e).astype(np.int64)


def pixel_counts(size: int, pixels: int) -> Ints:
    """The paper's Φ: pixels are shared evenly, and the first positions take the remainder."""
    each, remainder = divmod(pixels, size)
    return each + (np.arange(size) < remainder)


@cache
def _pixel_list(size: int, pixels: int) -> list[int]:
    return pixel_counts(size, pixels).tolist()


def group_pixels(selection: Ints, pixels: int) -> tuple[Ints, Floats]:
    """The distinct filters and the pixels behind each. Least squares sees only each group's mean."""
    counts: dict[int, int] = {}
    for filter_id, count in zip(selection.tolist(), _pixel_list(len(selection), pixels), strict=True):
        counts[filter_id] = counts.get(filter_id, 0) + count
    filters = sorted(counts)
    return np.array(filters), np.array([counts[filter_id] for filter_id in filters], dtype=float)
