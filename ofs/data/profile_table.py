"""Reads a profile, by layer or by level, in the units that such tables come in."""

import logging
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.data.atmosphere import REFERENCE_CH4_PPB
from ofs.data.profile import HPA_PER_MOLECULE_CM2, Profile
from ofs.errors import InputError, excerpt
from ofs.formats.table import Table, first_repeat
from ofs.formats.table_file import read_table
from ofs.formats.vocabulary import plain_title

log = logging.getLogger(__name__)

_O2_FRACTION = 0.20949
_BOLTZMANN_J_K = 1.380649e-23
# The least and the greatest mole fraction over the whole column. A gas may also be absent altogether.
_POSSIBLE_SHARES = {
    **{"h2o": (5e-6, 0.1), "co2": (2e-5, 1e-2), "ch4": (1e-7, 5e-5), "o2": (0.1, 0.3)},
    **{"o3": (0.0, 1e-5), "n2o": (0.0, 1e-5), "co": (0.0, 2e-5)},
}
_POSSIBLE_AIR_PER_CM2 = (1e23, 1e26)
_POSSIBLE_HPA, _POSSIBLE_K = (1e-9, 2000.0), (100.0, 400.0)
# Above this level, near 65 km, lies a ten-thousandth of the air.
_THIN_HPA = 0.1
_NAMES = {
    "thickness": r"thickness|dz",
    "altitude": r"z|alt|altitude|height|hgt",
    "pressure": r"p|pres*|pressure",
    "temperature": r"t|temp?|temperature",
    "air": r"air|n|density|dens|nair",
}
_HPA = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "pa": 0.01, "kpa": 10.0, "atm": 1013.25, "bar": 1e3}
_HPA |= {"torr": 1013.25 / 760, "mmhg": 1013.25 / 760}
_FORMULAS = {"water": "h2o", "carbon_dioxide": "co2", "methane": "ch4", "ozone": "o3", "oxygen": "o2"}
_FORMULAS |= {"nitrous_oxide": "n2o", "carbon_monoxide": "co"}
_RATIOS = {"ppmv": 1e-6, "ppbv": 1e-9, "mole fraction": 1.0, "percent": 0.01}
_AMOUNTS = {
    "by mass": r"k?g ?/ ?(k?g|m)|kg[ _]kg|g[ _]m|mass|mmr|pp[mb][mw]",
    "a humidity": r"(?<![a-z])rh(?![a-z])|humidity",
    "ppmv": r"ppm|[uμ]mol",
    "ppbv": r"ppb|nmol",
    "percent": r"%|percent",
    "cm⁻³": r"cm[ _^*]*-?3",
    "cm⁻²": r"cm[ _^*]*-?2",
    "m⁻³": r"m[ _^*]*-?3",
    "m⁻²": r"m[ _^*]*-?2",
    "mole fraction": r"mol ?/ ?mol|mol[ _]mol|fraction|ppv",
}
# The AFGL tables, as they are often passed on without titles.
_AFGL_TITLES = ["z", "p", "t", "air", *(f"{gas} ppmv" for gas in ("h2o", "co2", "o3", "n2o", "co", "ch4", "o2"))]
_POINTS_IN_A_LAYER = 16


@dataclass(frozen=True)
class _Column:
    index: int
    title: str
    values: Floats

    @property
    def words(self) -> list[str]:
        return plain_title(self.title).split("_")

    @property
    def amount(self) -> str | None:
        return _amount_in(self.title)


def _amount_in(text: str) -> str | None:
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    return next((unit for unit, pattern in _AMOUNTS.items() if re.search(pattern, text)), None)


def read_profile(path: Path) -> Profile:
    table = _without_faulty_thin_rows(replace(read_table(path), notes=()))
    columns = _columns(table)
    table.numbers([column.index for column in columns.values()])
    for name, column in columns.items():
        if name not in ("altitude", "temperature"):
            _check_range(table, column, name, column.values, 0, 1e40)
    pressure, temperature = _pressure_hpa(table, columns["pressure"]), _temperature_k(columns["temperature"])
    _check_range(table, columns["pressure"], "pressure_hpa", pressure, *_POSSIBLE_HPA)
    _check_range(table, columns["temperature"], "temperature_k", temperature, *_POSSIBLE_K)
    density = pressure * 100 / (_BOLTZMANN_J_K * temperature) / 1e6
    gases = {gas: column for gas, column in columns.items() if gas in _POSSIBLE_SHARES}
    air = _air_by_layer(table, columns, density)
    if air is None:
        _check_levels(table, columns, pressure)
    weights = np.abs(np.gradient(pressure)) if air is None else air
    amounts = {gas: _share(table, gas, column, density, air, weights) for gas, column in gases.items()}
    shares = {gas: share for gas, (share, _) in amounts.items()}
    if "ch4" not in shares:
        if air is not None:
            raise InputError(f"{table.place(-1)}: the profile has no column 'ch4'")
        log.warning("%s: the profile has no CH4, which is taken as evenly mixed", path)
        shares["ch4"] = np.full(len(pressure), REFERENCE_CH4_PPB * 1e-9)
    units = " and ".join(dict.fromkeys(unit for _, unit in amounts.values()))
    note = f"profile: {len(pressure)} {'levels' if air is None else 'layers'}, gases in {units or 'no unit'}"
    if air is None:
        pressure, temperature, air, shares = _layers_between(pressure, temperature, shares)
    if not _POSSIBLE_AIR_PER_CM2[0] < air.sum() < _POSSIBLE_AIR_PER_CM2[1]:
        raise InputError(
            f"{table.place(-1)}: the air adds up to {air.sum():.3g} molecules per cm², where an atmosphere has "
            "2.1e25; put the units in the titles"
        )
    # Columns that were given as such are kept to the bit.
    given = {gas: gases[gas].values for gas, (_, unit) in amounts.items() if unit == "cm⁻²"}
    found = {gas: given.get(gas, share * air) for gas, share in shares.items()}
    found["ch4"] = found["ch4"] * (REFERENCE_CH4_PPB * 1e-9 * air.sum() / found["ch4"].sum())
    return Profile(pressure, temperature, found, air, (note, *table.notes))


def _meaning(title: str) -> str | None:
    plain = plain_title(re.sub(r"[(\[].*", "", unicodedata.normalize("NFKC", title)))
    words = re.sub(rf"^({'|'.join(_FORMULAS)})(_vapou?r)?", lambda found: _FORMULAS[found[1]], plain).split("_")
    if gas := next((gas for word in words for gas in _POSSIBLE_SHARES if word in (gas, f"x{gas}")), None):
        return gas
    words = [word for word in words if word not in ("layer", "level", "mean", "number", "column", "total", "dry")]
    if words[:1] == ["air"] and words[1:2] in (["pressure"], ["temperature"]):
        del words[0]
    if words[:1] == ["n"] and words[1:2] not in ([], ["air"], ["cm"], ["cm3"]):  # the density of some other gas
        return None
    return next((name for name, pattern in _NAMES.items() if words and re.fullmatch(pattern, words[0])), None)


def _columns(table: Table) -> dict[str, _Column]:
    titles = _AFGL_TITLES if not any(table.header) and len(table.header) == len(_AFGL_TITLES) else table.header
    used = {index: name for index, title in enumerate(titles) if (name := _meaning(title))}
    if repeat := first_repeat(names := list(used.values())):
        raise InputError(f"{table.place(-1)}: the column '{names[repeat[1]]}' is repeated")
    for needed, title in (("pressure", "pressure_hpa"), ("temperature", "temperature_k")):
        if needed not in names:
            raise InputError(f"{table.place(-1)}: the profile has no column '{title}'")
    return {name: _Column(index, titles[index], table.values[:, index]) for index, name in used.items()}


def _without_faulty_thin_rows(table: Table) -> Table:
    """Leave out the rows with almost no air that would be refused, as the hot thermosphere's would be."""
    columns = _columns(table)
    pressure, temperature = _pressure_hpa(table, columns["pressure"]), _temperature_k(columns["temperature"])
    amounts = [column.values for name, column in columns.items() if name not in ("altitude", "temperature")]
    is_sound = np.all([np.isfinite(column.values) for column in columns.values()], axis=0)
    is_sound &= np.all([*(values >= 0 for values in amounts), pressure >= _POSSIBLE_HPA[0]], axis=0)
    is_sound &= (temperature >= _POSSIBLE_K[0]) & (temperature <= _POSSIBLE_K[1])
    is_sound &= np.diff(pressure, prepend=np.nan) != 0
    if len(kept := np.flatnonzero(is_sound | ~(pressure < _THIN_HPA))) in (0, len(pressure)):
        return table
    note = (
        f"left out {len(pressure) - len(kept)} rows of less than {_THIN_HPA:g} hPa, whose values are missing or extreme"
    )
    lines = table.lines and [table.lines[0], *(table.lines[row + 1] for row in kept.tolist())]
    return replace(
        table,
        values=table.values[kept],
        lines=lines,
        labels=lambda c: [table.labels(c)[row] for row in kept],
        notes=(note,),
    )


def _check_range(table: Table, column: _Column, name: str, values: Floats, low: float, high: float) -> Floats:
    if (outside := (values < low) | (values > high)).any():
        row = int(outside.argmax())
        raise InputError(f"{table.cell(row, column.index)}: {name} {values[row]:g} is outside {low:g} to {high:g}")
    return values


def _pressure_hpa(table: Table, column: _Column) -> Floats:
    factor = next((_HPA[word] for word in column.words if word in _HPA), None)
    if factor is None:  # only the ground's pressure tells the unit
        factor = next((f for f in (1.0, 0.01) if 300 < f * np.fmax.reduce(column.values) < 1100), None)
    if factor is None:
        raise InputError(f"{table.cell(-1, column.index)}: the unit is not clear; use a title such as 'pressure_hpa'")
    return column.values * factor


def _temperature_k(column: _Column) -> Floats:
    return column.values + (273.15 if {"c", "degc", "celsius"} & set(column.words) else 0)


def _air_by_layer(table: Table, columns: dict[str, _Column], density: Floats) -> Floats | None:
    """Molecules per cm² in each row, or None if the rows are levels."""
    name = next((name for name in ("air", "o2") if name in columns and columns[name].amount not in _RATIOS), None)
    if name and columns[name].values.max() > 1e10:
        column = columns[name]
        air = _check_range(table, column, name, column.values, 1, 1e40) / (1 if name == "air" else _O2_FRACTION)
        as_density = np.median(air / density) * (1e-6 if column.amount == "m⁻³" else 1)
        if column.amount not in ("cm⁻³", "m⁻³") and not 0.7 < as_density < 1.4:
            return air * 1e-4 if column.amount == "m⁻²" else air
        if not 0.7 < as_density < 1.4:
            raise InputError(
                f"{table.cell(0, column.index)}: this is {as_density:.3g} times the density that pressure and "
                "temperature give; check the units of all three"
            )
    if thickness := columns.get("thickness"):
        return density * thickness.values * (1e2 if "m" in thickness.words else 1e5)
    return None


def _check_levels(table: Table, columns: dict[str, _Column], pressure: Floats) -> None:
    stated = any(column.amount for column in columns.values()) or any(map(_amount_in, table.heading))
    if "altitude" not in columns and not stated:
        raise InputError(
            f"{table.place(-1)}: these are not columns in molecules per cm² with 'air' or 'o2' among them; for levels, "
            "add a column 'altitude_km' or units such as 'ch4 (ppmv)', and for layers a column 'thickness_km'"
        )
    steps = np.diff(pressure)
    if len(steps) == 0 or (turns := steps * steps[0] <= 0).any():
        row = int(turns.argmax()) + 1 if len(steps) else 0
        raise InputError(f"{table.place(row)}: pressure must rise or fall from each level to the next")
    if pressure.min() > 100 or pressure.max() < 500:
        row = int(pressure.argmin() if pressure.min() > 100 else pressure.argmax())
        raise InputError(
            f"{table.place(row)}: the levels reach only from {pressure.max():g} to {pressure.min():g} hPa, and must "
            "from the ground to 100 hPa or less"
        )


def _share(
    table: Table, gas: str, column: _Column, density: Floats, air: Floats | None, weights: Floats
) -> tuple[Floats, str]:
    """The gas's mole fraction in each row, and the unit that it was in: the one stated, or the one that is possible."""
    per_unit: dict[str, Floats | float] = {**_RATIOS, "cm⁻³": 1 / density, "m⁻³": 1e-6 / density}
    if air is not None:
        per_unit |= {"cm⁻²": 1 / air, "m⁻²": 1e-4 / air}
    place, (low, high) = table.cell(0, column.index), _POSSIBLE_SHARES[gas]
    if column.amount and column.amount not in per_unit:
        is_column = column.amount.endswith("²")
        cause = "a column, but 'air' is not" if is_column else f"{column.amount}, and mole fractions are needed"
        raise InputError(f"{place}: {excerpt(column.title)} is {cause}")
    means = {
        unit: float(np.average(column.values * factor, weights=weights + 1e-300)) for unit, factor in per_unit.items()
    }
    said = [unit for unit in map(_amount_in, table.heading) if unit in per_unit]
    # Where other gases are counted in molecules, a small number is a small count and not a ratio.
    counts = ["cm⁻³"] if air is None or _has_densities(table, density) else ["cm⁻²"]
    guesses = [*said, *(["mole fraction", "ppmv", "ppbv"] if _is_ratio_table(table, column) else counts)]
    fitting = [unit for unit in ([column.amount] if column.amount else guesses) if low <= means[unit] <= high]
    if not column.values.any() and gas != "ch4":
        return column.values, "cm⁻²" if air is not None else column.amount or "ppmv"
    if not fitting:
        unit = column.amount or guesses[0]
        raise InputError(
            f"{place}: in {unit}, {gas.upper()} is {means[unit]:.3g} of the air, and must be {low:g} to {high:g}; "
            "put its true unit in the title"
        )
    return column.values * per_unit[fitting[0]], fitting[0]


def _is_ratio_table(table: Table, column: _Column) -> bool:
    """Whether no column but perhaps that of the air is large enough to count molecules."""
    return column.values.max() < 1e10 and int((np.fmax.reduce(table.values, axis=0) > 1e10).sum()) < 2


def _has_densities(table: Table, density: Floats) -> bool:
    """A layer of any use holds far more molecules per cm² than the air has per cm³."""
    return bool(np.nanmax(table.values) < 2 * density.max())


def _layers_between(
    pressure: Floats, temperature: Floats, shares: dict[str, Floats]
) -> tuple[Floats, Floats, Floats, dict[str, Floats]]:
    """Hydrostatic layers, with means by mass. In log pressure, temperature is linear and a gas exponential."""
    along = (np.arange(_POINTS_IN_A_LAYER) + 0.5) / _POINTS_IN_A_LAYER
    points = pressure[:-1, None] + np.diff(pressure)[:, None] * along
    way = np.log(points / pressure[:-1, None]) / np.diff(np.log(pressure))[:, None]

    def linear(values: Floats) -> Floats:
        return (values[:-1, None] + np.diff(values)[:, None] * way).mean(axis=1)

    def exponential(values: Floats) -> Floats:
        means = (values[:-1, None] ** (1 - way) * values[1:, None] ** way).mean(axis=1)
        return np.where(means > 0, means, linear(values))

    air = np.abs(np.diff(pressure)) / HPA_PER_MOLECULE_CM2
    return points.mean(axis=1), linear(temperature), air, {gas: exponential(share) for gas, share in shares.items()}
