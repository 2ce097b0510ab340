"""Solar spectra, in photons."""

import logging
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.spectra.reading import listed
from ofs.data.spectra.statements import stated_unit
from ofs.data.spectra.titles import parse
from ofs.errors import InputError, excerpt
from ofs.formats.table import Table
from ofs.formats.table_file import read_tables
from ofs.formats.wavelengths import OPTICAL_NM, Hint, Window, names_axis, names_wavelength, needed, read_axis, unit_in

log = logging.getLogger(__name__)

_PLANCK_TIMES_C = 6.62607015e-34 * 299_792_458.0
# The sun's nominal temperature (IAU 2015), its solid angle at 1 au, and hc/k.
_SUN_K, _SUN_SR, _SECOND_RADIATION_NM_K = 5772.0, 6.794e-5, 1.4387769e7
# In multiples of a black body's light: what a real sun gives, and what a user may have meant.
_LIKELY_SUNS = (0.65, 1.5)
_POSSIBLE_SUNS = (0.1, 5.0)

_ABOVE_THE_AIR = re.compile(r"(?<![a-z])(etr|extra.?terr|am.?0|toa|top.of)", re.IGNORECASE)
_ON_THE_GROUND = re.compile(r"global|direct|diffuse|tilt|ground|am.?[12]", re.IGNORECASE)
_AIR_MASS = re.compile(r"(am|air.?mass).?1\.5", re.IGNORECASE)
_IRRADIANCE = re.compile(r"irrad|(?<![a-z])ssi|flux|solar|sun", re.IGNORECASE)
_NOT_LIGHT = re.compile(r"time|date|quality|flag|bandwidth|resolution|fwhm|version|mode\b|integra|cumul", re.IGNORECASE)
_SOURCES = {"w": 1.0, "watt": 1.0, "mw": 1e-3, "μw": 1e-6, "uw": 1e-6, "kw": 1e3, "erg": 1e-7}
_BANDS_NM = {"nm": 1.0, "um": 1e3, "μm": 1e3, "micron": 1e3, "å": 0.1, "a": 0.1, "angstrom": 0.1, "m": 1e9}


class _Unit(NamedTuple):
    """A unit of irradiance: so many watts, over an area, in a band."""

    watts: float | None
    """None for photons per second."""
    area_m2: float
    band_nm: float | None
    """None for a band of 1 cm⁻¹."""

    def photons(self, values: Floats, wavelength_nm: Floats) -> Floats:
        per_nm = values * (1 / self.band_nm if self.band_nm else 1e7 / wavelength_nm**2) / self.area_m2
        return per_nm if self.watts is None else _photons(per_nm * self.watts, wavelength_nm)


_USUAL_UNITS = {
    "W m⁻² nm⁻¹": _Unit(1.0, 1.0, 1.0),
    "mW m⁻² nm⁻¹, which is W m⁻² µm⁻¹": _Unit(1.0, 1.0, 1e3),
    "µW cm⁻² nm⁻¹": _Unit(1e-6, 1e-4, 1.0),
    "W cm⁻² per cm⁻¹": _Unit(1.0, 1e-4, None),
    "photons s⁻¹ m⁻² nm⁻¹": _Unit(None, 1.0, 1.0),
    "photons s⁻¹ cm⁻² nm⁻¹": _Unit(None, 1e-4, 1.0),
}


@dataclass(frozen=True, eq=False)
class Sunlight:
    source: str
    wavelength_nm: Floats
    irradiance: Floats
    """Photons s⁻¹ m⁻² nm⁻¹."""
    rows: Ints
    """The row of the source that each wavelength came from."""
    notes: tuple[str, ...] = ()


def in_suns(wavelength_nm: Floats, irradiance: Floats) -> float:
    """The median ratio to a black body in the sun's place, where the two are alike."""
    watts = 2e36 * _PLANCK_TIMES_C * 299_792_458.0 / wavelength_nm**5 * _SUN_SR
    ratio = irradiance / _photons(watts / np.expm1(_SECOND_RADIATION_NM_K / _SUN_K / wavelength_nm), wavelength_nm)
    alike = (wavelength_nm > 400) & (wavelength_nm < 2600)
    return float(np.median(ratio[alike] if alike.any() else ratio))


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


def read_sunlight(path: Path, column: str | None = None, window_nm: Window = None) -> Sunlight:
    """`column` is a title, or a number from 1, for a table with several spectra. Only the window must be sound."""
    tables = read_tables(path)
    table = next((table for table in tables if any(map(names_axis, table.header))), tables[0])
    if len(tables) > 1:
        log.warning("%s: of its %d tables, only this one is read", table.place(-1), len(tables))
    axes = sorted(
        (c for c, title in enumerate(table.header) if names_axis(title)),
        key=lambda c: not names_wavelength(table.header[c]),
    )
    axis = axes[0] if axes else 0
    light = _light_column(table, [c for c in range(len(table.header)) if c != axis and c not in axes], column)
    x, values = (table.values[:, [axis, light]] if window_nm else table.numbers([axis, light])).T
    kept = _measured(values)
    hint = _axis_hint(table, x[kept][np.isfinite(x[kept])])
    wavelength_nm, order, axis_note = read_axis(
        x[kept], table.header[axis], lambda q: table.place(int(kept[q])), hint, window_nm or OPTICAL_NM
    )
    rows, inside = kept[order], needed(wavelength_nm, window_nm)
    sound = values[rows] >= 0
    if not sound[inside].all():
        raise InputError(f"{table.cell(rows[inside][sound[inside].argmin()], light)}: the value is missing or negative")
    wavelength_nm, rows = wavelength_nm[sound], rows[sound]
    with np.errstate(all="ignore"):
        irradiance, unit_note = _in_photons(table, light, wavelength_nm, values[rows])
    heading = " ".join(table.heading)
    if column is None and _AIR_MASS.search(heading) and not _ABOVE_THE_AIR.search(f"{heading} {table.header[light]}"):
        log.warning("%s: the file speaks of air mass 1.5, and is taken as sunlight above the atmosphere", path)
    title = excerpt(table.header[light]) if table.header[light] else light + 1
    note = f"sunlight: column {title}, {unit_note}; {axis_note}"
    return Sunlight(path.name, wavelength_nm, irradiance, rows, (note,))


def _measured(values: Floats) -> Ints:
    """The rows, less those at either end that are marked as missing with -999 or the like."""
    known = np.flatnonzero(~(values <= -99))
    return np.arange(known[0], known[-1] + 1) if len(known) else np.arange(len(values))


def _axis_hint(table: Table, x: Floats) -> Hint:
    if unit := stated_unit(table):
        return Hint(unit, "as the preamble states")
    if len(x) < 2:
        return Hint()
    # MODTRAN's files name no axis but 'FREQ', and count from 0 or 50 to 50,000 in whole wavenumbers.
    if not names_wavelength(table.header[0]) and x.min() <= 100 and x.max() >= 40_000 and (np.diff(x) == 1).all():
        return Hint("cm-1", "as MODTRAN counts them")
    # No other unit puts the start of a solar spectrum here.
    if not unit_in(table.header[0]) and 100 <= x.min() <= 400 and x.max() <= 10_001 and not names_axis(table.header[0]):
        return Hint("nm", "since they start in the ultraviolet")
    return Hint()


def _light_column(table: Table, columns: list[int], wanted: str | None) -> int:
    titles = {column: table.header[column] or str(column + 1) for column in columns}
    if wanted is not None:
        found = [c for c, title in titles.items() if wanted in (title, str(c + 1))]
        found = found or [c for c, title in titles.items() if title.lower().startswith(wanted.lower())]
        if len(found) != 1:
            raise InputError(f"{table.place(-1)}: --solar-column must name one of {listed(titles.values(), 12)}")
        return found[0]
    light = [c for c, title in titles.items() if parse(title).kind != "deviation" and not _NOT_LIGHT.search(title)]
    light = [c for c in light if not _ON_THE_GROUND.search(titles[c]) and not table.is_text(c)]
    for pattern in (_ABOVE_THE_AIR, _IRRADIANCE):
        light = [column for column in light if pattern.search(titles[column])] or light
    if not light:
        raise InputError(f"{table.place(-1)}: no sunlight at the top of the atmosphere among {listed(titles.values())}")
    if len({_unit_in(titles[column]) for column in light} - {None}) > 1:  # the same light in several units
        light = [next(column for column in light if _unit_in(titles[column]))]
    if len(light) > 1:
        choices = listed((titles[column] for column in light), 12)
        raise InputError(
            f"{table.place(-1)}: any of the columns {choices} may be the sunlight; choose with --solar-column"
        )
    return light[0]


def _unit_in(title: str) -> _Unit | None:
    """From any spelling, such as 'W*m-2*nm-1', 'mW/(m^2 nm)' or 'irradiance_w_m2_um'."""
    text = re.sub(r"[\^*{}_]", " ", unicodedata.normalize("NFKC", title[:300]).lower().replace("−", "-"))
    source = re.search(r"(?<![^\W\d])(watt|[mμuk]?w|erg|photon|phot|ph|quanta)s?(?=[\W\d]|c?m)", text)
    area = re.search(r"(c?m) *-?2", text[source.end() :]) if source else None
    if not source or not area:
        return None
    rest = text[source.end() :].replace(area[0], " ", 1)
    words = [word for word in re.findall(r"[^\W\d]+", rest) if word in _BANDS_NM or word == "cm"]
    if not words or re.search(r"\bsr\b|ster", rest):
        return None
    return _Unit(_SOURCES.get(source[1]), 1e-4 if area[1] == "cm" else 1.0, _BANDS_NM.get(words[0]))


def _in_photons(table: Table, column: int, wavelength_nm: Floats, values: Floats) -> tuple[Floats, str]:
    """Sunlight is known well enough to check a unit, and to tell the usual ones apart."""
    place, title = table.cell(-1, column), table.header[column]
    fitting = [
        name
        for name, unit in _USUAL_UNITS.items()
        if _LIKELY_SUNS[0] < in_suns(wavelength_nm, unit.photons(values, wavelength_nm)) < _LIKELY_SUNS[1]
    ]
    in_preamble = {unit for line in table.heading if (unit := _unit_in(line))}
    unit = _unit_in(title) or (in_preamble.pop() if len(in_preamble) == 1 else None)
    if unit is None and title.strip().lower() == "irradiance" and values.max() > 1e16:
        unit = _Unit(None, 1.0, 1.0)
    if unit is None:
        if len(fitting) != 1:
            raise InputError(
                f"{place}: no unit is stated, and in none of the usual ones is this sunlight; give the column a title "
                "such as 'irradiance (W m-2 nm-1)'"
            )
        log.warning("%s: no unit is stated; taken as %s, in which it is as bright as the sun", place, fitting[0])
        return _USUAL_UNITS[fitting[0]].photons(values, wavelength_nm), f"in {fitting[0]} by its size"
    irradiance = unit.photons(values, wavelength_nm)
    suns = in_suns(wavelength_nm, irradiance)
    message = f"{place}: in the unit stated, this is {suns:.3g} times the light of the sun"
    if not _POSSIBLE_SUNS[0] < suns < _POSSIBLE_SUNS[1] or not np.isfinite(irradiance).all():
        raise InputError(message + (f"; its size is that of {fitting[0]}" if fitting else ""))
    if not _LIKELY_SUNS[0] < suns < _LIKELY_SUNS[1]:
        log.warning(message)
    return irradiance, "in the unit stated"
