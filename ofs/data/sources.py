"""Picks the reader for a path. No path means the built-in data."""

import dataclasses
import logging
from pathlib import Path

from ofs.data.atmosphere import Atmosphere, read_atmosphere_table
from ofs.data.library import Library
from ofs.data.library_table import read_library
from ofs.data.spectra.request import LibraryFormat, listed
from ofs.data.sron import is_sron_library, read_sron_library
from ofs.data.sron_atmosphere import read_sron_atmosphere
from ofs.data.synthetic import synthetic_library

log = logging.getLogger(__name__)

BUILTIN_ATMOSPHERE = Path(__file__).with_name("builtin_atmosphere.npz")


def load_library(
    path: Path | None, form: LibraryFormat | None = None, window_nm: tuple[float, float] | None = None
) -> Library:
    if path is None:
        return synthetic_library()
    library = (
        read_sron_library(path) if is_sron_library(path) else read_library(path, form or LibraryFormat(), window_nm)
    )
    if sets := library.identical:
        shown = "; ".join(listed(library.names[index] for index in ids) for ids in sets[:3])
        more = f"; and {len(sets) - 3} more such sets" * (len(sets) > 3)
        log.warning("%s: identical curves count as different filters: %s%s", path, shown, more)
    return library


def load_atmosphere(path: Path | None) -> Atmosphere:
    if path is None:
        credit = "computed line by line from HITRAN lines, the AFGL US Standard profile and ASTM G173 sunlight"
        table = read_atmosphere_table(BUILTIN_ATMOSPHERE)
        return dataclasses.replace(table, source="built-in atmosphere", notes=(credit,))
    return read_sron_atmosphere(path) if path.is_dir() else read_atmosphere_table(path)
