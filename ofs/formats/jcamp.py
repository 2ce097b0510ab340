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


@dataclass
class _Block:
    origin: Origin
    labels: dict[str, Line] = field(default_factory=dict)
    data: list[Line] = field(default_factory=list)

    def number(self, label: str, default: float | None = None) -> float:
        if label not in self.labels and default is not None:
            return default
        line, text = self.labels.get(label, (self.data[0][0], ""))
        if math.isnan(value := number_in(text)):
            raise InputError(f"{self.origin.at(line)}: ##{label.upper()} is missing or not a number")
        return value


def is_jcamp(text: str) -> bool:
    return bool(_START.match(text[:2000])) and bool(re.search(r"(?im)^[ \t]*##[ \t]*(JCAMP|XYDATA|XYPOINTS)", text))


def read_jcamp(origin: Origin, text: str) -> list[Table]:
    blocks = list(_blocks(origin, text))
    if damaged := [block for block in blocks if "firstx" in block.labels and not block.data]:
        raise InputError(f"{origin.at(damaged[0].labels['end'][0])}: this block ends without ##XYDATA or ##XYPOINTS")
    line, stated = blocks[-1].labels.get("blocks", (0, "")) if blocks else (0, "")
    if number_in(stated) > len(blocks):  # writers differ on whether the outer block counts
        raise InputError(f"{origin.at(line)}: fewer than these {stated} blocks are in the file")
    if tables := [_table(block) for block in blocks if block.data]:
        return tables
    raise NoTableError(f"{origin.at(1)}: this JCAMP-DX file has no ##XYDATA or ##XYPOINTS")


def _blocks(origin: Origin, text: str) -> Iterator[_Block]:
    """A block runs from ##TITLE to ##END, and may hold others."""
    open_blocks: list[_Block] = []
    label, number = "", 0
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
        raise InputError(f"{origin.at(number)}: the file ends before ##END; is it cut off?")


def _table(block: _Block) -> Table:
    line, form = block.labels.get("xydata") or block.labels["xypoints"]
    form = form.replace(" ", "").upper()
    if form not in ("(X++(Y..Y))", "(XY..XY)"):
        raise InputError(f"{block.origin.at(line)}: data as {excerpt(form)} are not read; only (X++(Y..Y)) or (XY..XY)")
    with np.errstate(all="ignore"):
        x, y, lines = _pairs(block) if form == "(XY..XY)" else _evenly_spaced(block)
        table = table_of_columns(block.origin, [("", x), ("", y * block.number("yfactor", 1.0))], "JCAMP-DX")
    units = [(key, block.labels.get(key, (0, "missing"))[1]) for key in ("xunits", "yunits")]
    return replace(table, lines=[line, *lines], subject=block.labels.get("title", (0, ""))[1], preamble=units)


def _check_count(block: _Block, found: int, stated: float) -> None:
    if found != stated:
        raise InputError(f"{block.origin.at(block.data[-1][0])}: {found} points where ##NPOINTS is {stated:g}")


def _pairs(block: _Block) -> tuple[Floats, Floats, list[int]]:
    values, lines = [], []
    for number, text in block.data:
        # Ocean's software writes the decimal comma of its country.
        line = number, re.sub(r"^(\d+),(\d+), +(-?\d+),(\d+(E-?\d+)?)$", r"\1.\2, \3.\4", text)
        numbers, _ = _decode(line, block.origin, limits.WAVELENGTHS)
        if len(numbers) % 2:
            raise InputError(f"{block.origin.at(line[0])}: an X without its Y")
        values += numbers
        lines += [line[0]] * (len(numbers) // 2)
    _check_count(block, len(lines), block.number("npoints", len(lines)))
    return np.array(values[::2]) * block.number("xfactor", 1.0), np.array(values[1::2]), lines


def _evenly_spaced(block: _Block) -> tuple[Floats, Floats, list[int]]:
    first, last, count = (block.number(label) for label in ("firstx", "lastx", "npoints"))
    if not 2 <= count <= limits.WAVELENGTHS:
        place = block.origin.at(block.labels["npoints"][0])
        raise InputError(f"{place}: ##NPOINTS must be from 2 to the limit of {limits.WAVELENGTHS:,}")
    step, factor = (last - first) / (count - 1), block.number("xfactor", 1.0)
    y: list[float] = []
    lines: list[int] = []
    repeats_last = False
    for line in block.data:
        place = block.origin.at(line[0])
        numbers, ends_in_difference = _decode(line, block.origin, int(count) - len(y) + 2)
        if len(numbers) < 2:
            raise InputError(f"{place}: expected an X and at least one Y")
        x, *new = numbers
        # Writers round X, and some give that of the point before or after.
        tolerance = 1.5 * abs(step) + (abs(factor) if x.is_integer() else 0)
        if not abs(x * factor - (first + step * (len(y) - repeats_last))) <= tolerance:
            raise InputError(f"{place}: X is {x * factor:g} where {first + step * len(y):g} is due; a line is damaged")
        if repeats_last and not math.isclose(new.pop(0), y[-1], rel_tol=1e-9, abs_tol=1e-9):
            raise InputError(f"{place}: the check value is not the last Y of the line before; a line is damaged")
        y += new
        lines += [line[0]] * len(new)
        repeats_last = ends_in_difference
    _check_count(block, len(y), count)
    return first + step * np.arange(len(y)), np.array(y), lines


def _decode(line: Line, origin: Origin, most: int) -> tuple[list[float], bool]:
    """The numbers of a line in any mix of these forms, and whether the last was a difference."""
    number, text = line
    words = re.split(r"[\s,;]+", text.strip(",;"))
    if len(words) > 1 and all(map(_PLAIN_NUMBER.fullmatch, words)):
        return list(map(float, words)), False
    values: list[float] = []
    difference: float | None = None
    position, end = 0, len(text.rstrip(" ,;"))
    while position < end:
        token = _TOKEN.match(text, position)
        if not token or (not values and not token[1]) or (token[2] in _DUP and not re.fullmatch(r"\d{0,9}", token[3])):
            raise InputError(f"{origin.at(number)}: {excerpt(text[position:])} is not a number in any JCAMP-DX form")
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
            raise InputError(f"{origin.at(number)}: more points than ##NPOINTS states")
        position = token.end()
    return values, difference is not None
