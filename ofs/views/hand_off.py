"""What the lab gets to make a design's filters, beside their list: the recipe, the layers, and the mask."""

import logging
from collections.abc import Sequence

from ofs.data.computed import RECIPE
from ofs.errors import OfsError
from ofs.filters.recipe import Recipe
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
    if layers := layers_csv(recipe, places):
        files[LAYERS] = layers
    if any(recipe.family_of(one).etches(one) for one in recipe.filters):
        order = sorted(range(len(places)), key=places.__getitem__)
        along_the_track = recipe.with_filters(recipe.filters[index] for index in order)
        try:
            files[MASK] = mask_gds(along_the_track, [pixels[index] for index in order], settings)
        except OfsError as error:
            log.warning("%s is not written: %s. Then repeat the command with the same --out", MASK, error)
    return files


def layers_csv(recipe: Recipe, places: Sequence[int]) -> str | None:
    """None if no filter has layers."""
    rows = [
        row
        for name, filters in recipe.by_family().items()
        for row in recipe.families[name].layer_rows(recipe, {one: places[index] for index, one in filters.items()})
    ]
    titles = list(dict.fromkeys(title for row in rows for title in row))
    return to_csv(titles, ([row.get(title) for title in titles] for row in rows)) if rows else None
