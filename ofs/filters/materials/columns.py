"""A material's n and k, each against wavelengths of its own, and the one table that they make."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.formats.wavelengths import needed
from ofs.optics.materials import Material

MOST_INDEX = 100.0
_DEMANDS = {"n": "above 0", "k": "0 or more, since a positive k absorbs,"}


@dataclass(frozen=True, eq=False)
class Column:
    wavelength_nm: Floats
    """Rising."""
    values: Floats
    """NaN where one is missing."""
    place: Callable[[int], str]
    """Where a row stands."""


def material_of(columns: Mapping[str, Column], window_nm: tuple[float, float], place: str) -> Material:
    """From 'n', and perhaps 'k'. Only the rows that the window needs must be sound.

    The table reaches to either side of them as far as its rows are sound, and as both columns go.
    """
    if "n" not in columns:
        raise InputError(f"{place}: it gives no refractive index n")
    sound = {name: _sound_part(name, column, window_nm) for name, column in columns.items()}
    first_nm, last_nm = max(axis[0] for axis, _ in sound.values()), min(axis[-1] for axis, _ in sound.values())
    if first_nm >= last_nm:
        raise InputError(f"{place}: its n and its k have no wavelengths in common")
    wavelength_nm = np.unique(np.clip(np.concatenate([axis for axis, _ in sound.values()]), first_nm, last_nm))
    n, k = (np.interp(wavelength_nm, *sound[name]) if name in sound else 0 * wavelength_nm for name in "nk")
    return Material(*(tuple(column.tolist()) for column in (wavelength_nm, n, k)))


def _sound_part(name: str, column: Column, window_nm: tuple[float, float]) -> tuple[Floats, Floats]:
    values, used = column.values, needed(column.wavelength_nm, window_nm)
    faulty = np.flatnonzero(~((values > 0 if name == "n" else values >= 0) & (values <= MOST_INDEX)))
    for row in faulty[(faulty >= used.start) & (faulty < used.stop)][:1].tolist():
        at = f"at {column.wavelength_nm[row]:g} nm"
        if np.isnan(values[row]):
            raise InputError(f"{column.place(row)}: {name} is missing or not a number {at}")
        raise InputError(
            f"{column.place(row)}: {name} is {values[row]:g} {at}; it must be {_DEMANDS[name]} and at most "
            f"{MOST_INDEX:g}"
        )
    kept = slice(faulty[faulty < used.start].max(initial=-1) + 1, faulty[faulty >= used.stop].min(initial=len(values)))
    return column.wavelength_nm[kept], values[kept]
