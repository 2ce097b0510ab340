"""What separates the cells of a text table, and what kind of thing stands in each."""

import csv
import functools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from ofs.errors import InputError
from ofs.formats.numbers import fits, is_gap, is_number
from ofs.formats.table import NoTableError, Origin

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces", ",": "commas"}
NUMBER, WORD, GAP, EMPTY = "nwg-"

Line = tuple[int, str]
Item = TypeVar("Item")

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_SHAPE_CHARACTERS = 1000


def shape_of(text: str) -> bytes:
    """The start of a line with every digit made 0. A table has few shapes, so each need be studied only once."""
    return text[:_SHAPE_CHARACTERS].encode(errors="replace").translate(_ZEROS)


def shapes_of(texts: Sequence[str]) -> list[bytes]:
    """The shapes of many lines. Short ones take one call, which saves time in a folder of thousands of files."""
    if not texts or max(map(len, texts)) > _SHAPE_CHARACTERS:
        return list(map(shape_of, texts))
    return "\n".join(texts).encode(errors="replace").translate(_ZEROS).split(b"\n")


@functools.lru_cache(maxsize=4096)
def kinds_of(shape: bytes, separator: str) -> str:
    """One letter for each cell of a line: NUMBER, WORD, GAP or EMPTY."""
    cells = _split(text := shape.decode(), separator)
    return "".join(map(_kind, cells[:-1] if len(text) == _SHAPE_CHARACTERS else cells))


@functools.lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    cell = cell.strip()
    return EMPTY if not cell else NUMBER if is_number(cell) else GAP if is_gap(cell) else WORD


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return text.split(separator)
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True))


class Dialect(NamedTuple):
    origin: Origin
    separator: str

    def split(self, line: Line) -> list[str]:
        try:
            return _split(line[1], self.separator)
        except csv.Error as error:
            raise InputError(f"{self.origin.at(line[0])}: {error}") from None

    def filled(self, line: Line) -> list[str]:
        """The cells of a line, trimmed, up to the last one that holds something."""
        cells = [cell.strip() for cell in self.split(line)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def kinds(self, line: Line) -> str:
        return kinds_of(shape_of(line[1]), self.separator)

    def decimal_mark(self, rows: Sequence[Line]) -> str:
        """The mark that more cells need. A cell with the other one is then reported where it stands."""
        lines = sample(rows, 12)
        if not any("," in text and (self.separator != "," or '"' in text) for _, text in lines):
            return "."
        cells = Counter(shape_of(cell).decode() for line in lines for cell in self.split(line)[:50])
        return max(".,", key=lambda mark: sum(count for cell, count in cells.items() if fits(cell, mark)))


def sample(items: Sequence[Item], count: int) -> Sequence[Item]:
    """About `count` items from all over, last first, so that neither a title nor one bad row decides."""
    return items[:: -max(1, len(items) // count)]


def is_comment(text: str) -> bool:
    return text.lstrip(' \t"').startswith(("#", "%"))


def detect(origin: Origin, lines: Sequence[Line], shapes: Sequence[bytes]) -> str:
    """The separator under which the largest share of cells are numbers."""
    comments = {shape for shape in set(shapes) if is_comment(shape.decode())}
    counts = Counter(sample([shape for shape in shapes if shape not in comments] if comments else shapes, 200))
    scores = {sep: sum(count * _share(shape, sep) for shape, count in counts.items()) for sep in SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best] == 0:
        first_line = next((number for number, text in lines if not is_comment(text)), 1)
        raise NoTableError(f"{origin.at(first_line)}: the file holds no table with rows of numbers")
    # '1,5; 2,5' and '1, 2' also split into numbers at their spaces, with a stray separator on each.
    return next((s for s in SEPARATORS if s != " " and scores[s] >= 0.9 * scores[best]), best)


@functools.lru_cache(maxsize=4096)
def _share(shape: bytes, separator: str) -> float:
    """The share of numbers among the cells after the first, which may be a name."""
    kinds = kinds_of(shape, separator)
    rest = kinds[1:].replace(EMPTY, "")
    # A lone number is more likely a setting in a long preamble than a row.
    return rest.count(NUMBER) / max(1, len(rest)) * (1 if kinds.count(NUMBER) > 1 else 0.01)
