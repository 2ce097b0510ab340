"""JCAMP-DX spectra, with every check that the format offers (McDonald and Wilks, Appl. Spectrosc. 42, 151, 1988).

Numbers may be plain (AFFN), or begin with a letter that stands for their sign and first digit. The letter also says
whether this is a value (SQZ), a difference from the last value (DIF), or a count of repeats (DUP).
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ofs import limits
from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.dialect import Line
from ofs.formats.numbers import number_in
from ofs.formats.table import NoTableError, Origin, Table, table_of_columns

_START = re.compile(r"\s*+(\$\$.*+\s*+)*+##\s*(TITLE|JCAMP.?DX)\s*=", re.IGNORECASE)
_DATA_LABELS = ("xydata", "xypoints")
_AFFN = r"[-+]?(?:\d++\.?\d*+|\.\d+)"
_PLAIN_NUMBER = re.compile(rf"{_AFFN}(?:[eE][-+]?\d+)?", re.ASCII)
# In packed lines an exponent needs its sign, since E and e are also digits.
_TOKEN = re.compile(rf"[\s,;]*(?:({_AFFN}(?:[eE][-+]\d+)?|\?)|([@%A-Za-s])(\d*\.?\d*))", re.ASCII)
_SQZ = {letter: str(digit) for digit, letter in enumerate("ihgfedcba@ABCDEFGHI", start=-9)}
_DIF = {letter: str(digit) for digit, letter in enumerate("rqponmlkj%JKLMNOPQR", start=-9)}
_DUP = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", start=1)}
_Points = tuple[Floats, list[float], list[int]]  # X, Y before its factor, and the line of each


@dataclass
class _Block:
    origin: Origin
    labels: dict[str, Line] = field(default_factory=dict)
    data: list[Line] = field(default_factory=list)

    def text(self, label: str) -> str:
        return self.labels.get(label, (0, ""))[1]

    def error(self, label: str, cause: str) -> InputError:
        return InputError(f"{self.origin.at((self.labels.get(label) or self.data[0])[0])}: {cause}")

    def number(self, label: str, default: float = math.nan) -> float:
        if math.isnan(value := number_in(self.text(label)) if label in self.labels else default):
            raise self.error(label, f"##{label.upper()} is missing or not a number")
        return value


def is_jcamp(text: str) -> bool:
    return bool(_START.match(text[:2000])) and bool(re.search(r"(?im)^[ \t]*##[ \t]*(JCAMP|XYDATA|XYPOINTS)", text))


def read_jcamp(origin: Origin, text: str) -> list[Table]:
    blocks = list(_blocks(origin, text))
    for block in blocks:
        if "firstx" in block.labels and not block.data:
            raise block.error("end", "this block ends without ##XYDATA or ##XYPOINTS")
        if number_in(block.text("blocks")) > len(blocks):  # writers differ on whether the outer block counts
            raise block.error("blocks", f"fewer than these {block.text('blocks')} blocks are in the file")
    if tables := [_table(block) for block in blocks if block.data]:
        return tables
    raise NoTableError(f"{origin.at(1)}: this JCAMP-DX file has no ##XYDATA or ##XYPOINTS")


def _blocks(origin: Origin, text: str) -> Iterator[_Block]:
    """A block runs from ##TITLE to ##END, and may hold others."""
    open_blocks: list[_Block] = []
    label = ""
    for number, whole in enumerate(text.rstrip().split("\n"), start=1):
        line = whole.partition("$$")[0].strip()
        if not line.startswith("##"):
            if line and label in _DATA_LABELS:
                open_blocks[-1].data.append((number, line))
            continue
        key, _, value = line.partition("=")
        label = re.sub(r"[\s#/_-]", "", key.lower())
        if open_blocks and open_blocks[-1].data and label in ("title", *_DATA_LABELS):
            raise InputError(f"{origin.at(number)}: a new spectrum begins before the ##END of the last")
        if not open_blocks or (label == "title" and label in open_blocks[-1].labels):
            open_blocks.append(_Block(origin))
        open_blocks[-1].labels[label] = number, value.strip()
        if label == "end":
            yield open_blocks.pop()
    if open_blocks:
        raise InputError(f"{origin.at(number)}: the file ends before ##END, so it is cut off")


def _table(block: _Block) -> Table:
    label = "xydata" if "xydata" in block.labels else "xypoints"
    if (form := block.text(label).replace(" ", "").upper()) not in ("(X++(Y..Y))", "(XY..XY)"):
        raise block.error(label, f"data as {excerpt(form)} are not read; only (X++(Y..Y)) or (XY..XY)")
    with np.errstate(all="ignore"):
        x, y, lines = _pairs(block) if form == "(XY..XY)" else _evenly_spaced(block)
        columns = [("", x), ("", np.array(y) * block.number("yfactor", 1.0))]
    if len(x) != (stated := block.number("npoints", len(x))):
        raise InputError(f"{block.origin.at(block.data[-1][0])}: {len(x)} points where ##NPOINTS is {stated:g}")
    table = table_of_columns(block.origin, columns, "JCAMP-DX")
    units = [(key, block.text(key) if key in block.labels else "missing") for key in ("xunits", "yunits")]
    return replace(table, lines=[block.labels[label][0], *lines], subject=block.text("title"), preamble=units)


def _pairs(block: _Block) -> _Points:
    values, lines = [], []
    for line, text in block.data:
        # Ocean's software writes the decimal comma of its country.
        text = re.sub(r"^(\d+),(\d+), +(-?\d+),(\d+(E-?\d+)?)$", r"\1.\2, \3.\4", text)
        numbers, _ = _decode(text, place := block.origin.at(line), limits.WAVELENGTHS)
        if len(numbers) % 2:
            raise InputError(f"{place}: an X without its Y")
        values += numbers
        lines += [line] * (len(numbers) // 2)
    return np.array(values[::2]) * block.number("xfactor", 1.0), values[1::2], lines


def _evenly_spaced(block: _Block) -> _Points:
    first, last, count = map(block.number, ("firstx", "lastx", "npoints"))
    if not 2 <= count <= limits.WAVELENGTHS:
        raise block.error("npoints", f"##NPOINTS must be from 2 to the limit of {limits.WAVELENGTHS:,}")
    step, factor, repeats_last = (last - first) / (count - 1), block.number("xfactor", 1.0), False
    y: list[float] = []
    lines: list[int] = []
    for line, text in block.data:
        numbers, ends_in_difference = _decode(text, place := block.origin.at(line), int(count) - len(y) + 2)
        if len(numbers) < 2:
            raise InputError(f"{place}: expected an X and at least one Y")
        (x, *values), due = numbers, first + step * (len(y) - repeats_last)
        # Writers round X, and some give that of the point before or after.
        if not abs(x * factor - due) <= 1.5 * abs(step) + (abs(factor) if x.is_integer() else 0):
            raise InputError(f"{place}: X is {x * factor:g} where {due:g} is due; a line is damaged")
        if repeats_last and not math.isclose(values.pop(0), y[-1], rel_tol=1e-9, abs_tol=1e-9):
            raise InputError(f"{place}: the check value is not the last Y of the line before; a line is damaged")
        y += values
        lines += [line] * len(values)
        repeats_last = ends_in_difference
    return first + step * np.arange(len(y)), y, lines


def _decode(text: str, place: str, most: int) -> tuple[list[float], bool]:
    """The numbers of a line in any mix of these forms, and whether the last was a difference."""
    words = re.split(r"[\s,;]+", text.strip(",;"))
    if len(words) > 1 and all(map(_PLAIN_NUMBER.fullmatch, words)):
        return list(map(float, words)), False
    values: list[float] = []
    difference: float | None = None
    position, end = 0, len(text.rstrip(" ,;"))
    while position < end:
        token = _TOKEN.match(text, position)
        if not token or (not values and not token[1]) or (token[2] in _DUP and not re.fullmatch(r"\d{0,9}", token[3])):
            raise InputError(f"{place}: {excerpt(text[position:])} is not a number in any JCAMP-DX form")
        plain, letter, digits = token.groups()
        if letter in _DUP:
            repeats = min(int(_DUP[letter] + digits) - 1, most)
            values += [values[-1] + (difference or 0.0) * count for count in range(1, repeats + 1)]
        elif letter in _DIF:
            difference = float(_DIF[letter] + digits)
            values.append(values[-1] + difference)
        else:
            difference = None
            values.append(math.nan if plain == "?" else float(plain or _SQZ[letter] + digits))
        if len(values) > most:
            raise InputError(f"{place}: more points than ##NPOINTS states")
        position = token.end()
    return values, difference is not None
