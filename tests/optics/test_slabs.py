"""The slab solver against published values, exact formulas and its own plain twin."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.path import Path as Polygon
from scipy.integrate import dblquad

from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.optics.slabs.curve import slab_curve, unsolvable
from ofs.optics.slabs.direct import transmission
from ofs.optics.slabs.fourier import Pattern
from ofs.optics.slabs.geometry import SHAPES, Slab, outline
from ofs.optics.slabs.polynomial import fit
from ofs.optics.slabs.ports import Ports
from ofs.optics.slabs.resolution import Resolution, resolution_for
from ofs.optics.slabs.scattering import tangent_over_root
from ofs.optics.slabs.sweep import cone_samples

SILICON, SILICA, AIR = Material.constant(3.44), Material.constant(1.444), Material.constant(1.0)
CONE = Illumination(1625.0, 0.2, 225, 7.0)
PARALLEL = replace(CONE, f_number=None)


def slab(shape, lattice_nm, width_nm, material=SILICON, thickness_nm=415.0, substrate=SILICA):
    return Slab(shape, lattice_nm, width_nm, thickness_nm, material, substrate)


def zero_nm(one, near_nm, resolution):
    light = Illumination(near_nm - 4, 0.05, 160, None)
    curve = slab_curve(one, light, resolution)
    assert curve.min() < 0.01
    return light.wavelength_nm[curve.argmin()]


@pytest.mark.parametrize(("shape", "fill"), [*((shape, 0.4) for shape in SHAPES), ("square-bcc", 0.7)])
def test_the_closed_form_series_is_that_of_the_shape_drawn_on_pixels(shape, fill):
    along = (np.arange(600) + 0.5) / 600 - 0.5
    points, boundary = np.stack(np.meshgrid(along, along, indexing="ij"), axis=-1), outline(shape, fill)
    inside = np.zeros((600, 600), dtype=bool)
    for corners in boundary.polygons:
        centre = corners.mean(axis=0)
        inside |= (
            Polygon(corners - centre)
            .contains_points((points.reshape(-1, 2) - centre + 0.5) % 1 - 0.5)
            .reshape(600, 600)
        )
    waves = np.exp(-2j * np.pi * np.outer(np.arange(-4, 5), along)) / 600
    drawn = waves @ (inside == boundary.encloses_air) @ waves.T
    np.testing.assert_allclose(Pattern.of(shape, fill, 2).air, drawn, atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "fill", "area"),
    [
        ("circle", 0.6, np.pi * 0.09),
        ("cross", 0.6, 2 * 0.6 * 0.2 - 0.2**2),
        ("cross-hw", 0.6, 2 * 0.6 * 0.1 - 0.1**2),
        ("octagon", 0.6, 2 * np.sqrt(2) * 0.09),
        ("square", 0.6, 0.36),
        ("square-bcc", 0.3, 2 * 0.09),
        ("square-bcc", 0.6, 2 * 0.36 - 4 * 0.1**2),
    ],
)
def test_each_shape_has_its_area(shape, fill, area):
    assert Pattern.of(shape, fill, 1).air[2, 2] == pytest.approx(area)


@pytest.mark.parametrize("halvings", [0, 3])
def test_the_matrix_tangent_agrees_with_an_eigendecomposition(rng, halvings):
    axes, roots = rng.normal(size=(6, 6)), np.array([0.3, 1.2, 3.4, 0.5j, 4j, 9j])
    matrix, expected = (axes * values.real @ np.linalg.inv(axes) for values in (roots**2, np.tan(0.8 * roots) / roots))
    np.testing.assert_allclose(tangent_over_root(matrix, 0.8, halvings), expected, atol=1e-5)


def test_the_checkerboard_of_li_1997():
    """Example 1. Seen along its diagonals, squares 1.25 wavelengths wide lie on a lattice of twice that."""
    glass = Material.constant(1.5)
    board = Slab("square-bcc", 2500.0, 1250.0, 1000.0, glass, glass)
    assert slab_curve(board, Illumination(1000.0, 0.001, 1, None), "coarse") == pytest.approx(0.8996, abs=0.002)


def test_the_slab_in_air_of_fan_and_joannopoulos_2002():
    membrane = Slab("circle", 1000.0, 400.0, 500.0, Material.constant(12**0.5), AIR)
    assert transmission(membrane, 1000 / 0.25, (0, 0), 5) == pytest.approx(0.58, abs=0.01)
    for frequency in (0.383, 0.412):
        light = Illumination(1000 / frequency - 40, 0.5, 160, None)
        curve = slab_curve(membrane, light, "coarse")
        assert curve.min() < 0.002
        assert 1000 / light.wavelength_nm[curve.argmin()] == pytest.approx(frequency, abs=0.002)


def airy(wavelength_nm, sine, index):
    """The unpolarised transmission of a plain film between silica and air."""
    epsilon = np.array([1.444, index, 1]) ** 2
    q = np.sqrt(epsilon - sine**2 + 0j)
    phase, total = np.exp(2j * np.pi * q[1] * 415 / wavelength_nm), 0
    for below, film, above in (q, epsilon / q):
        echo = (film - below) / (film + below) * (film - above) / (film + above) * phase**2
        total += (
            abs(4 * below * film / (below + film) / (film + above) * phase / (1 - echo)) ** 2 * (above / below).real
        )
    return total / 2


def test_a_slab_without_holes_is_a_plain_film_averaged_over_cone_and_bin():
    lossy, light = Material.constant(3.44, 0.05), Illumination(1600.0, 20.0, 2, 2.0)
    plain = slab("circle", 700.0, 0.01, lossy)
    assert transmission(plain, 1610, (0.12, 0.16), 3) == pytest.approx(airy(1610, 0.2, 3.44 + 0.05j), abs=1e-7)
    means = [
        dblquad(lambda r, nm: 2 * r * airy(nm, r / 4, 3.44 + 0.05j), centre - 10, centre + 10, 0, 1)[0] / 20
        for centre in light.wavelength_nm
    ]
    np.testing.assert_allclose(slab_curve(plain, light, Resolution(3, 0, 512, 1e-5)), means, atol=5e-5)


DISPERSIVE = Material((1500.0, 1640.0, 1700.0), (3.5, 3.44, 3.45), (0.01, 0.002, 0.0))


@pytest.mark.parametrize(
    ("one", "light"),
    [
        (slab("circle", 920, 520), CONE),
        (slab("cross", 1140, 700), CONE),  # orders graze the substrate within the window
        (slab("square-bcc", 1640, 1000, Material.constant(2.0)), PARALLEL),  # and here the air
        (slab("octagon", 840, 400, DISPERSIVE, substrate=Material((1600.0, 1700.0), (1.5, 1.4), (0.0, 0.0))), PARALLEL),
        (slab("square", 700, 300, Material.constant(3.0, 0.02)), Illumination(1592.0, 0.6, 225, 2.8)),
    ],
)
def test_the_sweep_agrees_with_direct_solves(one, light):
    (disc, in_bin), bins = cone_samples(3), [0, 76, 150, 224]
    samples = list(zip(disc * light.numerical_aperture, in_bin * light.step_nm, strict=True))
    expected = [
        np.mean([transmission(one, nm + offset, tuple(direction), 3.7) for direction, offset in samples])
        for nm in light.wavelength_nm[bins]
    ]
    np.testing.assert_allclose(slab_curve(one, light, Resolution(3.7, 0, 3, 2e-5))[bins], expected, atol=5e-4)


def test_an_eighth_of_the_cone_stands_for_all_of_it():
    one = slab("cross", 900, 500)
    images = [(0.05, 0.02), (-0.05, 0.02), (0.02, -0.05)]
    assert np.ptp([transmission(one, 1650, direction, 3) for direction in images]) < 1e-9


@pytest.mark.parametrize("material", [SILICON, Material.constant(3.44, 0.003)])
def test_the_correction_gives_few_orders_the_accuracy_of_many(material):
    one, light = slab("circle", 920, 520, material), Illumination(1655.0, 0.5, 40, 7.0)
    few, corrected, many = (slab_curve(one, light, Resolution(*radii, 32, 1e-3)) for radii in ((4, 0), (4, 8), (6, 12)))
    assert abs(corrected - many).mean() < abs(few - many).mean() / 5


def test_zeros_lie_where_a_converged_solver_puts_them():
    assert zero_nm(slab("circle", 840, 280), 1653.6, "fine") == pytest.approx(1653.6, abs=0.5)
    for one, converged_nm in ((slab("circle", 920, 520), 1673.7), (slab("square", 920, 480), 1677.1)):
        assert zero_nm(one, converged_nm, "coarse") == pytest.approx(converged_nm, abs=1)


def test_a_fine_curve_matches_the_reference(shared):
    """`make test-slabs` checks the other five."""
    assert_matches_reference(shared, "circle-920-520 f/7")


def assert_matches_reference(shared, title):
    with (shared / "reference/slabs.csv").open() as file:
        expected = np.array([float(row[title]) for row in csv.DictReader(file)])
    name, light = title.split()
    shape, lattice_nm, width_nm = name.split("-")
    curve = slab_curve(slab(shape, float(lattice_nm), float(width_nm)), CONE if light == "f/7" else PARALLEL, "fine")
    shifted = (np.interp(CONE.wavelength_nm + nm, CONE.wavelength_nm, curve) for nm in np.linspace(-0.5, 0.5, 51))
    assert min(abs(one - expected).mean() for one in shifted) < 0.005


@settings(max_examples=15)
@example("circle", 1650.0, 0.5, 2.0, 0.0, 1.0, None)  # the wavelength of a bin equals the lattice
@example("square", 1650.0, 0.3, 2.0, 0.0, 1.444, 7.0)
@example("cross-hw", 840.0, 0.1, 3.44, 0.0, 1.0, None)  # resonances far narrower than a bin, and a background near 1
@given(
    st.sampled_from(SHAPES),
    st.floats(400, 1200),
    st.floats(0.05, 1),
    st.floats(1, 3.5),
    st.sampled_from([0.0, 1e-5, 0.3]),
    st.floats(1, 2),
    st.sampled_from([None, 4.0, 7.0]),
)
def test_a_curve_stays_between_0_and_1(shape, lattice_nm, fill, n, k, substrate, f_number):
    one = slab(shape, lattice_nm, fill * lattice_nm, Material.constant(n, k), 480.0, Material.constant(substrate))
    light = replace(CONE, f_number=f_number)
    # One sample in a bin leaves no mean for a spike to hide in. The bins move so that it lies at their old centres.
    light = replace(light, first_nm=light.first_nm - cone_samples(1)[1][0] * light.step_nm)
    curve = slab_curve(one, light, Resolution(3.7, 5, 1, 1e-4))
    assert curve.min() > -1e-9
    assert curve.max() < 1 + 1e-4


def test_a_direct_solve_is_continuous_where_an_order_grazes():
    one = slab("circle", 1650, 800, Material.constant(2.0))
    assert transmission(one, 1650, (0, 0), 4) == pytest.approx(transmission(one, 1650 + 1e-6, (0, 0), 4), abs=1e-3)


@pytest.mark.parametrize(
    ("one", "f_number", "cause"),
    [
        (slab("circle", 2500, 800), 7, "lattice of 2500 nm is over the limit of 2361 nm"),
        (slab("circle", 900, 400, thickness_nm=1000), 2, "thickness of 1000 nm is over the limit of 566 nm"),
        (slab("circle", 900, 400, Material.constant(0.5, 10)), 7, "must be a dielectric"),
        (slab("circle", 900, 400), 1.4, "f-number of 2 or more"),
    ],
)
def test_limits_are_stated(one, f_number, cause):
    assert cause in unsolvable(one, replace(CONE, f_number=f_number))
    assert unsolvable(slab("circle", 2200, 800), CONE) is None


def test_large_lattices_and_fine_details_get_more_orders():
    usual, large, thin = (
        resolution_for(one, CONE, "fine")
        for one in (slab("circle", 900, 400), slab("circle", 2200, 900), slab("cross-hw", 900, 240))
    )
    assert large.sweep_radius > usual.sweep_radius == thin.sweep_radius
    assert min(large.normal_radius, thin.normal_radius) > usual.normal_radius


def test_a_fit_that_makes_no_progress_is_given_up_early():
    ports = Ports(np.zeros((2, 2), dtype=int), np.array([True, False]), 2.0)
    points = []

    def oscillating(point):
        points.append(point)
        return np.exp(40j * point[2]) * np.eye(4)

    assert fit(oscillating, ports, in_cone=True, tolerance=1e-4) is None
    assert len(points) < 60


def test_a_slab_that_one_polynomial_cannot_fit_is_swept_in_narrower_bands(monkeypatch):
    """With only its lowest degrees, the fit fails for an ordinary slab as it does for a thick one."""
    one, light = slab("circle", 1000, 500), replace(PARALLEL, step_nm=3.0, bins=16)
    whole = slab_curve(one, light, "coarse")
    monkeypatch.setattr("ofs.optics.slabs.polynomial._DEGREES", range(3, 6))
    in_parts = slab_curve(one, light, "coarse")
    assert not np.array_equal(in_parts, whole)
    assert in_parts == pytest.approx(whole, abs=5e-3)
