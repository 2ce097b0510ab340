"""The tolerances of the process that makes a computed library's filters, and samples of its errors."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import model_validator

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.filters.keys import FilmTolerance, SlabTolerance
from ofs.filters.recipe import Recipe


class ToleranceSettings(SlabTolerance, FilmTolerance):
    """The config key `tolerance`. A deviation that is given here replaces the recipe's, in every family of its kind."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, given: Any) -> Any:
        if isinstance(given, dict | cls):
            return given
        if given not in ("recipe", "none"):
            raise ValueError(f"should be recipe, none, or deviations such as {{layer: 0.002}}, not {excerpt(given)}")
        return dict.fromkeys(cls.model_fields, 0.0 if given == "none" else None)

    @property
    def asked_for(self) -> list[str]:
        """The deviations that are given, and are not 0."""
        return [name for name, deviation in self if deviation]


class Tolerance(NamedTuple):
    """One error of the process."""

    family: str
    name: str
    deviation: float


def tolerances_of(recipe: Recipe | None, settings: ToleranceSettings) -> tuple[Tolerance, ...]:
    """Those that are not 0."""
    found = []
    for family_name, family in recipe.families.items() if recipe else ():
        for name in family.TOLERANCES:
            given = getattr(settings, name)
            if deviation := family.tolerance.get(name) if given is None else given:
                found.append(Tolerance(family_name, name, deviation))
    for name in settings.asked_for:
        if recipe is None:
            raise InputError(f"tolerance.{name}: only a library with a recipe has tolerances; use fabrication_nm")
        if all(one.name != name for one in found):
            kind = "thin films" if name in FilmTolerance.model_fields else "slabs"
            raise InputError(f"tolerance.{name}: is a tolerance of {kind}, and the library has none")
    return tuple(found)


def stratified_normals(count: int, columns: int, rng: np.random.Generator) -> Floats:
    """Shape (count, columns): a Latin hypercube sample of the standard normal distribution.

    Every column meets each quantile once, in an order of its own, so that no filter is chosen for its luck.
    """
    from scipy.special import ndtri

    ranks = rng.permuted(np.tile(np.arange(count)[:, None], columns), axis=0)
    return ndtri((ranks + rng.uniform(1e-9, 1 - 1e-9, columns)) / count)


def balanced_normals(count: int, columns: int, rng: np.random.Generator) -> Floats:
    """Shape (count, columns), for an even count: a sample whose mean is 0 and whose covariance is the identity.

    A filter responds to sums of its layers' errors, and so every such sum must have the right spread. The sample is of
    antithetic pairs with matched moments (Glasserman, Monte Carlo Methods in Financial Engineering, 4.2 and 4.5). With
    more columns than pairs no sample has that covariance, and only the mean is matched.
    """
    pairs = count // 2
    half = stratified_normals(pairs, columns, rng)
    if columns < pairs:
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = np.sqrt(pairs) * left @ right
    return np.vstack([half, -half])
