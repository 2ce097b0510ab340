"""Thin films against the package tmm, against closed forms, and against sums over fine grids."""

from dataclasses import replace

import numpy as np
import pytest
import tmm
from hypothesis import given, settings
from hypothesis import strategies as st

from ofs.optics.films import patches
from ofs.optics.films.curve import _stacks, film_curves
from ofs.optics.films.formula import FormulaError, parse_formula, starred
from ofs.optics.films.plain import transmittance
from ofs.optics.films.stack import Film
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material

MATERIALS = {
    "H": Material.constant(3.44),
    "L": Material.constant(1.444),
    "G": Material.constant(1.5),
    "A": Material.constant(3.44, 1e-4),
    "M": Material.constant(0.5, 11),
    # With an absorption line that is narrower than a bin.
    "D": Material((1500, 1640.03, 1640.1, 1640.16, 1800), (3.5, 3.44, 3.441, 3.44, 3.4), (0, 0, 0.01, 0, 0)),
}


def film_of(formula, centre_nm=1640.2):
    return Film.of(parse_formula(formula, list(MATERIALS)), centre_nm, MATERIALS, MATERIALS["L"])


def by_tmm(film, wavelength_nm, sine):
    indices = [1.444, *(complex(one.index(wavelength_nm)) for one in film.materials), 1]
    thickness_nm, angle = [np.inf, *film.thickness_nm, np.inf], np.arcsin(sine / 1.444)
    return [tmm.coh_tmm(polarisation, indices, thickness_nm, angle, wavelength_nm)["T"] for polarisation in "sp"]


def on_a_fine_grid(film, light, wavelengths, angles):
    """By Rouard's recursion for the amplitudes, and the midpoint rule."""
    steps = (np.arange(light.bins * wavelengths) + 0.5) / wavelengths
    wavelength_nm = (light.span_nm[0] + light.step_nm * steps)[:, None]
    sine2 = (np.arange(angles) + 0.5) / angles * light.numerical_aperture**2
    total = 0
    for power in (0, 1):

        def admittance(n, power=power):
            q = np.sqrt(n**2 - sine2 + 0j)
            return n**2 / q if power else q

        behind, amplitude = admittance(1.0), 1
        for material, thickness_nm in reversed(list(zip(film.materials, film.thickness_nm, strict=True))):
            n = material.index(wavelength_nm)
            own, passage = admittance(n), np.exp(2j * np.pi * np.sqrt(n**2 - sine2) * thickness_nm / wavelength_nm)
            echo = (own - behind) / (own + behind) * passage**2
            amplitude, behind = (
                amplitude * 2 * own / (own + behind) * passage / (1 + echo),
                own * (1 - echo) / (1 + echo),
            )
        first = admittance(1.444)
        total = total + abs(amplitude * 2 * first / (first + behind)) ** 2 * (admittance(1.0) / first).real / 2
    return total.reshape(light.bins, -1).mean(axis=1)


@pytest.mark.parametrize(
    ("formula", "layers"),
    [
        ("(HL)^2 16H", "1H 1L 1H 1L 16H"),
        (" .5H2L H^2 ", "0.5H 2L 1H 1H"),
        ("2((H 0.5L)^2 L)^ 1 H", "2H 1L 2H 1L 2L 1H"),
    ],
)
def test_a_formula_is_read_as_coaters_write_it(formula, layers):
    assert " ".join(f"{count:g}{letter}" for letter, count, _ in parse_formula(formula, "HL")) == layers


@pytest.mark.parametrize(
    ("formula", "places"), [("(HL)^2 24H* (LH)^2", (4,)), ("H*L", (0,)), ("(HL*)^3 H", (1, 3, 5)), ("HL", ())]
)
def test_a_star_marks_its_layer_and_changes_no_thickness(formula, places):
    assert starred(parse_formula(formula, "HL")) == places
    assert film_of(formula) == film_of(formula.replace("*", ""))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("(HL)^3 2H LH)^3", "character 13, the bracket ')' closes nothing"),
        ("L ((HL)^3", "character 3, the bracket '(' is never closed"),
        ("HL 2X", "character 5, 'X' is not a material; the recipe has H, L"),
        ("(HL)3", "character 5, a number must stand in front"),
        ("(HL)^1.5", "whole number"),
        ("(HL)^0", "at least once"),
        ("H^2^2", "must follow a letter or a bracket"),
        ("H()", "hold no layer"),
        ("(HL)*5 H", "character 5, a star marks the layer"),
        ("H*2L", "neither multiplies nor repeats"),
        ("0H", "no thickness"),
        ("H-L", "'-' has no meaning"),
        (" ", "there is no layer"),
        ("((HL)^999999999)^999999999", "limit of 500 layers"),
    ],
)
def test_a_faulty_formula_is_refused_with_its_place(formula, cause):
    with pytest.raises(FormulaError) as error:
        parse_formula(formula, "HL")
    assert cause in str(error.value)


def test_a_letter_is_a_quarter_wave_at_the_centre():
    """A quarter wave of index n turns the admittance Y behind it into n² / Y."""
    seen = 3.44**2 / (1.444**2 / 3.44**2)
    assert transmittance(film_of("HLH"), 1640.2) == pytest.approx([4 * 1.444 * seen / (1.444 + seen) ** 2] * 2)
    assert film_of("2D", 1500).thickness_nm == pytest.approx([1500 / 2 / 3.5])


@given(
    st.lists(st.tuples(st.floats(0.01, 3), st.sampled_from("HLADHLM")), min_size=1, max_size=12),
    st.floats(1550, 1750),
    st.floats(0, 0.8),
)
def test_single_points_match_tmm(layers, wavelength_nm, sine):
    film = film_of(" ".join(f"{count / (100 if letter == 'M' else 1):.5f}{letter}" for count, letter in layers))
    assert transmittance(film, wavelength_nm, sine) == pytest.approx(by_tmm(film, wavelength_nm, sine), abs=1e-12)
    # Bins this narrow are single points.
    curve = film_curves([film], Illumination(wavelength_nm, 2**-20, 1, None))
    assert curve[0, 0] == pytest.approx(by_tmm(film, wavelength_nm, 0)[0], rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "f_number", "wavelengths", "angles"),
    [
        ("(HL)^3 2H (LH)^3 L (HL)^3 2H (LH)^3", 7, 10, 40),
        ("(HL)^7 2H (LH)^7", None, 1000, 1),
        ("((HL)^4 2H (LH)^4 L)^2 (HL)^4 2H (LH)^4", None, 200, 1),
        ("(HL)^5 2H (LH)^5", 7, 20, 100),
        ("(HL)^3 2H (LH)^3", 0.6, 2, 1500),
        ("(AL)^4 2A (LA)^4", 3, 10, 200),
        (".02M 2L .02M", 1, 2, 200),
        ("3000G", 1, 2, 2000),
        ("HL 8000H LH", None, 1000, 1),
        ("8H 20D (LH)^2", 7, 100, 10),
        ("H 500M H", 7, 1, 1),
    ],
)
def test_curves_are_right_whatever_the_film_and_the_cone(formula, f_number, wavelengths, angles):
    film, light = film_of(formula), Illumination(1638, 0.2, 17, f_number)
    assert film_curves([film], light)[0] == pytest.approx(on_a_fine_grid(film, light, wavelengths, angles), abs=5e-4)


@pytest.mark.parametrize(
    ("formula", "f_number", "has_patches"),
    [
        ("(HL)^3 2H (LH)^3 L (HL)^3 2H (LH)^3", 7, True),
        ("(HL)^2 16H (LH)^2", None, True),
        ("(AL)^3 2A (LA)^3", 3, True),
        (".02M 2L .02M", 7, True),
        ("HL 400H LH", 7, False),
        ("(HL)^3 2H (LH)^3", 0.8, False),
    ],
)
def test_polynomials_stand_in_only_where_they_are_right(formula, f_number, has_patches):
    film, light = film_of(formula), Illumination(1600, 0.25, 380, f_number)
    assert (patches.Patches.of(_stacks([film], light), light).of_span >= 0).tolist() == [[has_patches] * 2]
    expected = on_a_fine_grid(film, light, *{None: (16, 1), 0.8: (4, 300)}.get(f_number, (16, 30)))
    assert film_curves([film], light)[0] == pytest.approx(expected, abs=5e-4)


def by_tmm_over_the_cone(film, wavelength_nm, f_number, pieces):
    """Gauss's rule of 6 points in each of these equal pieces of the squared sine."""
    roots, weights = np.polynomial.legendre.leggauss(6)
    sines = np.sqrt((np.arange(pieces)[:, None] + (1 + roots) / 2) / pieces) / (2 * f_number)
    return np.mean([[np.mean(by_tmm(film, wavelength_nm, sine)) for sine in piece] @ weights / 2 for piece in sines])


METALS = st.builds(Material.constant, st.floats(0.01, 4), st.floats(0.5, 14))
BELOW_ONE = st.builds(Material.constant, st.floats(0.05, 1), st.sampled_from([0, 0, 1e-3]))
DIELECTRICS = st.builds(Material.constant, st.floats(1.2, 3.5))
LAYERS = st.tuples(METALS, st.floats(1, 30)) | st.tuples(BELOW_ONE | BELOW_ONE | DIELECTRICS, st.floats(20, 700))


@settings(max_examples=40)
@given(st.lists(LAYERS, min_size=1, max_size=4), st.sampled_from([0.6, 0.7, 1, 2]))
def test_metals_and_indices_below_one_match_tmm_in_steep_cones(layers, f_number):
    film = Film(*zip(*layers, strict=True), MATERIALS["L"])
    curve = film_curves([film], Illumination(1650, 2**-10, 1, f_number))
    assert curve[0, 0] == pytest.approx(by_tmm_over_the_cone(film, 1650, f_number, 12), abs=1e-3)


@settings(max_examples=40)
@given(st.lists(LAYERS, min_size=1, max_size=4), st.integers(1, 12), st.sampled_from([None, 0.7, 2, 7]))
def test_polynomials_give_the_curve_that_solving_each_point_gives(layers, repeats, f_number):
    film, light = Film(*zip(*layers * repeats, strict=True), MATERIALS["L"]), Illumination(1600, 1, 45, f_number)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(patches, "_FEWEST_BINS", 46)
        solved = film_curves([film], light)
    assert film_curves([film], light) == pytest.approx(solved, abs=1e-6)


def test_light_tunnels_through_a_lossless_layer_in_which_it_does_not_travel():
    materials = {"M": Material.constant(0.5), "L": MATERIALS["L"]}
    film = Film.of(parse_formula("M L", "ML"), 1650, materials, materials["L"])
    curve = film_curves([film], Illumination(1650, 0.2, 1, 0.6))
    assert curve[0, 0] == pytest.approx(0.2221, abs=1e-4)


@pytest.mark.parametrize("periods", [40, 70, 240])
def test_many_barriers_pass_light_in_their_pass_band(periods):
    """The wave decays by exp(−0.76) in each barrier, and by far more than a double resolves in all of them."""
    barrier = Material.constant(1e-4, 2)
    film = Film((barrier, MATERIALS["L"]) * periods, (100, 200) * periods, MATERIALS["L"])
    expected = by_tmm(film, 1650, 0)[0]
    assert expected > 0.1
    assert film_curves([film], Illumination(1650, 2**-20, 1, None))[0, 0] == pytest.approx(expected, rel=1e-6)


def test_a_curve_does_not_depend_on_the_films_beside_it():
    films = [film_of(formula, centre) for formula in ("(HL)^4 2H (LH)^4", "HAL") for centre in (1630, 1640, 1650)]
    films += [film_of(formula) for formula in ("LHL", "HDL")]
    films += [
        replace(film, materials=tuple(one.with_index_error(error) for one in film.materials))
        for film in (films[0], films[-1])
        for error in (0.002, -0.004)
    ]
    light = Illumination(1625, 0.2, 225, 7)
    alone = np.vstack([film_curves([film], light) for film in films])
    assert film_curves(films, light) == pytest.approx(alone, abs=1e-12)


@pytest.mark.parametrize("formula", ["(HL)^250", "(ML)^250", "(HL)^20 2H (LH)^20"])
def test_a_stack_that_lets_nothing_through_gives_zeros(formula):
    assert film_curves([film_of(formula)], Illumination(1639, 0.2, 12, None)) == pytest.approx(0, abs=1e-3)
