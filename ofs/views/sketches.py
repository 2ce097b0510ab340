"""A small drawing of a filter's geometry, for a design's page."""

import itertools

import numpy as np

from ofs.filters.recipe import FilmGeometry, Filter, Recipe, SlabGeometry
from ofs.views.mask import holes
from ofs.views.report import SKETCH_SIZE, Patch, Sketch

LEGEND = (
    "Below each curve is the filter itself. A film is seen from the side, with its substrate on the left and the "
    "higher index darker. A slab is seen from above, with its holes in white."
)
_WIDTH, _HEIGHT = SKETCH_SIZE
_LIGHTEST, _DARKEST, _WHITE = 0.88, 0.3, 1.0


def sketch(recipe: Recipe, geometry: Filter) -> Sketch:
    return _film(recipe, geometry) if isinstance(geometry, FilmGeometry) else _slab(geometry)


def _band(left: float, right: float, lightness: float) -> Patch:
    return Patch([(left, 0), (right, 0), (right, _HEIGHT), (left, _HEIGHT)], lightness)


def _film(recipe: Recipe, geometry: FilmGeometry) -> Sketch:
    film = recipe.film(geometry)
    n = np.array([material.index(geometry.centre_nm).real for material in film.materials])
    lightness = np.interp(n, [n.min(), n.max()], [_LIGHTEST, _DARKEST])
    depth_nm = np.cumsum([0, *film.thickness_nm])
    edges = itertools.pairwise(_WIDTH * depth_nm / depth_nm[-1])
    patches = [_band(left, right, own) for (left, right), own in zip(edges, lightness, strict=True)]
    return Sketch(patches, f"{len(n)} layers, {depth_nm[-1] / 1000:.2f} µm in all")


def _slab(geometry: SlabGeometry) -> Sketch:
    """One row of cells. The row before it has the other half of any hole at a cell's corner."""
    polygons = [polygon / geometry.lattice_nm for polygon in holes(geometry)]
    rows = (-1, 0) if len(polygons) > 1 else (0,)
    centres = [np.array([column, row]) + 0.5 for column in range(-1, _WIDTH // _HEIGHT) for row in rows]
    patches = [Patch((_HEIGHT * (polygon + centre)).tolist(), _WHITE) for centre in centres for polygon in polygons]
    caption = f"{geometry.width_nm:g} nm wide, {geometry.lattice_nm:g} nm apart"
    return Sketch([_band(0, _WIDTH, _DARKEST), *patches], caption)
