"""A design is judged on its measured curves by their names, and in its own window."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review
from support import ROOT, write_library

import ofs
from ofs.data.sources import load_library


@pytest.fixture(scope="module")
@brief_review()
def designed(small_library, tmp_path_factory):
    library, folder = load_library(small_library), tmp_path_factory.mktemp("design")
    percent = write_library(folder / "percent.csv", library.wavelength_nm, 100 * library.transmission, library.names)
    keys = {"size": 6, "shares": "free", "final_samples": 50, "library_format": {"transmission": "percent"}}
    return ofs.design(
        library=percent, out=folder / "d", fabrication_nm=0.1, settings={"nodes": 1}, scene={"albedo": 0.3}, **keys
    )


def measure(designed, names):
    """The design's curves from a wider scan, in the order of these names. An unknown name is a spare."""
    drawn = load_library(designed.out / "curves.csv")
    wavelength_nm = np.round(np.arange(1618, 1678.1, 0.2), 1)
    curves = dict(zip(drawn.names, drawn.transmission, strict=True))
    rows = [
        np.interp(wavelength_nm, drawn.wavelength_nm, curves.get(name, drawn.transmission[0] / 2)) for name in names
    ]
    return write_library("measured.csv", wavelength_nm, np.array(rows), names)


def test_a_wider_scan_of_the_same_filters_is_the_same_instrument(cli, designed):
    measure(designed, ["spare", *designed.names[::-1]])
    found = cli("error-budget --json --samples 2 --library measured.csv", designed.out).json
    (budget,) = found["results"]
    assert found["window_nm"] == budget["window_nm"] == list(designed.window_nm)
    assert (budget["names"], budget["pixels"]) == (designed.names, designed.pixels)
    assert budget["total"] == pytest.approx(designed.total)
    assert budget["as_built"] is None
    assert ofs.error_budget(designed.out, library="measured.csv", samples=2).total == pytest.approx(designed.total)
    by_the_list = cli("error-budget --samples 2 --library measured.csv", designed.out / "filters.csv")
    assert "was designed for 1625 to 1669.8 nm, and is judged here over 1618 to 1678 nm" in by_the_list.err
    assert "The window is 1618 to 1678 nm" in by_the_list.out


def test_a_filter_that_did_not_come_back_is_named(cli, designed):
    measure(designed, [name for name in designed.names if name != designed.names[2]])
    said = cli("error-budget --library measured.csv", designed.out, status=2).err
    assert f"measured.csv has no curve for '{designed.names[2]}'" in said


def test_the_designs_own_library_may_have_moved(designed):
    Path("moved.csv").write_bytes((designed.out.parent / "percent.csv").read_bytes())
    again = ofs.error_budget(designed.out, library="moved.csv", samples=2)
    assert (again.filters, again.as_built) == (designed.filters, designed.as_built)


@brief_review()
def test_the_walkthrough_works_word_for_word(cli, small_library):
    manual = (ROOT / "docs/design.md").read_text(encoding="utf-8")
    *before, last = re.findall(r"(?m)^ +ofs (.*)$", manual[: manual.index("## What a design gives")])
    shutil.copy(small_library, "library.csv")
    Path("my.yaml").write_text((ROOT / "configs/design.yaml").read_text() + "final_samples: 20\nsettings: {nodes: 5}\n")
    for command in before:
        designed = cli(command, "--json")
    shutil.copy("runs/design/curves.csv", "measured.csv")
    assert f"a total error in CH4 of {designed.json['total']:.2%}" in cli(last).out
