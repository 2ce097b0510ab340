"""With tolerances, every figure of a review is as built. And what a design's files and scans are held to."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review
from support import FILM_DESIGN, FILMS, QUICK, REAL, ROOT, config_of, problem_of, write_library

import ofs
from ofs.data.grid import Grid
from ofs.data.sources import load_library
from ofs.data.spectra.own_tables import remark_for
from ofs.designing.layout import Layout
from ofs.filters.reading import read_recipe
from ofs.review.assessor import Assessor
from ofs.review.build_errors import BuildErrors
from ofs.review.findings import Review
from ofs.simulator.linearized import linearize
from ofs.store.records import Record
from ofs.views.budget_sheets import answer
from ofs.views.design_verdict import in_brief

SMALL = (ROOT / "tests/stored/release-0.3/films.yaml").read_text()


@pytest.mark.parametrize("method", ["optimal", "least-squares"])
def test_builds_in_a_batch_are_those_taken_one_by_one(method, rng):
    keys = FILMS | {"uncertainty": "flight", "retrieval": {"method": method}, "fabrication_nm": 0.3}
    keys |= {"scenes": [{}, {"albedo": 0.17}], "aggregate": "worst"}
    problem = problem_of(**keys)
    layout = Layout.of(problem, np.array(FILM_DESIGN))
    builds = problem.fabrication(config_of(**keys)).fresh(layout.filters, 5, rng)
    errors, cases, every = BuildErrors.of(problem, layout, builds), builds.sensitivities(problem.models), np.arange(16)

    def worst_scenes_mean(kept):
        fits = [[linearize(one, kept, layout.pixels[kept], layout.strips[kept]) for one in scene] for scene in cases]
        return math.sqrt(max(np.mean([fit.objective for fit in scene]) for scene in fits))

    assert math.hypot(*errors.sources().values()) == pytest.approx(errors.total) == worst_scenes_mean(every)
    assert errors.without_each()[[0, 9]] == pytest.approx(
        [worst_scenes_mean(np.delete(every, lost)) for lost in (0, 9)]
    )


def test_the_standard_error_is_the_scatter_between_seeds():
    problem = problem_of(**FILMS)
    layout = Layout.of(problem, np.array(FILM_DESIGN))
    found = [
        Assessor(config_of(**FILMS, fabrication_nm=0.5, seed=seed), problem).assess(layout).over_builds
        for seed in range(12)
    ]
    assert 0.3 < np.std([one.rms for one in found], ddof=1) / np.mean([one.standard_error for one in found]) < 1.6


def test_all_advice_is_as_built(wafer_design):
    built = wafer_design.as_built
    assert math.hypot(*built.sources.values()) == pytest.approx(built.rms) == wafer_design.in_flight
    assert min(built.without) > built.rms
    assert all(point.as_built for point in wafer_design.sizes)
    assert min(one.as_built for one in wafer_design.substitutes) > 0.98 * built.rms
    (own,) = (one for one in wafer_design.other_scenes if (one.albedo, one.solar_zenith_deg) == (0.15, 70))
    assert (own.as_built, own.total) == pytest.approx((built.rms, wafer_design.total))


def test_a_tail_that_decides_is_not_the_headline(wafer_design):
    heavy = replace(
        wafer_design, as_built=replace(wafer_design.as_built, rms=1.3, median=0.2, p90=0.4, standard_error=0.6)
    )
    said = answer(heavy, config_of())
    assert said.index("20.00% in the median") < said.index("40.00% at the 90th") < said.index("130.00% ± 60.00%")
    review = replace(Review.of_record(Record.load(wafer_design.out), wafer_design.out), design=heavy)
    advice = " ".join(in_brief(review, config_of()))
    assert ("worse than the baseline" in advice, "tighter tolerances" in advice, "brighter" in advice) == (1, 1, 0)


@brief_review()
def test_refinement_obeys_patterns_and_the_first_screen_holds_the_answer(cli):
    Path("films.yaml").write_text(SMALL)
    flags = "--size 5 --refine --jobs 1 --set tolerance.layer=0.0001 --set final_samples=20"
    said = cli("design --library films.yaml --out d", flags, "--set constraints.exclude=[a-1666*]").out
    refined = read_recipe(Path("d/refined-library/recipe.yaml")).filters
    assert len(refined) > 10
    assert not [one for one in refined if one.name.startswith("a-1666")]
    assert read_recipe(Path("d/recipe.yaml")).families["a"].tolerance == {"layer": 0.0001}
    assert len(said.splitlines()) < 20
    assert all(words in said for words in ("kg/h", "The largest sources as built", "To improve it", "d/design.html"))


def test_bins_that_no_filter_passes_change_nothing():
    films = problem_of(**FILMS).library
    curves, names = films.transmission[FILM_DESIGN], [f"f{index}" for index in FILM_DESIGN]
    write_library("own.csv", films.wavelength_nm, curves, names)
    write_library("padded.csv", (1600 + 0.2 * np.arange(400)).round(6), np.pad(curves, ((0, 0), (125, 50))), names)
    own, padded = (
        ofs.error_budget(list(range(16)), library=name, samples=2).total for name in ("own.csv", "padded.csv")
    )
    assert padded == pytest.approx(own)


def test_a_folder_that_was_begun_with_dark_ends_keeps_them():
    films = problem_of(**FILMS).library
    curves, keys = np.pad(films.transmission[FILM_DESIGN], ((0, 0), (100, 0))), REAL | QUICK | {"size": 6, "budget": 3}
    keys["library"] = write_library("padded.csv", (1605 + 0.2 * np.arange(325)).round(6), curves, "abcdefghijklmnop")
    with pytest.MonkeyPatch.context() as release_3:
        release_3.setattr(Grid, "without_dark_ends", lambda grid, _: grid)
        old = ofs.optimize("random", out="old", **keys).best
    assert ofs.error_budget("old", samples=2).linearized == pytest.approx(old.linearized)
    added = ofs.optimize("random", out="old", runs=2, **keys).runs[1]
    assert added.linearized == pytest.approx(problem_of(**keys).linearized(added.selection))
    assert ofs.optimize("random", out="new", **keys).config.grid.window_nm == (1625, 1669.8)


@pytest.mark.parametrize(
    ("outside", "every", "words"), [(0, 1, None), (0.4, 1, "optical density"), (0, 8, "too coarse")]
)
def test_a_scan_that_leaks_or_is_coarse_is_warned_of(wafer_design, outside, every, words):
    own = load_library(wafer_design.out / "curves.csv")
    wider = np.pad(own.transmission, ((0, 0), (40, 40)), constant_values=outside)
    write_library("scan.csv", (1632 + 0.2 * np.arange(230)).round(6)[::every], wider[:, ::every], own.names)
    warnings = ofs.error_budget(wafer_design.out, library="scan.csv", uncertainty="typical", samples=2).warnings
    about_the_scan = [warning for warning in warnings if warning.startswith("scan.csv")]
    assert [words in warning for warning in about_the_scan] == ([True] if words else [])


def test_a_library_is_found_where_it_moved_with_its_design():
    shutil.copytree(ROOT / "tests/stored/release-0.3", "moved")
    assert ofs.error_budget("moved/design", samples=2, tolerance="none").total
    shutil.rmtree("moved/library")
    shutil.copytree("moved/evanescent", "moved/library")
    with pytest.raises(ofs.InputError, match="no longer at"):
        ofs.error_budget("moved/design")


@pytest.mark.parametrize("name", ["dB", "OD", "wavelength", "T (dB)", "7", "absorbance"])
def test_a_librarys_curves_read_back_whatever_its_family_is_called(name):
    Path("r.yaml").write_text(SMALL.replace("  a:", f"  '{name}':"))
    built = ofs.build_library("r.yaml", out="out")
    again = load_library(Path("out/curves.csv"))
    assert again.names == built.names
    np.testing.assert_allclose(again.transmission, built.transmission, rtol=1e-6)


def test_only_names_that_would_be_misread_get_a_remark_above_the_titles():
    for names, is_misread in ((["1.50-1660", "narrow (one)-3"], False), (["a", "OD"], True), (["dB-1", "dB-2"], True)):
        assert bool(remark_for(",".join(["wavelength_nm", *names]), names)) == is_misread
