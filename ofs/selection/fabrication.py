"""Filters as they come out of the lab. A build is one instrument, in which each type has errors of its own.

Each type is measured once it is made, and the retrieval knows its true curve. So these errors cause no bias, but they
leave the instrument with other curves than were chosen. There are two kinds, which add where both are given:

- `fabrication_nm` shifts each type's curve along the wavelength axis. It serves any library.
- The tolerances of a recipe change the geometry. Each layer of a thin film has an error of its own, and each type of
  slab an error of width. All slabs that are etched into the same film share its errors of thickness and of index.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.data.library import Library
from ofs.filters.recipe import FilmGeometry, Recipe, SlabFamily, SlabGeometry
from ofs.optics.films.curve import film_curves
from ofs.optics.films.stack import Film
from ofs.selection.built_slabs import BuiltSlab, equivalent_shift_nm
from ofs.selection.tolerances import Tolerance, balanced_normals, stratified_normals
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Sensitivity
from ofs.simulator.shifts import pulled_back, shifted, taps

# A design is optimized over this many builds, which its scenes share. The time of its search is in proportion.
_DESIGN_BUILDS_FOR_SHIFTS, _DESIGN_BUILDS_FOR_TOLERANCES, _FEWEST_DESIGN_BUILDS = 48, 64, 16
# For a shortlist of 100 films, this many take about as long to solve as the first builds of 900.
_SHORTLIST_BUILDS = 384
# The films of a selection share this many solves for each build, and the builds combine their curves at random.
_FILM_SOLVES_PER_BUILD, _FEWEST_SOLVES_OF_A_FILM = 2, 16
_VALUES_AT_ONCE = 2**21  # 16 MB


@dataclass(frozen=True, eq=False)
class Fabrication:
    """The errors with which the filters of a library are made. It is false if there are none."""

    library: Library
    """On the working grid."""
    shift_nm: float
    tolerances: tuple[Tolerance, ...]

    def __bool__(self) -> bool:
        return bool(self.shift_nm or self.tolerances)

    def for_design(
        self, models: Sequence[ForwardModel], allowed: Ints, rng: np.random.Generator
    ) -> list[list[Sensitivity]]:
        """For each scene, the builds of the whole library to optimize over. Only the allowed films are solved."""
        count = _DESIGN_BUILDS_FOR_TOLERANCES if self.tolerances else _DESIGN_BUILDS_FOR_SHIFTS
        count = max(_FEWEST_DESIGN_BUILDS, count // len(models))
        builds = Builds(self, np.arange(len(self.library)), count, rng, to_compare=True)
        builds.solved = [column for column in allowed.tolist() if column in builds.films]
        return builds.sensitivities(models)

    def for_shortlist(
        self, models: Sequence[ForwardModel], filters: Ints, rng: np.random.Generator
    ) -> list[list[Sensitivity]]:
        """For each scene, many more builds of a few filters, which are numbered from 0."""
        builds = Builds(
            self, filters, max(_FEWEST_DESIGN_BUILDS, _SHORTLIST_BUILDS // len(models)), rng, to_compare=True
        )
        return builds.sensitivities(models)

    def fresh(self, filters: Ints, count: int, rng: np.random.Generator, most_slabs: int = 0) -> "Builds":
        """Builds of a selection, which no design has seen. Its slabs are solved again if there are at most so many."""
        builds = Builds(self, filters, count, rng, to_compare=False)
        if len(builds.slabs) <= most_slabs:
            builds.solved += builds.slabs
        return builds

    @functools.cached_property
    def recipe(self) -> Recipe:
        """The library's, with the bins of the working grid."""
        recipe, wavelength_nm = self.library.recipe, self.library.wavelength_nm
        assert recipe is not None
        step_nm = float(np.diff(wavelength_nm).mean())
        light = replace(recipe.illumination, first_nm=float(wavelength_nm[0]), step_nm=step_nm, bins=len(wavelength_nm))
        return replace(recipe, illumination=light)


class Builds:
    """The errors of some filters in a number of builds. A filter goes by its column, which is its place among them."""

    def __init__(
        self, fabrication: Fabrication, filters: Ints, count: int, rng: np.random.Generator, to_compare: bool
    ) -> None:
        """If the filters are to be compared, all films of a family meet the same errors, so that none is luckier."""
        self._fabrication, self._filters, self._count = fabrication, filters, count
        self._own_shifts_nm = fabrication.shift_nm * stratified_normals(count, len(filters), rng)
        self._tolerances: dict[str, list[Tolerance]] = {}
        for tolerance in fabrication.tolerances:
            self._tolerances.setdefault(tolerance.family, []).append(tolerance)
        made = [fabrication.recipe.filters[index] for index in filters] if fabrication.tolerances else []
        with_errors = {column: one for column, one in enumerate(made) if one.family in self._tolerances}
        self.films = {column: one for column, one in with_errors.items() if isinstance(one, FilmGeometry)}
        self.slabs = {column: one for column, one in with_errors.items() if isinstance(one, SlabGeometry)}
        self.solved = list(self.films)
        """The columns that are solved again. Any other slab gets its equivalent shift, and any other film no error."""
        # A selection is asked about once for each tolerance, and a whole library's curves would fill the memory.
        self._solved = self._solve if to_compare else functools.cache(self._solve)

        # All errors are in standard deviations.
        solves = count if to_compare else max(_FEWEST_SOLVES_OF_A_FILM, _FILM_SOLVES_PER_BUILD * count // len(filters))
        solves += solves % 2
        self.independent = min(count, solves) if self.films else count
        """How many of the builds are independent. The others combine the same curves anew."""
        self._layer_errors: dict[int, Floats] = {}
        """For each film, shape (solves, layers)."""
        of_family: dict[str, Floats] = {}
        for column, geometry in self.films.items():
            if not (to_compare and geometry.family in of_family):
                of_family[geometry.family] = balanced_normals(solves, len(fabrication.recipe.layers(geometry)), rng)
            self._layer_errors[column] = of_family[geometry.family]
        self._solve_of_build = {column: rng.permutation(max(count, solves))[:count] % solves for column in self.films}
        self._slab_errors = self._draw_slab_errors(rng) if self.slabs else {}

    def _draw_slab_errors(self, rng: np.random.Generator) -> dict[int, dict[str, Floats]]:
        """For each slab and each of its tolerances, shape (builds,)."""
        widths = stratified_normals(self._count, len(self._filters), rng)
        of_film: dict[tuple[str, float], Floats] = {}
        errors = {}
        for column, geometry in self.slabs.items():
            family = self._fabrication.recipe.slab_family(geometry)
            if (film := (family.material, family.thickness_nm)) not in of_film:
                of_film[film] = stratified_normals(self._count, 2, rng)
            errors[column] = dict(zip(SlabFamily.TOLERANCES, (*of_film[film].T, widths[:, column]), strict=True))
        return errors

    @property
    def tolerances(self) -> list[Tolerance]:
        """Those that touch these filters."""
        families = {one.family for one in self.films.values()} | {one.family for one in self.slabs.values()}
        return [one for one in self._fabrication.tolerances if one.family in families]

    @property
    def slabs_only_shifted(self) -> bool:
        return not set(self.slabs) <= set(self.solved)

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
        library, matrix, some = self._fabrication.library, np.hstack(matrices), slice(count)
        step_nm = float(np.diff(library.wavelength_nm).mean())
        own_shifts_nm = self._own_shifts_nm[some] * (only is None)
        shifts_nm = own_shifts_nm.copy()
        for column, geometry in self.slabs.items():
            recipe = self._fabrication.recipe
            for _, name, deviation in self._acting(geometry.family, only):
                rate = equivalent_shift_nm(recipe.slab(geometry), name, recipe.illumination.centre_nm)
                shifts_nm[:, column] += rate * deviation * self._slab_errors[column][name][some]
        products = shifted_times(library.transmission[self._filters], shifts_nm / step_nm, matrix)
        with progress.task("solving the filters as they may be built", len(self.solved), "filters") as step:
            for done, column in enumerate(self.solved):
                step(done)
                if acting := self._acting((self.films.get(column) or self.slabs[column]).family, only):
                    products[:, column] = self._solved_times(column, acting, own_shifts_nm[:, column] / step_nm, matrix)
        return np.split(products, np.cumsum([one.shape[1] for one in matrices[:-1]], dtype=int), axis=2)

    def _acting(self, family: str, only: Tolerance | None) -> list[Tolerance]:
        return [one for one in self._tolerances[family] if only in (None, one)]

    def _solved_times(self, column: int, acting: list[Tolerance], shift_bins: Floats, matrix: Floats) -> Floats:
        """Shape (builds, k), for as many of the first builds as there are shifts."""
        some = slice(len(shift_bins))
        if isinstance(solved := self._solved(column), BuiltSlab):
            errors = {one.name: self._slab_errors[column][one.name][some] for one in acting}
            return solved.curves(errors, shift_bins) @ matrix
        rows = self._solve_of_build[column][some]
        return shifted(solved[rows], shift_bins)[0] @ matrix if shift_bins.any() else (solved @ matrix)[rows]

    def _solve(self, column: int) -> Floats | BuiltSlab:
        """For a film, its curves with each row of its errors."""
        recipe = self._fabrication.recipe
        if slab := self.slabs.get(column):
            deviations = {name: deviation for _, name, deviation in self._tolerances[slab.family]}
            drawn = self._fabrication.library.transmission[self._filters[column]]
            return BuiltSlab(recipe.slab(slab), drawn, recipe, deviations)
        film = recipe.film(self.films[column])
        (tolerance,) = self._tolerances[self.films[column].family]
        thickness_nm = np.array(film.thickness_nm) * (1 + tolerance.deviation * self._layer_errors[column])
        built = [Film(film.materials, tuple(row), film.substrate) for row in thickness_nm.tolist()]
        return film_curves(built, recipe.illumination)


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
