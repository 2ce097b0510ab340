"""Filters' geometry as the columns of a table."""

from collections.abc import Sequence

from ofs.data.library import AnyGeometry
from ofs.views.sheet import Cell, Column

GEOMETRY_COLUMNS = {
    "family": Column("family"),
    "centre_nm": Column("centre nm", "g"),
    "shape": Column("shape"),
    "lattice_nm": Column("lattice nm", "g"),
    "width_nm": Column("width nm", "g"),
}
"""How each is shown to people, by its title in a CSV file."""


def geometry_table(geometry: Sequence[AnyGeometry]) -> tuple[list[str], list[list[Cell]]]:
    """The titles that some filter has a value for, and a row for each filter."""
    titles = [title for title in GEOMETRY_COLUMNS if any(hasattr(one, title) for one in geometry)]
    return titles, [[getattr(one, title, None) for title in titles] for one in geometry]
