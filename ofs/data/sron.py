"""The filter library of the SRON study, cleaned as its authors did so that ids match their design files."""

import re
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.data.library import Geometry, Library
from ofs.errors import InputError, excerpt
from ofs.formats.numbers import fits, parse_number
from ofs.formats.table import first_repeat
from ofs.formats.text import content_lines, read_text
from ofs.formats.wavelengths import read_axis

SHAPES = ("circle", "cross", "cross-hw", "octagon", "square", "square-bcc")
# The ids in the authors' design files count the filters that their clean-up leaves. It keeps the first 225 wavelengths.
# It drops a curve for ringing, an artefact of their solver, if the Fourier coefficient of 21 cycles over those
# wavelengths exceeds 3.
_WINDOW_POINTS = 225
_RINGING_HARMONIC = 21
_RINGING_LIMIT = 3.0


def is_sron_library(path: Path) -> bool:
    return any(any(folder.glob("FilterLibrary_*_*.txt")) for folder in (path, path / "FilterLibrary"))


def read_sron_library(folder: Path) -> Library:
    """Reads the FilterLibrary folder, or the repository that holds it."""
    if (folder / "FilterLibrary").is_dir():
        folder = folder / "FilterLibrary"
    paths = [_shape_file(folder, shape) for shape in SHAPES]
    axes, geometries, blocks = zip(*map(_read_shape, paths, SHAPES), strict=True)
    for path, axis in zip(paths, axes, strict=True):
        if not np.array_equal(axis, axes[0]):
            raise InputError(f"{path}, line 1: its wavelengths differ from those of {paths[0].name}")
    geometry = [item for shape in geometries for item in shape]
    full = np.concatenate(blocks)
    physical = ((full > 0) & (full < 1.1)).all(axis=1)
    window = full[:, :_WINDOW_POINTS]
    ringing = physical & (np.abs(np.fft.rfft(window)[:, _RINGING_HARMONIC]) > _RINGING_LIMIT)
    kept = np.flatnonzero(physical & ~ringing)
    if len(kept) == 0:
        raise InputError(f"{folder}: no filter is left after the SRON clean-up")
    wavelength_nm = axes[0][:_WINDOW_POINTS]
    notes = (
        f"{len(full)} filters in {len(SHAPES)} SRON files; wavelengths in m, transmission in fractions of 1",
        f"dropped {(~physical).sum()} filters with a value outside (0, 1.1)",
        f"dropped the {full.shape[1] - _WINDOW_POINTS} wavelengths past {wavelength_nm[-1]:g} nm",
        f"dropped {ringing.sum()} filters with solver ringing",
    )
    if len({len(shape) for shape in geometries}) > 1:
        shortest, longest = (pick(range(len(SHAPES)), key=lambda i: len(geometries[i])) for pick in (min, max))
        raise InputError(
            f"{paths[shortest]}, line {len(geometries[shortest]) + 1}: it ends after {len(geometries[shortest])} "
            f"filters where {paths[longest].name} has {len(geometries[longest])}; is it cut off?"
        )
    geometry = [geometry[index] for index in kept]
    names = tuple(item.name for item in geometry)
    return Library("SRON FilterLibrary", wavelength_nm, window[kept], names, tuple(geometry), notes)


def _shape_file(folder: Path, shape: str) -> Path:
    found = sorted(folder.glob(f"FilterLibrary_{shape}_*.txt"))
    if len(found) != 1:
        raise InputError(
            f"{folder}: SRON's library has one file FilterLibrary_{shape}_*.txt, and this has {len(found)}"
        )
    return found[0]


def _read_shape(path: Path, shape: str) -> tuple[Floats, list[Geometry], Floats]:
    """The wavelengths in nm, each filter's geometry, and the transmissions with shape (filters, wavelengths)."""
    text = read_text(path)
    lines = content_lines(text)
    if len(lines) < 2:
        raise InputError(f"{path}, line 1: the file holds no filters")
    (header_line, header), *rows = lines
    metres = np.array([parse_number(cell, ".") for cell in header.split(",")[1:]])
    if len(metres) < _WINDOW_POINTS or np.isnan(metres).any():
        raise InputError(f"{path}, line {header_line}: expected 'wavelength' and {_WINDOW_POINTS} or more numbers")
    wavelength_nm, order, _ = read_axis(metres, "wavelength (m)", lambda _: f"{path}, line {header_line}")
    geometry, numbers = [], []
    for number, line in rows:
        if line.count(",") != len(metres) + 1:
            count = max(0, line.count(",") - 1)
            hint = "; is it cut off?" if number == rows[-1][0] and count < len(metres) else ""
            raise InputError(f"{path}, line {number}: {count} values for {len(metres)} wavelengths{hint}")
        label, _status, rest = line.split(",", 2)
        if not (size := re.fullmatch(r"\s*\((\d+\.?\d*)\|(\d+\.?\d*)\)\s*", label)):
            raise InputError(f"{path}, line {number}: expected '(lattice|width)', not {excerpt(label)}")
        geometry.append(Geometry(shape, float(size[1]), float(size[2])))
        numbers.append(rest)
    if repeat := first_repeat(geometry):
        raise InputError(f"{path}, line {rows[repeat[1]][0]}: {geometry[repeat[1]].name} is repeated")
    if (values := _parse_block(numbers)) is not None:
        return wavelength_nm, geometry, values[:, order]
    cells = ((line[0], cell) for line, row in zip(rows, numbers, strict=True) for cell in row.split(","))
    number, cell = next(((n, cell) for n, cell in cells if not fits(cell, ".")), (rows[0][0], "a value"))
    raise InputError(f"{path}, line {number}: {excerpt(cell.strip())} is not a finite number")


def _parse_block(rows: list[str]) -> Floats | None:
    """Shape (rows, values): the numbers in rows of text with commas, or None if any is not a finite number.

    Arrow reads the library's million numbers several times as fast as NumPy.
    """
    import pyarrow as pa
    import pyarrow.csv

    one_column = ",".join([*rows, ""]).replace(",", "\n").encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(one_column),
            pyarrow.csv.ReadOptions(column_names=["value"], use_threads=False),
            pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types={"value": pa.float64()}),
        )
        values = np.from_dlpack(table["value"].combine_chunks()).astype(float, copy=False)
    except (ValueError, TypeError, BufferError):
        return None
    return values.reshape(len(rows), -1) if np.isfinite(values).all() else None
