"""The measured curve of a band-pass filter."""

from pathlib import Path

import numpy as np

from ofs.data.library_table import read_spectra
from ofs.data.spectra.reading import LibraryFormat, Reading, listed
from ofs.data.spectra.scales import is_faulty
from ofs.errors import InputError


def read_band_pass(path: Path) -> list[tuple[float, float]]:
    """Rising wavelengths in nm, each with its transmission. The file may have any layout that a library may have."""
    parts = list(read_spectra(path, Reading(LibraryFormat(), None)))
    if len(names := [name for part in parts for name in part.names]) != 1:
        raise InputError(f"instrument.band_pass: {path} must hold one curve, and it has {len(names)}: {listed(names)}")
    wavelength_nm, values = parts[0].wavelength_nm, parts[0].values[0]
    if (impossible := is_faulty(values) & ~np.isnan(values)).any():
        at = impossible.argmax()
        raise InputError(
            f"instrument.band_pass: {path} has a transmission of {values[at]:g} at {wavelength_nm[at]:g} nm; "
            "it must lie from 0 to 1, or the column's title must say %"
        )
    known = ~np.isnan(values)
    return list(zip(wavelength_nm[known].tolist(), values[known].clip(0, 1).tolist(), strict=True))
