"""The key `materials` of a recipe."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from ofs import limits
from ofs.errors import InputError
from ofs.filters.keys import Length
from ofs.filters.materials.table import MOST_INDEX, checked_material, read_table_file
from ofs.filters.places import Place
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.paths import user_path
from ofs.settings import Settings

TABLE_MARGIN_NM = 30.0
"""A material's table is kept this far past the window, since errors of fabrication move features in from there."""


class ConstantKeys(Settings):
    n: float = Field(gt=0, le=MOST_INDEX)
    k: float = Field(0.0, ge=0, le=MOST_INDEX)


class TableKeys(Settings):
    wavelength_nm: tuple[Length, ...] = Field(min_length=2)
    n: tuple[StrictFloat, ...]
    k: tuple[StrictFloat, ...] | None = None

    @model_validator(mode="after")
    def _columns_are_equally_long(self) -> Self:
        if len({len(column) for _, column in self if column is not None}) > 1:
            raise ValueError("wavelength_nm, n and k must have the same number of values")
        return self


def read_material(given: Any, place: Place, light: Illumination) -> Material:
    """One material, as the recipe gives it at `place`. A table must cover the window."""
    if isinstance(given, str):
        try:
            material = read_table_file(user_path(given, folder=place.path.parent))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    elif isinstance(given, dict) and "wavelength_nm" in given:
        table = place.validate(TableKeys, given)
        k = None if table.k is None else np.array(table.k)
        material = checked_material(np.array(table.wavelength_nm), np.array(table.n), k, str(place))
    else:
        constant = place.validate(ConstantKeys, given if isinstance(given, dict) else {"n": given})
        return Material.constant(constant.n, constant.k)
    first_nm, last_nm = light.wavelength_nm[[0, -1]]
    if not (material.covers(first_nm) and material.covers(last_nm)):
        raise InputError(
            f"{place}: {coverage(material, given if isinstance(given, str) else 'the table')}, "
            f"and the window is {first_nm:g} to {last_nm:g} nm"
        )
    return material


def with_needed_rows(
    materials: Mapping[str, Material], needed_nm: Iterable[float], place: Place
) -> dict[str, Material]:
    """Only the rows near these wavelengths. A table may begin in the ultraviolet, and it travels with every result."""
    first_nm, last_nm = min(needed_nm := list(needed_nm)) - TABLE_MARGIN_NM, max(needed_nm) + TABLE_MARGIN_NM
    kept = {name: one.between(first_nm, last_nm) for name, one in materials.items()}
    if (rows := sum(len(one.n) for one in kept.values())) > limits.MATERIAL_ROWS:
        raise InputError(
            f"{place}: the tables have {rows:,} rows in and near the window, over the limit of {limits.MATERIAL_ROWS:,}"
        )
    return kept


def coverage(material: Material, table: str) -> str:
    return f"{table} covers only {material.wavelength_nm[0]:g} to {material.wavelength_nm[-1]:g} nm"
