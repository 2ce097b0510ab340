"""Reflectance spectra of the ground."""

from pathlib import Path

import exports
import numpy as np
import pytest

from ofs.data.surfaces import read_surfaces
from ofs.errors import InputError

KNOWN_NM = np.arange(1550.0, 1751, 10)
WANTED_NM = np.linspace(1624.9, 1669.9, 50)


def cubic(nm):
    u = (nm - 1650) / 100
    return 0.3 + 0.05 * u - 0.02 * u**2 + 0.03 * u**3


def write(path, nm, **spectra):
    np.savetxt(path, np.c_[nm, *spectra.values()], delimiter=",", header=",".join(["nm", *spectra]), comments="")
    return path


def test_a_cubic_comes_back_exactly(tmp_path):
    surfaces = read_surfaces(write(tmp_path / "s.csv", KNOWN_NM, soil=cubic(KNOWN_NM), roof=2 * cubic(KNOWN_NM)))
    assert (surfaces.source, surfaces.names) == ("s.csv", ("soil", "roof"))
    np.testing.assert_allclose(surfaces.on(WANTED_NM), np.outer([1, 2], cubic(WANTED_NM)), rtol=1e-12)


@pytest.mark.parametrize(
    ("nm", "scale", "cause"),
    [
        (KNOWN_NM[:11], 1, "covers only 1550 to 1650 nm"),
        (np.delete(KNOWN_NM, range(8, 12)), 1, "no values from 1620 to 1670 nm"),
        (KNOWN_NM, 0, "not positive"),
    ],
)
def test_a_surface_that_cannot_be_used_is_named(tmp_path, nm, scale, cause):
    surfaces = read_surfaces(write(tmp_path / "s.csv", nm, soil=scale * cubic(nm)))
    with pytest.raises(InputError, match=f"s.csv, surface 'soil': .*{cause}"):
        surfaces.on(WANTED_NM)


def test_a_spectral_library_in_a_folder_with_deleted_bands():
    nm = np.arange(2500.0, 399, -10)
    percent = np.where((nm > 1800) & (nm < 1950), -1.23e34, 100 * cubic(np.clip(nm, 1500, 1800)))
    preamble = (
        "Name: Sand\nX Units: Wavelength (micrometers)\nY Units: Reflectance (percent)\n"
        + f"Number of X Values: {len(nm)}\n\n"
    )
    for name in ("sand10", "sand9"):
        exports.write(f"ground/{name}.txt", preamble + exports.rows(nm / 1e3, percent, sep="\t"))
    surfaces = read_surfaces(Path("ground"))
    assert surfaces.names == ("sand9", "sand10")
    np.testing.assert_allclose(surfaces.on(WANTED_NM), [cubic(WANTED_NM)] * 2, rtol=1e-6)
    with pytest.raises(InputError, match="value at 1820 nm is missing"):
        surfaces.on(WANTED_NM + 200)


@pytest.mark.parametrize(
    "layout", ["r_and_t.csv", "merged_captions.csv", "comsol_sweep.txt", "by_quantity.xlsx", "version_73.mat"]
)
def test_reflectance_is_what_is_taken(layout):
    np.testing.assert_allclose(read_surfaces(exports.WRITERS[layout][0]()).on(exports.NM), 1 - exports.T, atol=1e-5)


SOIL = cubic(KNOWN_NM)
RECORD = " splib07a Record={}\n"
FIELD_FILES = {
    "spectra vista": {
        "a.sig": "/*** Spectra Vista SIG Data ***/\nunits= Radiance, Radiance\ndata=\n"
        + exports.rows(KNOWN_NM, 9e3 + SOIL, 9e3 * SOIL, 100 * SOIL, sep="  ")
    },
    "spectral evolution": {
        "a.sed": "Data:\nWvl\tRad. (Ref.)\tRad. (Target)\tReflect. %\n"
        + exports.rows(KNOWN_NM, 0.9 + SOIL / 9, 0.9 * SOIL, 100 * SOIL, sep="\t")
    },
    "untitled deviation": {"a.txt": exports.rows(KNOWN_NM, SOIL, SOIL / 50, sep=" ")},
    "band widths": {"a.csv": "wavelength,fwhm,soil\n" + exports.rows(KNOWN_NM, 0.9 + 0 * SOIL, SOIL)},
    "deleted channel": {"a.asc": exports.rows(np.r_[-1.23e34, KNOWN_NM / 1e3], np.r_[-1.23e34, SOIL], sep=" ")},
    "ancillary": {
        "a.spectrum.txt": exports.rows(KNOWN_NM, SOIL),
        "a.ancillary.txt": "Name: Loam\nChemistry: SiO2 70.5\n",
    },
    "usgs": {
        "splib07a_Loam_AREF.txt": RECORD.format("7: Loam AREF") + exports.rows(SOIL),
        "splib07a_Wavelengths_one.txt": RECORD.format("1: Wavelengths") + exports.rows(KNOWN_NM / 1e3),
        "splib07a_Wavelengths_other.txt": RECORD.format("2: Wavelengths") + exports.rows(KNOWN_NM[1:] / 2e3),
    },
}


@pytest.mark.parametrize("layout", FIELD_FILES)
def test_field_spectra_give_one_surface(layout):
    for name, text in FIELD_FILES[layout].items():
        exports.write(f"ground/{name}", text)
    np.testing.assert_allclose(read_surfaces(Path("ground")).on(WANTED_NM), [cubic(WANTED_NM)], rtol=1e-6)


def test_a_usgs_record_needs_its_wavelengths():
    with pytest.raises(InputError, match="21 values and no wavelengths"):
        read_surfaces(exports.write("loam.txt", RECORD.format("7: Loam AREF") + exports.rows(SOIL)))


def test_transmissions_are_not_surfaces():
    with pytest.raises(InputError, match="no reflectance here, only transmission"):
        read_surfaces(exports.WRITERS["plain"][0]())
