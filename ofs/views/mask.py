"""The mask through which a design's filters are etched, in the GDSII format. Its polygons are what is etched away.

The top cell is the detector, with the strips from left to right in their order along the track. Each etch has a layer
of its own, from layer 1 on. It opens either a whole strip, or an array of one cell of holes.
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
from ofs.filters.recipe import Recipe
from ofs.problem.config import MaskSettings

# GDSII counts lengths in 32 bits of this unit, which is fine enough for half of an odd width, and repeats in 16 bits.
_GRID_UM = 1e-4
_LARGEST_UM = (2**31 - 1) * _GRID_UM
_MOST_REPEATS = 2**15 - 1
_LONGEST_NAME = 32
_LABEL_LAYER = 0
_NO_DATE = datetime.datetime(2000, 1, 1)  # so that the same design gives the same bytes


def mask_gds(recipe: Recipe, pixels: Sequence[int], settings: MaskSettings) -> bytes:
    """The strip of a filter that is not etched stays empty."""
    try:
        import gdstk
    except ImportError:
        raise OfsError("it needs gdstk; install the extra with pip install '.[mask]'") from None
    if max(sum(pixels) * settings.pixel_um, settings.length_um) > _LARGEST_UM:
        raise OfsError(f"the detector is over the limit of {_LARGEST_UM / 1000:.0f} mm; change the key 'mask'")

    library = gdstk.Library("OFS", unit=1e-6, precision=_GRID_UM * 1e-6)
    detector = library.new_cell("DETECTOR")
    keys = dict.fromkeys(key for one in recipe.filters for key in recipe.family_of(one).mask_layers(one.family))
    layers = {key: number for number, key in enumerate(keys, start=1)}
    strips_um = itertools.pairwise((settings.pixel_um * np.cumsum([0, *pixels])).tolist())
    for number, (one, (left_um, right_um)) in enumerate(zip(recipe.filters, strips_um, strict=True), start=1):
        etches = recipe.family_of(one).etches(one)
        for etch in etches:
            layer, name = layers[etch.layer], _cell_name(f"T{number}_{etch.label}")
            if not etch.holes_nm:
                detector.add(gdstk.rectangle((left_um, 0), (right_um, settings.length_um), layer))
                continue
            cell, pitch_um = library.new_cell(name), _on_grid(etch.pitch_nm / 1000)
            polygons_um = [polygon / 1000 for polygon in etch.holes_nm]
            cell.add(*(gdstk.Polygon(polygon.tolist(), layer) for polygon in polygons_um))
            runs = [
                _runs(np.vstack(polygons_um), pitch_um, *ends)
                for ends in ((left_um, right_um), (0, settings.length_um))
            ]
            if not all(runs):
                raise OfsError(f"no cell of {one.name} fits in its strip; change the key 'mask'")
            for (x_um, columns), (y_um, rows) in itertools.product(*runs):
                detector.add(
                    gdstk.Reference(cell, (x_um, y_um), columns=columns, rows=rows, spacing=(pitch_um, pitch_um))
                )
        if etches:
            detector.add(gdstk.Label(name, ((left_um + right_um) / 2, 0), layer=_LABEL_LAYER))

    with tempfile.TemporaryDirectory() as folder:  # gdstk writes only to a named file
        library.write_gds(path := Path(folder, "mask.gds"), timestamp=_NO_DATE)
        return path.read_bytes()


def _cell_name(text: str) -> str:
    """In the few characters that GDSII allows, with a p for a decimal point."""
    return re.sub(r"\W", "_", text.replace(".", "p"), flags=re.ASCII)[:_LONGEST_NAME]


def _runs(corners_um: Floats, pitch_um: float, start_um: float, stop_um: float) -> list[tuple[float, int]]:
    """As many whole cells as fit in the middle of a stretch: each array's first position, and its number of cells."""
    low_um, high_um = corners_um.min(), corners_um.max()
    spare_um = stop_um - start_um - (high_um - low_um)
    count, first_um = int(spare_um // pitch_um) + 1, _on_grid(start_um - low_um + spare_um % pitch_um / 2)
    return [(first_um + done * pitch_um, min(count - done, _MOST_REPEATS)) for done in range(0, count, _MOST_REPEATS)]


def _on_grid(length_um: float) -> float:
    return round(length_um / _GRID_UM) * _GRID_UM
