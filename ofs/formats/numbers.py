"""Numbers as spreadsheets in different countries write them."""

import math
import re

_SPACES = "[ \xa0\u202f\u2009'’]"
_GROUPED = {
    # A lone point or comma is always the decimal mark: groups need a decimal part, or spaces, to count.
    ".": re.compile(rf"[-+]?\d{{1,3}}((,\d{{3}})+\.\d*|(,\d{{3}}){{2,}}|({_SPACES}\d{{3}})+(\.\d*)?)"),
    ",": re.compile(rf"[-+]?\d{{1,3}}((\.\d{{3}})+,\d*|(\.\d{{3}}){{2,}}|({_SPACES}\d{{3}})+(,\d*)?)"),
}
_PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eEdD][-+]?\d+)?", re.ASCII) for mark in ".,"}


def parse_number(cell: str, mark: str) -> float:
    """The cell's value with this decimal mark, or NaN. A trailing percent sign is passed over."""
    if (mark == "." or "." not in cell) and "_" not in cell and cell.isascii():
        try:  # most cells are ordinary, and float() is ten times as fast as what follows
            return value if math.isfinite(value := float(cell.replace(mark, "."))) else math.nan
        except ValueError:
            pass
    text = cell.strip().replace("\u2212", "-").removesuffix("%").rstrip()
    if len(text) > 100:
        return math.nan
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    if not _PLAIN[mark].fullmatch(text):
        return math.nan
    value = float(text.replace(",", ".").lower().replace("d", "e"))
    return value if math.isfinite(value) else math.nan


def number_in(cell: str) -> float:
    """The cell's value with whichever decimal mark it has, or NaN."""
    value = parse_number(cell, ".")
    return parse_number(cell, ",") if math.isnan(value) else value


def fits(cell: str, mark: str) -> bool:
    return not math.isnan(parse_number(cell, mark))


def is_number(cell: str) -> bool:
    return not math.isnan(number_in(cell))


def is_gap(cell: str) -> bool:
    """Whether a cell is one of the ways to write that a value is missing."""
    return bool(re.fullmatch(r"[-+]?(nan|inf(inity)?|n/?a|null|none|#.*|)", cell, re.IGNORECASE))


def comma_fault(text: str) -> str | None:
    """What to tell someone who wrote a number with a comma where none may stand. None for any other text."""
    text = text.strip()
    if "," not in text:
        return None
    if re.fullmatch(r"[1-9]\d?,\d{3}", text):
        meant = float(text.replace(",", ""))
    elif math.isnan(meant := number_in(text)):
        return None
    return f"a number has no comma; if {text} means {meant:.12g}, write that"
