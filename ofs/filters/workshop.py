"""What a family tells about a filter, for the lab's files and for a design's page. These are plain data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from ofs.arrays import Floats

SKETCH_SIZE = 1000, 200
"""The width and the height of a sketch, in its own units."""
LIGHTEST, DARKEST, WHITE = 0.88, 0.3, 1.0

LayerRow = dict[str, str | int | float]
"""One row of layers.csv, by the titles of its columns."""


@dataclass(frozen=True)
class Patch:
    corners: Sequence[Sequence[float]]
    lightness: float
    """From 0 for black to 1 for white."""

    @classmethod
    def band(cls, left: float, right: float, lightness: float) -> "Patch":
        """Over a sketch's whole height."""
        return cls([(left, 0), (right, 0), (right, SKETCH_SIZE[1]), (left, SKETCH_SIZE[1])], lightness)


@dataclass(frozen=True)
class Sketch:
    patches: Sequence[Patch]
    """Later ones cover earlier ones."""
    caption: str


@dataclass(frozen=True, eq=False)
class Etch:
    """What one layer of the mask opens over a filter's strip."""

    layer: Hashable
    """One of the family's `mask_layers`."""
    label: str
    holes_nm: Sequence[Floats] = ()
    """The polygons of one cell, each of shape (corners, 2). Without any, the whole strip is opened."""
    pitch_nm: float = 0.0
    """The distance at which the cell repeats."""


@dataclass(frozen=True)
class Acceptance:
    """What a part should measure at normal incidence. Each is the value as drawn, and then the two ends of a range.

    Nine builds in ten fall within that range. The ends are None without tolerances.
    """

    peak_nm: tuple[float, float | None, float | None]
    fwhm_nm: tuple[float, float | None, float | None]
    peak_transmission: tuple[float, float | None, float | None]
