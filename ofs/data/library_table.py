"""A user's own filter library: the spectra of a file or folder, checked and brought to one grid."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ofs import limits
from ofs.arrays import Floats
from ofs.data.library import Library
from ofs.data.spectra.choice import check_unstated
from ofs.data.spectra.curves import Curves
from ofs.data.spectra.files import read_file
from ofs.data.spectra.folder import read_folder
from ofs.data.spectra.names import named
from ofs.data.spectra.reading import LibraryFormat, Reading, listed
from ofs.data.spectra.scales import convert, is_faulty
from ofs.errors import InputError, excerpt
from ofs.formats.wavelengths import Window, needed

# Grids that make no more than this many times the points of the finest are merged, which changes no curve.
_MERGED_POINTS = 4


def read_spectra(path: Path, reading: Reading) -> list[Curves]:
    """The wanted curves of a file or folder, named and in fractions of 1. They may still have faulty values."""
    return named_in_fractions((read_folder if path.is_dir() else read_file)(path, reading), reading)


def named_in_fractions(parts: list[Curves], reading: Reading) -> list[Curves]:
    """The last steps of a reading, which take the curves of all its files together."""
    check_unstated(parts, reading)
    return convert(named(parts, reading), reading)


def source_name(path: Path) -> str:
    return (path.name or path.resolve().name).encode(errors="backslashreplace").decode()


def read_library(path: Path, form: LibraryFormat, window: Window = None) -> Library:
    """With a window, faults beyond it only shorten the curves: the ends of a wide scan are often noise."""
    reading = Reading(form, window)
    parts = [_sound_part(one, reading) for one in read_spectra(path, reading)]
    wavelength_nm, transmission = _on_one_grid(path, parts, window, reading)
    if (lowest := transmission.min()) < 0:
        reading.warn(f"slightly negative transmissions, down to {lowest:g}, are kept")
    names = tuple(name for part in parts for name in part.names)
    return Library(source_name(path), wavelength_nm, transmission, names, notes=reading.finish(path))


def _sound_part(part: Curves, reading: Reading) -> Curves:
    """The curves as far to each side of the window as none has a faulty value. One within the window is refused."""
    faulty, axis = is_faulty(part.values), part.wavelength_nm
    if not faulty.any():
        return part
    inside = needed(axis, reading.window)
    if len(axis[inside]) < 2:
        inside = needed(axis, None)
    for index, q in np.argwhere(faulty[:, inside])[:1].tolist():
        # A scan of hundreds of nm, or one whose ends are missing, may be wider than what is needed.
        is_wide = np.ptp(axis) > 300 or np.isnan(part.values[:, [0, -1]]).any()
        may_be_beyond = not reading.window and is_wide and faulty.mean() < 0.25
        hint = "; if this lies beyond the band that you need, set grid.window_nm" if may_be_beyond else ""
        place, fault, advice = part.cell(index, inside.start + q)
        raise InputError(f"{place}: {fault}{hint or advice}")
    reading.warn("values beyond the window are missing or out of range, so the curves end before them")
    kept = sound_span(np.asarray(faulty.any(axis=0)), inside)
    return replace(
        part,
        wavelength_nm=axis[kept],
        values=part.values[:, kept],
        cell=lambda index, q: part.cell(index, q if q < 0 else kept.start + q),
    )


def sound_span(faulty: NDArray[np.bool], inside: slice) -> slice:
    """`inside`, widened on each side up to the nearest faulty point."""
    bad = np.flatnonzero(faulty)
    return slice(bad[bad < inside.start].max(initial=-1) + 1, bad[bad >= inside.stop].min(initial=len(faulty)))


def _on_one_grid(path: Path, parts: list[Curves], window: Window, reading: Reading) -> tuple[Floats, Floats]:
    grids = {part.wavelength_nm.tobytes(): part.wavelength_nm for part in parts}
    if len(grids) == 1:
        return parts[0].wavelength_nm, np.ascontiguousarray(np.concatenate([part.values for part in parts]))
    start, stop = _common_span(path, parts, window, reading)
    inside = [axis[(axis >= start) & (axis <= stop)] for axis in grids.values()]
    wavelength_nm = np.unique(np.concatenate([[start, stop], *inside]))
    finest = max(map(len, inside))
    if len(wavelength_nm) > _MERGED_POINTS * finest:
        # Every so many of all points: twice as dense as the finest grid, and densest where the files are.
        wavelength_nm = wavelength_nm[np.linspace(0, len(wavelength_nm) - 1, 2 * finest).round().astype(int)]
    count = sum(map(len, parts))
    if count * len(wavelength_nm) > limits.TABLE_CELLS:
        raise InputError(f"{path}: on one grid the filters are over the limit of {limits.TABLE_CELLS:,} values")
    reading.note(f"{len(grids)} different grids, joined by straight lines from {start:g} to {stop:g} nm")
    transmission = np.empty((count, len(wavelength_nm)))
    curves = ((part.wavelength_nm, values) for part in parts for values in part.values)
    for row, (axis, values) in zip(transmission, curves, strict=True):
        row[:] = np.interp(wavelength_nm, axis, values)
    if holed := [part.names[0] for part in parts if _has_hole(part.wavelength_nm, *(window or (start, stop)))]:
        reading.warn(f"straight lines bridge a wide gap in {listed(holed)}")
    return wavelength_nm, transmission


def _common_span(path: Path, parts: list[Curves], window: Window, reading: Reading) -> tuple[float, float]:
    starts, stops = (np.array([part.wavelength_nm[end] for part in parts]) for end in (0, -1))
    start, stop = float(starts.max()), float(stops.min())
    late, early = parts[int(starts.argmax())], parts[int(stops.argmin())]
    if start >= stop:
        raise InputError(
            f"{path}: {excerpt(late.names[0])} begins at {start:g} nm and {excerpt(early.names[0])} ends at "
            f"{stop:g} nm, so the filters have no wavelengths in common"
        )
    usual = float(np.median(starts)), float(np.median(stops))
    wanted = window or usual
    for part, q, lacks, has in (
        (late, 0, start - wanted[0], usual[0] - wanted[0]),
        (early, -1, wanted[1] - stop, wanted[1] - usual[1]),
    ):
        axis = part.wavelength_nm
        short = f"{excerpt(part.names[0])} covers only {axis[0]:g} to {axis[-1]:g} nm"
        if window and lacks > 2e-4 >= has:
            raise InputError(f"{part.place(0, q % len(axis))}: {short}, which is less than grid.window_nm")
        if not window and lacks > 1.5 * np.ptp(axis) / (len(axis) - 1):
            reading.warn(f"{short}, and all others are shortened to that")
    return start, stop


def _has_hole(axis: Floats, start: float, stop: float) -> bool:
    steps = np.diff(axis)
    wide = steps > max(1.0, 10 * float(steps.min()))
    return bool(wide.any() and (wide & (steps > 10 * np.median(steps)) & (axis[1:] > start) & (axis[:-1] < stop)).any())
