"""Libraries and designs that release 0.3 wrote open, resume, and keep their numbers."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review
from support import ROOT, rows_of

import ofs
from ofs.data.computed import read_library_folder
from ofs.filters.reading import read_recipe

KEYS = {"library": "library", "size": 5, "final_samples": 50}
REFINED = {"tolerance": "none", "refine": True, "jobs": 1}


@pytest.fixture(autouse=True)
def _stored(_own_folder):
    shutil.copytree(ROOT / "tests/stored/release-0.3", ".", dirs_exist_ok=True)


def stored_design(name):
    return json.loads(Path(name, "result.json").read_text())["rows"][0]


def test_a_library_opens_and_a_half_built_one_is_finished():
    np.testing.assert_allclose(
        read_library_folder(Path("library")).transmission, read_recipe(Path("films.yaml")).curves(), atol=1e-6
    )
    (part,) = Path("half-built/unfinished").iterdir()
    np.save(part, np.full(np.load(part).shape, 0.125))
    assert (ofs.build_library("many.yaml", out="half-built").transmission[-1] == 0.125).all()


def test_curves_of_a_mended_solver_do_not_pass_for_the_old_ones(caplog):
    old, recipe = read_library_folder(Path("evanescent")), read_recipe(Path("steep.yaml"))
    assert "an earlier ofs solved it" in caplog.text
    assert np.abs(old.transmission - recipe.curves()).max() > 0.01
    assert old.fingerprint != recipe.fingerprint


@pytest.mark.parametrize(("name", "keys"), [("design", {}), ("refined", REFINED)])
def test_a_design_opens_and_keeps_the_order_that_the_lab_has(name, keys):
    before, listed = stored_design(name), rows_of(f"{name}/filters.csv")
    design = ofs.design(out=name, **KEYS, **keys)
    assert (design.total, design.strips) == (before["total"], list(range(5)))
    assert rows_of(f"{name}/filters.csv") == [row | {"strip": str(place)} for place, row in enumerate(listed)]
    assert any("keep the order of the ids" in warning for warning in design.warnings)
    assert ofs.error_budget(name, samples=2, tolerance="none").strips == design.strips


@brief_review()
def test_the_same_design_is_made_anew():
    before, design = stored_design("design"), ofs.design(out="new", **KEYS)
    assert (design.filters, design.total) == (before["filters"], pytest.approx(before["total"]))
    assert design.as_built.rms == pytest.approx(before["as_built"]["rms"], rel=1e-6)
