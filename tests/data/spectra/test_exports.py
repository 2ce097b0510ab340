"""Spectra as labs and solvers export them are read right, or refused with the setting that decides."""

import os
from pathlib import Path

import numpy as np
import pytest
from exports import NAMES, NM, OD, WRITERS, T, header, jcamp, matlab, mixed, rows, write
from support import SHARED

from ofs.data.sources import load_library
from ofs.data.spectra.own_tables import remark_for
from ofs.data.spectra.reading import LibraryFormat
from ofs.errors import InputError
from ofs.views.sheet import to_csv

SAMPLES = SHARED.parent / "inputs/libraries"


def on(library, nm):
    return np.array([np.interp(nm, library.wavelength_nm, curve) for curve in library.transmission])


def load(path, window=None, **form):
    return load_library(Path(path), LibraryFormat(**form), window)


@pytest.mark.parametrize("layout", WRITERS)
def test_layout_gives_the_same_filters(layout):
    writer, names = WRITERS[layout]
    library = load(writer())
    assert list(library.names) == list(names)
    np.testing.assert_allclose(on(library, NM), T, atol=1e-3)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="needs the sample layouts in ../shared/inputs")
def test_every_sample_gives_the_result_of_the_clean_table(cli):
    def result(path):
        found = cli("simulate 0,1,2,3,4,5 --samples 2 --set grid.window_nm=[1625,1670] --json --library", path)
        return found.json["results"][0]["linearized"]

    results = {path.name: result(path) for path in SAMPLES.iterdir()}
    assert results == pytest.approx(dict.fromkeys(results, results["clean.csv"]), rel=0.02)


@pytest.mark.parametrize(
    "names",
    [
        "A,B,C,R,S,T",
        "R,G,B",
        "R1,R2,R3",
        "A1,A2,B1,B2,R1,T1",
        "filter_a,filter_b,filter_c,filter_r,filter_s,filter_t",
        "OD1,OD2,OD3",
        "notch_OD4,abs_edge,bandpass",
        "red,dark_red,reference",
        "S10,S11,S12,S21",
        "lambda_1630,lambda_1650,wl3",
        "high_transmission,low,middle",
        "sample_1,sample_2,sample_3",
        "3dB,6dB,10dB",
        "10%,25%,50%",
        "std_1,std_2,raw_1",
        "T1,T2,open",
        "a %T,b %T,c %T",
        "etalon (K),wave plate (s),tilt 5 (deg)",
        "pol (V),pol (H)",
        "ideal,real",
        "rho,sigma,tau",
        "AG,AU,IL,density,Ta",
        "Zn,Zn_Se,circle_600,mean",
        "R_160,R_180,R_200",
    ],
)
def test_names_that_look_like_quantities_stay_filters(names, rng):
    values = rng.uniform(0.1, 0.9, (names.count(",") + 1, 40))
    library = load(write("named.csv", f"wavelength_nm,{names}\n" + rows(NM, *values)))
    assert ",".join(library.names) == names
    np.testing.assert_allclose(library.transmission, values)


@pytest.mark.parametrize(
    ("text", "message", "form"),
    [
        (rows(1e7 / NM, *T), "nm .* or cm-1 .*; set library_format.axis", {"axis": "cm-1"}),
        ("wavelength,a,b,c\n" + rows(10 * NM, *T), "or angstrom .*library_format.axis", {"axis": "angstrom"}),
        (rows(299_792.458 / NM, *T), "or THz .*library_format.axis", {"axis": "THz"}),
        ("freq,a,b,c\n" + rows(1e3 / NM, *T), "um-1 .*library_format.axis", {"axis": "um-1"}),
        (rows(NM, *-10 * OD), "if the values are in dB, set library_format.quantity", {"quantity": "dB"}),
        ("Absorbance of the blank is removed first: yes\n" + rows(NM, *OD), "quantity", {"quantity": "absorbance"}),
        ("YUNITS,LN\n\nXYDATA\n" + rows(NM, *T), "not clear .*library_format.quantity", {"quantity": "transmission"}),
        ("nm,AU\n" + rows(NM, OD[0]), "not clear", {"quantity": "absorbance"}),
        ("nm,a (A),b (A),c (A)\n" + rows(NM, *OD), "not clear", {"quantity": "absorbance"}),
        ("nm,R_a,R_b,R_c\n" + rows(NM, *T), "are reflectances; .*quantity", {"quantity": "transmission"}),
        ("nm,Transmission amplitude\n" + rows(NM, T[0] ** 0.5), "not clear", {"quantity": "amplitude"}),
        (rows(NM, *mixed(0.9 - T, T, 0.1 + 0 * T)), "add up to 1.*columns", {"columns": [3, 6, 9]}),
        (rows(NM, T[0], 1 - T[0], T[1], 1 - T[1], T[2], 1 - T[2]), "add up to 1.*columns", {"columns": [2, 4, 6]}),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_can_be_read_in_two_ways_is_refused_until_a_setting_decides(text, message, form):
    with pytest.raises(InputError, match=rf"open.csv, line \d.*{message}"):
        load(write("open.csv", text))
    found = on(load("open.csv", **form), NM)
    np.testing.assert_allclose(found, T[: 1 if text.startswith(("nm,AU", "nm,Trans")) else 3], atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm,%R\n" + rows(NM, 100 * T[0]), "no transmission here, only reflectance"),
        ("nm,Dark,Reference,Sample\n" + rows(NM, *T), "only raw signals"),
        ("nm,Intensity (counts)\n" + rows(NM, 90 * T[0]), "only raw signals"),
        ("nm,a\n" + rows(NM, 6e4 * T[0]), "outside 0 to 100 percent$"),
        (rows(1e3 / NM, *T, sep=", ", lead="flux1:, "), "Meep's raw fluxes"),
        (rows(NM, *4 * OD), "may be percent or absorbance"),
        ("nm,Abs\n" + rows(NM[:2], OD[0, :2]) + "overload\n" + rows(NM[3:], OD[0, 3:]), "line 4"),
        ("nm,a,b,c\n" + rows(NM[:20], *T[:, :20]) + "lamp change\n" + rows(NM[20:], *T[:, 20:]), "line 22"),
        ("nm,a\n1640,0.5\n1641,0.6%\n1642,0.5\n", "line 3: .* is in percent, and other cells"),
        ("nm,a,b,c\n" + rows(NM, *T[:2], 100 * T[2]), r"add \(%\) or \(Abs\) to its title$"),
        ("nm,Absorbance\n" + rows(NM, 1e3 * OD[0]), "which no absorbance is"),
        ("lambda(m),Y\n" + rows(NM / 1e9, -T[0]), "counted backward, change its sign"),
        ("a/lambda,T\n" + rows(2e3 / NM, T[0]), "is scaled or angular"),
        ("x R T extra\n" + rows(NM, 1 - T[0], T[0], sep=" "), "3 values under 4 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        load(write("other.csv", text))


@pytest.mark.parametrize(
    "title",
    [
        *("Réflectance", "Reflect. %", "1 - T", "Transmission phase", "Re(t)", "Irradiance", "Scope", "F(R)"),
        *("Absorbance (mOD)", "Attenuation (dB/km)", "Absorption coefficient (1/cm)", "Temperature (K)"),
    ],
)
def test_another_quantity_in_the_range_of_a_transmission_is_not_taken(title):
    with pytest.raises(InputError, match="no transmission here"):
        load(write("other.csv", f"nm,{title}\n" + rows(NM, T[0])))


@pytest.mark.parametrize("name", ["scan_abs.csv", "scan.ABS", "absorbance/f1.csv"])
def test_a_name_that_speaks_of_absorbance_stops_untitled_values(name):
    path = Path(write(name, rows(NM, OD[0])).parts[0])
    with pytest.raises(InputError, match="speaks of absorbance"):
        load(path)
    np.testing.assert_allclose(load(path, quantity="absorbance").transmission, T[:1], atol=1e-6)


@pytest.mark.parametrize(("layout", "warned"), [("opus", True), ("plain", False), ("dashes.csv", False)])
def test_values_that_nothing_marks_bring_a_warning(layout, warned, caplog):
    load(WRITERS[layout][0]())
    assert ("nothing states what the values are" in caplog.text) == warned


def test_files_that_are_all_named_as_reflectances_are_refused():
    for name, t in zip(NAMES, T, strict=True):
        write(f"mirrors/{name}_R.csv", rows(NM, t))
    with pytest.raises(InputError, match="are reflectances"):
        load("mirrors")
    assert len(load("mirrors", quantity="transmission")) == 3


def test_the_monitor_named_r_is_left_out_though_its_result_is_named_t():
    monitors = matlab(T={"lambda": NM / 1e9, "T": T[0]}, R={"lambda": NM / 1e9, "T": 1 - T[0]})
    np.testing.assert_allclose(load(write("monitors.mat", monitors())).transmission, T[:1])


def test_the_baselines_and_results_of_a_run_are_not_filters():
    folder = WRITERS["plain"][0]()
    write(folder / "100% or 0 Absorbance Baseline.Correction.Raw.csv", "nm, %T\n" + rows(NM, 99 + T[0]))
    write(folder / "Results Table.csv", "Sample ID,Description\nf1,\n")
    assert load(folder).names == NAMES


def test_jcamp_pairs_may_have_decimal_commas():
    start = "##TITLE=t\n##JCAMP-DX=5\n##XUNITS=NANOMETERS\n##YUNITS=Transmission (%)\n##XYPOINTS=(XY..XY)\n"
    text = start + rows(NM, 100 * T[0], sep=", ").replace(".", ",") + "##END=\n"
    np.testing.assert_allclose(load(write("t.jdx", text)).transmission, T[:1], atol=1e-6)


@pytest.mark.parametrize("layout", ["deviation", "vendor", "r_and_t.csv", "absorbance.csv", "opus", "jasco", "avantes"])
@pytest.mark.parametrize("form", [{"transmission": "percent"}, {"quantity": "transmission"}, {"axis": "nm"}])
def test_a_setting_never_overrules_what_the_file_states(layout, form):
    if (layout, *form) in [("r_and_t.csv", "transmission"), ("opus", "transmission"), ("opus", "axis")]:
        return  # here the file states nothing
    np.testing.assert_allclose(on(load(WRITERS[layout][0](), **form), NM), T, atol=1e-5)


@pytest.mark.parametrize(
    "names",
    [("a", "b", "c"), ("R1", "T1", "x Abs"), ("1650", "1660", "=A1"), ("nm", "b (%)", "dark"), ("a (1)", "y", "#3")],
)
def test_a_table_that_ofs_wrote_reads_back_whatever_the_names(names):
    titles = ["wavelength_nm", *names]
    text = remark_for(to_csv(titles, []), names) + to_csv(titles, np.c_[NM, T.T].tolist())
    assert text.startswith("wavelength_nm") == names[0].startswith("a")
    library = load(write("curves.csv", text))
    assert (library.names, library.transmission.tolist()) == (names, T.tolist())


def test_noise_beyond_the_window_only_shortens_a_scan():
    nm = np.arange(1200.0, 2500, 10)
    percent = np.where(nm > 2400, 180.0, 50.0)
    write("scan.csv", "nm,a (%)\n" + rows(nm, ["NaN", *percent[1:]]))
    with pytest.raises(InputError, match=r"line 2.*set grid.window_nm"):
        load("scan.csv")
    assert load("scan.csv", (1620, 1670)).wavelength_nm[[0, -1]].tolist() == [1210, 2400]
    with pytest.raises(InputError, match="transmission 180 is outside"):
        load("scan.csv", (1620, 2405))


def test_stray_files_are_passed_over_with_a_note():
    folder = WRITERS["shimadzu"][0]()
    strays = {".DS_Store": b"\0\0\0\1Bud1", "README.txt": "1 2\n3 4\n", "f1.png": b"\x89PNG", "f1.spc": b"\0K"}
    for name, content in (strays | {"how it was done.txt": "With the sphere, on Monday.\n"}).items():
        write(folder / name, content)
    library = load(folder)
    assert library.names == NAMES
    assert all(repr(name) in " ".join(library.notes) for name in (*strays, "how it was done.txt"))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f3.txt", ""),
        ("f3.txt", b"\0\1\2" * 50),
        ("f3.txt", "The disk was full.\n"),
        ("other.txt", '"f3 - RawData"\n"Wavelength nm.","Abs."\n'),
        ("other.txt", "nm,%T\n1640,50\n1650,oops\n1660,50\n"),
        ("f3.spc", b"\0K\0"),
        ("f3.txt", "nm,value,spread\n" + rows(NM, *T[:2])),
        ("f3.txt", rows(NM, *T[:2])),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_damaged_spectrum_in_a_folder_is_refused_by_name(name, content):
    write(WRITERS["shimadzu"][0]() / name, content)
    with pytest.raises(InputError, match=f"^shimadzu/{name}"):
        load("shimadzu")


def test_a_folder_may_hold_other_quantities_and_scales(caplog):
    for name, t in zip(NAMES, T, strict=True):
        write(f"pairs/{name}_T.csv", rows(NM, t))
        write(f"pairs/{name}_R.csv", rows(NM, 1 - t))
    assert load("pairs").names == ("f1_T", "f2_T", "f10_T")
    assert "left out as reflectance: 'f1_R'" in caplog.text
    write("pairs/f2_T.csv", rows(NM, 100 * T[1]))
    with pytest.raises(InputError, match=r"f2_T.csv, line .*fractions and percent may be mixed"):
        load("pairs")


def test_a_short_file_in_a_folder_is_named(caplog):
    write(WRITERS["plain"][0]() / "f2.csv", "nm,%T\n" + rows(NM[:30], 100 * T[1, :30]))
    assert load("plain").wavelength_nm[-1] == NM[29]
    assert "'f2' covers only 1640 to 1654.5 nm" in caplog.text
    with pytest.raises(InputError, match=r"f2.csv, line 31.*less than grid.window_nm"):
        load("plain", (1641, 1659))


def test_a_file_name_that_is_not_utf_8_makes_a_printable_name():
    write(WRITERS["plain"][0]() / os.fsdecode(b"g\xe9.csv"), "nm,%T\n" + rows(NM, 50 * T[0]))
    assert load("plain").names[-1].encode() == rb"g\udce9"


def test_one_series_in_every_form_of_jcamp():
    start = "##TITLE=t\n##JCAMP-DX=4.24\n##XUNITS=NANOMETERS\n##YUNITS=ABSORBANCE\n##YFACTOR=0.001\n##FIRSTX=1601\n"
    for data in ("1 2 3 3 2 1 0 -1 -2 -3", "+1+2+3+3+2+1+0-1-2-3", "ABCCBA@abc", "AJJ%jjjjjj", "AJT%jX"):
        text = f"{start}##LASTX=1610\n##NPOINTS=10\n##XYDATA=(X++(Y..Y))\n1601 {data}\n##END=\n"
        absorbance = -1000 * np.log10(load(write("t.jdx", text)).transmission[0])
        np.testing.assert_allclose(absorbance, [1, 2, 3, 3, 2, 1, 0, -1, -2, -3], atol=1e-9)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:12] + lines[13:], "line 13: X is"),
        (lambda lines: [*lines[:11], lines[11] + "1", *lines[12:]], "line 13: the check value"),
        (lambda lines: lines[:-3] + lines[-1:], "points where ##NPOINTS is 161"),
        (lambda lines: [*lines[:11], lines[11] + "s99999999", *lines[12:]], "line 12: more points"),
    ],
)
def test_the_checks_of_jcamp_are_used(damage, message):
    with pytest.raises(InputError, match=message):
        load(write("f.jdx", "\n".join(damage(jcamp("f1", "difdup").splitlines()))))


def test_describe_says_what_was_taken_warns_of_copies_and_draws(cli):
    write("copies.csv", header("cm-1", "a Abs", "b Abs", "a again Abs") + rows(1e7 / NM, OD[0], OD[1], OD[0]))
    done = cli("describe --library copies.csv --plot read.svg --json")
    assert "identical curves count as different filters: 'a', 'a again'" in done.err
    assert done.json["library"]["identical"] == [["a", "a again"]]
    notes = "; ".join(done.json["library"]["notes"])
    assert "axis in cm-1, as the header states" in notes
    assert "from absorbance or optical density, as 10^−A, as the titles state" in notes
    assert "3 filters as read" in Path("read.svg").read_text()
    assert "is left alone" in cli("describe --plot", write("mine.svg", "<svg/>"), status=2).err
