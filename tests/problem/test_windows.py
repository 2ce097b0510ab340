"""What depends on the window: the built-in atmosphere's table, and the typical surface terms."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import QUICK_FLAGS, REAL, problem_of, write_library

from ofs.data.sources import load_atmosphere

TYPICAL_SURFACE = [0.01, 0.005, 0.0015, 0.001]


def peaks(first_nm, last_nm):
    wavelength_nm = np.linspace(first_nm, last_nm, round(2 * (last_nm - first_nm)) + 1)
    curves = 0.05 + 0.9 / (1 + ((wavelength_nm - np.linspace(1600, 1676, 12)[:, None]) / 1.5) ** 2)
    return write_library(f"peaks-{first_nm}-{last_nm}.csv", wavelength_nm, curves, "abcdefghijkl").resolve()


def test_a_library_over_both_bands_is_used_whole():
    problem = problem_of(library=peaks(1592, 1678), **REAL)
    assert problem.window_nm == (1592, 1678)
    assert problem.config.uncertainty.surface == pytest.approx(np.array(TYPICAL_SURFACE) * 86 / 45, rel=1e-5)
    air = problem.atmosphere
    # The 30012 band of CO2 has its strongest lines near 1603 and 1609 nm.
    assert 1600 < air.wavelength_nm[air.optical_depth["co2"].argmax()] < 1612
    assert air.optical_depth["co2"].max() > 0.5


def test_a_window_that_the_narrow_table_covers_keeps_its_fingerprint():
    wider = peaks(1592, 1700)
    for window_nm in ([1615, 1680], [1625, 1670]):
        assert problem_of(library=wider, grid={"window_nm": window_nm}).atmosphere.fingerprint == "9c4946526e1c1173"


def test_the_two_tables_agree():
    narrow, wide = load_atmosphere(None), load_atmosphere(None, (1590, 1680))
    assert wide.wavelength_nm[[0, -1]].tolist() == [1590, 1680]
    shared_rows = wide.wavelength_nm >= 1615
    for title, column in narrow.columns().items():
        np.testing.assert_allclose(wide.columns()[title][shared_rows], column, rtol=0, atol=1.1e-4)


def test_the_wide_table_is_what_the_code_builds(shared, cli):
    lines = [*sorted((shared / "hitran/wide").glob("*.par")), shared / "hitran/N2O.par"]
    profile = shared / "sron/Retrieval_Model_data/atmosphere_standard.dat"
    cli("build-atmosphere", *lines, "--profile", profile, "--window 1602 1603 --out part.npz")
    part, whole = load_atmosphere(Path("part.npz")), load_atmosphere(None, (1602, 1603))
    rows = np.searchsorted(whole.wavelength_nm, part.wavelength_nm)
    for title in ("irradiance", "tau_ch4", "tau_co2", "tau_h2o", "dtau_temperature"):
        np.testing.assert_allclose(part.columns()[title], whole.columns()[title][rows], rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize(
    ("window_nm", "given", "expected"),
    [
        ([1625, 1670], {}, TYPICAL_SURFACE),
        ([1650, 1670], {}, TYPICAL_SURFACE),
        ([1610.5, 1678], {}, [0.015, 0.0075, 0.00225, 0.0015]),
        ([1610.5, 1678], {"surface": [0.01]}, [0.01]),
        ([1610.5, 1678], {"surface": []}, []),
    ],
)
def test_only_typical_surface_terms_grow_and_only_above_45_nm(window_nm, given, expected):
    grid = {"window_nm": window_nm, "step_nm": 0.5}
    problem = problem_of(library=peaks(1592, 1678), grid=grid, uncertainty={"base": "typical"} | given)
    assert list(problem.config.uncertainty.surface) == expected


def test_a_folder_begun_with_unscaled_terms_goes_on_with_them(cli):
    search = f"optimize --algo random --size 8 --budget 3 {QUICK_FLAGS} --set uncertainty=typical --library"
    search += f" {peaks(1618, 1678).name} --set retrieval.method=optimal"
    # This writes the manifest that release 0.2 wrote for 'typical'.
    cli(search, "--out old --set uncertainty.surface=[0.01,0.005,0.0015,0.001]")
    extended = cli(search, "--out old --runs 2 --json")
    assert len(extended.json["runs"]) == 2
    assert "begun with the typical surface terms of a 45 nm window" in extended.err
    for _ in range(2):
        assert "begun with" not in cli(search, "--out new").err
    old, new = (json.loads(Path(name, "manifest.json").read_text())["config"]["uncertainty"] for name in ("old", "new"))
    assert (old["surface"], new["surface"][0]) == (TYPICAL_SURFACE, pytest.approx(0.01 * 60 / 45))


def test_a_window_beyond_the_atmosphere_points_to_the_command_that_makes_one(cli):
    assert "'ofs build-atmosphere'" in cli("design --size 8 --library", peaks(1560, 1700), status=2).err
