"""The mask from which a design's slabs are etched, in the GDSII format. Its polygons are the holes.

The top cell is the detector, with a strip for each type, from left to right in the order of the design's list. A strip
is an array of one cell of the type's lattice. Each film has a layer of its own, from layer 1 on.
"""

import datetime
import itertools
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.errors import OfsError
from ofs.filters.recipe import Recipe, SlabGeometry
from ofs.optics.slabs.geometry import outline
from ofs.problem.config import MaskSettings

# GDSII counts lengths in 32 bits of this unit, which is fine enough for half of an odd width, and repeats in 16 bits.
_GRID_UM = 1e-4
_LARGEST_UM = (2**31 - 1) * _GRID_UM
_MOST_REPEATS = 2**15 - 1
_LONGEST_NAME = 32
_LABEL_LAYER = 0
_NO_DATE = datetime.datetime(2000, 1, 1)  # so that the same design gives the same bytes


def holes(geometry: SlabGeometry) -> list[Floats]:
    """The holes of one cell, as polygons of shape (corners, 2) in nm. Neither they nor their repeats overlap."""
    fill = geometry.width_nm / geometry.lattice_nm
    if (found := outline(geometry.shape, fill)).encloses_air:
        return [geometry.lattice_nm * polygon for polygon in found.polygons]
    # The two squares of square-bcc have merged. The first is kept whole, which leaves a cross of the second.
    arm, bar = fill / 2, (1 - fill) / 2
    quarter = np.array([complex(arm, -bar), complex(arm, bar), complex(bar, bar)])
    cross = np.concatenate([quarter * 1j**turns for turns in range(4)]) + complex(0.5, 0.5)
    polygons = [*outline("square", fill).polygons, *([np.column_stack([cross.real, cross.imag])] if bar else [])]
    return [geometry.lattice_nm * polygon for polygon in polygons]


def mask_gds(recipe: Recipe, pixels: Sequence[int], settings: MaskSettings) -> bytes:
    """The strip of a thin film stays empty."""
    try:
        import gdstk
    except ImportError:
        raise OfsError("it needs gdstk; install the extra with pip install '.[mask]'") from None
    if max(sum(pixels) * settings.pixel_um, settings.length_um) > _LARGEST_UM:
        raise OfsError(f"the detector is over the limit of {_LARGEST_UM / 1000:.0f} mm; change the key 'mask'")

    library = gdstk.Library("OFS", unit=1e-6, precision=_GRID_UM * 1e-6)
    detector = library.new_cell("DETECTOR")
    layers: dict[tuple[str, float], int] = {}
    strips_um = itertools.pairwise(settings.pixel_um * np.cumsum([0, *pixels]))
    for number, (geometry, (left_um, right_um)) in enumerate(zip(recipe.filters, strips_um, strict=True), start=1):
        if not isinstance(geometry, SlabGeometry):
            continue
        family = recipe.slab_family(geometry)
        layer = layers.setdefault((family.material, family.thickness_nm), len(layers) + 1)
        name = f"T{number}_{geometry.shape}_{geometry.lattice_nm:g}_{geometry.width_nm:g}"
        cell = library.new_cell(re.sub(r"\W", "_", name.replace(".", "p"))[:_LONGEST_NAME])
        polygons_um = [polygon / 1000 for polygon in holes(geometry)]
        cell.add(*(gdstk.Polygon(polygon.tolist(), layer) for polygon in polygons_um))

        # As many whole cells as fit, in the middle of the strip.
        pitch_um = _on_grid(geometry.lattice_nm / 1000)
        low_um, high_um = np.min(np.vstack(polygons_um)), np.max(np.vstack(polygons_um))
        runs = []
        for start_um, stop_um in ((left_um, right_um), (0, settings.length_um)):
            spare_um = stop_um - start_um - (high_um - low_um)
            if (count := int(spare_um // pitch_um) + 1) < 1:
                raise OfsError(f"no cell of {geometry.name} fits in its strip; change the key 'mask'")
            first_um = _on_grid(start_um - low_um + spare_um % pitch_um / 2)
            done = range(0, count, _MOST_REPEATS)
            runs.append([(first_um + before * pitch_um, min(count - before, _MOST_REPEATS)) for before in done])
        for (x_um, columns), (y_um, rows) in itertools.product(*runs):
            detector.add(gdstk.Reference(cell, (x_um, y_um), columns=columns, rows=rows, spacing=(pitch_um, pitch_um)))
        detector.add(gdstk.Label(cell.name, ((left_um + right_um) / 2, 0), layer=_LABEL_LAYER))

    with tempfile.TemporaryDirectory() as folder:  # gdstk writes only to a named file
        library.write_gds(path := Path(folder, "mask.gds"), timestamp=_NO_DATE)
        return path.read_bytes()


def _on_grid(length_um: float) -> float:
    return round(length_um / _GRID_UM) * _GRID_UM
