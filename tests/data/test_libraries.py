"""Layouts, units and resampling of filter libraries."""

import csv
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PUBLISHED_BEST, problem_of, write_library

import ofs
from ofs.data.sources import load_library
from ofs.data.spectra.reading import LibraryFormat
from ofs.data.sron import SHAPES
from ofs.errors import InputError

FORMS = [
    "down.csv",
    "across.csv",
    "down.tsv",
    "down.parquet",
    "across.parquet",
    "down.npz",
    "across.npz",
    "columns.npz",
]


def export(form, wavelength_nm, transmission, names, unit="nm", percent=False, falling=False):
    order = slice(None, None, -1 if falling else 1)
    axis = wavelength_nm[order] / {"nm": 1, "um": 1e3, "m": 1e9}[unit]
    values = transmission[:, order] * (100 if percent else 1)
    down = {f"wavelength_{unit}": axis, **dict(zip(names, values, strict=True))}
    columns = down if "across" not in form else {"name": names, **dict(zip(map(str, axis), values.T, strict=True))}
    if form == "columns.npz":
        np.savez(form, **down)
    elif form.endswith(".npz"):
        np.savez(form, wavelength=axis, transmission=values.T if "down" in form else values, names=names)
    elif form.endswith(".parquet"):
        pq.write_table(pa.table(columns), form)
    else:
        with Path(form).open("w", newline="") as file:
            writer = csv.writer(file, delimiter="\t" if form.endswith("tsv") else ",")
            writer.writerows([list(columns), *zip(*columns.values(), strict=True)])
    return Path(form)


@given(st.sampled_from(FORMS), st.sampled_from(["nm", "um", "m"]), st.booleans(), st.booleans(), st.integers(0, 999))
def test_every_layout_reads_back(form, unit, percent, falling, seed):
    rng = np.random.default_rng(seed)
    wavelength_nm = np.round(1500 + np.cumsum(rng.uniform(0.01, 3, 9)), 4)
    transmission = rng.uniform(0.05, 1, (rng.integers(1, 8), 9))
    names = [f"filter {i}" for i in range(len(transmission))]
    library = load_library(export(form, wavelength_nm, transmission, names, unit, percent, falling))
    np.testing.assert_allclose(library.wavelength_nm, wavelength_nm, atol=1e-7)
    np.testing.assert_allclose(library.transmission, transmission)
    assert list(library.names) == names


@pytest.mark.parametrize("form", FORMS)
def test_exported_sron_library_gives_the_same_objective(reference, form):
    library = problem_of(**reference).library
    path = export(form, library.wavelength_nm, library.transmission, list(library.names), "um", True, True)
    names = [library.names[i] for i in PUBLISHED_BEST]
    exported = ofs.simulate(names, **reference | {"library": path})
    assert exported.objective == pytest.approx(ofs.simulate(PUBLISHED_BEST, **reference).objective, rel=1e-6)


def text_library(text, **form):
    Path("library.csv").write_text(text, encoding="utf-8")
    return load_library(Path("library.csv"), LibraryFormat(**form))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1625,0.1,0.2\n1626,0.3,0.4\n", ("0", "1")),
        ("# wavelength_nm a b\n1625 0.1 0.2\n1626   0.3 0.4\n", ("a", "b")),
        (",wavelength_nm,a,b\n0,1625,0.1,0.2\n1,1626,0.3,0.4\n", ("a", "b")),
        (",wavelength_nm,a,b\n7,1626,0.3,0.4\n3,1625,0.1,0.2\n", ("a", "b")),
        ("wavelength,a,b\nnm,%T,%T\n1625,10,20\n1626,30,40\n", ("a", "b")),
        ("a,b,Wavelength (µm)\n0.1,0.2,1.625\n0.3,0.4,1.626\n", ("a", "b")),
        ("wavelength_nm,1,2\n1625,0.1,0.2\n1626,0.3,0.4\n", ("1", "2")),
        ("wavelength,a,b\nnm,-,-\n1625,0.1,0.2\n1626,0.3,0.4\n", ("a", "b")),
        ("wavelength,a,b,remark\n1625,10%,20%,fine\n1626,30%,40%,\n", ("a", "b")),
        ("wavelength;a;b\n1.625,0;0,1;0,2\n1.626,0;0,3;0,4\n", ("a", "b")),
        ("filter,1625 nm,1626 nm\na,0.1,0.3\nb,0.2,0.4\n", ("a", "b")),
        ("filter,shape,1625,1626\na,round,0.1,0.3\nb,square,0.2,0.4\n", ("a", "b")),
        ("wavelength_nm,a,b\n1625,0.1,0.2\n#1625.5,0.9,0.9\n1626,0.3,0.4\n", ("a", "b")),
    ],
)
def test_less_common_layouts(text, names):
    library = text_library(text)
    assert (library.names, library.wavelength_nm.tolist()) == (names, [1625, 1626])
    np.testing.assert_allclose(library.transmission, [[0.1, 0.3], [0.2, 0.4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("wavelength_nm,a\n1625,0.1\n1626,0.2\n1625,0.3\n", "line 4: wavelength 1625 nm is repeated"),
        ("wavelength_nm,a,a\n1625,0.1,0.1\n1626,0.2,0.2\n", "line 1, column 3: the name 'a' is repeated"),
        ("wavelength_nm,a,b,c\n1625,0.1,0.1,0.1\n1626,0.2,45,0.1\n", "line 3, column 'b': transmission 45 is outside"),
        ("wavelength_nm,a\n1625,-0.3\n1626,0.2\n", "line 2, column 'a': transmission -0.3"),
        ("wavelength_nm,a\n1.625,0.1\n1.626,0.2\n", "line 2: 1.625 is not an optical wavelength in nm"),
        ("x,a\n6100,0.1\n6101,0.2\n", "nm .* or cm-1 .*library_format.axis"),
        ("x,600,640\n1625,0.1,0.1\n1626,0.2,0.2\n", "set library_format.wavelengths"),
        ("wavelength_nm,a\n1625,0,1\n1626,0,2\n", "line 2: 3 values under 2 columns"),
        ("wavelength_nm;a\n1625;0,1\n1626;0,2\n1627;0.3\n", "line 4.*decimal mark"),
        ("name,1625,1626\na,0.1,0.2\n#2,0.1,0.2\nb,0.1,0.2\n", "line 3: '#2' may be a value"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        text_library(text)


def test_format_settles_what_is_ambiguous():
    library = text_library("x,600,640\n1625,0.1,0.1\n1626,0.2,0.2\n", wavelengths="down", transmission="percent")
    assert library.names == ("600", "640")
    assert library.transmission.max() == 0.002


def test_a_number_that_is_a_name_and_an_id_must_be_spelt_out():
    library = text_library("wavelength_nm,1,2,3\n1625,0.1,0.2,0.3\n1626,0.3,0.4,0.5\n")
    assert [library.find(token, "here") for token in ("id:1", "name:1", "3", 0)] == [1, 0, 2, 0]
    with pytest.raises(InputError, match="write id:1 or name:1"):
        library.find("1", "here")


@pytest.mark.parametrize("form", ["down.npz", "down.parquet"])
def test_cut_off_binary_files(form):
    path = export(form, np.array([1625.0, 1626, 1627]), np.full((2, 3), 0.5), ["a", "b"])
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut off"):
        load_library(path)


def test_pickles_in_an_npz_are_not_loaded():
    np.savez("objects.npz", wavelength_nm=np.array([{}, {}]))
    with pytest.raises(InputError, match="only plain arrays"):
        load_library(Path("objects.npz"))


@pytest.mark.parametrize("centre_nm", [1640.0, 1640.1, 1640.07])
def test_resampling_keeps_the_area_of_a_resonance_narrower_than_the_step(centre_nm):
    fine = np.linspace(1630, 1650, 4001)
    peak = np.exp(-(((fine - centre_nm) / 0.02) ** 2))
    library = problem_of(library=write_library("fine.csv", fine, peak[None], ["peak"])).library
    assert len(library.wavelength_nm) == 101
    assert library.transmission.sum() * 0.2 == pytest.approx(0.02 * np.sqrt(np.pi))


def test_the_same_smooth_filters_score_the_same_on_any_grid(rng):
    def score(wavelength_nm):
        curves = np.array([0.5 + 0.4 * np.sin(wavelength_nm / period) for period in (2, 3, 4, 5, 7, 9)])
        return ofs.simulate(range(6), library=write_library("any.csv", wavelength_nm, curves, "abcdef")).linearized

    uneven = np.r_[1625, np.sort(rng.uniform(1625, 1670, 900)), 1670]
    others = [score(grid) for grid in (np.linspace(1625, 1670, 91), np.linspace(1625, 1670, 2251), uneven)]
    assert others == pytest.approx([score(np.linspace(1625, 1670, 226))] * 3, rel=0.02)


def test_a_window_that_the_atmosphere_lacks_is_refused_until_it_is_cut(rng):
    wide = write_library("wide.csv", np.arange(1600.0, 1700), rng.random((5, 100)), "abcde")
    with pytest.raises(InputError, match=r"covers only 1590 to 1680 nm; use --set 'grid.window_nm=\[1600, 1680\]'"):
        problem_of(library=wide)
    assert problem_of(library=wide, grid={"window_nm": [1615, 1680]}).library.wavelength_nm[-1] == 1680


def test_a_hole_in_a_library_is_pointed_out(rng, caplog):
    problem_of(library=write_library("hole.csv", np.r_[1625:1630, 1660:1665], rng.random((5, 10)), "abcde"))
    assert "no values from 1629 to 1660 nm" in caplog.text


@pytest.fixture
def sron_folder():
    """In SRON's layout: for each shape a good filter, an unphysical one and one that rings."""
    folder = Path("FilterLibrary")
    folder.mkdir()
    ringing = 0.5 + 0.1 * np.cos(2 * np.pi * 21 * np.arange(301) / 225)
    for number, shape in enumerate(SHAPES):
        curves = np.full(301, 0.1 * (number + 1)), np.r_[np.full(300, 0.5), 1.2], ringing
        lines = ["wavelength, " + ", ".join(f"{1.625e-6 + 2e-10 * q:.5g}" for q in range(301))]
        lines += [f"({600 + i}|160), OK, " + ", ".join(f"{t:.6f}" for t in curve) for i, curve in enumerate(curves)]
        (folder / f"FilterLibrary_{shape}_01-01-2000.txt").write_text("\n".join(lines) + "\n")
    return folder


def test_sron_clean_up_and_order(sron_folder):
    library = load_library(sron_folder)
    assert library.names == tuple(f"{shape}-600-160" for shape in SHAPES)
    np.testing.assert_allclose(library.transmission[:, 0], [0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    assert library.wavelength_nm[[0, -1]].tolist() == [1625, 1669.8]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-500], "line 4: .* cut off"),
        (lambda text: text[: text.index("(602")], "line 3: .* cut off"),
        (lambda text: text.replace("1.200000", "nan"), "line 3: 'nan' is not a finite number"),
        (lambda text: text.replace("(601|160)", "(600|160)"), "line 3: .* repeated"),
    ],
)
def test_damaged_sron_files(sron_folder, damage, message):
    path = next(sron_folder.glob("*octagon*"))
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=f"octagon.*{message}"):
        load_library(sron_folder)
