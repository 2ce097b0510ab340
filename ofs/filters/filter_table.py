"""A table that lists filters by their geometry, as the `filters.csv` of a library or of a design does."""

import csv
import dataclasses
import io
from collections.abc import Iterator, Mapping
from pathlib import Path

from ofs.errors import InputError, excerpt, suggest
from ofs.filters.family import Filter
from ofs.filters.kinds import KINDS, AnyFamily
from ofs.formats.text import read_text
from ofs.formats.vocabulary import plain_title


def read_filters(path: Path, families: Mapping[str, AnyFamily]) -> Iterator[tuple[Filter, str]]:
    """Each filter, with the place where it stands. Columns other than the family and the geometry are passed over."""
    text = read_text(path).lstrip()
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    try:
        titles = [plain_title(title) for title in next(rows, [])]
        if "family" not in titles:
            each = (", ".join(field.name for field in dataclasses.fields(kind.FILTER)[1:]) for kind in KINDS)
            raise InputError(f"{path}, line 1: expected the columns family, and {' or '.join(each)}")
        for row in rows:
            if any(cells := [cell.strip() for cell in row]):
                place = f"{path}, line {rows.line_num}"
                if len(cells) > len(titles):
                    raise InputError(f"{place}: has {len(cells)} cells under {len(titles)} titles")
                yield _filter(dict(zip(titles, cells, strict=False)), families, place), place
    except csv.Error as error:
        raise InputError(f"{path}, line {rows.line_num}: {error}") from None


def _filter(cells: Mapping[str, str], families: Mapping[str, AnyFamily], place: str) -> Filter:
    if (family := cells.get("family", "")) not in families:
        raise InputError(f"{place}: the recipe has no family {excerpt(family)}{suggest(family, families)}")
    found: Filter = families[family].filter_of(cells, place)
    return found
