"""Profiles, solar spectra and line lists as they are published."""

import json
from pathlib import Path

import numpy as np
import pytest
from exports import hdf5, header, rows, write

from ofs.data.hitran import MOLECULES, read_lines
from ofs.data.line_by_line import cross_section
from ofs.data.profile import Profile
from ofs.data.profile_table import read_profile
from ofs.data.solar import g173_sunlight, read_sunlight
from ofs.errors import InputError

# An isothermal atmosphere, whose columns are known in closed form.
KELVIN = 250.0
HEIGHT_KM = 8.314462 * KELVIN / (28.9647 * 9.80665)
Z = np.r_[0:25, 25:121:5].astype(float)
P = 1013.0 * np.exp(-Z / HEIGHT_KM)
K = np.full(len(Z), KELVIN)
AIR = P * 100 / (1.380649e-23 * KELVIN) / 1e6
H2O, CO2, CH4 = 8000 * np.exp(-Z / 2.5), np.full(len(Z), 400.0), np.full(len(Z), 1.7)
AIR_COLUMN = AIR[0] * HEIGHT_KM * 1e5
H2O_COLUMN = AIR[0] * 8000e-6 * 1e5 / (1 / HEIGHT_KM + 1 / 2.5)
SMALL = np.full(len(Z), 0.1)


def rfm(**sections):
    text = f"! Isothermal\n{len(Z)} ! levels\n"
    for name, (unit, values) in sections.items():
        text += f"*{name} [{unit}]\n" + rows(*values.reshape(-1, 5).T, sep=", ", end=",")
    return text + "*END\n"


PROFILES = {
    "RFM": rfm(HGT=("km", Z), PRE=("mb", P), TEM=("K", K), H2O=("ppmv", H2O), CO2=("ppmv", CO2), CH4=("ppmv", CH4)),
    "words": "Altitude (km),Pressure (torr),T (K),Water vapour (ppmv),Carbon dioxide (ppmv),Methane (ppmv)\n"
    + rows(Z, P * 0.750062, K, H2O, CO2, CH4),
    "comments": "#what: altitude pressure temperature H2O CO2 CH4\n#units: km mb K ppm ppm ppm\n"
    + rows(Z, P, K, H2O, CO2, CH4, sep=" "),
    "ppmv": "z (km),p (mb),T (K),H2O (ppmv),CO2 (ppmv),CH4 (ppmv)\n" + rows(Z, P, K, H2O, CO2, CH4),
    "unit row": "Alt Pres Temp Density H2O CO2 CH4\nkm mb K cm-3 ppmv ppmv ppmv\n"
    + rows(Z, P, K, AIR, H2O, CO2, CH4, sep=" "),
    "no units": "z,p,t,n,H2O,CO2,CH4\n" + rows(Z, P, K, AIR, H2O, CO2, CH4),
    "SI": "altitude_m,pressure_pa,temperature_c,x_H2O,x_CO2,ch4_ppb\n"
    + rows(1e3 * Z, 100 * P, K - 273.15, H2O / 1e6, CO2 / 1e6, 1e3 * CH4),
    "untitled": rows(Z, P, K, AIR, H2O, CO2, SMALL, SMALL, SMALL, CH4, 0 * Z + 2.09e5, sep=" "),
    "libRadtran": "# AFGL atmospheric constituent profile\n"
    + "#  z(km)  p(mb)  T(K)  air(cm-3)  o2(cm-3)  h2o(cm-3)  co2(cm-3)  no2(cm-3)\n"
    + rows(*np.array([Z, P, K, AIR, 0.209 * AIR, H2O * AIR / 1e6, CO2 * AIR / 1e6, AIR / 1e11])[:, ::-1], sep=" "),
    "densities": "altitude_km,pressure_hpa,temperature_k,air,h2o,co2,ch4\n"
    + rows(Z, P, K, AIR, *np.array([H2O, CO2, CH4]) * AIR / 1e6),
}


@pytest.mark.parametrize("layout", PROFILES)
def test_levels_give_the_columns_of_the_closed_form(layout):
    profile = read_profile(write("levels.txt", PROFILES[layout]))
    found = [profile.air_per_cm2.sum(), *(profile.column_per_cm2[gas].sum() for gas in ("h2o", "co2", "ch4"))]
    assert found == pytest.approx([AIR_COLUMN, H2O_COLUMN, 400e-6 * AIR_COLUMN, 1895e-9 * AIR_COLUMN], rel=1e-3)
    assert np.average(profile.pressure_hpa, weights=profile.air_per_cm2) == pytest.approx(1013 / 2, rel=1e-3)
    np.testing.assert_allclose(profile.temperature_k, KELVIN)


@pytest.mark.parametrize("top", ["130,1e-5,900,4,1.7", "130,0,250,4,1.7", "130,1e-5,250,nan,1.7", "130,1e-5,250,4,-99"])
def test_only_levels_with_almost_no_air_may_be_faulty(top):
    text = "z,p (hPa),t,h2o (ppmv),ch4 (ppmv)\n" + rows(Z, P, K, H2O, CH4)
    assert read_profile(write("levels.csv", f"{text}{top}\n")).air_per_cm2.sum() == pytest.approx(AIR_COLUMN, rel=1e-3)
    with pytest.raises(InputError, match=r"line 2.* temperature_k 900 is outside"):
        read_profile(write("levels.csv", text.replace("250.000000", "900", 1)))


@pytest.mark.parametrize("unit", [1e6, AIR[0]])
def test_layers_with_a_thickness_may_hold_ratios_or_densities(unit):
    profile = read_profile(
        write("layers.csv", f"thickness_km,pressure_hpa,temperature_k,h2o,ch4\n7,1013,250,{unit / 500},{unit * 2e-6}\n")
    )
    assert profile.column_per_cm2["h2o"] == pytest.approx(AIR[0] * 7e5 / 500)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pressure_hpa,temperature_k,air,ch4\n" + rows(P, K, AIR, CH4 * AIR / 1e6), "not columns in molecules per cm²"),
        ("z,p,t,air (cm-3),ch4\n" + rows(Z, P, K, 1e6 * AIR, CH4), "times the density"),
        ("z,p,t,h2o (ppmv),ch4 (ppmv)\n" + rows(Z, P, K, H2O, 1e3 * CH4), "in ppmv, CH4 is 0.0017 of the air"),
        ("z,p,t,h2o (g/kg),ch4\n" + rows(Z, P, K, H2O / 1600, CH4), "by mass"),
        ("z,p,t,h2o_mmr,ch4\n" + rows(Z, P, K, H2O / 1.6e6, CH4), "by mass"),
        ("z,p,t,h2o (RH %),ch4\n" + rows(Z, P, K, H2O / 1600, CH4), "a humidity"),
        (PROFILES["RFM"].removesuffix("*END\n"), r"ends before \*END"),
        (PROFILES["RFM"].replace("250.000000, ", "", 1), "line 23: .* has 44 values"),
        ("pressure_hpa,temperature_k,air,h2o,ch4\n500,250,2e25,1e17,4e19\n", "H2O is 5e-09 of the air"),
        ("pressure_hpa,temperature_k,air,ch4\n500,250,2e29,4e23\n", "the air adds up to 2e\\+29"),
        ("".join(PROFILES["ppmv"].splitlines(keepends=True)[:9]), "line 9: .*to 100 hPa or less"),
    ],
    ids=lambda value: value[:24],
)
def test_impossible_profiles_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_profile(write("profile.csv", text))


NM = np.arange(1500.0, 1800, 5)
WATTS = 0.30 - 0.135 * (NM - 1500) / 300
PHOTONS = WATTS * NM * 1e-9 / 1.98644586e-25
G173 = "ASTM G173-03 Reference Spectra Derived from SMARTS v. 2.9.2,,,\n" + header(
    "Wvlgth nm", "Etr W*m-2*nm-1", "Global tilt  W*m-2*nm-1", "Direct+circumsolar W*m-2*nm-1"
)
SUNS = {
    "g173.csv": G173 + rows(NM, WATTS, 0.9 * WATTS, 0.8 * WATTS),
    "pvlib.csv": "wavelength,extraterrestrial,global,direct\n" + rows(NM, WATTS, 0.9 * WATTS, 0.8 * WATTS),
    "kurucz.dat": "# Kurucz 1992, averaged over 1 nm\n# wavelength in nm, irradiance in mW/(m2 nm)\n"
    + rows(NM, 1e3 * WATTS, sep=" "),
    "bare.dat": rows(NM, 1e3 * WATTS, sep=" "),
    "modtran.dat": "FREQ    SOLAR IRRADIANCE\n(CM-1)  (W CM-2 / CM-1)\n"
    + rows(1e7 / NM, WATTS * NM**2 / 1e11, sep="  "),
    "e490.txt": "Wavelength, microns\tE-490 W/m2/micron\n"
    + rows(np.r_[NM / 1e3, 400], np.r_[1e3 * WATTS, 1e-7], sep="\t"),
    "photons.csv": "Wavelength (Å),Flux (photons s-1 cm-2 nm-1)\n" + rows(10 * NM, PHOTONS / 1e4),
    "lisird.csv": "time (yyyyMMdd),wavelength (nm),irradiance (W/m^2/nm),uncertainty (W/m^2/nm)\n"
    + rows(0 * NM + 2e7, NM, WATTS, WATTS / 300),
    "two_units.txt": "Column 1: Wavelength (nm)\nColumn 2: Photons s-1 cm-2 nm-1\nColumn 3: Watts m-2 nm-1\n"
    + rows(NM, PHOTONS / 1e4, WATTS, sep=" "),
    "missing_ends.csv": "nm,irradiance (W/m^2/nm)\n" + rows(np.r_[200, NM, 2400], np.r_[-999, WATTS, -999]),
    "tsis.nc": hdf5(
        {"Vacuum Wavelength": NM, "SSI": WATTS, "SSI_UNC": WATTS / 300, "time_bnds": np.arange(2.0)},
        {"Vacuum Wavelength": "nm", "SSI": "W m-2 nm-1", "SSI_UNC": "W m-2 nm-1"},
    )(),
}


@pytest.mark.parametrize("name", SUNS)
def test_solar_tables_give_the_same_photons(name):
    sunlight = read_sunlight(write(name, SUNS[name]))
    np.testing.assert_allclose([sunlight.wavelength_nm, sunlight.irradiance], [NM, PHOTONS], rtol=1e-6)


def test_sunlight_need_be_sound_only_within_the_window():
    text = "nm,irradiance (W/m2/nm)\n" + rows(np.r_[1400, 1400, 1450, NM], ["0.3", "0.3", "#N/A", *WATTS])
    np.testing.assert_allclose(read_sunlight(write("sun.csv", text), None, (1600, 1700)).irradiance[1:], PHOTONS, 1e-6)
    with pytest.raises(InputError, match=r"line 4.* missing"):
        read_sunlight(Path("sun.csv"), None, (1460, 1700))


def test_the_whole_of_g173_passes_as_sunlight_without_a_unit():
    known = g173_sunlight()
    watts = known.irradiance * 1.98644586e-25 / (known.wavelength_nm * 1e-9)
    read = read_sunlight(write("sun.txt", rows(known.wavelength_nm, watts)))
    np.testing.assert_allclose(read.irradiance, known.irradiance, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wavelength_nm,irradiance_w_m2_nm\n" + rows(NM, 1e3 * WATTS), r"e\+03 times the light of the sun; .* mW"),
        ("wavelength_nm,irradiance\n" + rows(NM, 1 + 0 * NM), "no unit is stated"),
        ("wavelength_nm,global,direct\n" + rows(NM, WATTS, WATTS), "no sunlight at the top"),
        ("nm,MCebKur,MNewKur\n" + rows(NM, 0.9 * WATTS, WATTS), "choose with --solar-column"),
    ],
    ids=lambda value: value[:24],
)
def test_impossible_or_unclear_sunlight_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_sunlight(write("sun.csv", text))
    if "Kur" in text:
        np.testing.assert_allclose(read_sunlight(Path("sun.csv"), "MNewKur").irradiance, PHOTONS, rtol=1e-6)


def test_sunlight_at_the_ground_brings_a_warning(caplog):
    read_sunlight(write("sun.csv", "# AM1.5G\nnm,irradiance (W/m2/nm)\n" + rows(NM, 0.9 * WATTS)))
    assert "speaks of air mass 1.5" in caplog.text


def record(wavenumber, energy=104.776):
    return f" 61{wavenumber:12.6f} 2.233E-22 0.000E+00.05970.079{energy:10.4f}0.85-.011900".ljust(157) + "0.0"


@pytest.mark.filterwarnings("ignore")
def test_a_hapi_folder_reads_like_its_line_list(cli):
    import hapi

    records = [record(wavenumber) for wavenumber in (6000, 6050, 6100)]
    write("db/CH4.data", "".join(f"{text},0.07,#\n" for text in records))
    extra = {"extra": ["gamma_H2", "n_H2"], "extra_separator": ",", "number_of_rows": 3}
    write("db/CH4.header", json.dumps(hapi.HITRAN_DEFAULT_HEADER | extra))
    plain = read_lines([write("plain.par", "\n".join(records))]).tolist()
    assert read_lines([Path("db")]).tolist() == read_lines(sorted(Path("db").iterdir())).tolist() == plain
    write("levels.txt", PROFILES["ppmv"])
    done = cli(
        "build-atmosphere db --profile levels.txt --window 1652 1653 --out a.csv --solar",
        write("g173.csv", SUNS["g173.csv"]),
    )
    assert "45 levels, gases in ppmv" in done.out
    assert "Etr W*m-2*nm-1" in done.out
    write("db/CH4.data", f"{records[0]},0.07,#\n")
    with pytest.raises(InputError, match=r"1 lines where CH4\.header states 3"):
        read_lines([Path("db")])


def test_a_line_of_unknown_lower_energy_keeps_its_strength(caplog):
    lines = read_lines([write("unknown.par", record(6000, energy=-1))])
    wavenumber = np.arange(5990, 6010, 0.002)
    profile = Profile(np.full(2, 100.0), np.array([296.0, 220]), {"ch4": np.zeros(2)}, np.ones(2))
    areas = np.trapezoid(cross_section(lines, MOLECULES[6], profile, wavenumber), wavenumber, axis=0)
    np.testing.assert_allclose(areas, 2.233e-22, rtol=2e-3)
    assert "1 CH4 lines, 100% of its intensity, have no lower-state energy" in caplog.text
