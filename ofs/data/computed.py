"""Libraries that come with their recipe: a folder that `build-library` wrote, a recipe of films, or a built-in one."""

import json
import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from ofs import filters
from ofs.arrays import Floats, fingerprint
from ofs.data.library import Library
from ofs.errors import InputError, suggest
from ofs.filters.reading import read_recipe
from ofs.filters.recipe import Recipe

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
MARKER, RECIPE, FILTERS, CURVES = "ofs-library.json", "recipe.yaml", "filters.csv", "curves.csv"

BUILTIN_FOLDER = Path(filters.__file__).with_name("builtin")
BUILTIN_NAMES = tuple(f"builtin:{path.stem}" for path in sorted(BUILTIN_FOLDER.glob("*.yaml")))
_BUILTIN_SLABS = BUILTIN_FOLDER / "slabs.npz"
# The built-in slabs' curves are stored as whole multiples of this, which is far below their error.
_BUILTIN_UNIT = 1e-5


def computed_library(source: str, recipe: Recipe, curves: Floats) -> Library:
    """`curves` has shape (filters, bins)."""
    families = (f"{name}: {family.description}" for name, family in recipe.families.items())
    notes = f"computed by ofs {recipe.description}", *families, *recipe.material_notes
    names = tuple(one.name for one in recipe.filters)
    wavelength_nm = np.round(recipe.illumination.wavelength_nm, 7)
    return Library(source, wavelength_nm, curves, names, recipe.filters, notes, recipe)


def is_builtin(path: object) -> bool:
    """Whether a library's path is rather the name of a built-in one. `./builtin:x` is a file."""
    return isinstance(path, str | os.PathLike) and str(path).startswith("builtin:")


def builtin_recipe(name: str) -> Recipe:
    if name not in BUILTIN_NAMES:
        raise InputError(f"{name}: there is no such built-in library{suggest(name, BUILTIN_NAMES)}")
    return read_recipe(BUILTIN_FOLDER / f"{name.removeprefix('builtin:')}.yaml")


def load_recipe(path: Path) -> Recipe:
    """From a file, or by the name of a built-in library."""
    return builtin_recipe(str(path)) if is_builtin(path) else read_recipe(path)


def builtin_library(name: str) -> Library:
    recipe = builtin_recipe(name)
    if not recipe.is_slow:
        return computed_library(name, recipe, recipe.curves())
    with np.load(_BUILTIN_SLABS) as stored:
        return computed_library(name, recipe, stored[recipe.fingerprint] * _BUILTIN_UNIT)


def store_builtin_slabs(folder: Path) -> None:
    """For `make slabs`. The array is named after the recipe's fingerprint, so that a changed recipe cannot use it."""
    library = read_library_folder(folder)
    curves = np.round(library.transmission / _BUILTIN_UNIT).astype(np.int32)
    np.savez_compressed(_BUILTIN_SLABS, allow_pickle=False, **{library.fingerprint: curves})


def library_of_recipe(path: Path) -> Library:
    """Films take so little time that they need no folder."""
    recipe = read_recipe(path)
    if recipe.is_slow:
        raise InputError(
            f"{path}: a recipe with slabs takes too long to be solved each time. Run 'ofs build-library' on it, and "
            "give the folder that it writes as the library"
        )
    return computed_library(path.name, recipe, recipe.curves())


def read_marker(folder: Path) -> dict[str, object] | None:
    """None where it is missing or damaged."""
    try:
        marker = json.loads((folder / MARKER).read_bytes())
        version = int(marker["format_version"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder / MARKER}: format version {version} is newer than this ofs reads ({FORMAT_VERSION}); upgrade ofs"
        )
    return dict(marker)


def read_library_folder(folder: Path) -> Library:
    repeat = "repeat the 'ofs build-library' that made it"
    if (marker := read_marker(folder)) is None:
        raise InputError(f"{folder / MARKER}: is damaged; {repeat}")
    if "curves" not in marker:
        raise InputError(f"{folder}: the library is not finished; {repeat}")
    recipe = read_recipe(folder / RECIPE)
    if marker.get("recipe") not in (recipe.fingerprint, recipe.fingerprint_with(())):
        raise InputError(
            f"{folder}: its {RECIPE} or {FILTERS} has changed since the curves were solved. Build the changed recipe "
            f"into another folder, or {repeat} to restore them"
        )
    if (curves := read_curves(folder, recipe)) is None:
        raise InputError(
            f"{folder / CURVES}: is missing, cut off or changed; {repeat}. To use curves that you have changed, give "
            "that file itself as the library"
        )
    if is_outdated := marker["recipe"] != recipe.fingerprint:
        mends = " and ".join(recipe.corrections)
        log.warning(
            "%s: an earlier ofs solved it, which was wrong for %s; build it again into a new folder", folder, mends
        )
    return replace(computed_library(folder.resolve().name, recipe, curves), is_outdated=is_outdated)


def read_curves(folder: Path, recipe: Recipe) -> Floats | None:
    """Shape (filters, bins). None unless they are the ones whose fingerprint the marker holds."""
    curves = np.empty((len(recipe.filters), recipe.illumination.bins), dtype=np.float32)
    try:
        with (folder / CURVES).open("rb") as file:
            if file.readline().startswith(b"#"):  # a remark for other readers stands above the titles
                file.readline()
            for column, line in zip(curves.T, file, strict=True):
                column[:] = np.array(line.split(b",")[1:], dtype=float)
    except (OSError, ValueError):
        return None
    return curves.astype(float) if (read_marker(folder) or {}).get("curves") == fingerprint(curves) else None
