"""A layered profile of the atmosphere."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from scipy import constants

from ofs.arrays import Floats
from ofs.data.atmosphere import REFERENCE_CH4_PPB, Atmosphere
from ofs.errors import InputError
from ofs.formats.table import first_repeat, plain_title
from ofs.formats.table_file import read_table
from ofs.formats.text import read_text

_O2_FRACTION = 0.20949
_HPA_PER_MOLECULE_CM2 = 28.9647 * constants.atomic_mass * constants.g * 1e4 / 100
_AFGL_COLUMNS = ("thickness_km", "pressure_hpa", "temperature_k", "h2o", "co2", "o3", "n2o", "co", "ch4", "o2")


@dataclass(frozen=True, eq=False)
class Profile:
    pressure_hpa: Floats
    temperature_k: Floats
    column_per_cm2: dict[str, Floats]
    """Molecules in each layer by gas, with CH4 scaled to the reference concentration."""
    air_per_cm2: Floats

    @property
    def surface_pressure_hpa(self) -> float:
        """The weight of the air, since layers state only their mean pressure."""
        return float(self.air_per_cm2.sum()) * _HPA_PER_MOLECULE_CM2

    def warmer(self, by_k: float) -> Self:
        return dataclasses.replace(self, temperature_k=self.temperature_k + by_k)

    def denser(self, by_hpa: float) -> Self:
        """With more pressure at the surface and the same mixing ratios, so every column and pressure grows alike."""
        factor = 1 + by_hpa / self.surface_pressure_hpa
        columns = {gas: column * factor for gas, column in self.column_per_cm2.items()}
        return type(self)(self.pressure_hpa * factor, self.temperature_k, columns, self.air_per_cm2 * factor)


def read_profile(path: Path) -> Profile:
    """Named columns, or the ten unnamed ones of SRON's AFGL files."""
    table = read_table(path)
    titles = [plain_title(title) for title in table.header]
    if "pressure_hpa" not in titles and len(titles) == len(_AFGL_COLUMNS):
        titles = _titles_in_comments(path) or titles
    if repeat := first_repeat([title for title in titles if title]):
        raise InputError(f"{table.place(-1)}: the column '{titles[repeat[1]]}' is repeated")
    for needed in ("pressure_hpa", "temperature_k", "ch4"):
        if needed not in titles:
            raise InputError(f"{table.place(-1)}: the profile has no column '{needed}'")
    if "air" not in titles and "o2" not in titles:
        raise InputError(f"{table.place(-1)}: the profile needs a column 'air' or 'o2' to scale CH4 by")
    values = table.numbers(range(len(titles)))
    for index, title in enumerate(titles):
        low, high = {"temperature_k": (100, 400), "pressure_hpa": (1e-9, 2000), "air": (1, 1e30), "o2": (1, 1e30)}.get(
            title, (0, 1e30)
        )
        if (outside := (values[:, index] < low) | (values[:, index] > high)).any():
            row = int(outside.argmax())
            raise InputError(f"{table.cell(row, index)}: {title} {values[row, index]:g} is outside {low:g} to {high:g}")
    columns = dict(zip(titles, values.T, strict=True))
    pressure, temperature = columns.pop("pressure_hpa"), columns.pop("temperature_k")
    air = columns.pop("air") if "air" in columns else columns["o2"] / _O2_FRACTION
    if columns["ch4"].sum() < 1e10:
        raise InputError(f"{table.cell(0, titles.index('ch4'))}: gas columns must be in molecules per cm²")
    columns["ch4"] = columns["ch4"] * (REFERENCE_CH4_PPB * 1e-9 * air.sum() / columns["ch4"].sum())
    return Profile(pressure, temperature, columns, air)


def _titles_in_comments(path: Path) -> list[str] | None:
    """SRON's files describe their columns in lines such as '# Col 4: column number density of H2O'."""
    described = re.findall(r"(?m)^#\s*col \d+:(.*)$", read_text(path).lower())
    words = (title.partition("_")[0] for title in _AFGL_COLUMNS)
    if len(described) == len(_AFGL_COLUMNS) and all(map(re.search, (rf"\b{w}\b" for w in words), described)):
        return list(_AFGL_COLUMNS)
    return None


def stack_layers(
    source: str, wavelength_nm: Floats, irradiance: Floats, profile: Profile, cross_sections: Mapping[str, Floats]
) -> Atmosphere:
    """Sum cross-sections (wavelengths by layers, cm² per molecule) over the layers of a profile."""
    depths: dict[str, Floats] = {gas: section @ profile.column_per_cm2[gas] for gas, section in cross_sections.items()}
    absorption = cross_sections["ch4"].mean(axis=1)
    column = profile.column_per_cm2["ch4"].sum()
    note = f"{len(profile.pressure_hpa)} layers; CH4 scaled to {REFERENCE_CH4_PPB:g} ppb, {column:.4e} cm⁻²"
    return Atmosphere(source, wavelength_nm, irradiance, depths, absorption / (absorption.max() or 1.0), (note,))
