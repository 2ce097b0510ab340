"""Reading recipes, and the libraries that come with one."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import REAL, ROOT

import ofs
from ofs.data.computed import BUILTIN_FOLDER, builtin_recipe
from ofs.data.sources import load_library
from ofs.errors import InputError
from ofs.filters.films.family import FilmGeometry
from ofs.filters.reading import read_recipe
from ofs.filters.slabs.family import SlabGeometry
from tests.support import film_of, slab_of

RECIPE = """\
window_nm: [1625, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
accuracy: fine
families:
  two-cavity:
    stack: (HL)^3 2H (LH)^3 L (HL)^3 2H (LH)^3
    centre_nm: {from: 1625, to: 1669.75, step: 0.25}
    tolerance: {layer: 0.0005}
  holes:
    slab: {material: H, thickness_nm: 415}
    shape: [circle, square]
    lattice_nm: {from: 600, to: 1400, step: 40}
    width_nm: {from: 160, to: 1080, step: 40}
    fill: [0.24, 0.76]
    tolerance: {thickness_nm: 1, index: 0.002, width_nm: 2}
"""


def recipe_with(old="", new=""):
    assert old in RECIPE
    Path("recipe.yaml").write_text(RECIPE.replace(old, new, 1))
    return read_recipe(Path("recipe.yaml"))


def test_filters_follow_the_order_of_the_recipe():
    recipe = recipe_with()
    sizes = [(a, w) for a in range(600, 1401, 40) for w in range(160, 1081, 40) if 24 * a <= 100 * w <= 76 * a]
    films = [FilmGeometry("two-cavity", 1625 + number / 4) for number in range(180)]
    slabs = [SlabGeometry("holes", shape, *size) for shape in ("circle", "square") for size in sizes]
    assert list(recipe.filters) == films + slabs
    assert (recipe.illumination.bins, recipe.illumination.f_number, recipe.coarse) == (225, 7, False)
    assert film_of(recipe, films[0]).thickness_nm[:2] == pytest.approx([1625 / 4 / 3.44, 1625 / 4 / 1.444])
    assert slab_of(recipe, slabs[0]).thickness_nm == 415


@pytest.mark.parametrize(
    ("given", "centres_nm"),
    [("1650", [1650]), ("[1651, 1650.5]", [1651, 1650.5]), ("{from: 1650, to: 1650.3, step: 0.1}", None)],
)
def test_a_size_is_a_range_a_list_or_one_value(given, centres_nm):
    recipe = recipe_with("{from: 1625, to: 1669.75, step: 0.25}", given)
    found = [one.centre_nm for one in recipe.filters if one.family == "two-cavity"]
    assert found == (centres_nm or [1650, 1650.1, 1650.2, 1650.3])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("    fill: [0.24, 0.76]\n", "", "line 11: families.holes: a circle hole with width_nm 640 does not fit"),
        ("(LH)^3 L", "LH)^3 L", "line 8: families.two-cavity.stack: in '(HL)^3 2H LH)^3 L"),
        ("2H", "2X", "character 9, 'X' is not a material"),
        ("2H", "9000H", "over the limit of 1,000,000 nm"),
        ("step: 0.25", "step: 1e-300", "line 9: families.two-cavity.centre_nm: the range has"),
        ("step: 0.25", "step: 0.000448", "line 11: families.holes: here the recipe passes the limit of 100,000"),
        ("step: 0.25", "step: 0", "a range must rise"),
        ("step: 0.25", "by: 1", "a range is written"),
        ("{from: 1625, to: 1669.75, step: 0.25}", "[1650, 1650.0]", "two-cavity-1650 is listed twice"),
        ("{from: 1625, to: 1669.75, step: 0.25}", "[true]", "line 9"),
        ("    centre_nm: {from: 1625, to: 1669.75, step: 0.25}\n", "", "'centre_nm' is missing"),
        ("square]", "sqare]", "did you mean 'square'"),
        ("to: 1400", "to: 14000", "lattice of 2400 nm is over the limit"),
        ("[0.24, 0.76]", "[0.01, 0.02]", "line 16: families.holes.fill: no width and lattice"),
        ("material: H", "material: Si", "line 12: families.holes.slab.material: 'Si' is not a material"),
        ("layer: 0.0005", "layer: 5", "line 10"),
        ("layer: 0.0005", "etch_nm: 1", "unknown key 'families.two-cavity.tolerance.etch_nm'"),
        ("    slab: {material: H, thickness_nm: 415}\n", "", "either 'stack', for thin films"),
        ("  holes:", "  =holes:", "a name begins with a letter or a digit"),
        ("f_number: 7\n", "", "'f_number' is missing"),
        ("f_number: 7", "f_number: 0.3", "line 2"),
        ("[1625, 1669.8]", "[1.625, 1.669]", "line 1: window_nm: 1.625 nm is far too small; if 1.625 µm is meant"),
        ("1669.8]", "1669,8]", "if 1669,8 means 1669.8"),
        ("accuracy: fine", "step_nm: 0,2", "if 0,2 means 0.2"),
        ("415}", "415,5}", "line 12: a number has no comma; if 415,5 means 415.5"),
        ("3.44", "3,44", "if 3,44 means 3.44"),
        ("(HL)^3 2H", "[HL]^3 2H", "text that begins with [ needs quotes"),
        ("2H", "0,5H", "write a fraction with a point"),
        ("[1625, 1669.8]", "[400, 90000]", "the limit is from 2 to 20,000"),
        ("substrate: L", "substrate: glass", "line 4: substrate: 'glass' is not a material"),
        ("H: 3.44", "H: {n: 3.44, k: -0.1}", "line 3: materials.H.k"),
        ("H: 3.44", "H: nowhere.csv", "line 3: materials.H: nowhere.csv: no such file"),
        ("H: 3.44", "H: {wavelength_nm: [1600, 1660], n: [3, 3]}", "covers only 1600 to 1660 nm, and the window"),
        ("accuracy: fine", "acuracy: fine", "did you mean 'accuracy'"),
    ],
)
def test_a_faulty_recipe_is_refused_with_the_place_and_the_cause(old, new, words):
    with pytest.raises(InputError) as error:
        recipe_with(old, new)
    assert str(error.value).startswith("recipe.yaml")
    assert words in str(error.value)


@pytest.mark.parametrize(
    "table",
    [
        "wavelength_nm,n,k\n400,5.6,0.4\n1500,3.5,0\n1700,3.4,0.002\n",
        "Wavelength (µm);k;Refractive index\n1,7;0,002;3,4\n1,5;0;3,5\n",
        "1500 3.5 0\n1700 3.4 0.002\n",
        "wl,n\n1.5,3.5\n1.7,3.4\n\nwl,k\n1.4,0\n1.5,0\n1.8,0.003\n",
    ],
)
def test_a_material_is_interpolated_from_its_table(table):
    Path("si.csv").write_text(table, encoding="utf-8")
    material = recipe_with("H: 3.44", "H: si.csv").materials["H"]
    assert material.index(1650) == pytest.approx(3.425 + 0.0015j)
    assert material.wavelength_nm == (1500, 1700)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("wavelength_nm,n\n1500,3.5\n1650,3.4\n", "si.csv covers only 1500 to 1650 nm, and the window is 1625 to"),
        ("wavelength_nm,psi,delta\n1500,3.5,1\n1700,3.4,1\n", "line 1: none of 'wavelength_nm', 'psi', 'delta' is n"),
        ("wavelength_nm,n,k\n1500,3.5,0\n1600,3.5,\n1700,3.4,0\n", "si.csv, line 3"),
        ("nm;n;k\n1500,5;3,5;0.1\n1700,5;3,4;0.1\n", "'0.1' does not have the decimal mark of the rest"),
        ("wavelength_nm,n,k\n1500,3.5,0\n1700,3.4,-1\n", "k is -1 at 1700 nm"),
    ],
)
def test_a_faulty_material_table_is_refused(table, words):
    Path("si.csv").write_text(table)
    with pytest.raises(InputError) as error:
        recipe_with("H: 3.44", "H: si.csv")
    assert words in str(error.value)


def test_a_table_adds_filters_of_any_geometry():
    Path("mine.csv").write_text("family;centre_nm;shape;lattice_nm;width_nm\nholes;;cross;811,5;333\ntwo-cavity;1700\n")
    recipe = recipe_with("accuracy", "filters: mine.csv\naccuracy")
    assert recipe.filters[-2:] == (SlabGeometry("holes", "cross", 811.5, 333), FilmGeometry("two-cavity", 1700))
    Path("mine.csv").write_text("family,shape,lattice_nm,width_nm\nholes,cross,800,333\nholes,cross,800,900\n")
    with pytest.raises(InputError, match=r"mine\.csv, line 3: a cross hole"):
        recipe_with("accuracy", "filters: mine.csv\naccuracy")


@pytest.mark.parametrize(("row", "meant"), [("two-cavity,1.65", "write 1650"), ("holes,,circle,0.8,0.4", "write 800")])
def test_micrometres_in_a_table_of_filters_are_caught(row, meant):
    Path("mine.csv").write_text(f"family,centre_nm,shape,lattice_nm,width_nm\n{row}\n")
    with pytest.raises(InputError, match=f"line 2: .*{meant}"):
        recipe_with("accuracy", "filters: mine.csv\naccuracy")


@pytest.mark.parametrize("name", ["films", "slabs"])
def test_the_built_in_recipes_are_those_of_configs(name):
    assert (BUILTIN_FOLDER / f"{name}.yaml").read_text() == (ROOT / f"configs/{name}.yaml").read_text()


def test_the_built_in_films_keep_their_fingerprint_and_their_physics():
    """Stored results know the library by this fingerprint."""
    library = load_library(Path("builtin:films"))
    assert (len(library), library.fingerprint) == (900, "161a92ed205bccc5")
    assert library.transmission.min() >= 0
    assert library.transmission.max() <= 1
    curve = library.transmission[library.find("two-cavity-2H-1666", "")]
    assert (curve.max(), library.wavelength_nm[curve.argmax()]) == pytest.approx((0.979, 1665.6), abs=1e-3)
    assert 0.2 * (curve > curve.max() / 2).sum() == pytest.approx(2.0)


def test_the_built_in_slabs_are_srons_up_to_a_lattice_of_1200_nm(shared):
    labels = next((shared / "sron/FilterLibrary").glob("*_circle_*")).read_text().splitlines()[1:]
    sizes = {tuple(map(float, line.split(",")[0].strip("() ").split("|"))) for line in labels if line}
    ours = [(one.lattice_nm, one.width_nm) for one in builtin_recipe("builtin:slabs").filters]
    assert ours == sorted({size for size in sizes if size[0] <= 1200} | {(1040, 800), (1080, 840)}) * 6


def test_each_family_of_films_reaches_its_reference_total(resolved):
    """The totals are from an independent solver."""
    totals = {"cavity-2H": 2.535, "cavity-4H": 2.388, "cavity-16H": 2.578, "two-cavity-2H": 1.855}
    totals |= {"two-cavity-16H": 1.813, "": 1.654}
    keys = REAL | {"library": "builtin:films", "atmosphere": resolved["atmosphere"], "tolerance": "none"}
    names = load_library(Path("builtin:films")).names
    for family, total in totals.items():
        others = [name for name in names if not name.startswith(family)]
        best = ofs.optimize("exact", constraints={"exclude": others}, samples=2, final_samples=2, **keys).best
        assert 100 * math.sqrt(best.linearized) == pytest.approx(total, rel=0.01)


def test_a_recipe_of_films_is_a_library_and_one_of_slabs_is_not():
    films = load_library(ROOT / "configs/films.yaml")
    assert np.array_equal(films.transmission, load_library(Path("builtin:films")).transmission)
    with pytest.raises(InputError, match="Run 'ofs build-library'"):
        load_library(ROOT / "configs/slabs.yaml")
    with pytest.raises(InputError, match="did you mean 'builtin:films'"):
        ofs.simulate("baseline", library="builtin:film")
