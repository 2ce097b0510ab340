"""`ofs design --refine`: on films, which solve in milliseconds, and on a few slabs at a low resolution."""

import csv
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review

import ofs
from ofs.data.computed import builtin_recipe
from ofs.designing.refine import rounds, shifts
from ofs.experiment import solving
from ofs.filters.neighbours import Span
from ofs.filters.slabs.family import SlabGeometry
from ofs.optics.illumination import Illumination
from ofs.optics.slabs import resolution
from ofs.optics.slabs.curve import slab_curve
from ofs.optics.slabs.resolution import Resolution
from ofs.review import review
from tests.support import slab_of

FILMS = """
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  cavity:
    stack: (HL)^3 2H (LH)^3 L (HL)^3 2H (LH)^3
    centre_nm: {from: 1626, to: 1668, step: STEP}
"""
SLABS = """
window_nm: [1655, 1669.8]
f_number: null
materials: {H: 3.44, L: 1.444}
substrate: L
accuracy: coarse
families:
  holes: {slab: {material: H, thickness_nm: 415}, shape: circle, lattice_nm: [820, 840, 860], width_nm: [240, 280]}
"""
REAL = "--set spectral_model=resolved --set uncertainty=typical --set retrieval.method=optimal"
QUICK = "--size 8 --jobs 1 --set final_samples=20 --json"


@pytest.fixture(autouse=True)
def _less_work(monkeypatch):
    """Without the review's searches for other sizes, and with fewer passes of column generation."""
    monkeypatch.setattr(review, "possible_sizes", lambda *_: [])
    monkeypatch.setattr(shifts, "_PASSES", 2)


def films(step_nm):
    Path(name := f"films-{step_nm}.yaml").write_text(FILMS.replace("STEP", str(step_nm)))
    return name


def listed(folder):
    with Path(folder, "filters.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def nearest(recipe, one, step_nm, shift_nm, wider_by=0.0):
    span = Span.of(list(recipe.by_family()[one.family].values()), step_nm)
    return recipe.family_of(one).nearest(recipe, one, span, shift_nm, wider_by)


def test_refining_a_sparse_grid_of_films_reaches_the_best_of_a_dense_one(cli):
    refined = cli(f"design --library {films(3)} --refine --round-to 0.25 --out a {QUICK}")
    dense = cli(f"optimize --algo exact --library {films(0.25)} --size 8 --set final_samples=20 --json", REAL).json
    best = dense["runs"][0]["linearized"] ** 0.5
    assert best * (1 - 1e-4) <= refined.json["total"] < best * 1.02 < refined.json["refinement"]["totals"][0]
    assert all(float(row["centre_nm"]) % 0.25 == 0 for row in listed("a"))
    assert "covers only the" in Path("a/design.html").read_text(encoding="utf-8")

    # The folder stands alone, and its ids are those of the refined library.
    shutil.move("a", "moved")
    Path(films(3)).unlink()
    (judged,) = cli("error-budget moved --samples 2 --json").json["results"]
    assert (judged["names"], judged["total"]) == (refined.json["names"], pytest.approx(refined.json["total"]))
    cli("build-library moved/recipe.yaml --out rebuilt")
    assert ofs.error_budget("moved", library="rebuilt", samples=2).total == pytest.approx(judged["total"], rel=1e-4)


def test_constraints_hold_for_refined_filters(cli):
    constraints = "--set constraints.require=cavity-1629 --set constraints.exclude=cavity-1665"
    found = cli(f"design --library {films(3)} --refine --round-to 1 {constraints} --out a {QUICK}").json
    names = [row["name"] for row in listed("a/refined-library")]
    assert "cavity-1629" in found["names"]
    assert "cavity-1665" not in names
    assert {"cavity-1664", "cavity-1666"} & set(names)


@brief_review()
def test_coarse_slabs_are_solved_again_and_a_stopped_refinement_resumes(cli, monkeypatch):
    monkeypatch.setitem(resolution._USUAL, "coarse", Resolution(2.3, 0, 8, 1e-3))
    monkeypatch.setitem(resolution._USUAL, "fine", Resolution(3.0, 0, 8, 1e-3))
    monkeypatch.setattr(rounds, "_LEAST_IMPROVEMENT", 1.0)  # two rounds in each stage
    Path("slabs.yaml").write_text(SLABS)
    cli("build-library slabs.yaml --out slabs")
    solve, solved = solving._solve_part, []

    def stopping_once(recipe, filters, *rest):
        solved.append((recipe.accuracy, *filters))
        if len(solved) == 30:
            raise KeyboardInterrupt
        return solve(recipe, filters, *rest)

    monkeypatch.setattr(solving, "_solve_part", stopping_once)
    command = f"design --library slabs --refine --out a {QUICK} --size 4"
    cli(command, status=130)
    found = cli(command).json
    assert len(set(solved)) == len(solved) - 1 == found["refinement"]["solved"]
    assert {("fine", name) for name in found["names"]} <= {(accuracy, one.name) for accuracy, one in solved}
    assert found["total"] < found["refinement"]["totals"][0]
    assert not [warning for warning in found["warnings"] if "coarse" in warning]
    for row in listed("a"):
        assert float(row["lattice_nm"]) in range(820, 861)
        assert float(row["width_nm"]) in range(240, 281)
    assert not Path("a/unfinished").exists()
    assert (cli(command).json["total"], len(solved)) == (found["total"], found["refinement"]["solved"] + 1)


@pytest.mark.parametrize("shift_nm", [-8, 5])
def test_a_neighbour_moves_a_resonance_by_about_the_shift_that_was_asked_for(shift_nm):
    recipe, light = builtin_recipe("builtin:slabs"), Illumination(1635.0, 0.2, 175, None)
    start = SlabGeometry("holes", "circle", 840.0, 280.0)
    pair = start, next(nearest(recipe, start, None, shift_nm))
    zeros = [slab_curve(slab_of(recipe, one), light, Resolution(5, 0, 4, 1e-3)).argmin() for one in pair]
    assert np.diff(light.wavelength_nm[zeros]) == pytest.approx(shift_nm, rel=0.25)


def test_neighbours_keep_to_the_ranges_and_the_fill_of_their_family():
    recipe = builtin_recipe("builtin:slabs")
    near = nearest(recipe, SlabGeometry("holes", "square", 1200.0, 920.0), 5.0, 20, wider_by=0.1)
    for one in itertools.islice(near, 50):
        assert (one.lattice_nm <= 1200, one.width_nm <= 920, one.lattice_nm % 5, one.width_nm % 5) == (True, True, 0, 0)
        least, most = recipe.family_of(one).fill
        assert least <= one.width_nm / one.lattice_nm <= most


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--refine", "has no recipe"),
        ("--refine --sweep size=8,16", "cannot be combined with --sweep"),
        ("--round-to 2", "has no effect without it"),
        ("--refine --round-to 0", "--round-to"),
    ],
)
def test_what_cannot_be_refined_is_refused_before_any_work(cli, flags, cause):
    assert cause in cli(f"design {flags}", status=2).err
    assert not Path("runs").exists()


def test_a_study_cannot_judge_a_refined_design_by_the_ids_of_its_first_library(cli):
    jobs = "- {job: design, refine: true, size: 8}\n- {job: error-budget, selections: [design]}"
    Path("study.yaml").write_text(f"library: {films(3)}\njobs:\n{jobs}")
    assert "known only once it has run" in cli("run study.yaml", status=2).err
