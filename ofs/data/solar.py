"""Solar spectra, in photons."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.formats.table import plain_title
from ofs.formats.table_file import read_table
from ofs.formats.text import read_text
from ofs.formats.wavelengths import names_wavelength, read_axis

_PLANCK_TIMES_C = 6.62607015e-34 * 299_792_458.0
_WATTS_PER_NM = {"irradiance_w_m2_nm": 1.0, "irradiance_w_m2_um": 1e-3}


@dataclass(frozen=True, eq=False)
class Sunlight:
    source: str
    wavelength_nm: Floats
    irradiance: Floats
    """Photons s⁻¹ m⁻² nm⁻¹."""
    rows: Ints
    """The row of the source that each wavelength came from."""


def _photons(watts_per_nm: Floats, wavelength_nm: Floats) -> Floats:
    return watts_per_nm * wavelength_nm * 1e-9 / _PLANCK_TIMES_C


def g173_sunlight() -> Sunlight:
    """The ASTM G173 extraterrestrial spectrum."""
    try:
        from pvlib.spectrum import get_reference_spectra
    except ImportError:
        raise InputError("the G173 spectrum comes with pvlib: run 'pip install pvlib', or give --solar") from None
    watts = get_reference_spectra()["extraterrestrial"]
    wavelength_nm = watts.index.to_numpy(float)
    return Sunlight("ASTM G173", wavelength_nm, _photons(watts.to_numpy(float), wavelength_nm), np.arange(len(watts)))


def read_sunlight(path: Path) -> Sunlight:
    """Two named columns, or SRON's file, whose comments state its units."""
    table = read_table(path)
    titles = [plain_title(title) for title in table.header]
    if not any(titles) and all(unit in read_text(path)[:2000] for unit in ("[cm^-1]", "[W m^-2 um^-1]")):
        titles = ["wavenumber", "irradiance_w_m2_um"]
    by_wavenumber = titles[0].startswith("wavenumber")
    kinds = ("irradiance", *_WATTS_PER_NM)
    if len(titles) != 2 or titles[1] not in kinds or not (by_wavenumber or names_wavelength(titles[0])):
        expected = f"wavelength_nm or wavenumber, then {' or '.join(kinds)}"
        raise InputError(f"{table.place(-1)}: a solar spectrum has two columns: {expected}")
    axis, values = table.numbers([0, 1]).T
    if (wrong := (values < 0) | (axis <= 0)).any():
        raise InputError(f"{table.place(int(wrong.argmax()))}: the values must be positive")
    axis, title = (1e7 / axis, "nm") if by_wavenumber else (axis, table.header[0])
    wavelength_nm, rows, _ = read_axis(axis, title, table.place)
    irradiance = values[rows]
    if titles[1] in _WATTS_PER_NM:
        irradiance = _photons(irradiance * _WATTS_PER_NM[titles[1]], wavelength_nm)
    elif irradiance.max() < 1e10:
        raise InputError(f"{table.place(-1)}: 'irradiance' means photons; for watts, name it {kinds[1]} or {kinds[2]}")
    return Sunlight(path.name, wavelength_nm, irradiance, rows)
