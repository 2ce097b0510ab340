"""Refinement: rounds that each propose new geometries, solve them, and design again.

A round asks where the curves that are known would serve best if they could be shifted (`shifts.py`), and solves the
geometries that should bring them there, which their family knows. The next round corrects what this one missed. Rounds
go on until they stop helping, in these stages:

1. Exploring, which only slabs need. Curves may move far, and other fills (the holes' width over the lattice) are tried.
   All solves are coarse.
2. Settling. All solves are fine. Curves move little, unless the library has only films and so skipped the first stage.
   Only these curves, and the library's own if they are not coarse, make up the refined library.
3. Tuning, for families whose filters share their sizes, as those of a wafer do (`tuning.py`).

A design is judged by its total: the root mean square of the target's relative error, from all sources together.

Every choice follows from the config and the curves, and each solved curve is kept on disk. So a refinement that was
stopped resumes by going through its rounds again, which then takes seconds.
"""

import functools
import itertools
import logging
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.data.computed import computed_library
from ofs.designing.refine.record import Refinement, with_required
from ofs.designing.refine.shifts import Shifted, shifted_design
from ofs.designing.refine.tuning import Solved, Tuner
from ofs.designing.saturation import Saturation
from ofs.designing.search import find_quickly
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.filters.family import Filter
from ofs.filters.neighbours import Span
from ofs.filters.recipe import Recipe
from ofs.optics.slabs.resolution import Accuracy
from ofs.problem.config import Config
from ofs.problem.constraints import excludes_name, search_space
from ofs.problem.problem import Problem

log = logging.getLogger(__name__)

Solve = Callable[[Recipe], Floats]
"""Gives the curves of a recipe's filters, of shape (filters, bins)."""
Curves = dict[Filter, Floats]


@dataclass(frozen=True)
class Stage:
    """The settings of one stage. Its rounds propose geometries for the members of a design on shifted curves."""

    name: str
    accuracy: Accuracy
    farthest_nm: float
    """The largest shift of a slab's curve in one round."""
    fill_changes: tuple[tuple[float, ...], ...]
    """For each round, the shares by which each member's fill is changed. Each share gives one new geometry, so a
    repeated share gives the next nearest one too."""
    runners_up: float
    """How many of the best filters outside that design also get a new geometry, as a multiple of the design's size."""


# The counts keep a design of 16 slabs to about 500 coarse and 130 fine solves, or some 20 minutes of one core.
_EXPLORING = Stage("exploring", "coarse", 30.0, tuple((0, -x, x) for x in (0.04, 0.025, 0.015, 0.01, 0.006)), 3.0)
_SETTLING = Stage("settling", "fine", 3.0, ((0, 0), (0,), (0,), (0,), (0,)), 0.4)
# From its second round on, a stage ends when a round lowers the total by less than this share.
_LEAST_IMPROVEMENT = 0.003


def check_refinable(problem: Problem) -> Recipe:
    """The recipe of the problem's library. A library without one is refused."""
    if (recipe := problem.library_as_read.recipe) is None:
        raise InputError(
            f"--refine: {problem.library.source} has no recipe, so its filters cannot be solved with another geometry; "
            "use builtin:films, builtin:slabs or a library from 'ofs build-library'"
        )
    return recipe


class Refiner:
    """Refines the library of one problem. New sizes are multiples of `step_nm`, or of the usual step if it is None."""

    def __init__(self, config: Config, problem: Problem, step_nm: float | None, solve: Solve) -> None:
        self._config, self._problem, self._solve = config, problem, solve
        self._recipe = recipe = check_refinable(problem)
        space, curves = search_space(config, problem), problem.library_as_read.transmission
        self._size = space.size
        self._own: Curves = {recipe.filters[index]: curves[index] for index in space.allowed}
        self._excluded = set(recipe.filters) - set(self._own)
        self._required = [recipe.filters[index] for index in space.required]
        self._step_nm = step_nm
        self._spans = {name: Span.of(list(own.values()), step_nm) for name, own in recipe.by_family().items()}
        self._reach_nm: dict[Filter, tuple[float, float]] = {}
        self._totals: list[float] = []
        self._solved = 0

    def refine(self) -> tuple[Recipe, Floats, Refinement]:
        """The refined library's recipe, its curves, of shape (filters, bins), and how they came about."""
        self._totals.append(self._best(self._own)[1])
        explored = self._rounds(_EXPLORING, self._own, self._own) if self._recipe.is_slow else self._own
        accurate = {one: curve for one, curve in self._own.items() if not self._recipe.with_filters([one]).coarse}
        settled = self._rounds(_SETTLING, explored, accurate) if self._has_neighbours() else accurate
        library = Solved(replace(self._recipe, accuracy="fine").with_filters(settled), np.array(list(settled.values())))
        specify = functools.partial(self._specification, required=self._required_ids(settled))
        tuner = Tuner(self._config, self._problem, self._step_nm, specify)
        library, renamed = tuner.tune(library, self._may_rename)
        refinement = Refinement(
            self._totals + tuner.totals,
            self._recipe.coarse,
            self._solved + tuner.solved,
            [library.recipe.filters.index(renamed[one]) for one in self._required],
            library.recipe.fingerprint,
        )
        return library.recipe, library.curves, refinement

    def _has_neighbours(self) -> bool:
        recipe = self._recipe
        each = (recipe.family_of(one).nearest(recipe, one, self._spans[one.family], 0.0, 0.0) for one in self._own)
        return any(next(nearest, None) for nearest in each)

    def _rounds(self, stage: Stage, guide: Curves, known: Curves) -> Curves:
        """Run one stage, and return the `known` curves together with those that it adds.

        The first round shifts the curves of `guide` to find its proposals, and later rounds shift the known ones.
        """
        known, best, last_total = dict(known), None, math.inf
        with progress.task(f"refining: {stage.name}", len(stage.fill_changes), "rounds") as step:
            for number, fill_changes in enumerate(stage.fill_changes):
                step(number, f"total {self._totals[-1]:.2%}")
                new = self._proposals(stage, known if number else guide, fill_changes, known)
                if new:
                    recipe = replace(self._recipe, accuracy=stage.accuracy).with_filters(new)
                    known |= zip(new, self._solve(recipe), strict=True)
                    self._solved += len(new)
                best, total = self._best(known, best)
                self._totals.append(total)
                log.info("Refining: %s, round %d gives %.2f%%.", stage.name, number + 1, 100 * total)
                if total > last_total * (1 - _LEAST_IMPROVEMENT):
                    break
                last_total = total
        return known

    def _proposals(self, stage: Stage, guide: Curves, fill_changes: Iterable[float], known: Curves) -> list[Filter]:
        """The geometries to solve in one round, none of which is `known` yet or excluded by the user."""
        filters, (config, problem) = list(guide), self._problem_on(guide)
        for one in filters:
            if one not in self._reach_nm:
                self._reach_nm[one] = self._recipe.family_of(one).reach_nm(self._recipe, one, self._spans[one.family])
        reach_nm = np.array([self._reach_nm[one] for one in filters])
        sliding = config.as_drawn().changed(fabrication_nm=self._equivalent_fabrication_nm())
        farthest_nm = stage.farthest_nm if self._recipe.is_slow else _EXPLORING.farthest_nm
        design = shifted_design(sliding, problem, reach_nm, farthest_nm)

        wishes: list[tuple[Shifted, float]] = [(one, change) for change in fill_changes for one in design.members]
        wishes += [(one, 0.0) for one in design.runners_up[: math.ceil(stage.runners_up * self._size)]]
        new = dict.fromkeys(one for one in self._required if one not in known)
        for wish, fill_change in wishes:
            own = filters[wish.filter_id]
            nearest = self._recipe.family_of(own).nearest(
                self._recipe, own, self._spans[own.family], wish.shift_nm, fill_change
            )
            untried = (one for one in nearest if one not in known and one not in new and self._is_allowed(one))
            new |= dict.fromkeys(itertools.islice(untried, 1))
        return list(new)

    def _is_allowed(self, one: Filter) -> bool:
        return one not in self._excluded and not excludes_name(self._config, one.name) and not self._recipe.fault(one)

    def _may_rename(self, old: str, new: str) -> bool:
        is_excluded = excludes_name(self._config, new) or any(one.name == new for one in self._excluded)
        return old == new or not (is_excluded or any(one.name == old for one in self._required))

    def _specification(self, library: Solved, required: list[int]) -> Specification:
        """Of the design, on this library."""
        config = with_required(self._config, required)
        problem = Problem(
            self._problem.config, computed_library("refined", library.recipe, library.curves), self._problem.atmosphere
        )
        return Specification(Saturation(config, problem).config_without_them(), problem)

    def _problem_on(self, curves: Mapping[Filter, Floats]) -> tuple[Config, Problem]:
        """The design's problem on a library of these curves."""
        library = computed_library("refined", self._recipe.with_filters(curves), np.array(list(curves.values())))
        config = with_required(self._config, self._required_ids(curves))
        return config, Problem(self._problem.config, library, self._problem.atmosphere)

    def _required_ids(self, filters: Iterable[Filter]) -> list[int]:
        return list(map(list(filters).index, self._required))

    def _best(self, curves: Curves, start: Ints | None = None) -> tuple[Ints, float]:
        """A good selection from these curves, and its total.

        It is no worse than `start`, an earlier round's selection. That keeps its ids, since curves are only appended.
        """
        config, problem = self._problem_on(curves)
        proof = find_quickly(Specification(Saturation(config, problem).config_without_them(), problem), start)
        return proof.selection, math.sqrt(proof.value)

    def _equivalent_fabrication_nm(self) -> float:
        """The standard deviation of one shift that stands for all fabrication errors, for the median filter."""
        recipe = self._recipe.with_tolerance(dict(self._config.tolerance))
        each = [recipe.family_of(one).spread_nm(recipe, one) for one in self._own]
        return math.hypot(self._config.fabrication_nm, float(np.median(each)))
