"""Filters' geometry as the columns of a table."""

import dataclasses
from collections.abc import Sequence

from ofs.data.library import AnyGeometry
from ofs.filters.kinds import KINDS
from ofs.views.sheet import Cell, Column

GEOMETRY_COLUMNS = {
    field.name: Column(field.name.replace("_", " "), "" if field.type is str else "d" if field.type is int else "g")
    for kind in KINDS
    for field in dataclasses.fields(kind.FILTER)
}
"""How each is shown to people, by its title in a CSV file."""


def geometry_table(geometry: Sequence[AnyGeometry]) -> tuple[list[str], list[list[Cell]]]:
    """The titles that some filter has a value for, and a row for each filter."""
    titles = [title for title in GEOMETRY_COLUMNS if any(hasattr(one, title) for one in geometry)]
    return titles, [[getattr(one, title, None) for title in titles] for one in geometry]
