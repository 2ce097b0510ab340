"""Measured reflectance spectra of the ground."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.data.grid import SLACK_NM
from ofs.data.library_table import read_spectra, sound_span, source_name
from ofs.data.spectra.reading import Reading, SurfacesFormat
from ofs.data.spectra.scales import is_faulty
from ofs.errors import InputError, excerpt
from ofs.formats.wavelengths import Window, needed

# A spline bridges the 10 nm of an imaging spectrometer, but not a band that was cut out.
_GAP_STEPS = 3.0
_GAP_NM = 15.0


@dataclass(frozen=True, eq=False)
class Surfaces:
    source: str
    """What to call these surfaces in output. Not a path."""
    names: tuple[str, ...]
    spectra: tuple[tuple[Floats, Floats], ...]
    """Rising wavelengths in nm and the reflectance there, for each surface; NaN where it is missing."""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def on(self, wavelength_nm: Floats) -> Floats:
        """Surfaces by wavelengths, from a cubic spline through each spectrum."""
        from scipy.interpolate import CubicSpline

        start, stop = float(wavelength_nm.min()), float(wavelength_nm.max())
        reflectance = np.empty((len(self), len(wavelength_nm)))
        for row, name, (known_nm, values) in zip(reflectance, self.names, self.spectra, strict=True):
            place = f"{self.source}, surface {excerpt(name)}"
            _check_covers(known_nm, start, stop, place)
            span = _sound_span(known_nm, values, start, stop, place)
            row[:] = CubicSpline(known_nm[span], values[span])(wavelength_nm)
            if not row.mean() > 0:
                raise InputError(
                    f"{place}: its mean reflectance from {start:g} to {stop:g} nm is {row.mean():.3g}, not positive"
                )
        return reflectance


def read_surfaces(path: Path, form: SurfacesFormat | None = None, window_nm: Window = None) -> Surfaces:
    """Any layout that a library may have. Spikes, overlaps and deleted bands matter only within the window."""
    reading = Reading(form or SurfacesFormat(), window_nm)
    names, spectra = [], []
    for part in read_spectra(path, reading):
        faulty, inside = is_faulty(part.values), needed(part.wavelength_nm, window_nm)
        impossible = faulty & ~np.isnan(part.values)
        for index, name in enumerate(part.names):
            # A curve with this many impossible values is in another unit.
            if impossible[index, inside].mean() > 0.25:
                place, fault, advice = part.cell(index, inside.start + int(impossible[index, inside].argmax()))
                raise InputError(f"{place}: {fault}{advice}")
            names.append(name)
            spectra.append((part.wavelength_nm, np.where(faulty[index], np.nan, part.values[index])))
    return Surfaces(source_name(path), tuple(names), tuple(spectra), reading.finish(path))


def _sound_span(known_nm: Floats, values: Floats, start: float, stop: float, place: str) -> slice:
    """The points around the wanted wavelengths, as far as none is missing."""
    inside, missing = needed(known_nm, (start + SLACK_NM, stop - SLACK_NM)), np.isnan(values)
    if missing[inside].any():
        raise InputError(
            f"{place}: its value at {known_nm[inside][missing[inside]][0]:g} nm is missing or not a reflectance, "
            f"and {start:g} to {stop:g} nm is needed"
        )
    return sound_span(missing, inside)


def _check_covers(known_nm: Floats, start: float, stop: float, place: str) -> None:
    if start < known_nm[0] - SLACK_NM or stop > known_nm[-1] + SLACK_NM:
        raise InputError(
            f"{place}: it covers only {known_nm[0]:g} to {known_nm[-1]:g} nm, and {start:g} to {stop:g} nm is needed"
        )
    steps = np.diff(known_nm)
    gaps = (
        (steps > max(_GAP_STEPS * float(np.median(steps)), _GAP_NM)) & (known_nm[1:] > start) & (known_nm[:-1] < stop)
    )
    if gaps.any():
        low, high = known_nm[gaps.argmax() :][:2]
        raise InputError(
            f"{place}: it has no values from {low:g} to {high:g} nm, and {start:g} to {stop:g} nm is needed"
        )
