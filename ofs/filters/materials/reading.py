"""The key `materials` of a recipe."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from ofs import limits
from ofs.errors import InputError
from ofs.filters.keys import Length
from ofs.filters.materials.columns import MOST_INDEX, Column, material_of
from ofs.filters.materials.dispersion import CAUCHY, SELLMEIER, tabulated
from ofs.filters.materials.files import file_columns
from ofs.filters.materials.table import Quantity, TableReader
from ofs.filters.places import Place
from ofs.formats.wavelengths import OPTICAL_NM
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


class FileKeys(Settings):
    file: str
    unit: Literal["nm", "um", "angstrom", "eV", "cm-1"] | None = None
    quantity: Quantity | None = None


class SellmeierKeys(Settings):
    """n² = 1 + Σ B λ² / (λ² − C), with λ in µm."""

    B: tuple[StrictFloat, ...] = Field(min_length=1, max_length=8)
    C: tuple[StrictFloat, ...]

    @model_validator(mode="after")
    def _come_in_pairs(self) -> Self:
        if len(self.B) != len(self.C):
            raise ValueError("B and C must have the same number of values; each C is in µm²")
        return self


class FormulaKeys(Settings):
    sellmeier: SellmeierKeys | None = None
    cauchy: tuple[StrictFloat, ...] | None = Field(None, min_length=1, max_length=6)
    """n = A + B / λ² + C / λ⁴ + ..., with λ in µm."""
    k: float = Field(0.0, ge=0, le=MOST_INDEX)


def read_material(given: Any, place: Place, light: Illumination) -> tuple[Material, str]:
    """One material as the recipe gives it at `place`, with words for how it was read. A table must cover the window."""
    keys = {"file": given} if isinstance(given, str) else given if isinstance(given, dict) else {"n": given}
    window_nm = light.first_nm, float(light.wavelength_nm[-1])
    if "file" in keys:
        own = place.validate(FileKeys, keys)
        try:
            path, reader = (
                user_path(own.file, folder=place.path.parent),
                TableReader(window_nm, own.unit, own.quantity, str(place)),
            )
            columns, how = file_columns(path, reader, window_nm)
            material, source, how = material_of(columns, window_nm, str(path)), own.file, f"{path.name}: {how}"
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    elif keys.keys() & {"wavelength_nm", "sellmeier", "cauchy"}:
        columns, how = (_listed_columns if "wavelength_nm" in keys else _formula_columns)(keys, place)
        material, source = material_of(columns, window_nm, str(place)), "the table"
    else:
        constant = place.validate(ConstantKeys, keys)
        return Material.constant(constant.n, constant.k), "a constant"
    if not all(map(material.covers, window_nm)):
        raise InputError(
            f"{place}: {coverage(material, source)}, and the window is {window_nm[0]:g} to {window_nm[1]:g} nm"
        )
    return material, how


def _listed_columns(keys: dict[str, Any], place: Place) -> tuple[dict[str, Column], str]:
    table = place.validate(TableKeys, keys)
    if (np.diff(wavelength_nm := np.array(table.wavelength_nm)) <= 0).any():
        raise InputError(f"{place}: the wavelengths must rise")
    given = {"n": table.n, "k": table.k}
    columns = {name: Column(wavelength_nm, np.array(one), lambda _: str(place)) for name, one in given.items() if one}
    return columns, "a table in the recipe"


def _formula_columns(keys: dict[str, Any], place: Place) -> tuple[dict[str, Column], str]:
    own = place.validate(FormulaKeys, keys)
    if own.sellmeier and not own.cauchy:
        formula, name, terms = SELLMEIER, "Sellmeier", list(zip(own.sellmeier.B, own.sellmeier.C, strict=True))
    elif own.cauchy and not own.sellmeier:
        formula, name, terms = CAUCHY, "Cauchy", [(factor, -2.0 * order) for order, factor in enumerate(own.cauchy)]
    else:
        raise InputError(f"{place}: give either sellmeier or cauchy")
    n = tabulated(formula, [0.0, *itertools.chain(*terms)], OPTICAL_NM, f"{place}, with λ in µm")
    return {"n": n, "k": replace(n, values=np.full(len(n.values), own.k))}, f"{name}'s formula"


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
