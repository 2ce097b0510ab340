"""What a design hands to the lab. Masks are read back by KLayout, which shares no code with what wrote them."""

import csv
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review

import ofs
from ofs.filters.reading import read_recipe
from ofs.problem.config import MaskSettings
from ofs.views.hand_off import hand_off_files

HEAD = "f_number: 7\nmaterials: {H: 3.44, L: 1.444}\nsubstrate: L\nfamilies:\n"
# Each with the area of its holes over the square of their width.
SLABS = [
    ("circle", 841, 283, math.pi / 4),
    ("cross", 900, 601, 5 / 9),
    ("cross-hw", 900, 600, 11 / 36),
    ("octagon", 1000, 500, math.sqrt(0.5)),
    ("square", 600.5, 300, 1),
    ("square-bcc", 1000, 400, 2),
    ("square-bcc", 1000, 500, 2),
    ("square-bcc", 1000, 700, 2 - 4 * (200 / 700) ** 2),
]


@pytest.fixture
def slabs():
    rows = "".join(f"holes,{shape},{lattice},{width}\n" for shape, lattice, width, _ in SLABS)
    Path("list.csv").write_text(f"family,shape,lattice_nm,width_nm\n{rows}")
    Path("slabs.yaml").write_text(f"filters: list.csv\n{HEAD}  holes: {{slab: {{material: H, thickness_nm: 415}}}}")
    return read_recipe(Path("slabs.yaml"))


def mask_of(recipe, pixels, **settings):
    database = pytest.importorskip("klayout.db")
    pytest.importorskip("gdstk")
    Path("mask.gds").write_bytes(
        hand_off_files(recipe, pixels, range(len(pixels)), MaskSettings(**settings))["mask.gds"]
    )
    layout = database.Layout()
    layout.read("mask.gds")
    return database, layout, sorted(layout.top_cell().each_inst(), key=lambda array: array.bbox().center().x)


def test_a_mask_has_the_listed_lattices_and_widths_each_in_its_strip(slabs):
    pixels = [40, 10, 1, 80, 40, 40, 40, 40]
    database, layout, arrays = mask_of(slabs, pixels)
    nm, layer, edges_um = 1000 * layout.dbu, layout.layer(1, 0), 15 * np.cumsum([0, *pixels])
    for number, (array, (_, lattice_nm, width_nm, area)) in enumerate(zip(arrays, SLABS, strict=True)):
        assert [nm * array.a.length(), nm * array.b.length()] == pytest.approx([lattice_nm] * 2)
        polygons = [shape.polygon for shape in array.cell.shapes(layer).each()]
        for box in (polygon.bbox() for polygon in polygons):
            assert [nm * box.width(), nm * box.height()] == pytest.approx([width_nm] * 2, abs=0.11)
        box = array.dbbox()
        margins_um = [box.left - edges_um[number], edges_um[number + 1] - box.right, box.bottom, 7680 - box.top]
        assert 0 <= min(margins_um) <= max(margins_um) <= lattice_nm / 2000 + layout.dbu

        # Merging would lose area if any polygon overlapped itself, another one, or one of the next cell.
        patch = database.Region([p.moved(array.a * i + array.b * j) for p in polygons for i in (0, 1) for j in (0, 1)])
        assert patch.strange_polygon_check().is_empty()
        assert patch.merged().area() == pytest.approx(4 * sum(polygon.area() for polygon in polygons), rel=1e-9)
        assert nm**2 * patch.merged().area() / 4 == pytest.approx(area * width_nm**2, rel=2e-3)


def test_a_long_strip_is_cut_into_arrays_that_gdsii_can_count(slabs):
    *_, arrays = mask_of(slabs.with_filters(slabs.filters[3:4]), [1], length_um=40_000)
    assert sorted(max(array.na, array.nb) for array in arrays) == [40_000 - 32_767, 32_767]


def test_without_gdstk_the_rest_is_written_and_the_remedy_is_named(slabs, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "gdstk", None)
    assert list(hand_off_files(slabs, [40] * 8, range(8), MaskSettings())) == ["recipe.yaml"]
    assert "pip install '.[mask]'" in caplog.text


@brief_review()
def test_a_design_of_films_lists_its_layers_and_can_be_built_from_its_folder():
    family = "  mine: {stack: (HL)^3 4H (LH)^3, centre_nm: {from: 1626, to: 1669, step: 4}, tolerance: {layer: 0.001}}"
    Path("films.yaml").write_text(HEAD + family)
    design = ofs.design(library="films.yaml", size=6, out="design", final_samples=10)
    with Path("design/layers.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows[::13]] == design.names
    assert "".join(row["material"] for row in rows[:13]) == "HLHLHLHLHLHLH"
    centre_nm = float(design.names[0].removeprefix("mine-"))
    expected_nm = [centre_nm / 4 / 1.444, centre_nm / 3.44]
    assert [float(row["thickness_nm"]) for row in rows[5:7]] == pytest.approx(expected_nm)

    page = Path("design/design.html").read_text(encoding="utf-8")
    assert page.count('class="sketch"') == 6
    assert "The tolerance that costs most" in page
    assert ofs.build_library("design/recipe.yaml", out="again").names == tuple(design.names)
    again = ofs.error_budget(list(range(6)), library="again", final_samples=10)
    assert (again.total, again.as_built.rms) == pytest.approx((design.total, design.as_built.rms), rel=1e-3)
