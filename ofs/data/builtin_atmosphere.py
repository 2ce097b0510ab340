"""The atmosphere that comes with ofs. `make atmosphere` computes its two tables.

One table covers the CH4 band, from 1615 to 1680 nm. The other starts at 1590 nm, and so has the CO2 band too. A window
gets the narrow table wherever that covers it, because stored results know their atmosphere by its fingerprint and
resume only with the very same numbers. The two agree from 1620 to 1673 nm. Beyond that, the wings of the wide table's
further lines add up to 1.1e-4 to an optical depth.

On another machine, a rebuilt table may differ in the last digit of a derivative, and so in its fingerprint. A test
holds the fingerprints. To add columns, take only those from the rebuilt table.
"""

import dataclasses
import functools
from pathlib import Path

from ofs.data.atmosphere import Atmosphere, AtmosphereTable
from ofs.data.grid import covered_span

_NARROW = Path(__file__).with_name("builtin_atmosphere.npz")
_WIDE = Path(__file__).with_name("builtin_atmosphere_wide.npz")
_NOTES = (
    "computed line by line from HITRAN lines, the AFGL US Standard profile and ASTM G173 sunlight",
    "it serves windows within 1590 to 1680 nm; the part below 1615 nm is loaded only for a window that needs it",
)


def builtin_atmosphere(window_nm: tuple[float, float] | None = None) -> Atmosphere:
    """The table that serves a window, which is given by its first and last wavelength."""
    low, high = covered_span(_read(_NARROW).wavelength_nm)
    return _read(_NARROW if window_nm is None or low <= window_nm[0] < window_nm[1] <= high else _WIDE)


@functools.cache
def _read(path: Path) -> Atmosphere:
    return dataclasses.replace(AtmosphereTable(path).atmosphere(), source="built-in atmosphere", notes=_NOTES)
