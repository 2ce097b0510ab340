"""A slab's holes as polygons, for the mask and for a sketch."""

import numpy as np

from ofs.arrays import Floats
from ofs.filters.workshop import DARKEST, SKETCH_SIZE, WHITE, Patch, Sketch
from ofs.optics.slabs.geometry import outline


def holes(shape: str, lattice_nm: float, width_nm: float) -> list[Floats]:
    """The holes of one cell, as polygons of shape (corners, 2) in nm. Neither they nor their repeats overlap."""
    fill = width_nm / lattice_nm
    if (found := outline(shape, fill)).encloses_air:
        return [lattice_nm * polygon for polygon in found.polygons]
    # The two squares of square-bcc have merged. The first is kept whole, which leaves a cross of the second.
    arm, bar = fill / 2, (1 - fill) / 2
    quarter = np.array([complex(arm, -bar), complex(arm, bar), complex(bar, bar)])
    cross = np.concatenate([quarter * 1j**turns for turns in range(4)]) + complex(0.5, 0.5)
    polygons = [*outline("square", fill).polygons, *([np.column_stack([cross.real, cross.imag])] if bar else [])]
    return [lattice_nm * polygon for polygon in polygons]


def sketch_of(shape: str, lattice_nm: float, width_nm: float) -> Sketch:
    """One row of cells, from above. The row before it has the other half of any hole at a cell's corner."""
    (width, height), polygons = SKETCH_SIZE, [polygon / lattice_nm for polygon in holes(shape, lattice_nm, width_nm)]
    rows = (-1, 0) if len(polygons) > 1 else (0,)
    centres = [np.array([column, row]) + 0.5 for column in range(-1, width // height) for row in rows]
    patches = [Patch((height * (polygon + centre)).tolist(), WHITE) for centre in centres for polygon in polygons]
    return Sketch([Patch.band(0, width, DARKEST), *patches], f"{width_nm:g} nm wide, {lattice_nm:g} nm apart")
