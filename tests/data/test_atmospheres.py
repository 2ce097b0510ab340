"""The line-by-line code against HAPI, and the atmospheres made from it."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from ofs.data.grid import binned
from ofs.data.hitran import MOLECULES, read_lines
from ofs.data.line_by_line import cross_section
from ofs.data.profile import Profile
from ofs.data.sources import load_atmosphere
from ofs.errors import InputError

AIR = [(750, 280), (250, 230)]


def invented_lines(path, molecule, rng):
    records = [
        f"{molecule:2d}1{centre:12.6f}{10 ** rng.uniform(-24, -21):10.3E} 1.000E-02.06000.080"
        f"{rng.uniform(0, 900):10.4f}0.75-.008000".ljust(127)
        + "000000 0 0 0 0 0 0     1.0    1.0"
        for centre in np.r_[6000, np.sort(rng.uniform(6001, 6099, 25)), 6100]
    ]
    Path(path).write_text("\n".join(records) + "\n")
    return Path(path)


@pytest.mark.parametrize("molecule", MOLECULES)
def test_cross_sections_match_hapi(molecule, rng):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import hapi
    path = invented_lines("lines.data", molecule, rng)
    Path("lines.header").write_text(json.dumps(hapi.HITRAN_DEFAULT_HEADER | {"table_name": "lines"}))
    hapi.db_begin(".")
    wavenumber = np.arange(6030, 6070, 0.01)
    pressure_hpa, temperature_k = np.array([1000.0, 400, 20]), np.array([290.0, 250, 217])
    profile = Profile(pressure_hpa, temperature_k, {MOLECULES[molecule].name: np.full(3, 0.02)}, np.ones(3))
    ours = cross_section(read_lines([path]), MOLECULES[molecule], profile, wavenumber)
    for layer in range(3):
        _, theirs = hapi.absorptionCoefficient_Voigt(
            SourceTables="lines",
            Environment={"p": pressure_hpa[layer] / 1013.25, "T": temperature_k[layer]},
            Diluent={"air": 0.98, "self": 0.02},
            WavenumberGrid=wavenumber,
            WavenumberWing=25,
            WavenumberWingHW=0,
        )
        assert np.abs(ours[:, layer] - theirs).max() < 0.01 * theirs.max()


def test_built_table_conserves_line_strength_and_can_be_read(cli, rng):
    lines = read_lines([invented_lines("ch4.par", 6, rng)])
    Path("layers.csv").write_text("pressure_hpa,temperature_k,ch4,air\n500,296,1e19,2e25\n")
    Path("sun.csv").write_text("wavelength_um,irradiance_w_m2_nm\n1.6,0.25\n1.7,0.25\n")
    build = "build-atmosphere ch4.par --profile layers.csv --solar sun.csv --out air.csv --window"
    assert "CH4 lines cover only" in cli(build, "1600 1660", status=2).err
    cli(build, "1639.4 1666.6")
    built = load_atmosphere(Path("air.csv"))
    area = -np.trapezoid(built.optical_depth["ch4"], 1e7 / built.wavelength_nm)
    assert area == pytest.approx(lines["intensity"][1:-1].sum() * 1895e-9 * 2e25, rel=0.01)
    assert built.irradiance[0] == pytest.approx(0.25 * 1639.4e-9 / 1.98645e-25, rel=1e-4)
    assert "already exists" in cli(build, "1645 1650", status=2).err


def test_the_same_lines_twice_are_refused(rng):
    with pytest.raises(InputError, match="count it twice"):
        read_lines([invented_lines("a.par", 6, rng), invented_lines("b.par", 6, rng)])


def test_builtin_table_is_what_the_code_builds(shared, cli):
    lines = [path for path in sorted((shared / "hitran").glob("*.par")) if "2008" not in path.name]
    profile = shared / "sron/Retrieval_Model_data/atmosphere_standard.dat"
    cli("build-atmosphere", *lines, "--profile", profile, "--window 1664 1668 --out part.npz")
    part, whole = load_atmosphere(Path("part.npz")), load_atmosphere(None)
    rows = np.searchsorted(whole.wavelength_nm, part.wavelength_nm)
    np.testing.assert_allclose(part.irradiance, whole.irradiance[rows], rtol=1e-5)
    for gas, depth in part.optical_depth.items():
        np.testing.assert_allclose(depth, whole.optical_depth[gas][rows], rtol=1e-5, atol=1e-12)
    for title, slope in part.derivatives.items():
        np.testing.assert_allclose(slope, whole.derivatives[title][rows], rtol=1e-5, atol=1e-10)
    for gas, depth in part.layers.depth_above.items():
        np.testing.assert_allclose(depth, whole.layers.depth_above[gas][:, rows], atol=3e-4 * depth.max())


def test_builtin_depths_match_the_studys_atmosphere(reference):
    # The authors' bins are centred on these wavelengths, whatever their table calls them.
    ours, theirs = binned(load_atmosphere(None), np.linspace(1625, 1670, 225)), load_atmosphere(reference["atmosphere"])
    for gas in ("ch4", "h2o", "co2"):
        assert ours.optical_depth[gas].sum() == pytest.approx(theirs.optical_depth[gas].sum(), rel=0.005)
        assert np.corrcoef(ours.optical_depth[gas], theirs.optical_depth[gas])[0, 1] > 0.999


def test_sron_clone(rng):
    model, sections = Path("Retrieval_Model_data"), Path("cross_section_data")
    model.mkdir()
    sections.mkdir()
    solar = "# Col 1: wavenumber [cm^-1]\n# Col 2: spectral irradiance [W m^-2 um^-1]\n6000\t200\n6050\t210\n6100\t220"
    (model / "foresa_solar_irradiance_1600nm_highres.dat").write_text(solar)
    titles = ["thickness", "pressure", "temperature", "H2O", "CO2", "O3", "N2O", "CO", "CH4", "O2"]
    layers = np.array(
        [[1, 900, 280, 3e22, 4e21, 1, 1, 1, 2e19, 3e24], [9, 300, 230, 1e21, 3e21, 1, 1, 1, 1e19, 1.5e24]]
    )
    np.savetxt(
        model / "atmosphere_standard.dat", layers, header="\n".join(f"Col {i}: {t}" for i, t in enumerate(titles, 1))
    )
    values = {gas: rng.random((3, 2)) * 1e-22 for gas in ("H2O", "CO2", "N2O", "CO", "CH4")}
    for gas, section in values.items():
        np.savetxt(sections / f"cross_section_dataabsorption_cs_{gas}_SWIR2.csv", section, delimiter=",")
    atmosphere = load_atmosphere(Path())
    np.testing.assert_allclose(atmosphere.wavelength_nm, 1e7 / np.array([6100, 6050, 6000]))
    np.testing.assert_allclose(atmosphere.optical_depth["h2o"], (values["H2O"] @ layers[:, 3])[::-1])
    np.testing.assert_allclose(atmosphere.optical_depth["ch4"], values["CH4"][::-1] @ [2, 1] / 3 * 4.0708e19, rtol=1e-3)
    np.savetxt(sections / "cross_section_dataabsorption_cs_CO_SWIR2.csv", values["CO"][:2], delimiter=",")
    with pytest.raises(InputError, match=r"CO_SWIR2.csv, line 2: .* cut off"):
        load_atmosphere(Path())


@pytest.mark.parametrize(
    ("header", "first_row", "message"),
    [
        ("wavelength_nm,irradiance,tau_h2o", "1625,2e18,0.1", "no column 'tau_ch4'"),
        ("wavelength_nm,irradiance,tau_ch4", "1625,2e18,-0.1", "line 2, column 'tau_ch4': -0.1 is negative"),
        ("wavelength_nm,tau_ch4,irradiance", "1625,2e18,0.1", "must be in photons"),
    ],
)
def test_table_refusals(header, first_row, message):
    Path("air.csv").write_text(f"{header}\n{first_row}\n1626,2e18,0.1\n")
    with pytest.raises(InputError, match=message):
        load_atmosphere(Path("air.csv"))


@pytest.mark.parametrize(
    ("name", "step", "layers"),
    [
        ("temperature", 0.5, lambda by: [[hpa, k + by, 2e19, 1.075e25] for hpa, k in AIR]),
        # These layers weigh 1014.1 hPa.
        ("pressure", 2, lambda p: [[hpa * (f := 1 + p / 1014.1), k, 2e19 * f, 1.075e25 * f] for hpa, k in AIR]),
    ],
)
def test_derivatives_match_the_difference_of_two_builds(cli, rng, name, step, layers):
    invented_lines("ch4.par", 6, rng)
    Path("sun.csv").write_text("wavelength_um,irradiance_w_m2_nm\n1.6,0.25\n1.7,0.25\n")

    def build(change):
        np.savetxt("layers.csv", layers(change), header="pressure_hpa temperature_k ch4 air")
        cli("build-atmosphere ch4.par --profile layers.csv --solar sun.csv --window 1645 1660 --overwrite --out a.csv")
        return load_atmosphere(Path("a.csv"))

    central = (build(step).optical_depth["ch4"] - build(-step).optical_depth["ch4"]) / (2 * step)
    assert np.abs(build(0).derivatives[f"dtau_{name}"] - central).max() < 1e-3 * np.abs(central).max()


def test_builtin_derivatives_match_the_reference(shared):
    ours, theirs = load_atmosphere(None), load_atmosphere(shared / "reference/atmosphere-resolved.csv")
    rows = np.searchsorted(ours.wavelength_nm, theirs.wavelength_nm - 1e-6)
    for title, expected in theirs.derivatives.items():
        # The reference is a one-sided difference over 2 K and 1%.
        assert np.linalg.norm(ours.derivatives[title][rows] - expected) < 0.02 * np.linalg.norm(expected)


def test_the_builtin_atmosphere_is_the_one_that_stored_results_know():
    builtin = load_atmosphere(None)
    assert (builtin.fingerprint, set(builtin.derivatives)) == (
        "9c4946526e1c1173",
        {"dtau_temperature", "dtau_pressure"},
    )
