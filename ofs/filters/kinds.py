"""The table of the kinds of family. Their errors are drawn in this order, so a new kind goes last."""

from typing import TYPE_CHECKING, Any, Union

from ofs.filters.family import Family, Filter
from ofs.filters.films.family import FilmFamily
from ofs.filters.slabs.family import SlabFamily
from ofs.filters.stepped.family import SteppedFamily

KINDS: tuple[type[Family[Any]], ...] = (
    FilmFamily,
    SlabFamily,
    SteppedFamily,
)

# Stored results are read back by their fields, for which Pydantic needs to know each kind.
if TYPE_CHECKING:
    AnyFamily = Family[Any]
    AnyFilter = Filter
else:
    AnyFamily = Union[KINDS]  # noqa: UP007
    AnyFilter = Union[tuple(kind.FILTER for kind in KINDS)]  # noqa: UP007
