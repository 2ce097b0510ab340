"""Picks the reader for a path. No path means the built-in data."""

import logging
import os.path
from pathlib import Path

from ofs.data.atmosphere import Atmosphere, AtmosphereTable
from ofs.data.builtin_atmosphere import builtin_atmosphere
from ofs.data.computed import MARKER, builtin_library, is_builtin, library_of_recipe, read_library_folder
from ofs.data.grid import covered_span
from ofs.data.library import Library
from ofs.data.library_table import read_library
from ofs.data.spectra.reading import LibraryFormat, listed
from ofs.data.sron import is_sron_library, read_sron_library
from ofs.data.sron_atmosphere import read_sron_atmosphere
from ofs.data.synthetic import synthetic_library
from ofs.errors import InputError

log = logging.getLogger(__name__)


def load_library(
    path: Path | None, form: LibraryFormat | None = None, window_nm: tuple[float, float] | None = None
) -> Library:
    if path is None:
        return synthetic_library()
    if is_builtin(path):
        return builtin_library(str(path))
    if os.path.exists(path / MARKER):
        library = read_library_folder(path)
    elif path.suffix.lower() in (".yaml", ".yml"):
        library = library_of_recipe(path)
    elif is_sron_library(path):
        library = read_sron_library(path)
    else:
        library = read_library(path, form or LibraryFormat(), window_nm)
    if sets := library.identical:
        shown = "; ".join(listed(library.names[index] for index in ids) for ids in sets[:3])
        more = f"; and {len(sets) - 3} more such sets" if len(sets) > 3 else ""
        log.warning("%s: identical curves count as different filters: %s%s", path, shown, more)
    return library


def load_atmosphere(path: Path | None, window_nm: tuple[float, float] | None = None) -> Atmosphere:
    """For a window, given by its first and last wavelength. A table of only derivatives adds to the built-in one."""
    if path is None:
        return builtin_atmosphere(window_nm)
    if path.is_dir():
        return read_sron_atmosphere(path)
    table = AtmosphereTable(path)
    if not table.has_only_derivatives:
        return table.atmosphere()
    low, high = covered_span(table.wavelength_nm)
    if window_nm is not None and (window_nm[0] < low or window_nm[1] > high):
        raise InputError(
            f"{path}: its derivatives cover only {table.wavelength_nm[0]:g} to {table.wavelength_nm[-1]:g} nm, and the "
            f"window is {window_nm[0]:g} to {window_nm[1]:g} nm"
        )
    return table.added_to(builtin_atmosphere(window_nm))
