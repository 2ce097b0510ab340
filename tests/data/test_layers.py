"""An atmosphere's few levels against the whole profile, and the columns that hold them."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from ofs.arrays import fingerprint
from ofs.data.profile import HPA_PER_MOLECULE_CM2, Profile, stack_layers
from ofs.data.sources import load_atmosphere
from ofs.errors import InputError
from ofs.simulator.spectrum import Spectrum
from tests.support import write_library

WAVELENGTH_NM = np.linspace(1650, 1651, 101)
SCALE_HEIGHT_KM = 250 * 287.05 / 9.80665e3  # of dry air at 250 K


def air(surface_hpa):
    """An isothermal profile of 400 layers, with less CH4 aloft and water near the ground, and one Lorentzian line."""
    edges = np.linspace(surface_hpa, 0, 401)
    pressure, molecules = (edges[1:] + edges[:-1]) / 2, -np.diff(edges) / HPA_PER_MOLECULE_CM2
    ch4 = molecules * (1 - 0.5 * np.exp(-pressure / 100))
    columns = {"ch4": ch4 * 1895e-9 * molecules.sum() / ch4.sum(), "h2o": molecules * 1e-2 * (pressure / 1000) ** 3}
    width = 0.002 + 0.02 * pressure / 1000
    line = width / ((WAVELENGTH_NM[:, None] - 1650.5) ** 2 + width**2)
    profile = Profile(pressure, np.full(400, 250.0), columns, molecules)
    return profile, {"ch4": 1e-22 * line, "h2o": 1e-25 * line}


def atmosphere(surface_hpa=1000):
    return stack_layers("test", WAVELENGTH_NM, np.full(101, 2e18), *air(surface_hpa))


def written(columns):
    titles = [title for title in columns if title != "wavelength_nm"]
    return load_atmosphere(write_library("air.csv", WAVELENGTH_NM, np.array([columns[t] for t in titles]), titles))


def test_a_slab_holds_what_the_profile_has_between_its_heights():
    profile, sections = air(1000)
    pressure = np.array([1000, 870, 700, 400, 100, 0])
    with np.errstate(divide="ignore"):
        edges_km = SCALE_HEIGHT_KM * np.log(1000 / pressure)
    spectrum = Spectrum.of(written(atmosphere().columns()), WAVELENGTH_NM, "resolved")
    slabs = spectrum.depth_between("ch4", edges_km), spectrum.layers.gas_shares("ch4", edges_km)
    for depth, share, high, low in zip(*slabs, pressure, pressure[1:], strict=False):
        column = profile.column_per_cm2["ch4"] * ((profile.pressure_hpa < high) & (profile.pressure_hpa > low))
        np.testing.assert_allclose(depth, sections["ch4"] @ column, rtol=0.01)
        assert share == pytest.approx(column.sum() / profile.column_per_cm2["ch4"].sum(), abs=2e-4)


@pytest.mark.parametrize("surface_hpa", [520, 800, 875, 1000, 1060])
def test_other_ground_gives_the_atmosphere_that_is_built_for_it(surface_hpa):
    ours = Spectrum.of(atmosphere(), WAVELENGTH_NM, "resolved").over_ground(surface_hpa)
    built = atmosphere(surface_hpa)
    for gas, tolerance in (("ch4", 1e-3), ("h2o", 0.02)):
        np.testing.assert_allclose(ours.depth[gas], built.optical_depth[gas], rtol=tolerance)
        assert ours.layers.column_ppb[gas] == pytest.approx(built.layers.column_ppb[gas], rel=tolerance)
    both = ours, Spectrum.of(built, WAVELENGTH_NM, "resolved")
    np.testing.assert_allclose(*(one.depth_between("ch4", np.array([0.0, 1])) for one in both), rtol=0.005)


def test_a_table_may_give_only_depths_below_heights_in_any_spelling():
    columns = {title: column for title, column in atmosphere().columns().items() if not title.startswith(("pp", "pr"))}
    columns["Tau CH4 below 1000 m"] = columns.pop("tau_ch4_below_1km")
    read = written(columns)
    assert sorted(read.optical_depth) == ["ch4", "h2o"]
    assert read.fingerprint == dataclasses.replace(atmosphere(), layers=None).fingerprint
    assert read.layers.pressure_hpa[[0, 1, 5]] == pytest.approx([1013.25, 898.75, 307.42], rel=0.005)
    assert read.layers.column_ppb == {}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.pop("tau_h2o_below_4km"), "'tau_h2o_below_4km' is needed too"),
        (lambda c: c.pop("tau_h2o"), "the whole column, 'tau_h2o'"),
        (lambda c: c.update(tau_ch4_below_2km=c["tau_ch4"]), "'tau_ch4_below_2km' is more than"),
        (lambda c: c.update(pressure_hpa_at_4km=WAVELENGTH_NM), "must be the same in every row"),
        (lambda c: c.update(pressure_hpa_at_4km=c["pressure_hpa_at_1km"]), "the pressure must fall"),
    ],
)
def test_layers_that_contradict_each_other_are_refused(change, message):
    change(columns := atmosphere().columns())
    with pytest.raises(InputError, match=rf"air\.csv.*{message}"):
        written(columns)


@pytest.mark.parametrize(
    ("title", "warned"),
    [("tau_ch4_low", True), ("tau_CH4low", True), ("tau_strat_ch4", True), ("tau_h2o_1", True), ("tau_13ch4", False)],
)
def test_a_depth_that_is_named_after_another_gas_is_warned_of(cli, title, warned):
    depth = atmosphere().optical_depth["ch4"]
    written(
        dict.fromkeys(["tau_ch4", "tau_h2o", "tau_co", "tau_CO_2", title], depth) | {"irradiance": depth * 0 + 2e18}
    )
    err = cli("describe --atmosphere", Path("air.csv")).err
    assert err.count("counts as a gas of its own") == warned
    assert (f"'{title}'" in err and "_below_1km" in err) == warned


@pytest.mark.parametrize(
    ("window_nm", "marks"),
    [
        ((1625, 1670), ["9c4946526e1c1173", "acdec7dc0d93cb9c", "cf2ccc0f1de69d8b"]),
        ((1592, 1678), ["2fc38f072576c5c7", "ae7cc2355cfe70d3", "8d524ae346f21b99"]),
    ],
)
def test_the_builtin_tables_have_layers_and_the_fingerprints_that_stored_results_know(window_nm, marks):
    table = load_atmosphere(None, window_nm)
    assert [table.fingerprint, *(fingerprint(table.derivatives[title]) for title in sorted(table.derivatives))] == marks
    assert table.layers.column_ppb["ch4"] == 1895
    assert table.layers.pressure_hpa[[0, 1, 5]] == pytest.approx([1013.25, 898.75, 307.42], rel=0.002)
