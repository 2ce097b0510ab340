"""Building a library: its folder, resuming, shards, processes, and studies."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support import finish, rows_of, snapshot, start, wait_for

import ofs
from ofs.data.sources import load_library
from ofs.filters.reading import read_recipe
from ofs.filters.recipe import Recipe

FILMS = """\
window_nm: [1660, 1669.8]
f_number: 7
materials: {H: si.csv, L: 1.444}
substrate: L
families:
  narrow one: {stack: (HL)^3 2H (LH)^3, centre_nm: {from: 1660, to: 1670, step: 0.02}, tolerance: {layer: 0.001}}
  "1.50": {stack: 2H, centre_nm: 1665}
"""
SLAB = "  holes: {slab: {material: H, thickness_nm: 415}, shape: circle, lattice_nm: 640, width_nm: 200}\n"
BUILD = "build-library recipe.yaml --out"


@pytest.fixture(autouse=True)
def _recipe(_own_folder):
    Path("si.csv").write_text("wavelength_nm,n,k\n1500,3.48,0\n1665.03,3.44,0.00001\n1700,3.43,0\n")
    Path("recipe.yaml").write_text(FILMS)


def test_the_folder_has_the_curves_and_the_geometry_and_stands_alone(cli):
    Path("recipe.yaml").write_text(f"accuracy: coarse\n{FILMS}{SLAB}")
    recipe = read_recipe(Path("recipe.yaml"))
    assert cli(BUILD, "made --json").json["families"] == {"narrow one": 501, "1.50": 1, "holes": 1}
    Path("si.csv").unlink()
    Path("made").rename("moved")
    assert {path.name for path in Path("moved").iterdir()} == {
        *("curves.csv", "filters.csv", "recipe.yaml", "ofs-library.json")
    }
    filters, curves = rows_of("moved/filters.csv"), rows_of("moved/curves.csv")
    assert list(curves[0]) == ["wavelength_nm", *(row["name"] for row in filters)]
    assert list(filters[1].values()) == ["narrow one-1660.02", "narrow one", "1660.02", "", "", ""]
    assert list(filters[-1].values()) == ["holes-circle-640-200", "holes", "", "circle", "640.0", "200.0"]
    library = load_library(Path("moved"))
    assert (library.recipe, library.recipe.coarse) == (recipe, True)
    assert library.transmission == pytest.approx(recipe.curves(), abs=1e-6)
    assert load_library(Path("moved/curves.csv")).transmission == pytest.approx(library.transmission, abs=1e-8)
    assert "f/7" in cli("describe --library moved").out


def test_shards_processes_and_python_give_the_same_files(cli):
    assert ofs.build_library("recipe.yaml", out="python").fingerprint == load_library(Path("recipe.yaml")).fingerprint
    assert not cli(BUILD, "shards --shard 1/2 --json").json["complete"]
    assert "not finished" in cli("describe --library shards", status=2).err
    assert cli(BUILD, "shards --shard 2/2 --json").json["complete"]
    cli(BUILD, "pool --jobs 2")
    python, shards, pool = ({p.name: b for p, b in snapshot(out).items()} for out in ("python", "shards", "pool"))
    assert python == shards == pool


def test_what_was_solved_before_a_kill_is_not_solved_again(cli, monkeypatch):
    Path("recipe.yaml").write_text(FILMS.replace("^3", "^4").replace("0.02", "0.005"))
    process = start(f"{BUILD} made")
    wait_for(lambda: any(Path("made/unfinished").glob("part-*")))
    process.kill()
    finish(process, -9)
    kept, solved, solve = len(list(Path("made/unfinished").glob("part-*"))), [], Recipe.curves
    monkeypatch.setattr(Recipe, "curves", lambda recipe: solved.append(recipe) or solve(recipe))
    cli(BUILD, "made")
    cli(BUILD, "made")
    assert len(solved) == 8 - kept
    expected = solve(read_recipe(Path("recipe.yaml")))
    assert load_library(Path("made")).transmission == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["curves.csv", "filters.csv", "recipe.yaml", "ofs-library.json"])
def test_a_damaged_file_is_refused_and_then_restored(cli, name):
    cli(BUILD, "made")
    before, path = snapshot("made"), Path("made", name)
    path.write_bytes(before[path][:-30])
    assert "made" in cli("describe --library made", status=2).err
    cli(BUILD, "made")
    assert snapshot("made") == before


def test_a_folder_with_other_work_is_left_alone(cli):
    cli(BUILD, "made")
    Path("mine").mkdir()
    shutil.copy("si.csv", "mine/curves.csv")
    before = snapshot("made") | snapshot("mine")
    assert "holds other files" in cli(BUILD, "mine", status=2).err
    Path("recipe.yaml").write_text(FILMS.replace("f_number: 7", "f_number: 5.7"))
    assert "f_number is 7.0, not 5.7" in cli(BUILD, "made", status=2).err
    assert snapshot("made") | snapshot("mine") == before


def test_a_study_is_checked_whole_before_its_library_is_built(cli):
    study = "library: mine\njobs:\n- {job: build-library, name: mine, recipe: recipe.yaml}\n"
    study += "- {job: simulate, samples: 10, selections: [[1, 100, 200, 300, 400, LAST]]}\n"
    Path("study.yaml").write_text(study.replace("LAST", "502"))
    assert "ids run from 0 to 501" in cli("run study.yaml --out study", status=2).err
    assert not Path("study").exists()
    Path("study.yaml").write_text(study.replace("LAST", "500"))
    built, simulated = (job["result"] for job in cli("run study.yaml --out study --json").json["jobs"])
    alone = ofs.simulate([1, 100, 200, 300, 400, 500], library=built["out"], samples=10)
    assert np.isclose(simulated["results"][0]["linearized"], alone.linearized)
