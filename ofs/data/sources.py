"""Picks the reader for a path. No path means the built-in data."""

import dataclasses
from pathlib import Path

from ofs.data.atmosphere import Atmosphere, read_atmosphere_table
from ofs.data.library import Library
from ofs.data.library_table import LibraryFormat, read_library_table
from ofs.data.sron import read_sron_library
from ofs.data.sron_atmosphere import read_sron_atmosphere
from ofs.data.synthetic import synthetic_library

BUILTIN_ATMOSPHERE = Path(__file__).with_name("builtin_atmosphere.npz")


def load_library(path: Path | None, form: LibraryFormat | None = None) -> Library:
    if path is None:
        return synthetic_library()
    return read_sron_library(path) if path.is_dir() else read_library_table(path, form or LibraryFormat())


def load_atmosphere(path: Path | None) -> Atmosphere:
    if path is None:
        credit = "computed line by line from HITRAN lines, the AFGL US Standard profile and ASTM G173 sunlight"
        table = read_atmosphere_table(BUILTIN_ATMOSPHERE)
        return dataclasses.replace(table, source="built-in atmosphere", notes=(credit,))
    return read_sron_atmosphere(path) if path.is_dir() else read_atmosphere_table(path)
