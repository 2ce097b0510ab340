"""Stepped families, and the tolerances that coaters quote."""

import shutil
from pathlib import Path

import klayout.db
import numpy as np
import pytest
import tmm
from brief_review import brief_review
from support import FILMS, REAL, WAFER, config_of, problem_of, rows_of

import ofs
from ofs.data.computed import builtin_recipe
from ofs.designing.refine.rounds import Refiner
from ofs.filters.reading import read_recipe
from ofs.filters.recipe import Recipe
from ofs.jobs.context import Context
from ofs.jobs.designed import Designed
from ofs.optics.films.curve import film_curves
from ofs.optics.films.stack import Film
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.selection.fabrication import Builds, Fabrication
from ofs.simulator.linearized import squared_error

NORMAL = Illumination(1640, 0.02, 2500, None)


def peaks_nm(films):
    curves = film_curves(films, NORMAL) ** 8
    return curves @ NORMAL.wavelength_nm / curves.sum(axis=1)


def test_peaks_and_curves_agree_with_tmm(rng):
    recipe = builtin_recipe("builtin:wafer")
    family, chosen = recipe.families["wafer"], [recipe.filters[step] for step in (0, 10, 64)]
    assert [one.etched_nm for one in chosen] == [0, 7.5, 48]
    assert peaks_nm([family.film(recipe, one) for one in chosen]) == pytest.approx([1670.0, 1665.9, 1644.0], abs=0.06)
    n = np.array([3.44, 1.444] * 4 + [3.44])
    thickness_nm = 1670 / 4 / n * [1, 1, 1, 1, 24, 1, 1, 1, 1] - 7.5 * (np.arange(9) == 4)
    nodes, weights = np.polynomial.legendre.leggauss(4)

    def mean_in_bin(centre_nm):
        angles = np.arcsin(np.sqrt((nodes + 1) / 2) / 14 / 1.444)
        each = [
            [tmm.unpolarized_RT([1.444, *n, 1], [np.inf, *thickness_nm, np.inf], angle, nm)["T"] for angle in angles]
            for nm in centre_nm + 0.1 * nodes
        ]
        return weights @ each @ weights / 4

    bins = [0, 190, 200, 203, 206]
    wanted = list(map(mean_in_bin, recipe.illumination.wavelength_nm[bins]))
    assert recipe.with_filters(chosen[1:2]).curves()[0, bins] == pytest.approx(wanted, abs=0.001)


@pytest.mark.parametrize(
    ("tolerance", "spread_nm"),
    [
        ({"trim_nm": 0.2, "layer": 0.005, "index": 0.01, "run": 0.002}, 0.2),
        ({"run": 0.002}, 3.3),
        ({"index": 0.004}, 1.9),
    ],
)
def test_trimming_puts_the_peak_back_and_shared_errors_move_it(tolerance, spread_nm, rng):
    recipe = (
        builtin_recipe("builtin:wafer")
        .with_tolerance({"layer": 0, "etch_nm": 0, "trim_nm": "none"})
        .with_tolerance(tolerance)
    )
    family = recipe.families["wafer"]
    errors = family.draw(recipe, 40, rng)
    first, other = (peaks_nm(family.built(recipe, recipe.filters[step], errors)) for step in (0, 16))
    assert first.std() == pytest.approx(spread_nm, rel=0.1)
    assert (first - other).std() < 0.06


def test_as_built_agrees_with_a_brute_force_over_the_layers(wafer_design, rng):
    rows, designed = rows_of(wafer_design.out / "layers.csv"), Designed.of(Context(), wafer_design.out)
    layers, etches = ([row for row in rows if row["step"] == step] for step in ("deposit", "etch"))
    assert [row["step"] for row in rows].index("etch") == 5
    materials = tuple(Material.constant(float(row["n"])) for row in layers)
    opened = np.array([[str(strip) in row["strips"].split() for row in etches] for strip in wafer_design.strips])
    spacer, model, layout, squares = np.arange(9) == 4, designed.problem.models[0], designed.layout, []

    def film(thickness_nm):
        return Film(materials, tuple(thickness_nm), Material.constant(1.444))

    for _ in range(40):
        thickness_nm, wanted_nm = (
            np.array([float(row["thickness_nm"]) for row in layers]) * rng.normal(1, 0.005, 9),
            rng.normal(1670, 0.2),
        )
        for _ in range(3):
            thickness_nm += spacer * 1.85 * (wanted_nm - peaks_nm([film(thickness_nm)])[0])
        etched_nm = opened @ rng.normal([float(row["etch_nm"]) for row in etches], 0.2)
        curves = film_curves(
            [film(thickness_nm - spacer * one) for one in etched_nm], designed.problem.library.recipe.illumination
        )
        squares.append(
            squared_error(model.sensitivity_of(curves @ model.probes), np.arange(10), layout.pixels, layout.strips)
        )
    assert np.mean(squares) ** 0.5 == pytest.approx(wafer_design.as_built.rms, rel=0.05)
    assert wafer_design.as_built.without_steps["trimming"].rms > 2 * wafer_design.as_built.rms


def test_the_etches_over_each_strip_add_up_to_its_depth(wafer_design):
    (layout := klayout.db.Layout()).read(str(wafer_design.out / "mask.gds"))
    depths_nm = {
        int(row["mask"]): float(row["etch_nm"]) for row in rows_of(wafer_design.out / "layers.csv") if row["mask"]
    }
    for row in rows_of(wafer_design.out / "filters.csv"):
        middle = klayout.db.DPoint((int(row["strip"]) + 0.5) * 64 * 15, 100)
        over = (
            n
            for n in depths_nm
            for shape in layout.top_cell().shapes(layout.layer(n, 0))
            if shape.dbbox().contains(middle)
        )
        assert sum(map(depths_nm.get, over)) == pytest.approx(float(row["etched_nm"]))


def test_the_coater_is_told_what_to_accept(wafer_design):
    page, recipe = (
        (wafer_design.out / "design.html").read_text(encoding="utf-8"),
        read_recipe(wafer_design.out / "recipe.yaml"),
    )
    assert all(
        words in page for words in ("one coating run", "It needs trimming", "optical density", "each further step")
    )
    drawn = peaks_nm([recipe.family_of(one).film(recipe, one) for one in recipe.filters])
    for row, one, peak_nm in zip(rows_of(wafer_design.out / "acceptance.csv"), recipe.filters, drawn, strict=True):
        assert (row["name"], float(row["peak_nm"])) == (one.name, pytest.approx(peak_nm, abs=0.01))
        spread_nm = np.sqrt(0.2**2 + one.step.bit_count() * (0.2 * 0.54) ** 2)
        assert float(row["peak_nm_high"]) - float(row["peak_nm_low"]) == pytest.approx(3.29 * spread_nm, rel=0.2)
    assert [len(point.setting["steps"]) for point in wafer_design.steps][-2:] == [3, 4]


def test_a_folder_never_holds_a_mask_that_its_manifest_does_not_name(wafer_design):
    shutil.copytree(wafer_design.out, "d")
    keys = {"library": wafer_design.out.parent / "wafer.yaml", "size": 10, "uncertainty": "flight", "final_samples": 20}
    with brief_review():
        again = ofs.design(out="d", mask={"pixel_um": 1e5}, **keys)
    assert any("the earlier mask.gds is removed" in warning for warning in again.warnings)
    assert not Path("d/mask.gds").exists()
    assert '"pixel_um": 100000.0' in Path("d/manifest.json").read_text()


@brief_review()
def test_refinement_tunes_the_wafer_and_drops_a_needless_mask():
    Path("w.yaml").write_text(WAFER.replace("[3, 6, 12, 24]", "[4, 8, 24, 900]").replace("24H*", "8H*"))
    keys = {
        "library": "w.yaml",
        "size": 5,
        "tolerance": "none",
        "final_samples": 20,
        "constraints": {"require": ["w-1"]},
    }
    design = ofs.design(refine=True, jobs=1, out="d", **keys)
    family = read_recipe(Path("d/recipe.yaml")).families["w"]
    assert design.total < 0.7 * design.refinement.totals[0]
    assert (family.stack != "(HL)^2 8H* (LH)^2", len(family.masks_nm), family.tolerance) == (True, 3, {})
    assert "w-1" in design.names


@pytest.mark.parametrize("constraints", [{"exclude": ["w-1", "w-3*"]}, {"require": ["w-2"]}])
def test_dropping_a_mask_renames_no_filter_against_the_constraints(constraints):
    Path("w.yaml").write_text(WAFER.replace("[3, 6, 12, 24]", "[900, 4, 8, 24]").replace("24H*", "8H*"))
    keys = REAL | {"library": Path("w.yaml").resolve(), "size": 5, "tolerance": "none", "constraints": constraints}
    recipe, _, refinement = Refiner(config_of(**keys), problem_of(**keys), 1.0, Recipe.curves).refine()
    assert [one.name for one in recipe.filters] == [f"w-{step}" for step in range(0, 16, 2)]
    assert [recipe.filters[index].name for index in refinement.required] == constraints.get("require", [])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("H*", "H", "line 7: families.w.stack: a star must mark the one layer"),
        ("(LH)", "(L*H)", "marks 3"),
        ("12, 24]", "12, 2900]", "line 9: families.w.masks_nm: together they etch 2921 nm"),
        ("centre_nm: 1670", "centre_nm: [1660, 1670]", "line 8: families.w.centre_nm: a wafer has one centre"),
        ("[3, 6, 12, 24]", "4,5", "if 4,5 means 4.5"),
        ("[3, 6, 12, 24]", str([1] * 13), "the limit of 12"),
        (
            "    masks_nm: [3, 6, 12, 24]\n    tolerance: {layer: 0.005, etch_nm: 0.2, trim_nm: 0.2}\n",
            "",
            "give masks_nm",
        ),
    ],
)
def test_a_wafer_that_cannot_be_made_is_refused(cli, old, new, words):
    Path("w.yaml").write_text(WAFER.replace(old, new))
    assert words in cli("design --library w.yaml", status=2).err


def test_the_short_cuts_of_a_search_give_the_curves_of_solved_builds():
    for name, ids, tolerance in (
        ("builtin:wafer", np.arange(0, 112, 16), 0.03),
        ("builtin:films", np.arange(540, 720), 2e-3),
    ):
        library = problem_of(**FILMS | {"library": name}).library
        fabrication = Fabrication(library, 0.0)
        (column, (_, made)), *_ = reversed(Builds(fabrication, ids, 8, np.random.default_rng(0), True)._made.items())
        one, recipe = library.recipe.filters[ids[column]], fabrication.recipe
        solved = film_curves(recipe.family_of(one).built(recipe, one, made.errors[column]), recipe.illumination)
        assert 0 < np.abs(made.solve(column, tuple(made.errors[column])) - solved).max() < tolerance
