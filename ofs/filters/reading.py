"""Reads a recipe's file, and refuses at once whatever could not be solved later."""

import dataclasses
import functools
import itertools
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import create_model

from ofs import limits
from ofs.errors import InputError
from ofs.filters import keys
from ofs.filters.conditions import Conditions
from ofs.filters.family import Filter
from ofs.filters.filter_table import read_filters
from ofs.filters.kinds import KINDS, AnyFamily
from ofs.filters.materials.reading import read_material, with_needed_rows
from ofs.filters.places import Place
from ofs.filters.recipe import Recipe
from ofs.filters.tolerances import tolerance_keys
from ofs.formats.table import first_repeat
from ofs.formats.yaml_file import read_yaml
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.paths import user_path
from ofs.settings import Settings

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
        self._keys = self._top.validate(keys.RecipeKeys, self._document.value)
        self._illumination = self._read_illumination()
        read = {name: self._read_material(name, given) for name, given in self._keys.materials.items()}
        self._materials = {name: material for name, (material, _) in read.items()}
        self._read_as = {name: how for name, (_, how) in read.items()}

    def recipe(self) -> Recipe:
        conditions = Conditions(self._illumination, self._materials, self._keys.substrate, self._keys.accuracy)
        given = {name: self._read_family(name, values, conditions) for name, values in self._keys.families.items()}
        self._check_substrate(conditions)
        families, has_table = {name: family for name, (family, _) in given.items()}, self._keys.filters is not None
        sources: list[Iterator[tuple[Filter, str]]] = []
        for name, (family, own) in given.items():
            place = self._top.under("families", name)
            sources.append(zip(family.grid(name, own, conditions, place, has_table), itertools.repeat(str(place))))
        if self._keys.filters is not None:
            sources.append(
                read_filters(user_path(self._keys.filters, self._place("filters"), self._path.parent), families)
            )
        placed = self._counted(itertools.chain(*sources))
        recipe = Recipe(**vars(conditions), families=families, filters=tuple(one for one, _ in placed))
        _check_filters(recipe, placed)
        return self._with_needed_rows(recipe)

    def _place(self, *key: str) -> str:
        return str(self._top.under(*key))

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

    def _read_material(self, name: str, given: Any) -> tuple[Material, str]:
        _check_name(name, self._place("materials", name))
        return read_material(given, self._top.under("materials", name), self._illumination)

    def _check_substrate(self, conditions: Conditions) -> None:
        name = conditions.material_named(conditions.substrate, self._top.under("substrate"))
        index = self._materials[name].index(self._illumination.wavelength_nm)
        if index.real.min() < 1:
            raise InputError(f"{self._place('substrate')}: light comes from it, so its n must be 1 or more")
        if index.imag.any():
            log.warning("%s: the curves leave out what the substrate itself absorbs", self._place("substrate"))

    def _read_family(self, name: str, given: Any, conditions: Conditions) -> tuple[AnyFamily, Settings]:
        """With its keys. Its kind is the one that has the most of them as its marks."""
        place = self._top.under("families", name)
        _check_name(name, str(place))
        fitting = [kind for kind in KINDS if isinstance(given, dict) and given.keys() >= kind.MARKS]
        kind = max(fitting, key=lambda kind: len(kind.MARKS), default=None)
        if kind is None or not all(other.MARKS <= kind.MARKS for other in fitting):
            each = (f"{' and '.join(map(repr, sorted(one.MARKS, reverse=True)))}, for {one.PLURAL}" for one in KINDS)
            raise InputError(f"{place}: a family has either {'; or '.join(each)}")
        own: Any = place.validate(_keys_of(kind), given)
        return kind.read(own, conditions, place).with_tolerance(dict(own.tolerance or {})), own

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
        needed_nm = [
            *self._illumination.span_nm,
            *(nm for one in recipe.filters for nm in recipe.family_of(one).needed_nm(one)),
        ]
        materials = with_needed_rows(recipe.materials, needed_nm, self._top.under("materials"))
        return dataclasses.replace(recipe, materials=materials, read_as=self._read_as)


@functools.cache
def _keys_of(kind: type[AnyFamily]) -> type[Settings]:
    return create_model(kind.KEYS.__name__, __base__=kind.KEYS, tolerance=(tolerance_keys(kind.TOLERANCES), None))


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
        if cause := recipe.fault(geometry):
            raise InputError(f"{place}: {cause}")
