"""A material's table from a file: n and k, or the permittivity, against a wavelength, an energy or a wavenumber.

Columns are found by their titles, or else by a line above the rows, such as an ellipsometer's `eV` and `E1E2`.
"""

import logging
import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.materials.columns import Column
from ofs.formats.table import Table
from ofs.formats.vocabulary import plain_title
from ofs.formats.wavelengths import Hint, Unit, axis_kind, names_axis, read_axis, unit_in

log = logging.getLogger(__name__)

Quantity = Literal["nk", "permittivity"]

_EPSILON = r"(e|eps|epsilon|ε|ϵ|permittivity|dielectric(_function|_constant)?)"
_TITLES = {
    "n": re.compile(r"n|(refractive_)?index(_of_refraction)?(_n)?|n_re(al)?|re(al)?_n|n_refractive_index|brechzahl"),
    "k": re.compile(r"k|kappa|κ|(k_)?extinction(_coeff(icient)?)?(_k)?|n_im(ag)?|im(ag)?_n"),
    "e1": re.compile(rf"{_EPSILON}_?(1|r|re|real)|re(al)?_{_EPSILON}"),
    "e2": re.compile(rf"{_EPSILON}_?(2|i|im|imag|imaginary)|im(ag|aginary)?_{_EPSILON}"),
}
_PARTS: dict[Quantity, tuple[str, str]] = {"nk": ("n", "k"), "permittivity": ("e1", "e2")}
_STATED: dict[Quantity, re.Pattern[str]] = {
    "permittivity": re.compile(
        r"(^|_)(e1_?(and_)?e2|ε1|eps1|epsilon|permittivity|dielectric_(function|constants?))(_|$)"
    ),
    "nk": re.compile(r"(^|_)(n_?(and_)?k|refractive_index)(_|$)"),
}
# A line above the rows states the axis's unit if it is nothing else, or if one of these words leads to it.
_LEADS_TO_A_UNIT = re.compile(
    r"(?i)\b(?:vs\.?|versus|units?|wavelengths?|energy|energies|wavenumbers?)\b(?:\W|in\b)*(\S+)"
)
_REMEDY = "give the material as {{file: NAME, unit: UNIT}}, with {}"


class TableReader:
    """`unit` and `quantity` are what the recipe says, which counts before anything in the file."""

    def __init__(
        self, window_nm: tuple[float, float], unit: Unit | None, quantity: Quantity | None, place: str
    ) -> None:
        """`place` is that of the material in the recipe, for warnings."""
        self._window_nm, self._unit, self._quantity, self._place = window_nm, unit, quantity, place
        self._notes: list[str] = []

    def read(self, tables: Sequence[Table]) -> tuple[dict[str, Column], str]:
        """n and k, with words for how they were read. They may stand in separate blocks."""
        found: dict[str, Column] = {}
        for table in tables:
            for name, (axis, column) in self._columns(table).items():
                if name in found:
                    raise InputError(f"{table.place(-1)}: {name} is given a second time; keep one material in a file")
                found[name] = self._column(table, axis, column, tables[0])
        quantity = self._quantity or ("nk" if "n" in found or "e1" not in found else "permittivity")
        real, imaginary = _PARTS[quantity]
        if real not in found:
            titles = ", ".join(map(excerpt, tables[0].header))
            raise InputError(
                f"{tables[0].place(-1)}: none of {titles} is {real}; title the columns n and k, or e1 and e2"
            )
        if imaginary not in found and (others := [t for one in tables for t in self._unused(one)]):
            log.warning(
                "%s: no column is %s, so nothing absorbs; not used: %s", self._place, imaginary, ", ".join(others)
            )
        columns = {name: found[part] for name, part in zip("nk", _PARTS[quantity], strict=True) if part in found}
        what = " and ".join(part for part in _PARTS[quantity] if part in found)
        if quantity == "permittivity":
            columns, what = _from_permittivity(columns), f"the permittivity {what}"
        return columns, "; ".join([what, *dict.fromkeys(self._notes)])

    def _titles(self, table: Table) -> list[str]:
        """With a second row of titles, which usually holds the units."""
        captions = [*table.captions, *[""] * len(table.header)]
        return [
            f"{title} ({caption})" if caption else title for title, caption in zip(table.header, captions, strict=False)
        ]

    def _unused(self, table: Table) -> list[str]:
        titles = enumerate(self._titles(table))
        return [
            excerpt(t)
            for at, t in titles
            if t and table.share_of_numbers[at] and not names_axis(t) and not _part_of(t) and at
        ]

    def _columns(self, table: Table) -> dict[str, tuple[int, int]]:
        """For each part that the table has, the column of its axis and its own."""
        titles = self._titles(table)
        parts = [(at, part) for at, title in enumerate(titles) if (part := _part_of(title))]
        if not parts and (self._quantity or not any(titles[1:])):
            return self._by_position(table)
        taken = dict(parts)
        axes = [
            at
            for at, title in enumerate(titles)
            if at not in taken and (names_axis(title) or plain_title(title) == "e_ev")
        ]
        axes = axes or [at for at in range(len(titles)) if at not in taken and table.share_of_numbers[at]][:1]
        if not axes:
            raise InputError(f"{table.place(-1)}: no column holds the wavelengths")
        found: dict[str, tuple[int, int]] = {}
        for at, part in parts:
            if part in found:
                raise InputError(f"{table.title_at(at)}: a second column is {part}; keep one material in a file")
            found[part] = max((axis for axis in axes if axis < at), default=axes[0]), at
        return found

    def _by_position(self, table: Table) -> dict[str, tuple[int, int]]:
        numbers = [at for at, share in enumerate(table.share_of_numbers) if share]
        if not 2 <= len(numbers) <= 3:
            raise InputError(
                f"{table.place(-1)}: its {len(numbers)} columns have no titles; title them wavelength_nm, n and k"
            )
        above = [plain_title(line) for line in reversed(table.heading)]
        quantity = self._quantity or next(
            (one for line in above for one, words in _STATED.items() if words.search(line)), None
        )
        if quantity is None:
            log.warning(
                "%s: nothing says what the columns of %s are, so they are taken as n and k. To settle that, write "
                "{file: NAME, quantity: nk}, or quantity: permittivity",
                self._place,
                table.origin,
            )
        return {part: (numbers[0], at) for part, at in zip(_PARTS[quantity or "nk"], numbers[1:], strict=False)}

    def _column(self, table: Table, axis: int, column: int, first: Table) -> Column:
        title, values = self._titles(table)[axis], table.values[:, axis]
        hint = self._hint(title, values, [*first.heading, *table.heading])
        found, note = column_of(
            values, table.values[:, column], "" if self._unit else title, table.place, hint, self._window_nm
        )
        if not (hint.unit or unit_in(title) or axis_kind(title) or note in self._notes):
            log.warning(
                "%s: nothing says what unit the first column of %s has, so it is read with %s. To settle that, write "
                "{file: NAME, unit: um}, or nm, angstrom, eV or cm-1",
                self._place,
                table.origin,
                note.partition(";")[0],
            )
        self._notes.append(note)
        return found

    def _hint(self, title: str, values: Floats, above: Sequence[str]) -> Hint:
        if self._unit:
            return Hint(self._unit, "as the recipe states")
        for line in reversed(above):
            words = [line] if len(line.split()) == 1 else _LEADS_TO_A_UNIT.findall(line)
            if unit := next(
                (unit for word in words if (unit := unit_in(word)) and unit not in ("m", "mm", "cm")), None
            ):
                return Hint(unit, "as a line above the rows states")
        # A table may run from X-rays to microwaves, and the size of most of its wavelengths then tells nothing.
        if plain_title(title) == "wl" and np.nanmin(values) < self._window_nm[0] / 1000:
            return Hint("um", "as in the files of refractiveindex.info")
        return Hint(remedy=_REMEDY)


def _part_of(title: str) -> str | None:
    """What stands in brackets, such as a unit or the material's name, counts only if it is needed."""
    title = (
        re.sub("''|″|\"|’’", "2", title.strip()).replace("'", "1").replace("′", "1").replace("₁", "1").replace("₂", "2")
    )
    for plain in map(plain_title, (title, re.sub(r"[(\[].*", "", title))):
        if part := next((part for part, pattern in _TITLES.items() if pattern.fullmatch(plain)), None):
            return part
    return None


def column_of(
    axis: Floats, values: Floats, title: str, place: Callable[[int], str], hint: Hint, window_nm: tuple[float, float]
) -> tuple[Column, str]:
    """With a note on the axis's unit. Empty rows are passed over, and so is a row that repeats the one before it."""
    is_repeat = np.append(False, (axis[1:] == axis[:-1]) & (values[1:] == values[:-1]))
    kept = np.flatnonzero(~(np.isnan(axis) & np.isnan(values)) & ~is_repeat)
    if not len(kept):
        raise InputError(f"{place(0)}: the column holds no numbers")
    wavelength_nm, rows, note = read_axis(axis[kept], title, lambda row: place(kept[row]), hint, window_nm)
    return Column(wavelength_nm, values[kept[rows]], lambda row: place(kept[rows[row]])), note


def _from_permittivity(parts: dict[str, Column]) -> dict[str, Column]:
    """n + ik is the root of ε₁ + iε₂. It is rounded, so that a fingerprint does not depend on the processor."""
    real, imaginary = parts["n"], parts.get("k")
    loss = np.interp(real.wavelength_nm, imaginary.wavelength_nm, imaginary.values, np.nan, np.nan) if imaginary else 0
    index = np.sqrt(real.values + 1j * loss).round(10)
    return {
        "n": Column(real.wavelength_nm, index.real, real.place),
        "k": Column(real.wavelength_nm, index.imag, real.place),
    }
