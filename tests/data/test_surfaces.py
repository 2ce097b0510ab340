"""Reflectance spectra of the ground."""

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
