"""A material's n and k, each against wavelengths of its own, and the one table that they make."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.formats.wavelengths import Hint, needed, read_axis
from ofs.optics.materials import ROUNDING_NM, Material

log = logging.getLogger(__name__)

MOST_INDEX = 100.0
_DEMANDS = {"n": "above 0", "k": "0 or more, since a positive k absorbs,"}
# Rows further apart than this ratio of wavelengths are rather the ends of two measurements than parts of one.
_WIDEST_STEP = 2.0


class ExtinctionError(InputError):
    """The fault lies in k alone, so that n may still serve."""


@dataclass(frozen=True, eq=False)
class Column:
    wavelength_nm: Floats
    """Rising."""
    values: Floats
    """NaN where one is missing."""
    place: Callable[[int], str]
    """Where a row stands."""


def column_of(
    axis: Floats, values: Floats, title: str, place: Callable[[int], str], hint: Hint, window_nm: tuple[float, float]
) -> tuple[Column, str]:
    """From rows in the order of their file, with a note on the axis's unit. `title` and `hint` are the axis's.

    Empty rows are passed over, and so is a row that only repeats another.
    """
    _, first_of_each = np.unique(np.column_stack([axis, values]), axis=0, return_index=True)
    kept = np.sort(first_of_each)
    kept = kept[~(np.isnan(axis[kept]) & np.isnan(values[kept]))]
    if not len(kept):
        raise InputError(f"{place(0)}: the column holds no numbers")
    wavelength_nm, order, note = read_axis(axis[kept], title, lambda row: place(kept[row]), hint, window_nm)
    rows = kept[order]
    return Column(wavelength_nm, values[rows], lambda row: place(rows[row])), note


def material_of(columns: Mapping[str, Column], window_nm: tuple[float, float], source: str) -> Material:
    """From 'n', and perhaps 'k'. The rows that the window needs must be sound, and other faulty ones leave gaps.

    `source` names the table in messages.
    """
    if "n" not in columns:
        raise InputError(f"{source} gives no refractive index n")
    n, gaps_nm = _sound_part("n", columns["n"], window_nm, source)
    k = Column(n.wavelength_nm, np.zeros(len(n.values)), n.place)
    if "k" in columns:
        try:
            k, gaps_of_k_nm = _sound_part("k", columns["k"], window_nm, f"the k of {source}")
        except InputError as error:
            raise ExtinctionError(str(error)) from None
        gaps_nm += gaps_of_k_nm
    first_nm = max(n.wavelength_nm[0], k.wavelength_nm[0])
    last_nm = min(n.wavelength_nm[-1], k.wavelength_nm[-1])
    wavelength_nm = np.unique(np.clip(np.concatenate([n.wavelength_nm, k.wavelength_nm]), first_nm, last_nm))
    return Material(
        tuple(wavelength_nm.tolist()),
        tuple(np.interp(wavelength_nm, n.wavelength_nm, n.values).tolist()),
        tuple(np.interp(wavelength_nm, k.wavelength_nm, k.values).tolist()),
        tuple(gaps_nm),
    )


def _sound_part(
    name: str, column: Column, window_nm: tuple[float, float], source: str
) -> tuple[Column, list[tuple[float, float]]]:
    """The column without its faulty rows, and the gaps that those leave."""
    wavelength_nm, values = column.wavelength_nm, column.values
    first_nm, last_nm = wavelength_nm[0], wavelength_nm[-1]
    if first_nm - ROUNDING_NM > window_nm[0] or last_nm + ROUNDING_NM < window_nm[1]:
        raise InputError(
            f"{source} covers only {first_nm:g} to {last_nm:g} nm, and the window is {window_nm[0]:g} to "
            f"{window_nm[1]:g} nm"
        )
    is_sound = (values > 0 if name == "n" else values >= 0) & (values <= MOST_INDEX)
    for row in range(len(values))[needed(wavelength_nm, window_nm)]:
        at = f"at {wavelength_nm[row]:g} nm"
        if np.isnan(values[row]):
            raise InputError(f"{column.place(row)}: {name} is missing or not a number {at}")
        if not is_sound[row]:
            demand = f"{_DEMANDS[name]} and at most {MOST_INDEX:g}"
            raise InputError(f"{column.place(row)}: {name} is {values[row]:g} {at}; it must be {demand}")
    rows = np.flatnonzero(is_sound)
    sound_nm = wavelength_nm[rows]
    gaps_nm = [(float(sound_nm[at]), float(sound_nm[at + 1])) for at in np.flatnonzero(np.diff(rows) > 1)]
    return Column(sound_nm, values[rows], lambda row: column.place(rows[row])), gaps_nm


def warn_of_wide_steps(columns: Mapping[str, Column], window_nm: tuple[float, float], place: str) -> None:
    """Where the window falls into a hole in a file's data. A value that is the same on both sides is a constant."""
    for name, column in columns.items():
        rows = needed(column.wavelength_nm, window_nm)
        wavelength_nm, values = column.wavelength_nm[rows], column.values[rows]
        is_wide = (wavelength_nm[1:] > _WIDEST_STEP * wavelength_nm[:-1]) & (values[1:] != values[:-1])
        if is_wide.any():
            at = int(is_wide.argmax())
            between = f"between {wavelength_nm[at]:g} and {wavelength_nm[at + 1]:g} nm"
            log.warning("%s: the file has no %s %s, so a straight line stands in for it", place, name, between)
