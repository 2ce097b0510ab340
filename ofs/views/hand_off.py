"""What the lab gets to make a design's filters, beside their list: the recipe, the layers, and the mask."""

import logging
from collections.abc import Sequence

from ofs.data.computed import RECIPE
from ofs.errors import OfsError
from ofs.filters.recipe import FilmGeometry, Recipe
from ofs.problem.config import MaskSettings
from ofs.store.libraries import recipe_yaml
from ofs.views.mask import mask_gds
from ofs.views.sheet import to_csv

log = logging.getLogger(__name__)

LAYERS, MASK = "layers.csv", "mask.gds"


def hand_off_files(
    recipe: Recipe, pixels: Sequence[int], places: Sequence[int], settings: MaskSettings
) -> dict[str, str | bytes]:
    """By their names. The recipe has the design's filters, each with its pixels and the place of its strip."""
    files: dict[str, str | bytes] = {RECIPE: recipe_yaml(recipe)}
    if any(isinstance(one, FilmGeometry) for one in recipe.filters):
        files[LAYERS] = layers_csv(recipe)
    if recipe.has_slabs:
        order = sorted(range(len(places)), key=places.__getitem__)
        along_the_track = recipe.with_filters(recipe.filters[index] for index in order)
        try:
            files[MASK] = mask_gds(along_the_track, [pixels[index] for index in order], settings)
        except OfsError as error:
            log.warning("%s is not written: %s. Then repeat the command with the same --out", MASK, error)
    return files


def layers_csv(recipe: Recipe) -> str:
    """Layer 1 lies on the substrate. The index n is the one at the filter's centre wavelength."""
    rows = []
    for geometry in recipe.filters:
        if isinstance(geometry, FilmGeometry):
            layers = zip(recipe.layers(geometry), recipe.film(geometry).thickness_nm, strict=True)
            for number, ((letter, quarter_waves, _), thickness_nm) in enumerate(layers, start=1):
                n = float(recipe.materials[letter].index(geometry.centre_nm).real)
                rows.append((geometry.name, number, letter, round(thickness_nm, 6), quarter_waves, round(n, 9)))
    return to_csv(("name", "layer", "material", "thickness_nm", "quarter_waves", "n"), rows)
