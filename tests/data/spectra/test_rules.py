"""The general rules by which spectra are read, each tried on files of several layouts."""

from pathlib import Path

import numpy as np
import pytest
from exports import NM, OD, T, hdf5, header, matlab, rows, sheet, workbook, write

from ofs.data.sources import load_library
from ofs.data.spectra.reading import LibraryFormat, SurfacesFormat
from ofs.data.surfaces import read_surfaces
from ofs.errors import InputError

WINDOW = (1625.0, 1670.0)
WIDE = np.arange(1300.0, 2001, 5)
NOTHING_STATED = "nothing states what the values are"


def load(content, window=None, name="a.csv", **form):
    return load_library(write(name, content), LibraryFormat(**form), window)


def ground(content, name="a.csv", **form):
    return read_surfaces(write(name, content), SurfacesFormat(**form), WINDOW).on(np.array(WINDOW))


# A unit does not make a column a wavelength.


@pytest.mark.parametrize(
    "title",
    ["period_nm", "Radius (nm)", "a [nm]", "ridge_nm", "etch stop layer / nm", "width", "PillarWidth", "nm_period"],
)
def test_a_sweep_of_a_size_has_no_wavelength(title):
    text = header(title, "R", "T") + rows(NM, 1 - T[0], T[0])
    with pytest.raises(InputError, match=r"there is no wavelength.*set library_format.wavelengths to down"):
        load(text)
    np.testing.assert_allclose(load(text, wavelengths="down").transmission, T[:1])


def test_a_sweep_of_a_size_is_refused_when_its_curves_are_named_by_another():
    with pytest.raises(InputError, match="there is no wavelength"):
        load(header("period_nm", "h=100", "h=200") + rows(NM, T[0], T[1]))


@pytest.mark.parametrize(
    "preamble",
    [
        "Bandwidth (nm),Auto\n",
        "# Time,fast\n",
        "Slit (nm)=2, fast\n",
        "Integration time,100ms\n",
        "Units,N/A\nGain,2\n\nx,T\n",
        "Resolution (cm-1),n/a\n",
        "Sample,glass\nResolution (cm-1),high\n",
    ],
)
def test_a_setting_above_the_rows_says_nothing_of_the_axis(preamble):
    library = load(preamble + rows(NM, T[0]))
    np.testing.assert_allclose(library.wavelength_nm, NM)
    np.testing.assert_allclose(library.transmission, T[:1])


@pytest.mark.parametrize("text", ["name,1640,1641\n10%,0.1,0.2\n", "name,fill,1640,1641\na,30%,0.1,0.2\n"])
def test_percent_signs_beside_the_values_do_not_scale_them(text):
    np.testing.assert_allclose(load(text).transmission, [[0.1, 0.2]])


def test_fractions_among_cells_with_percent_signs_are_refused():
    with pytest.raises(InputError, match="line 2: '50%' is in percent"):
        load("nm,T\n1640,50%\n1641,60%\n1642,0.4\n")


@pytest.mark.parametrize("corner", ["thickness (Å)", "width (um)"])
def test_a_size_that_names_the_rows_does_not_give_its_unit_to_the_wavelengths(corner):
    assert load(f"{corner},1640,1641\n3,0.5,0.6\n4,0.4,0.3\n").wavelength_nm.tolist() == [1640, 1641]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "r,T\nnm,%\n" + rows(NM, 100 * T[0])),
        ("a.txt", "# thickness (um)  T\n" + rows(NM / 1e3, T[0], sep=" ")),
        ("a.h5", hdf5({"w": NM, "T": T}, {"w": "nm"})()),
        ("a.mat", matlab(period_nm=NM, T=T[0])()),
    ],
    ids=lambda value: value[:9] if isinstance(value, str) else "",
)
def test_a_size_is_no_wavelength_in_any_layout(name, content):
    with pytest.raises(InputError, match="there is no wavelength"):
        load(content, name=name)
    np.testing.assert_allclose(load(content, name=name, axis="nm").wavelength_nm, NM)


@pytest.mark.parametrize(
    "title", ["x (nm)", "Band centre (nm)", "Excitation wavelength [nm]", "Longitud de onda (nm)", "Długość fali, nm"]
)
def test_other_titles_of_the_axis(title):
    np.testing.assert_allclose(load(f"{title};T\n" + rows(NM, T[0], sep=";")).wavelength_nm, NM)


@pytest.mark.parametrize("line", ["Slit width,2 nm", "Response time,fast", "Time,10:00", "Angle: normal,glass"])
def test_the_last_setting_of_a_preamble_is_not_taken_for_a_sweep(line):
    np.testing.assert_allclose(load(f"Model,bench\n{line}\n" + rows(NM, T[0])).transmission, T[:1])


@pytest.mark.parametrize("lead", ["", "# "])
@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(
    "line",
    [
        "Slit width: 2 nm",
        "Slit width (nm) 2",
        "Resolution = 4 cm-1",
        "Response time fast",
        "Averages 10",
        "X units: nm",
        "Lamp change 340 nm",
        "Lamp change=340 nm",
        "Slit1 (nm): Auto",
        "Slit1 (nm) = Auto",
        "Temperature (K)=295",
        "Thickness (um): 1.2, 1.3",
        "Integration time 100ms",
    ],
)
def test_a_setting_gives_no_titles_even_with_a_word_for_each_column(line, count, lead):
    library = load(f"{lead}{line}\n" + rows(NM, *T[:count], sep=" "))
    assert library.names == ("0", "1", "2")[:count]
    np.testing.assert_allclose(library.transmission, T[:count])


@pytest.mark.parametrize(
    ("titles", "sep"),
    [
        ("% lambda (nm)   Probe: absorbance", " "),
        ("# Wavelength (nm) sample: Abs", " "),
        ('"wavelength_nm" "Abs: f1"', " "),
        ("# Columns: x, Abs", ","),
        ("Wavelength|Abs: sample A", "|"),
        ("Data: x;OD", ";"),
    ],
)
def test_titles_with_a_colon_are_no_setting(titles, sep):
    np.testing.assert_allclose(load(f"{titles}\n" + rows(NM, OD[0], sep=sep)).transmission, T[:1])


@pytest.mark.parametrize("titles", ["% freq (THz)   Probe: absorbance", "# Frequency (THz) sample: Abs"])
def test_titles_with_a_colon_give_the_unit_of_the_axis(titles):
    library = load(f"{titles}\n" + rows(299_792.458 / NM, OD[0], sep=" "))
    np.testing.assert_allclose(library.transmission, T[:1])


@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_announced_titles_count_before_a_setting_that_fits_the_rows_too(sep):
    text = f"Instrument{sep}Cary 5000\n# Columns: nm{sep}Abs\n" + rows(NM, OD[0], sep=sep)
    np.testing.assert_allclose(load(text).transmission, T[:1])


def test_filters_may_be_named_by_a_size_with_an_equals_sign():
    assert load("x width=600\n" + rows(NM, T[0], sep=" ")).names == ("width=600",)
    assert load("x h=600 bare\n" + rows(NM, *T[:2], sep=" ")).names == ("h=600", "bare")


@pytest.mark.parametrize("title", ["nm", "lambda_nm", "Wave length"])
def test_curves_side_by_side_keep_their_own_axes_under_any_title(title):
    library = load(header(title, "a", title, "b") + rows(NM, T[0], NM + 5, T[1]))
    np.testing.assert_allclose(library.wavelength_nm, NM[10:])
    np.testing.assert_allclose(library.transmission, [T[0, 10:], T[1, :-10]])


def test_a_size_beside_the_wavelength_is_no_filter():
    assert load("wavelength_m,pillar_width_m,a,b\n" + rows(NM / 1e9, 0 * NM + 2e-7, *T[:2])).names == ("a", "b")
    across = load(header("period_nm", *map(str, NM)) + rows(["600", "620", "640"], *T.T))
    assert (across.names, across.wavelength_nm.tolist()) == (("600", "620", "640"), NM.tolist())


# Only the window counts.


def spoilt(cells, value="0.4", start=1350, stop=1450, axis=None):
    inside = (start <= WIDE) & (stop >= WIDE)
    values = np.where(inside, cells, value).tolist()
    return rows(np.where(inside, axis, WIDE.astype(str)).tolist() if axis is not None else WIDE, values)


BEYOND = {
    "spikes": spoilt("57.5"),
    "noise at both ends": spoilt("3.1", start=1300).replace("2000.00000,0.4", "2000,-45"),
    "errors at the start": spoilt("#N/A", start=1300, stop=1600),
    "errors at the end": spoilt("#DIV/0!", start=1700, stop=2000),
    "blanks at the start": spoilt("", start=1300, stop=1400),
    "blanks at the end": spoilt("", start=1800, stop=2000),
    "dashes": spoilt("--"),
    "a missing wavelength": spoilt("0.4", stop=1350, axis="#N/A"),
    "rows of zeros": spoilt("0", start=1900, stop=1950, axis="0"),
    "overlapping detectors": rows(np.r_[WIDE[:20], WIDE[12:120], WIDE[115:]], [0.4] * 154),
}


@pytest.mark.parametrize("fault", BEYOND)
@pytest.mark.parametrize("titles", ["", "Wavelength (nm),one\n"])
def test_faults_beyond_the_window_do_not_matter(fault, titles):
    library = load(titles + BEYOND[fault], WINDOW)
    np.testing.assert_allclose(np.interp(WINDOW, library.wavelength_nm, library.transmission[0]), 0.4)
    np.testing.assert_allclose(ground(titles + BEYOND[fault]), [[0.4, 0.4]])


@pytest.mark.parametrize("fault", BEYOND)
def test_the_same_faults_within_the_window_are_refused(fault):
    with pytest.raises(InputError, match=r"a.csv, line \d"):
        load("nm,T\n" + BEYOND[fault].replace("57.5", "575").replace(",3.1", ",-3"), (1300, 2000))


def test_spikes_decide_neither_the_sign_of_decibels_nor_the_scale_of_one_file_of_a_folder():
    np.testing.assert_allclose(load("nm,dB\n" + spoilt("-200", "10"), WINDOW).transmission[0, -1], 0.1)
    write("ground/a.csv", spoilt("0.4"))
    write("ground/b.csv", spoilt("30"))
    np.testing.assert_allclose(read_surfaces(Path("ground"), None, WINDOW).on(np.array(WINDOW)), 0.4)


def test_what_is_taken_for_spikes_may_be_percent_so_a_warning_names_the_key(caplog):
    ground(BEYOND["spikes"])
    assert "set surfaces_format.reflectance to percent" in caplog.text
    np.testing.assert_allclose(ground(BEYOND["spikes"], reflectance="percent"), 0.004)


def test_filters_in_percent_may_block_the_whole_window():
    blocked = np.where(WIDE < 1500, 90.0, 0.5)
    assert load("nm,%T\n" + rows(WIDE, blocked), WINDOW).transmission.min() == 0.005
    assert load("nm,a,b,c\n" + rows(WIDE, blocked, blocked / 2, 0 * WIDE + 80), WINDOW).transmission[0, -1] == 0.005


@pytest.mark.parametrize(("last", "is_whole"), [(1659.5, True), (1680, False)])
def test_a_wrong_count_is_a_cut_only_if_the_rows_stop_short(last, is_whole, caplog):
    text = f"First X Value: {last}\nLast X Value: 1640\nNumber of X Values: 90\n\n" + rows(NM, T[0], sep="\t")
    if is_whole:
        assert len(load(text).wavelength_nm) == 40
        assert "40 rows where the preamble states 90" in caplog.text
    else:
        with pytest.raises(InputError, match="cut off"):
            load(text)


# What a file says about its quantity counts wherever it says it.

ACROSS = header("id", "Acquired as", *map(str, NM))
ABSORBANCES = {
    "any key.csv": "Experiment: Absorbance\nnm,Processed\n" + rows(NM, OD[0]),
    "technique.csv": "Technique;Abs\n\nPixel;Wavelength;Value;Dark;Reference\n"
    + rows(np.arange(40.0), NM, OD[0], 800 + T[1], 9e3 + T[2], sep=";"),
    "footer.csv": rows(NM, OD[0]) + "\nMeasurement mode,Absorbance\n",
    "column.csv": "nm,reading,kind\n" + rows(NM, OD[0], ["absorbance"] * 40),
    "row.csv": ACROSS + rows(["a", "b", "c"], ["Reflectance", "Dark", "Absorbance"], *np.c_[T[1], T[2], OD[0]]),
    "long.csv": "nm,filter,mode,y\n"
    + rows(np.tile(NM, 2), np.repeat(["a", "b"], 40), np.repeat(["R", "Abs"], 40), np.r_[T[1], OD[0]]),
    "tabs.txt": "wavelength\t\tR\t\t\tAbs\n" + rows(NM, T[1], OD[0], sep="\t"),
    "tabs in rows too.txt": "# nm\t\t\trefl\t\tAbs\n" + rows(NM, T[1], OD[0], sep="\t\t"),
    "remark below the titles.txt": "# nm\trefl\tAbs\nSecond try\n" + rows(NM, T[1], OD[0], sep="\t"),
    "sheet.xlsx": workbook({"Abs": sheet(["nm", "Y"], NM, OD[0])})(),
    "text.mat": matlab(wl=NM, y=OD[0], mode="absorbance")(),
    "unit.h5": hdf5({"wl": NM, "y": OD[0]}, {"y": "absorbance"})(),
}


@pytest.mark.parametrize("name", ABSORBANCES)
def test_a_quantity_counts_wherever_it_is_stated(name, caplog):
    np.testing.assert_allclose(load(ABSORBANCES[name], name=name).transmission, T[:1], atol=1e-7)
    assert NOTHING_STATED not in caplog.text


@pytest.mark.parametrize("line", ["Material: ABS", "Operator: R", "Modes: Absorbance/Transmittance", "Type: Sample"])
def test_other_settings_state_no_quantity(line):
    np.testing.assert_allclose(load(f"{line}\nnm,a,b,c\n" + rows(NM, *T)).transmission, T)


@pytest.mark.parametrize("titles", ["", "nm,Y,Y2,Y3", "x,Var2,Var3,Var4", "nm,foo", "lambda(nm),value"])
def test_a_file_that_says_nothing_always_gets_the_same_warning(titles, caplog):
    text = f"{titles}\n" + rows(NM, *T[: titles.count(",") or 3])
    load(text)
    read_surfaces(Path("a.csv"))
    for key, message in zip(("library_format", "surfaces_format"), caplog.messages, strict=True):
        assert NOTHING_STATED in message
        assert f"{key}.quantity" in message
    caplog.clear()
    load(text, quantity="transmission")
    assert not caplog.messages


def test_levels_that_peak_above_zero_suggest_decibels():
    with pytest.raises(InputError, match=r"set library_format.quantity to dB") as refusal:
        load(rows(NM, 80 * T[0] - 62))
    assert "percent" not in str(refusal.value)


# Every refusal can be answered.

SOIL = 0 * WIDE + 0.3


@pytest.mark.parametrize(
    ("content", "key", "form"),
    [
        ("  141\n" + rows(1e7 / WIDE, SOIL), "axis", {"axis": "cm-1"}),
        (header("plot", *map(str, WIDE)) + rows([2001.0], *SOIL[:, None]), "wavelengths", {"wavelengths": "across"}),
        ("nm,Absorbance\n" + rows(WIDE, -np.log10(SOIL)), "quantity", {"quantity": "absorbance"}),
        ("nm,Signal\n" + rows(WIDE, SOIL), "columns", {"columns": "Signal", "quantity": "reflectance"}),
        (rows(WIDE, SOIL, 1 - SOIL), "columns", {"columns": 2}),
        (rows(WIDE, 10_000 * SOIL), "reflectance to x10000", {"reflectance": "x10000"}),
    ],
    ids=["axis", "wavelengths", "quantity", "title", "number", "scaled"],
)
def test_the_key_that_a_refusal_of_surfaces_names_answers_it(content, key, form):
    with pytest.raises(InputError, match=f"surfaces_format.{key}"):
        ground(content)
    np.testing.assert_allclose(ground(content, **form), [[0.3, 0.3]], atol=1e-7)


@pytest.mark.parametrize(
    ("title", "axis", "unit"),
    [
        ("omega", 2 * np.pi * 299_792_458 / (NM * 1e-9), "rad/s"),
        ("a/lambda", 1e3 / NM, "um-1"),
        ("Frequency (c/a)", 1e3 / NM, "um-1"),
    ],
)
def test_the_key_answers_for_a_scaled_axis(title, axis, unit, caplog):
    text = header(title, "T") + rows(axis, T[0])
    for form in ({}, {"axis": "nm"}):
        with pytest.raises(InputError, match=rf"scaled or angular.*set library_format.axis to .*{unit}"):
            load(text, **form)
    caplog.clear()
    np.testing.assert_allclose(load(text, axis=unit).wavelength_nm, NM)
    assert not caplog.text


def test_the_key_answers_for_an_analyser_whose_source_was_divided_out(caplog):
    text = "// OPTICAL SPECTRUM ANALYZER //\n\n[TRACE DATA]\n" + rows(NM, T[0])
    with pytest.raises(InputError, match=r"are powers.*set library_format.quantity"):
        load(text)
    np.testing.assert_allclose(load(text, quantity="transmission").transmission, T[:1])
    assert "the source must have been divided out" in caplog.text


def test_a_line_that_may_be_too_few_titles_can_be_made_a_comment():
    text = "Operator,admin\n" + rows(NM, *T[:2])
    with pytest.raises(InputError, match="if line 1 holds no titles, begin it with '# '"):
        load(text)
    np.testing.assert_allclose(load(f"# {text}").transmission, T[:2])


def test_the_key_for_dark_surfaces_in_percent_reaches_the_command_line(cli):
    write("water.csv", "nm,a,b\n" + rows(WIDE, SOIL + 1.5, SOIL + 1.6))
    command = "error-budget baseline --samples 2 --json --surfaces water.csv"
    assert "set surfaces_format.reflectance to percent" in cli(command, status=2).err
    assert cli(f"{command} --set surfaces_format.reflectance=percent").json["results"][0]["surfaces"]["count"] == 2


def test_a_catalogue_names_its_filters_above_a_header_that_titles_only_the_axis():
    above = [["No.", 1, 2, 3], ["Glass", "GA", "GB", "GC"], ["Thickness", 1, 1, 2], ["lambda /nm"]]
    library = load(workbook({"tau": above + sheet([], NM, *T)[1:]})(), name="a.xlsx")
    assert library.names == ("GA", "GB", "GC")
    np.testing.assert_allclose(library.transmission, T)
