"""Looks words up in `titles.txt`, the table of all that is known about titles. Its first lines explain its form."""

import functools
import re
from pathlib import Path

_LINES = Path(__file__).with_name("titles.txt").read_text(encoding="utf-8").splitlines()
ROWS = [tuple(re.split(r"\s{2,}", line.strip(), maxsplit=2)) for line in _LINES if line.strip() and line[0] != "#"]
"""Each is a meaning, a form and the entries."""


@functools.cache
def pattern(form: str, *rows: str) -> re.Pattern[str]:
    """Finds any entry of these rows where no letter stands beside it, or for a unit where it stands in brackets."""
    either = "|".join(row[1:].strip() if row[0] == "~" else "|".join(map(_expression, row.split(","))) for row in rows)
    before, after = (r"(?<=[(\[])", r"(?=[)\]])") if form == "unit" else (r"(?<![^\W\d_])", r"(?![^\W\d_])")
    return re.compile(f"{before}(?:{either or '(?!)'}){after}", re.IGNORECASE)


@functools.cache
def words(meaning: str) -> re.Pattern[str]:
    """Finds the entries of all rows with this meaning, as whole words."""
    return pattern("word", *(entries for own, _, entries in ROWS if own == meaning))


def plain_title(title: str) -> str:
    """A title with case, spaces and punctuation evened out: 'Wavelength (µm)' becomes 'wavelength_um'."""
    return "_".join(re.findall(r"[^\W_]+", title.lower().replace("µ", "u").replace("μ", "u")))


def _expression(entry: str) -> str:
    expression = re.escape(entry.strip()).replace(r"\ ", "[ ._-]*").replace(r"\*", r"[^\W\d_]*")
    return expression if entry == entry.lower() else f"(?-i:{expression})"
