"""Designing for a recipe's tolerances, against builds that are solved one by one."""

import dataclasses
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import REAL, config_of, problem_of

import ofs
from ofs.data.computed import computed_library
from ofs.data.sources import load_atmosphere
from ofs.errors import InputError
from ofs.filters.reading import read_recipe
from ofs.filters.sampling import balanced_normals
from ofs.filters.slabs.built_curves import BuiltSlab
from ofs.optics.films.curve import film_curves
from ofs.optics.slabs.curve import slab_curve
from ofs.review import as_built
from ofs.selection import exact, fabrication
from ofs.simulator.linearized import squared_error
from tests.support import film_of, slab_of

HEAD = "f_number: 7\nmaterials: {H: 3.44, L: 1.444}\nsubstrate: L\naccuracy: coarse\nfamilies:\n"
FILMS = f"""{HEAD}
  one: {{stack: (HL)^3 2H (LH)^3, centre_nm: &all {{from: 1626, to: 1669, step: 1}}, tolerance: {{layer: 0.002}}}}
  two: {{stack: (HL)^3 2H (LH)^3 L (HL)^3 2H (LH)^3, centre_nm: *all, tolerance: {{layer: 0.002}}}}
"""
QUICK = {"samples": 2, "final_samples": 2}


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    (path := tmp_path_factory.mktemp("recipe") / "films.yaml").write_text(FILMS)
    return path


@pytest.fixture(scope="module")
def best(films):
    """For the recipe's tolerances, and as drawn."""
    folder = films.parent
    return {
        tolerance: ofs.optimize(
            "exchange",
            library=films,
            tolerance=tolerance,
            out=folder / tolerance,
            settings={"restarts": 2},
            **REAL,
            **QUICK,
        ).best.filters
        for tolerance in ("recipe", "none")
    }


def test_as_built_is_what_builds_that_are_solved_one_by_one_give(films, best, rng):
    problem, recipe = problem_of(library=films, **REAL), read_recipe(films)
    model, squares = problem.models[0], []
    drawn = [film_of(recipe, recipe.filters[index]) for index in best["recipe"]]
    curves = [
        film_curves(
            [
                dataclasses.replace(
                    film, thickness_nm=tuple(rng.normal(film.thickness_nm, np.multiply(film.thickness_nm, 0.002)))
                )
                for _ in range(500)
            ],
            recipe.illumination,
        )
        for film in drawn
    ]
    probed, own = np.array(curves) @ model.probes, np.arange(16)
    for _ in range(4000):
        build = model.sensitivity_of(probed[own, rng.integers(500, size=16)])
        squares.append(squared_error(build, own, np.full(16, 40.0)))
    built = ofs.error_budget(best["recipe"], library=films, **QUICK).as_built
    assert built.rms == pytest.approx(math.sqrt(np.mean(squares)), rel=0.04)
    assert built.p90 == pytest.approx(math.sqrt(np.percentile(squares, 90)), rel=0.06)


def test_a_design_for_the_tolerances_is_worse_as_drawn_and_better_as_built(films, best):
    robust, drawn = (ofs.error_budget(best[key], library=films, **QUICK) for key in ("recipe", "none"))
    assert drawn.total < robust.total
    assert robust.as_built.rms < 0.9 * drawn.as_built.rms
    assert drawn.as_built.tolerances[0].family == "two"


def test_the_config_replaces_a_recipes_tolerances(films, best, monkeypatch):
    for name in ("_FRESH_BUILDS", "_FRESH_BUILDS_FOR_TOLERANCES"):
        monkeypatch.setattr(as_built, name, 200)

    def budget(**keys):
        return ofs.error_budget(best["none"], library=films, **QUICK, **keys)

    assert budget(tolerance="none").as_built is None
    tiny = budget(tolerance={"layer": 1e-7})
    assert tiny.as_built.rms == pytest.approx(tiny.total, rel=1e-3)
    shifted, both = budget(tolerance="none", fabrication_nm=0.5), budget(tolerance={"layer": 1e-7}, fabrication_nm=0.5)
    assert both.as_built.rms == pytest.approx(shifted.as_built.rms, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tolerance": {"width_nm": 1}}, "is a tolerance of slabs, and the library has none"),
        ({"tolerance": {"layer": 0.01}, "library": None}, "use fabrication_nm"),
        ({"tolerance": 0.01}, "should be recipe, none, or deviations"),
        ({"tolerance": {"layer": 0.01}, "algo": "random"}, "tolerance needs the model"),
    ],
)
def test_a_tolerance_that_would_have_no_effect_is_refused(films, keys, words):
    with pytest.raises(InputError, match=words):
        ofs.optimize(**{"algo": "exact", "library": films} | keys)


def test_a_black_box_algorithm_takes_the_filters_as_drawn(films):
    found = [ofs.optimize("random", library=films, budget=3, tolerance=key, **QUICK).best for key in ("recipe", "none")]
    assert found[0].objective == found[1].objective


def test_a_search_goes_on_over_more_builds_of_a_shortlist_and_says_so(films, monkeypatch):
    monkeypatch.setattr(exact, "_SHORTLIST", 36)
    monkeypatch.setattr(fabrication, "_SHORTLIST_BUILDS", 96)
    keys = {"constraints": {"require": [3], "exclude": ["two-*"]}, "size": 12, "settings": {"nodes": 2}}
    found = ofs.optimize("exact", library=films, **keys, **REAL, **QUICK).best
    sample = found.details["sampled_builds"]
    assert (sample["builds"], found.details["proven"]) == (96, False)
    assert 36 <= sample["shortlist"] < 44
    assert 3 in found.filters
    assert all(name.startswith("one-") for name in found.names)
    built = ofs.error_budget(found.filters, library=films, **QUICK).as_built
    assert not built.tail_decides  # else no two samples would agree
    assert built.rms == pytest.approx(math.sqrt(sample["linearized"]), rel=0.1)


def test_a_tree_that_cannot_close_over_builds_is_cut_short_unless_nodes_are_asked_for(films, monkeypatch):
    monkeypatch.setattr(exact, "_SHORTLIST", 20)
    keys = {"library": films, "size": 4, **REAL, **QUICK}
    usual, asked = (ofs.optimize("exact", settings=given, **keys).best.details for given in ({}, {"nodes": 30}))
    assert usual["sampled_builds"]["gap"] > 1
    assert usual["nodes"] < asked["nodes"] == 2 * 30


def test_a_balanced_sample_gives_every_sum_its_spread(rng):
    sample = balanced_normals(64, 27, rng)
    assert sample.mean(axis=0) == pytest.approx(0, abs=1e-12)
    assert sample.T @ sample / 64 == pytest.approx(np.eye(27), abs=1e-12)


def slabs(tolerance):
    family = "{slab: {material: H, thickness_nm: %s}, shape: circle, lattice_nm: 840, width_nm: 280, tolerance: %s}"
    films = {"a": 415, "b": 415, "c": 415.000001}
    lines = (f"  {name}: {family % (thickness, tolerance)}\n" for name, thickness in films.items())
    Path("slabs.yaml").write_text(f"window_nm: [1646, 1660]\n{HEAD}{''.join(lines)}")
    return read_recipe(Path("slabs.yaml"))


def test_a_built_slab_is_close_to_one_that_is_solved_with_all_its_errors():
    recipe = slabs("{}")
    slab = slab_of(recipe, recipe.filters[0])
    solve = partial(slab_curve, illumination=recipe.illumination, accuracy=recipe.accuracy)
    drawn = solve(slab)
    built = BuiltSlab(slab, drawn, recipe.illumination, {"thickness_nm": 1, "index": 0.002, "width_nm": 2})
    errors = {"thickness_nm": np.array([0, 1.2]), "index": np.array([0, 0.5]), "width_nm": np.array([0, -1.0])}
    unchanged, changed = built.curves(errors, np.zeros(2))
    solved = solve(
        dataclasses.replace(slab, thickness_nm=416.2, width_nm=278, material=slab.material.with_index_error(0.001))
    )
    assert unchanged == pytest.approx(drawn, abs=1e-9)
    assert np.abs(solved - drawn).max() > 0.3
    assert np.abs(changed - solved).mean() < 0.1 * np.abs(drawn - solved).mean()


@pytest.mark.parametrize(
    ("tolerance", "shared"), [("{thickness_nm: 1}", True), ("{index: 0.002}", True), ("{width_nm: 1}", False)]
)
def test_slabs_on_one_film_share_its_thickness_and_index(tolerance, shared, rng):
    recipe = slabs(tolerance)
    ramp = np.tile(np.linspace(0.1, 0.9, recipe.illumination.bins), (3, 1))
    problem = ofs.Problem(config_of(), computed_library("ramps", recipe, ramp), load_atmosphere(None))
    (builds,) = problem.fabrication(config_of()).for_design(problem.models, np.arange(3), rng)
    first, on_the_same_film, on_another = np.array([build.signal for build in builds]).T
    assert np.allclose(first, on_the_same_film) == shared
    assert abs(np.corrcoef(first, on_another)[0, 1]) < 0.4
