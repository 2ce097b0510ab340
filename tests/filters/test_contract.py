"""What every kind of family must do. A new kind adds one example here."""

import dataclasses
import gc
import pickle
import re
import weakref
from pathlib import Path

import numpy as np
import pytest
from pydantic import TypeAdapter
from support import ROOT

from ofs.data.computed import builtin_recipe, computed_library, read_library_folder
from ofs.filters.kinds import KINDS
from ofs.filters.neighbours import Span
from ofs.filters.reading import read_recipe
from ofs.filters.recipe import Recipe
from ofs.jobs.build_library import BuildLibrary
from ofs.selection.fabrication import Builds, Fabrication
from ofs.views.hand_off import layers_csv

EXAMPLES = {
    "thin films": "{stack: (HL)^2 8H (LH)^2, centre_nm: [1649, 1652]}",
    "slabs": "{slab: {material: H, thickness_nm: 415}, shape: circle, lattice_nm: [600, 620], width_nm: 300}",
    "stepped films": "{stack: (HL)^2 8H* (LH)^2, centre_nm: 1652, masks_nm: [2]}",
}
TOP = "window_nm: [1646, 1654]\nf_number: null\naccuracy: coarse\nmaterials: {H: 3.44, L: 1.444}\nsubstrate: L\n"


@pytest.fixture(scope="module", params=KINDS, ids=lambda kind: kind.PLURAL)
def library(request, tmp_path_factory):
    (path := tmp_path_factory.mktemp("kind") / "recipe.yaml").write_text(
        f"{TOP}families:\n  f: {EXAMPLES[request.param.PLURAL]}\n"
    )
    recipe = read_recipe(path).with_tolerance({name: one.most / 200 for name, one in request.param.TOLERANCES.items()})
    assert type(recipe.families["f"]) is request.param
    return computed_library("test", recipe, recipe.curves())


def test_curves_are_transmissions_that_do_not_depend_on_their_company(library):
    recipe, curves = library.recipe, library.transmission
    assert len(set(library.names)) == len(curves) == 2
    assert 0 <= curves.min() < curves.max() <= 1
    np.testing.assert_allclose(recipe.with_filters(recipe.filters[1:]).curves(), curves[1:], atol=1e-12)


def test_it_reads_back_from_a_folder_a_record_and_a_pickle(library):
    BuildLibrary(recipe := library.recipe, Path("out")).store(library.transmission)
    stored = TypeAdapter(Recipe).validate_python(dataclasses.asdict(recipe))
    for again in (read_library_folder(Path("out")).recipe, stored, pickle.loads(pickle.dumps(recipe))):
        assert (again, again.fingerprint) == (recipe, recipe.fingerprint)


def test_builds_repeat_and_every_tolerance_acts(library):
    def built(only=None, **changes):
        builds = Fabrication(library, 0.0, changes).fresh(np.arange(2), 8, np.random.default_rng(0))
        return builds.times([np.eye(library.transmission.shape[1])], only)[0]

    np.testing.assert_array_equal(built(), built())
    tiny = dict.fromkeys(library.recipe.families["f"].TOLERANCES, 1e-9)
    np.testing.assert_allclose(built(**tiny), np.tile(library.transmission, (8, 1, 1)), atol=2e-3)
    kinds = library.recipe.families["f"].TOLERANCES
    for one in library.recipe.tolerances:  # a step such as trimming may undo another error
        without_steps = {name: "none" for name, kind in kinds.items() if kind.step and name != one.name}
        assert np.ptp(built(one, **without_steps), axis=0).max() > 1e-7
    assert library.recipe.families["f"].spread_nm(library.recipe, library.recipe.filters[1]) > 0


@pytest.mark.parametrize("to_compare", [False, True])
def test_builds_are_freed_without_the_garbage_collector(library, to_compare, rng):
    builds = Builds(Fabrication(library, 0.0), np.arange(2), 8, rng, to_compare)
    builds.times([np.ones((library.transmission.shape[1], 1))])
    made = weakref.ref(builds._made[0][1])
    gc.disable()
    try:
        del builds
        assert made() is None
    finally:
        gc.enable()


def test_it_can_be_refined_into_what_can_be_made(library):
    recipe, family, one = library.recipe, library.recipe.families["f"], library.recipe.filters[0]
    neighbour = next(family.nearest(recipe, one, Span.of(recipe.filters, None), 1.0, 0.0), None)
    others = [recipe.with_filters([neighbour])] if neighbour else []
    others += [recipe.with_family("f", changed) for changed in family.small_changes(0.5, None)]
    assert others
    assert all(other.fingerprint != recipe.fingerprint and not any(map(other.fault, other.filters)) for other in others)


def test_the_lab_is_told_how_to_make_it(library):
    recipe, family = library.recipe, library.recipe.families["f"]
    etches = [etch for one in recipe.filters for etch in family.etches(one)]
    assert etches or layers_csv(recipe, [0, 1])
    assert {etch.layer for etch in etches} <= set(family.mask_layers("f"))
    assert family.sketch(recipe, recipe.filters[0]).patches


def test_no_code_outside_knows_the_kinds():
    names = "|".join(one.__name__ for kind in KINDS for one in (kind, kind.FILTER))
    outside = (path for path in (ROOT / "ofs").rglob("*.py") if "filters" not in path.relative_to(ROOT / "ofs").parts)
    assert not [
        path for path in outside if re.search(rf"\b({names})\b|filters\.(films|slabs|stepped)\b", path.read_text())
    ]


def test_fingerprints_last():
    assert builtin_recipe("builtin:films").fingerprint == "161a92ed205bccc5"
    assert builtin_recipe("builtin:wafer").fingerprint == "72b5d5f8657f9259"
