"""A table that lists filters by their geometry, as the `filters.csv` of a library or of a design does."""

import csv
import dataclasses
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ofs.errors import InputError, excerpt, suggest
from ofs.filters.keys import LEAST_NM, MOST_NM
from ofs.filters.recipe import FilmFamily, FilmGeometry, Filter, SlabFamily, SlabGeometry
from ofs.formats.numbers import number_in
from ofs.formats.text import read_text
from ofs.formats.vocabulary import plain_title


def read_filters(path: Path, families: Mapping[str, FilmFamily | SlabFamily]) -> Iterator[tuple[Filter, str]]:
    """Each filter, with the place where it stands. Columns other than the family and the geometry are passed over."""
    text = read_text(path).lstrip()
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    try:
        titles = [plain_title(title) for title in next(rows, [])]
        if "family" not in titles:
            raise InputError(
                f"{path}, line 1: expected the columns family, and centre_nm or shape, lattice_nm and width_nm"
            )
        for row in rows:
            if any(cells := [cell.strip() for cell in row]):
                place = f"{path}, line {rows.line_num}"
                if len(cells) > len(titles):
                    raise InputError(f"{place}: has {len(cells)} cells under {len(titles)} titles")
                yield _filter(dict(zip(titles, cells, strict=False)), families, place), place
    except csv.Error as error:
        raise InputError(f"{path}, line {rows.line_num}: {error}") from None


def _filter(cells: Mapping[str, str], families: Mapping[str, FilmFamily | SlabFamily], place: str) -> Filter:
    if (family := cells.get("family", "")) not in families:
        raise InputError(f"{place}: the recipe has no family {excerpt(family)}{suggest(family, families)}")
    kind = FilmGeometry if isinstance(families[family], FilmFamily) else SlabGeometry
    values: dict[str, Any] = {}
    for field in dataclasses.fields(kind):
        if not (text := cells.get(field.name)):
            raise InputError(f"{place}: a filter of the family '{family}' needs its {field.name}")
        values[field.name] = text if field.type is str else _length(text, f"{place}, {field.name}")
    return kind(**values)


def _length(text: str, place: str) -> float:
    length_nm = number_in(text)
    if not LEAST_NM <= length_nm <= MOST_NM:
        raise InputError(f"{place}: {excerpt(text)} is not a length from {LEAST_NM:g} to {MOST_NM:,.0f} nm")
    return length_nm
