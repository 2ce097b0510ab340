"""Filters as they come out of the lab. A build is one instrument, in which each type has errors of its own.

Each type is measured once it is made, and the retrieval knows its true curve. So these errors cause no bias, but they
leave the instrument with other curves than were chosen. There are two kinds, which add where both are given:

- `fabrication_nm` shifts each type's curve along the wavelength axis. It serves any library.
- The tolerances of a recipe change the geometry. Each kind in `filters/` says how, and what its filters share.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.data.library import Library
from ofs.filters.family import Made, Order
from ofs.filters.kinds import KINDS
from ofs.filters.recipe import Recipe
from ofs.filters.sampling import stratified_normals
from ofs.filters.tolerances import Tolerance
from ofs.optics.shifts import pulled_back, taps
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Sensitivity

# A design is optimized over this many builds, which its scenes share. The time of its search is in proportion.
_DESIGN_BUILDS_FOR_SHIFTS, _DESIGN_BUILDS_FOR_TOLERANCES, _FEWEST_DESIGN_BUILDS = 48, 64, 16
# For a shortlist of 100 films, this many take about as long to solve as the first builds of 900.
_SHORTLIST_BUILDS = 384
_VALUES_AT_ONCE = 2**21  # 16 MB


@dataclass(frozen=True, eq=False)
class Fabrication:
    """The errors with which the filters of a library are made. It is false if there are none."""

    library: Library
    """On the working grid."""
    shift_nm: float
    changes: Mapping[str, Any] = field(default_factory=dict)
    """To the tolerances of the library's recipe."""

    @functools.cached_property
    def tolerances(self) -> tuple[Tolerance, ...]:
        return self.recipe.tolerances if self.library.recipe else ()

    def __bool__(self) -> bool:
        return bool(self.shift_nm or self.tolerances)

    def for_design(
        self, models: Sequence[ForwardModel], allowed: Ints, rng: np.random.Generator
    ) -> list[list[Sensitivity]]:
        """For each scene, the builds of the whole library to optimize over. Only the allowed filters are solved."""
        count = _DESIGN_BUILDS_FOR_TOLERANCES if self.tolerances else _DESIGN_BUILDS_FOR_SHIFTS
        count = max(_FEWEST_DESIGN_BUILDS, count // len(models))
        return Builds(self, np.arange(len(self.library)), count, rng, True, wanted=allowed).sensitivities(models)

    def for_shortlist(
        self, models: Sequence[ForwardModel], filters: Ints, rng: np.random.Generator
    ) -> list[list[Sensitivity]]:
        """For each scene, many more builds of a few filters, which are numbered from 0."""
        builds = Builds(
            self, filters, max(_FEWEST_DESIGN_BUILDS, _SHORTLIST_BUILDS // len(models)), rng, to_compare=True
        )
        return builds.sensitivities(models)

    def fresh(self, filters: Ints, count: int, rng: np.random.Generator, thorough: bool = False) -> "Builds":
        """Builds of a selection, which no design has seen. `thorough` is as in `Order`."""
        return Builds(self, filters, count, rng, to_compare=False, thorough=thorough)

    @functools.cached_property
    def recipe(self) -> Recipe:
        """The library's, with the tolerances that hold, and with the bins of the working grid."""
        recipe, wavelength_nm = self.library.recipe, self.library.wavelength_nm
        assert recipe is not None
        step_nm = float(np.diff(wavelength_nm).mean())
        light = replace(recipe.illumination, first_nm=float(wavelength_nm[0]), step_nm=step_nm, bins=len(wavelength_nm))
        return replace(recipe, illumination=light).with_tolerance(self.changes)


class Builds:
    """The errors of some filters in a number of builds. A filter goes by its column, which is its place among them."""

    def __init__(
        self,
        fabrication: Fabrication,
        filters: Ints,
        count: int,
        rng: np.random.Generator,
        to_compare: bool,
        thorough: bool = False,
        wanted: Ints | None = None,
    ) -> None:
        """The two flags are as in `Order`. A column that is not `wanted` is never solved again."""
        self._fabrication, self._drawn = fabrication, fabrication.library.transmission[filters]
        self._own_shifts_nm = fabrication.shift_nm * stratified_normals(count, len(filters), rng)
        self._wanted = set(range(len(filters)) if wanted is None else wanted.tolist())
        self._made: dict[int, tuple[str, Made]] = {}
        """For each column whose family has errors: that family's name, and the builds of its kind."""
        for kind in KINDS if fabrication.tolerances else ():
            recipe = fabrication.recipe
            families = {name: one for name, one in recipe.families.items() if type(one) is kind and one.errors}
            own = {at: recipe.filters[i] for at, i in enumerate(filters) if recipe.filters[i].family in families}
            if own:
                made = kind.make(Order(recipe, families, own, self._drawn, count, to_compare, thorough), rng)
                self._made |= {column: (one.family, made) for column, one in own.items()}
        self.independent = min((made.independent for _, made in self._made.values()), default=count)
        """How many of the builds are independent. The others combine the same curves anew."""

    @property
    def tolerances(self) -> list[Tolerance]:
        """Those that touch these filters."""
        families = {family for family, _ in self._made.values()}
        return [one for one in self._fabrication.tolerances if one.family in families]

    @property
    def only_shifted(self) -> bool:
        """Whether some filters are not solved again, but shifted by a rule of thumb."""
        return any(made.only_shifted for _, made in self._made.values())

    def sensitivities(self, models: Sequence[ForwardModel]) -> list[list[Sensitivity]]:
        """For each scene and build."""
        probed = self.times([model.probes for model in models])
        return [list(map(model.sensitivity_of, of_scene)) for model, of_scene in zip(models, probed, strict=True)]

    def times(
        self, matrices: Sequence[Floats], only: Tolerance | None = None, count: int | None = None
    ) -> list[Floats]:
        """The built curves times each matrix of shape (bins, k). Each product has shape (builds, filters, k).

        They have all the errors or only one, and are those of all builds or of the first `count`.
        """
        matrix, step_nm = np.hstack(matrices), float(np.diff(self._fabrication.library.wavelength_nm).mean())
        own_shifts_nm = np.zeros_like(self._own_shifts_nm[:count]) if only else self._own_shifts_nm[:count]
        shifts_nm, to_solve = own_shifts_nm.copy(), []
        for column, (family, made) in self._made.items():
            acting = [one.name for one in self._fabrication.tolerances if one.family == family and only in (None, one)]
            if acting and made.only_shifted:
                shifts_nm[:, column] += made.shifts_nm(column, acting)[:count]
            elif acting and column in self._wanted:
                to_solve.append((column, made, acting))
        products = shifted_times(self._drawn, shifts_nm / step_nm, matrix)
        with progress.task("solving the filters as they may be built", len(to_solve), "filters") as step:
            for done, (column, made, acting) in enumerate(to_solve):
                step(done)
                products[:, column] = made.times(column, acting, own_shifts_nm[:, column] / step_nm, matrix)
        return np.split(products, np.cumsum([one.shape[1] for one in matrices[:-1]], dtype=int), axis=2)


def shifted_times(curves: Floats, shift_bins: Floats, matrix: Floats) -> Floats:
    """Shape (builds, filters, k): the shifted curves times the matrix.

    The arguments have the shapes (filters, bins), (builds, filters) and (bins, k). A shifted curve is a mix of the
    curve moved by four whole numbers of bins. Moving the matrix the other way instead gives all those products at
    once, however many builds there are.
    """
    if not shift_bins.any():
        return np.tile(curves @ matrix, (len(shift_bins), 1, 1))
    # A curve moved by more than its length is flat, however much more.
    moves = np.clip(shift_bins, -len(matrix) - 2, len(matrix) + 2)
    first, last = int(np.floor(moves.min())) - 1, int(np.floor(moves.max())) + 2
    moved = np.hstack([pulled_back(matrix, whole) for whole in range(first, last + 1)])
    products = np.empty((*shift_bins.shape, matrix.shape[1]))
    values = len(curves) * max(moved.shape[1], 4 * products[:, 0].size)
    for some in np.array_split(np.arange(len(curves)), min(len(curves), 1 + values // _VALUES_AT_ONCE)):
        by_whole = (curves[some] @ moved).reshape(len(some), last - first + 1, -1)
        whole, weights, _ = taps(moves[:, some])
        products[:, some] = np.einsum("bft,bftp->bfp", weights, by_whole[np.arange(len(some))[:, None], whole - first])
    return products
