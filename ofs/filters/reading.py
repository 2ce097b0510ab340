"""Reads a recipe's file, and refuses at once whatever could not be solved later."""

import dataclasses
import itertools
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ofs import limits
from ofs.errors import InputError, excerpt, suggest
from ofs.filters import keys
from ofs.filters.filter_table import read_filters
from ofs.filters.materials.reading import coverage, read_material, with_needed_rows
from ofs.filters.places import Place
from ofs.filters.recipe import FilmFamily, FilmGeometry, Filter, Recipe, SlabFamily, SlabGeometry
from ofs.formats.table import first_repeat
from ofs.formats.yaml_file import read_yaml
from ofs.optics.films.stack import FormulaError, parse_formula
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.optics.slabs.geometry import SHAPES
from ofs.paths import user_path
from ofs.settings import Key, Settings, validate

log = logging.getLogger(__name__)

# Names go into filters' names, which stand in lists with commas, in tables and in a mask.
_NAME = re.compile(r"[^\W_]([\w .+()-]{0,58}[\w.+()-])?")


def read_recipe(path: Path) -> Recipe:
    return _Reader(path).recipe()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path, self._document = path, read_yaml(path)
        if "f_number" not in self._document.value and "families" in self._document.value:
            raise InputError(f"{path}: 'f_number' is missing; give the camera's, or null for parallel light")
        self._top = Place(path, self._document.lines)
        self._keys = validate(keys.RecipeKeys, self._document.value, self._line)
        self._illumination = self._read_illumination()
        self._materials = {name: self._read_material(name, given) for name, given in self._keys.materials.items()}

    def _line(self, key: Key) -> str:
        lines = self._document.lines
        line = next((lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in lines), None)
        return str(self._path) if line is None else f"{self._path}, line {line}"

    def _place(self, *key: str) -> str:
        return f"{self._line(key)}: {'.'.join(key)}"

    def recipe(self) -> Recipe:
        given = {name: self._family_keys(name, values) for name, values in self._keys.families.items()}
        families = {name: self._family(name, own) for name, own in given.items()}
        recipe = Recipe(self._illumination, self._materials, self._substrate(), self._keys.accuracy, families, ())
        sources = [self._grid(name, own, families[name]) for name, own in given.items()]
        if self._keys.filters is not None:
            table = user_path(self._keys.filters, self._place("filters"), self._path.parent)
            sources.append(read_filters(table, families))
        placed = self._counted(itertools.chain(*sources))
        _check_filters(recipe, placed)
        return self._with_needed_rows(recipe.with_filters(geometry for geometry, _ in placed))

    def _read_illumination(self) -> Illumination:
        (first_nm, last_nm), step_nm = self._keys.window_nm, self._keys.step_nm
        bins = keys.steps(first_nm, last_nm, step_nm)
        if last_nm <= first_nm or first_nm < max(100, step_nm):
            raise InputError(f"{self._place('window_nm')}: must be the first and the last bin in nm, from 100 nm up")
        if not 2 <= bins <= limits.RECIPE_BINS:
            raise InputError(
                f"{self._place('window_nm')}: {first_nm:g} to {last_nm:g} nm in steps of {step_nm:g} makes {bins:,} "
                f"bins; the limit is from 2 to {limits.RECIPE_BINS:,}"
            )
        return Illumination(first_nm, step_nm, bins, self._keys.f_number)

    def _read_material(self, name: str, given: Any) -> Material:
        _check_name(name, self._place("materials", name))
        return read_material(given, self._top.under("materials", name), self._illumination)

    def _material_name(self, name: str, *key: str) -> str:
        if name not in self._materials:
            raise InputError(f"{self._place(*key)}: {excerpt(name)} is not a material{suggest(name, self._materials)}")
        return name

    def _substrate(self) -> str:
        name = self._material_name(self._keys.substrate, "substrate")
        index = self._materials[name].index(self._illumination.wavelength_nm)
        if index.real.min() < 1:
            raise InputError(f"{self._place('substrate')}: light comes from it, so its n must be 1 or more")
        if index.imag.any():
            log.warning("%s: the curves leave out what the substrate itself absorbs", self._place("substrate"))
        return name

    def _family_keys(self, name: str, given: Any) -> keys.FilmKeys | keys.SlabKeys:
        place = self._place("families", name)
        _check_name(name, place)
        if not isinstance(given, dict) or ("stack" in given) == ("slab" in given):
            raise InputError(f"{place}: a family has either a 'stack', for thin films, or a 'slab'")
        if "stack" in given:
            return validate(keys.FilmKeys, given, self._line, ("families", name))
        return validate(keys.SlabKeys, given, self._line, ("families", name))

    def _family(self, name: str, given: keys.FilmKeys | keys.SlabKeys) -> FilmFamily | SlabFamily:
        tolerance = {key: deviation for key, deviation in given.tolerance if deviation}
        if isinstance(given, keys.SlabKeys):
            if given.fill and not 0 <= given.fill[0] <= given.fill[1]:
                raise InputError(f"{self._place('families', name, 'fill')}: must rise, such as [0.24, 0.76]")
            material = self._material_name(given.slab.material, "families", name, "slab", "material")
            return SlabFamily(material, given.slab.thickness_nm, given.fill, tolerance)
        try:
            parse_formula(given.stack, [letter for letter in self._materials if len(letter) == 1])
        except FormulaError as error:
            raise InputError(f"{self._place('families', name, 'stack')}: in {excerpt(given.stack)} {error}") from None
        return FilmFamily(given.stack, tolerance)

    def _grid(self, name: str, given: Settings, family: FilmFamily | SlabFamily) -> Iterator[tuple[Filter, str]]:
        """Every combination of the family's values, with the place that a fault in one of them is blamed on."""
        kind = FilmGeometry if isinstance(family, FilmFamily) else SlabGeometry
        axes = {field.name: getattr(given, field.name) for field in dataclasses.fields(kind)[1:]}
        missing = [key for key, values in axes.items() if values is None]
        if len(missing) == len(axes) and self._keys.filters is not None:
            return
        if missing:
            raise InputError(f"{self._place('families', name)}: '{missing[0]}' is missing")
        place = self._place("families", name)
        if isinstance(family, FilmFamily):
            yield from ((FilmGeometry(name, centre_nm), place) for centre_nm in axes["centre_nm"])
            return
        if len(axes["lattice_nm"]) * len(axes["width_nm"]) > 10 * limits.RECIPE_FILTERS:
            raise InputError(f"{place}: its lattices times its widths are over the limit of a million")
        sizes = [size for size in itertools.product(axes["lattice_nm"], axes["width_nm"]) if family.allows(*size)]
        if not sizes:
            raise InputError(f"{self._place('families', name, 'fill')}: no width and lattice are within these limits")
        yield from ((SlabGeometry(name, shape, *size), place) for shape in axes["shape"] for size in sizes)

    def _counted(self, filters: Iterator[tuple[Filter, str]]) -> list[tuple[Filter, str]]:
        most = min(limits.RECIPE_FILTERS, limits.RECIPE_VALUES // self._illumination.bins)
        placed = list(itertools.islice(filters, most + 1))
        if len(placed) > most:
            raise InputError(
                f"{placed[-1][1]}: here the recipe passes the limit of {most:,} filters. A library may have "
                f"{limits.RECIPE_FILTERS:,} filters, and {limits.RECIPE_VALUES:,} values in all its curves"
            )
        if not placed:
            raise InputError(f"{self._place('filters')}: the table lists no filter")
        return placed

    def _with_needed_rows(self, recipe: Recipe) -> Recipe:
        centres_nm = [one.centre_nm for one in recipe.filters if isinstance(one, FilmGeometry)]
        needed_nm = [*self._illumination.span_nm, *centres_nm]
        materials = with_needed_rows(recipe.materials, needed_nm, self._top.under("materials"))
        return dataclasses.replace(recipe, materials=materials)


def _check_name(name: str, place: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{place}: a name begins with a letter or a digit, and has at most 60 letters, digits, spaces and _.+-()"
        )


def _check_filters(recipe: Recipe, placed: list[tuple[Filter, str]]) -> None:
    if repeat := first_repeat([geometry.name for geometry, _ in placed]):
        geometry, place = placed[repeat[1]]
        raise InputError(f"{place}: the filter {geometry.name} is listed twice")
    for geometry, place in placed:
        if cause := fault_of(recipe, geometry):
            raise InputError(f"{place}: {cause}")


def fault_of(recipe: Recipe, geometry: Filter) -> str | None:
    """Why a filter of this recipe's families cannot be made or solved, if it cannot."""
    if isinstance(geometry, FilmGeometry):
        for letter in dict.fromkeys(layer.letter for layer in recipe.layers(geometry)):
            if not (material := recipe.materials[letter]).covers(geometry.centre_nm):
                return f"{coverage(material, f'the table of {letter}')}, and centre_nm is {geometry.centre_nm:g}"
        if (thickness_nm := sum(recipe.film(geometry).thickness_nm)) > limits.FILM_THICKNESS_NM:
            return f"the stack is {thickness_nm:,.0f} nm thick, over the limit of {limits.FILM_THICKNESS_NM:,} nm"
        return None

    from ofs.optics.slabs.curve import unsolvable

    if geometry.shape not in SHAPES:
        return f"unknown shape {excerpt(geometry.shape)}{suggest(geometry.shape, SHAPES)}"
    if geometry.width_nm > geometry.lattice_nm:
        return (
            f"a {geometry.shape} hole with width_nm {geometry.width_nm:g} does not fit in its cell, whose lattice_nm "
            f"is {geometry.lattice_nm:g}. A key such as 'fill: [0.24, 0.76]' leaves such slabs out of a family"
        )
    return unsolvable(recipe.slab(geometry), recipe.illumination)
