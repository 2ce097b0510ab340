"""A slab, and the outline of its holes in one cell of the lattice.

Every shape has the symmetry of the square, with a hole centred on the origin. The solvers rely on that.
"""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.optics.materials import Material

LEAST_LATTICE_NM = 20.0
"""No light resolves a lattice below this, so such a number is in another unit."""

SHAPES = ("circle", "cross", "cross-hw", "octagon", "square", "square-bcc")

# The width of a cross's bars over their length. Both were fitted to the curves of the SRON study's library.
_BAR_RATIOS = {"cross": 1 / 3, "cross-hw": 1 / 6}
_CIRCLE_CORNERS = 96


@dataclass(frozen=True)
class Slab:
    """Holes of air through a film of `material`, which lies between the substrate and air.

    `width_nm` is the diameter of a circle, the side of a square, the length of a cross's bars, or the distance between
    an octagon's opposite corners, which lie on the axes. `square-bcc` has a second square at the corner of the cell.
    """

    shape: str
    lattice_nm: float
    width_nm: float
    thickness_nm: float
    material: Material
    substrate: Material

    @property
    def fill(self) -> float:
        """The width over the lattice constant."""
        return self.width_nm / self.lattice_nm

    @property
    def finest_detail(self) -> float:
        """The narrowest bar, hole or gap between holes, in lattice constants."""
        details = [self.fill * _BAR_RATIOS.get(self.shape, 1), 1 - self.fill]
        if self.shape == "square-bcc":
            details.append(abs(self.fill - 0.5))  # at one half, the corners of the two squares touch
        return min(details)


@dataclass(frozen=True, eq=False)
class Outline:
    """The boundary between film and air in one cell, as polygons that do not overlap."""

    polygons: list[Floats]
    """Each has shape (corners, 2): x and y in lattice constants, anticlockwise. Some reach into the next cell."""
    encloses_air: bool = True
    """False where the holes have merged, so that the polygons are the islands of film that remain."""


def outline(shape: str, fill: float) -> Outline:
    """`fill` is the width over the lattice constant. A circle becomes a polygon with many corners."""
    half = fill / 2
    if shape in _BAR_RATIOS:
        bar = half * _BAR_RATIOS[shape]
        return Outline([_turned_four_times([(half, -bar), (half, bar), (bar, bar)])])
    if shape in ("circle", "octagon"):
        angles = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS if shape == "circle" else 8, endpoint=False)
        return Outline([half * np.column_stack([np.cos(angles), np.sin(angles)])])
    square = _turned_four_times([(half, half)])
    if shape == "square":
        return Outline([square])
    if fill <= 0.5:
        return Outline([square, square + 0.5])
    island = _turned_four_times([(0.5 - half, 0.5 - half)])
    return Outline([island + centre for centre in np.eye(2) / 2], encloses_air=False)


def _turned_four_times(corners: list[tuple[float, float]]) -> Floats:
    """Shape (4·corners, 2): a quarter of a polygon, followed by its copies turned through 90°, 180° and 270°."""
    quarter_turn = np.array([[0.0, 1.0], [-1.0, 0.0]])
    return np.vstack([np.array(corners) @ np.linalg.matrix_power(quarter_turn, turns) for turns in range(4)])
