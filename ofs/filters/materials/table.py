"""A material's table of n and k against wavelength, from a file or from a recipe's own lists."""

import re
from pathlib import Path

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.errors import InputError, excerpt
from ofs.formats.table import Table
from ofs.formats.table_file import read_table
from ofs.formats.vocabulary import plain_title
from ofs.formats.wavelengths import read_axis
from ofs.optics.materials import Material

MOST_INDEX = 100.0

_TITLES = {
    "n": re.compile(r"n|(refractive_)?index(_n)?|n_re(al)?|re(al)?_n"),
    "k": re.compile(r"k|kappa|κ|extinction(_coefficient)?(_k)?|n_im(ag)?|im(ag)?_n"),
}


def read_table_file(path: Path) -> Material:
    """Wavelength is the first column, and the others are n and perhaps k.

    A second header `wl,k` may instead begin rows of k below those of n, as refractiveindex.info writes them.
    """
    table = read_table(path)
    columns = _columns(table)
    rows, second_column = np.arange(len(table.values)), table.labels(1)
    second_header = next((row for row in rows[1:-1] if second_column[row] == "k"), None)
    if second_header is None:
        parts = {name: _column(table, rows, column) for name, column in columns.items()}
    else:
        parts = {"n": _column(table, rows[:second_header], 1), "k": _column(table, rows[second_header + 1 :], 1)}
    first_nm, last_nm = max(axis[0] for axis, _ in parts.values()), min(axis[-1] for axis, _ in parts.values())
    if first_nm >= last_nm:
        raise InputError(f"{path}: its n and its k have no wavelengths in common")
    wavelength_nm = np.unique(np.clip(np.concatenate([axis for axis, _ in parts.values()]), first_nm, last_nm))
    values = {name: np.interp(wavelength_nm, *part) for name, part in parts.items()}
    return checked_material(wavelength_nm, values["n"], values.get("k"), str(path))


def _columns(table: Table) -> dict[str, int]:
    if not any(table.header[1:]) and len(table.header) <= 1 + len(_TITLES):
        return dict(zip(_TITLES, range(1, len(table.header)), strict=False))
    found: dict[str, int] = {}
    for column, title in enumerate(table.header[1:], start=1):
        # An unknown column may be k under another name, and must not be passed over.
        name = next((name for name, pattern in _TITLES.items() if pattern.fullmatch(plain_title(title))), None)
        if name is None or name in found:
            cause = f"the column {excerpt(title)} is not understood" if title else "its columns have no titles"
            raise InputError(f"{table.place(-1)}: {cause}; a material's table has the columns wavelength_nm, n and k")
        found[name] = column
    if "n" not in found:
        raise InputError(f"{table.place(-1)}: a material's table needs a column n")
    return found


def _column(table: Table, rows: Ints, column: int) -> tuple[Floats, Floats]:
    """Rising wavelengths in nm, and the values at them."""
    for row, place in np.argwhere(np.isnan(table.values[rows][:, [0, column]]))[:1]:
        cell = int(rows[row]), (0, column)[place]
        raise InputError(f"{table.cell(*cell)}: {table.fault(*cell)}")
    wavelength_nm, order, _ = read_axis(table.values[rows, 0], table.header[0], lambda row: table.place(rows[row]))
    return wavelength_nm, table.values[rows, column][order]


def checked_material(wavelength_nm: Floats, n: Floats, k: Floats | None, place: str) -> Material:
    k = np.zeros(len(n)) if k is None else k
    if (np.diff(wavelength_nm) <= 0).any():
        raise InputError(f"{place}: the wavelengths must rise")
    for name, values, sound in (("n", n, n > 0), ("k", k, k >= 0)):
        if (faulty := ~sound | (values > MOST_INDEX)).any():
            row = int(faulty.argmax())
            demand = "above 0" if name == "n" else "0 or more, since a positive k absorbs,"
            raise InputError(
                f"{place}: {name} is {values[row]:g} at {wavelength_nm[row]:g} nm; "
                f"it must be {demand} and at most {MOST_INDEX:g}"
            )
    return Material(*(tuple(column.tolist()) for column in (wavelength_nm, n, k)))
