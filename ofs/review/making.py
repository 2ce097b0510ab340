"""What a coater needs to know of a design: what each part should measure, and what must block the light outside."""

import math
from dataclasses import replace

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.experiment.seeds import stream
from ofs.filters.workshop import Acceptance
from ofs.optics.illumination import Illumination
from ofs.problem.config import Config
from ofs.problem.problem import Problem

DETECTOR_NM = 900.0, 1700.0
"""The range in which an InGaAs detector responds."""
ALLOWED_LEAK = 1e-3
"""The share of a type's signal that may come from outside the window."""

_STEP_NM = 1.0
_SUN_K, _SECOND_RADIATION_CONSTANT_NM_K = 5772.0, 1.438777e7


def acceptances(config: Config, problem: Problem, filters: Ints) -> list[Acceptance | None]:
    """Empty for a library without a recipe."""
    if problem.library.recipe is None:
        return []
    recipe, library, found = problem.fabrication(config).recipe, problem.library, []
    for index in filters.tolist():
        one, near_nm = recipe.filters[index], float(library.wavelength_nm[library.transmission[index].argmax()])
        rng = stream(config.seed, "acceptance", one.family)
        found.append(recipe.family_of(one).acceptance(recipe, one, near_nm, config.fabrication_nm, rng))
    return found


def sunlight(wavelength_nm: Floats) -> Floats:
    """Photons per nm on any scale, by Planck's law. It leaves out the air."""
    return wavelength_nm**-4.0 / np.expm1(_SECOND_RADIATION_CONSTANT_NM_K / _SUN_K / wavelength_nm)


def leaks(problem: Problem, filters: Ints) -> list[float]:
    """The sunlight that each filter passes in the detector's range outside the window, over that inside.

    Films are solved at normal incidence. A filter that is slow to solve is taken to pass all. It is empty for a library
    without a recipe, and for a window beyond the detector's range.
    """
    recipe, library, (first_nm, last_nm) = problem.library.recipe, problem.library, problem.window_nm
    if recipe is None or first_nm < DETECTOR_NM[0] or last_nm > DETECTOR_NM[1]:
        return []
    wide = Illumination(
        DETECTOR_NM[0] + _STEP_NM / 2, _STEP_NM, round((DETECTOR_NM[1] - DETECTOR_NM[0]) / _STEP_NM), None
    )
    outside = (
        sunlight(wide.wavelength_nm) * _STEP_NM * ((wide.wavelength_nm < first_nm) | (wide.wavelength_nm > last_nm))
    )
    inside = library.transmission[filters] @ sunlight(library.wavelength_nm) * problem.spectrum.step_nm
    chosen, curves = [recipe.filters[index] for index in filters], np.ones((len(filters), wide.bins))
    if quick := [row for row, one in enumerate(chosen) if not recipe.family_of(one).SLOW]:
        curves[quick] = replace(recipe, illumination=wide).with_filters(chosen[row] for row in quick).curves()
    return list((curves @ outside / np.maximum(inside, 1e-300)).tolist())


def optical_density(leak: float) -> float:
    """Of the blocking that brings such a leak down to what is allowed."""
    return math.log10(max(leak / ALLOWED_LEAK, 1))
