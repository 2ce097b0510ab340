"""Checks of the slab solver that take minutes. `make test-slabs` runs them, and installs fmmax for them."""

from dataclasses import replace

import numpy as np
import pytest
from support import write_library
from test_slabs import CONE, assert_matches_reference, slab, zero_nm

import ofs
from ofs.data.computed import builtin_library
from ofs.optics.materials import Material
from ofs.optics.slabs.curve import slab_curve
from ofs.optics.slabs.resolution import resolution_for
from ofs.optics.slabs.sweep import cone_samples
from tests.support import slab_of

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("light", ["parallel", "f/7"])
@pytest.mark.parametrize("name", ["circle-920-520", "circle-840-280", "square-920-480"])
def test_fine_curves_match_the_reference(shared, name, light):
    assert_matches_reference(shared, f"{name} {light}")


@pytest.mark.parametrize(
    ("one", "converged_nm"), [(slab("circle", 920, 520), 1673.7), (slab("square", 920, 480), 1677.1)]
)
def test_fine_zeros_lie_where_a_converged_solver_puts_them(one, converged_nm):
    assert zero_nm(one, converged_nm, "fine") == pytest.approx(converged_nm, abs=0.5)


@pytest.mark.parametrize(
    ("one", "f_number"),
    [
        (slab("circle", 920, 520), 7.0),
        (slab("cross", 720, 480), 4.0),
        (slab("cross-hw", 800, 560), 7.0),
        (slab("octagon", 1200, 700, Material.constant(2.0), 600.0), 2.8),
        (slab("square", 760, 380, Material.constant(3.44, 0.02)), 7.0),
        (slab("square-bcc", 960, 640), 7.0),
    ],
)
def test_the_sweep_agrees_with_fmmax(one, f_number):
    """At three wavelengths of one oblique direction, with room for fmmax's own error at 317 orders.

    That moves its resonances by up to 1 nm. At right-angled corners it converges slowly, and its background is off too.
    """
    pytest.importorskip("fmmax")
    from benchmarks import fmmax_peer

    light, (disc, in_bin), bins = replace(CONE, f_number=f_number), cone_samples(1), np.array([15, 125, 210])
    curve = slab_curve(one, light, replace(resolution_for(one, light, "fine"), samples=1))
    directions = np.tile(disc * light.numerical_aperture, (len(bins), 1))
    expected = fmmax_peer.transmissions(one, light.wavelength_nm[bins] + in_bin * light.step_nm, directions, 317)
    within_1_nm = curve[bins[:, None] + np.arange(-5, 6)]
    margin = 0.003 if one.shape in ("circle", "octagon") else 0.015
    assert (within_1_nm.min(axis=1) - margin < expected).all()
    assert (expected < within_1_nm.max(axis=1) + margin).all()


def test_the_design_from_the_built_in_slabs_does_not_feed_on_ripples():
    library, design = builtin_library("builtin:slabs"), ofs.design(library="builtin:slabs")
    recipe, curves = library.recipe, []
    for one in (slab_of(recipe, recipe.filters[index]) for index in design.filters):
        usual = resolution_for(one, recipe.illumination, recipe.accuracy)
        curves.append(slab_curve(one, recipe.illumination, replace(usual, samples=4 * usual.samples)))
    denser = write_library("denser.csv", library.wavelength_nm, np.array(curves), design.names)
    assert ofs.error_budget(design.out, library=denser).total == pytest.approx(design.total, rel=0.02)
