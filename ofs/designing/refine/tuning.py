"""Tunes the sizes that a family's filters share, such as a wafer's centre, its spacer and the depths of its masks.

Rounds alternate between choosing filters, and a compass search (Kolda, Lewis and Torczon 2003, SIAM Review 45, 385) on
the shared sizes for that choice. The compass search judges by the same sampled builds throughout, so it does not tune
what the process would then scatter. At the end, the optional steps that the design does not need are dropped.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.data.computed import computed_library
from ofs.data.grid import working_library
from ofs.designing.fewer_steps import fewer_steps, steps_of
from ofs.designing.search import find_quickly
from ofs.designing.specification import Specification
from ofs.experiment.seeds import stream
from ofs.filters.family import Filter
from ofs.filters.kinds import AnyFamily
from ofs.filters.recipe import Recipe
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.selection.criterion import Criterion
from ofs.selection.fabrication import Builds, Fabrication
from ofs.simulator.pixels import group_pixels

log = logging.getLogger(__name__)

_SCALES_NM = (0.8, 0.4, 0.2, 0.1)
"""How far the changes of a compass search move a curve."""
_MOST_ROUNDS, _MOST_SWEEPS, _BUILDS = 4, 3, 32
# A change must lower the total by this share to be kept, and a step of the process by the second.
_LEAST_GAIN, _LEAST_GAIN_OF_A_STEP = 2e-4, 0.01

MayRename = Callable[[str, str], bool]
"""Whether the user's constraints allow a filter with the first name to take the second."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A library in the making. Its filters keep their places while their families are tuned."""

    recipe: Recipe
    curves: Floats
    """Shape (filters, bins)."""

    def among(self, ids: Ints) -> "Solved":
        return Solved(self.recipe.with_filters(self.recipe.filters[index] for index in ids), self.curves[ids])

    def with_family(self, name: str, family: AnyFamily) -> "Solved | None":
        """None if the family cannot be made so."""
        recipe, curves = self.recipe.with_family(name, family), self.curves.copy()
        filters = recipe.by_family()[name]
        if any(map(recipe.fault, filters.values())):
            return None
        curves[list(filters)] = family.curves(recipe, list(filters.values()))
        return Solved(recipe, curves)


class Tuner:
    def __init__(
        self, config: Config, problem: Problem, step_nm: float | None, specify: Callable[[Solved], Specification]
    ) -> None:
        """`specify` gives the design's specification on a library whose filters are in the places of the first."""
        self._config, self._problem, self._step_nm, self._specify = config, problem, step_nm, specify
        self.totals: list[float] = []
        self.solved = 0

    def tune(self, library: Solved, may_rename: MayRename) -> tuple[Solved, dict[Filter, Filter]]:
        """The tuned library, and what each filter of the given one has become. One that is dropped is left out."""
        first = library.recipe
        tunable = [name for name in first.by_family() if first.families[name].small_changes(1.0, self._step_nm)]
        if not tunable:
            return library, {one: one for one in first.filters}
        selection, total = self._best(library)
        with progress.task("refining: tuning", _MOST_ROUNDS + 1, "rounds") as step:
            for name in tunable:
                for family in first.families[name].other_starts():
                    if (other := library.with_family(name, family)) and (found := self._best(other))[1] < total:
                        library, (selection, total) = other, found
            self._note(total)
            for number in range(_MOST_ROUNDS):
                step(number + 1, f"total {total:.2%}")
                tuned = library
                for name in tunable:
                    tuned = self._compass_search(tuned, name, selection)
                if (found := self._best(tuned, selection))[1] > total * (1 - _LEAST_GAIN):
                    break
                library, (selection, total) = tuned, found
                self._note(total)
        library, renamed = self._without_needless_steps(library, selection, total, may_rename)
        return library, {first.filters[index]: one for index, one in renamed.items()}

    def _note(self, total: float) -> None:
        self.totals.append(total)
        log.info("Refining: tuning, round %d gives %.2f%%.", len(self.totals), 100 * total)

    def _best(self, library: Solved, start: Ints | None = None) -> tuple[Ints, float]:
        self.solved += len(library.curves)
        proof = find_quickly(self._specify(library), start)
        return proof.selection, math.sqrt(proof.value)

    def _compass_search(self, library: Solved, name: str, selection: Ints) -> Solved:
        filters, pixels = group_pixels(selection, self._problem.instrument.pixels)
        if name not in (chosen := library.among(filters)).recipe.by_family():
            return library
        least = self._total(chosen, pixels)
        for scale_nm in _SCALES_NM:
            for _ in range(_MOST_SWEEPS):
                before = least
                for number in range(len(chosen.recipe.families[name].small_changes(scale_nm, self._step_nm))):
                    changes = chosen.recipe.families[name].small_changes(scale_nm, self._step_nm)
                    tried = chosen.with_family(name, changes[number])
                    if tried and (total := self._total(tried, pixels)) < least * (1 - _LEAST_GAIN):
                        chosen, least = tried, total
                if least == before:
                    break
        return library.with_family(name, chosen.recipe.families[name]) or library

    def _total(self, chosen: Solved, pixels: Floats) -> float:
        """Of all these filters. It is infinite if some saturate."""
        config, problem, every = self._config, self._problem, np.arange(len(pixels))
        self.solved += len(pixels)
        library = computed_library("tuned", chosen.recipe, chosen.curves)
        library = working_library(library, problem.atmosphere, config.grid, config.spectral_model == "resolved")
        if any(problem.instrument.overflows(library.transmission @ one.probes[:, 0]).any() for one in problem.models):
            return math.inf
        fabrication = Fabrication(library, config.fabrication_nm, dict(config.tolerance))
        builds = Builds(
            fabrication, every, _BUILDS if fabrication else 1, stream(config.seed, "tuning"), to_compare=True
        )
        return math.sqrt(Criterion.of(builds.sensitivities(problem.models), config.aggregate).value(every, pixels))

    def _without_needless_steps(
        self, library: Solved, selection: Ints, total: float, may_rename: MayRename
    ) -> tuple[Solved, dict[int, Filter]]:
        """With the filter that each id has become.

        A family that would have to rename its filters against the constraints stays as it is, and only loses the
        filters that need those steps.
        """
        specification, recipe = self._specify(library), library.recipe
        steps = steps_of(recipe, selection)
        for fewer, narrower in fewer_steps(specification, steps):
            if narrower.space.size < specification.space.size:
                break
            if math.sqrt(find_quickly(narrower).value) > total * (1 + _LEAST_GAIN_OF_A_STEP):
                break
            steps = fewer
        families, renamed = dict(recipe.families), dict[int, Filter]()
        for name, filters in recipe.by_family().items():
            simpler, kept = families[name].keeping(steps, list(filters.values()))
            if all(may_rename(old.name, new.name) for old, new in kept.items()):
                families[name] = simpler
            else:
                kept = {one: one for one in kept}
            renamed |= {index: kept[one] for index, one in filters.items() if one in kept}
        ids = sorted(renamed)
        recipe = replace(recipe, families=families).with_filters(renamed[index] for index in ids)
        return Solved(recipe, library.curves[ids]), renamed
