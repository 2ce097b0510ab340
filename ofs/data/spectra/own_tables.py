"""Makes sure that a table of curves that `ofs` writes reads back the same, whatever its filters are called.

Such a table has the titles 'wavelength_nm,NAME,...'. The readers take some names for a quantity or an axis, as they
must in other people's files: 'dB' is one. Only such a table gets a remark above its titles, since that is in the way
of most other programs.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs.data.library_table import named_in_fractions
from ofs.data.spectra.files import wanted_curves
from ofs.data.spectra.reading import LibraryFormat, Reading
from ofs.data.spectra.statements import PLAIN_MARK
from ofs.errors import InputError
from ofs.formats.delimited import read_delimited
from ofs.formats.table import Origin

_TRIAL = {1640: 0.25, 1650: 0.5, 1660: 0.375}
"""The curve that each filter has in the trial, by wavelength in nm."""


def remark_for(titles: str, names: Sequence[str]) -> str:
    """The line to write above this line of titles, for filters with these names. Most names need none."""
    return "" if _reads_back(titles, names) else f"# {PLAIN_MARK}\n"


def _reads_back(titles: str, names: Sequence[str]) -> bool:
    """By trying the readers on a small table with these titles."""
    rows = "".join(f"{nm}{f',{transmission}' * len(names)}\n" for nm, transmission in _TRIAL.items())
    path, reading = Path("curves.csv"), Reading(LibraryFormat())
    try:
        parts = wanted_curves(read_delimited(Origin(path.name), f"{titles.rstrip()}\n{rows}"), path, None, reading)
        parts = named_in_fractions(parts, reading)
    except InputError:
        return False
    has_its_names = [name for part in parts for name in part.names] == list(names)
    return has_its_names and all(np.array_equal(row, list(_TRIAL.values())) for part in parts for row in part.values)
