"""The key `materials` of a recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, StrictFloat, model_validator

from ofs import limits
from ofs.errors import InputError
from ofs.filters.keys import Length, check_sizes
from ofs.filters.materials.columns import MOST_INDEX, Column, ExtinctionError, material_of, warn_of_wide_steps
from ofs.filters.materials.dispersion import CAUCHY, SELLMEIER, tabulated
from ofs.filters.materials.files import file_columns
from ofs.filters.materials.table import TableReader
from ofs.filters.materials.titles import Quantity
from ofs.filters.places import Place
from ofs.formats.numbers import comma_fault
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
    k: float | None = Field(None, ge=0, le=MOST_INDEX)
    """In place of the file's."""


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
    window_nm = light.first_nm, float(light.wavelength_nm[-1])
    if isinstance(given, str):
        if cause := comma_fault(given):
            raise InputError(f"{place}: {cause}")
        keys = {"file": given}
    else:
        keys = given if isinstance(given, dict) else {"n": given}

    if "file" in keys:
        return _from_file(place.validate(FileKeys, keys), place, window_nm)
    if "wavelength_nm" in keys:
        return _from_lists(place.validate(TableKeys, keys), place, window_nm)
    if "sellmeier" in keys or "cauchy" in keys:
        return _from_coefficients(place.validate(FormulaKeys, keys), place, window_nm)
    constant = place.validate(ConstantKeys, keys)
    return Material.constant(constant.n, constant.k), "a constant"


def _from_file(keys: FileKeys, place: Place, window_nm: tuple[float, float]) -> tuple[Material, str]:
    try:
        path = user_path(keys.file, folder=place.path.parent)
        columns, how = file_columns(path, TableReader(window_nm, keys.unit, keys.quantity, str(place)), window_nm)
        if keys.k is not None and "n" in columns:
            columns = _with_constant_k(columns["n"], keys.k)
            how += "; k as the recipe states"
        material = material_of(columns, window_nm, keys.file)
    except ExtinctionError as error:
        raise InputError(f"{place}: {error}. To use its n with a k of your own, write {{file: NAME, k: 0}}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    warn_of_wide_steps(columns, window_nm, str(place))
    return material, f"{path.name}: {how}"


def _from_lists(keys: TableKeys, place: Place, window_nm: tuple[float, float]) -> tuple[Material, str]:
    wavelength_nm = np.array(keys.wavelength_nm)
    if wavelength_nm.max() < OPTICAL_NM[0]:
        check_sizes(keys.wavelength_nm, OPTICAL_NM[0], place.under("wavelength_nm"))
    if (np.diff(wavelength_nm) <= 0).any():
        raise InputError(f"{place}: the wavelengths must rise")
    columns = {"n": Column(wavelength_nm, np.array(keys.n), lambda _: "the table")}
    if keys.k is not None:
        columns["k"] = replace(columns["n"], values=np.array(keys.k))
    return _material_at(place, columns, window_nm, "the table"), "a table in the recipe"


def _from_coefficients(keys: FormulaKeys, place: Place, window_nm: tuple[float, float]) -> tuple[Material, str]:
    """The database's formulas take a constant, and then two coefficients for each term."""
    coefficients = [0.0]
    if keys.sellmeier and not keys.cauchy:
        formula, name = SELLMEIER, "Sellmeier's formula"
        for factor, pole_um2 in zip(keys.sellmeier.B, keys.sellmeier.C, strict=True):
            coefficients += [factor, pole_um2]
    elif keys.cauchy and not keys.sellmeier:
        formula, name = CAUCHY, "Cauchy's formula"
        for order, factor in enumerate(keys.cauchy):
            coefficients += [factor, -2.0 * order]
    else:
        raise InputError(f"{place}: give either sellmeier or cauchy")
    n = tabulated(formula, coefficients, OPTICAL_NM, f"{name}, with λ in µm")
    return _material_at(place, _with_constant_k(n, keys.k), window_nm, name), name


def _with_constant_k(n: Column, k: float) -> dict[str, Column]:
    return {"n": n, "k": replace(n, values=np.full(len(n.values), k))}


def _material_at(place: Place, columns: Mapping[str, Column], window_nm: tuple[float, float], source: str) -> Material:
    try:
        return material_of(columns, window_nm, source)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def with_needed_rows(
    materials: Mapping[str, Material], needed_nm: Sequence[float], place: Place
) -> dict[str, Material]:
    """Only the rows near these wavelengths. A table may begin in the ultraviolet, and it travels with every result."""
    first_nm, last_nm = min(needed_nm) - TABLE_MARGIN_NM, max(needed_nm) + TABLE_MARGIN_NM
    kept = {name: one.between(first_nm, last_nm) for name, one in materials.items()}
    if (rows := sum(len(one.n) for one in kept.values())) > limits.MATERIAL_ROWS:
        raise InputError(
            f"{place}: the tables have {rows:,} rows in and near the window, over the limit of {limits.MATERIAL_ROWS:,}"
        )
    return kept


def why_not_covered(material: Material, wavelength_nm: float) -> str:
    """To follow the name of its table."""
    if gap_nm := material.gap_at(wavelength_nm):
        return f"has faulty rows between {gap_nm[0]:g} and {gap_nm[1]:g} nm"
    return f"covers only {material.wavelength_nm[0]:g} to {material.wavelength_nm[-1]:g} nm"
