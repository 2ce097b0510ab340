"""The errors of one selection to first order (Rodgers 2000, chapter 3), over the scenes of a problem."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.problem.problem import Problem
from ofs.problem.scenes import representative_scenes
from ofs.problem.scoring import finite
from ofs.review.budget import OverBuilds, OverSurfaces, ToleranceCost
from ofs.selection.criterion import Criterion
from ofs.selection.fabrication import Fabrication
from ofs.selection.tolerances import Tolerance
from ofs.simulator.linearized import linearize

# A thousand builds fix their root mean square to about 1%. Several scenes share them, down to 200 for each.
_FRESH_BUILDS = 1000
_FEWEST_FRESH_BUILDS = 200
# Among near twins, a rare build leaves a line of the gas uncovered. It takes more builds to weigh those to 1%.
_FRESH_BUILDS_FOR_TOLERANCES = 4000
# Solving a slab with its errors takes about 5 s. A selection of more is no design to be made, but a yardstick.
_MOST_SOLVED_SLABS = 64


class FirstOrderErrors:
    """Of filters as they are laid out. All but `identifiable` need an identifiable selection."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._takes_worst = problem, problem.config.aggregate == "worst"
        self.layout = layout
        self._filters, self._pixels, self._strips = layout.filters, layout.pixels, layout.strips
        found = [linearize(model.sensitivity, self._filters, self._pixels, self._strips) for model in problem.models]
        self._by_scene = [linearization for linearization in found if linearization is not None]
        self.identifiable = len(self._by_scene) == len(found)

    @cached_property
    def _squared_totals(self) -> Floats:
        """Shape (scenes,)."""
        return np.array([linearization.objective for linearization in self._by_scene])

    @cached_property
    def _counted(self) -> list[int]:
        """The scenes that make up the total: the worst one, or all of them for the mean."""
        return [int(self._squared_totals.argmax())] if self._takes_worst else list(range(len(self._by_scene)))

    @property
    def total(self) -> float:
        return math.sqrt(self._squared_totals[self._counted].mean())

    @property
    def total_ppb(self) -> float | None:
        if self._problem.models[0].target_ppb is None:
            return None
        amounts_ppb = np.array([scene.ch4_ppb for scene in self._problem.scenes])
        return math.sqrt((self._squared_totals * amounts_ppb**2)[self._counted].mean())

    def sources(self) -> dict[str, float]:
        """Their squares add up to the square of the total."""
        squares = [self._by_scene[scene].sources for scene in self._counted]
        return {name: math.sqrt(np.mean([part[name] for part in squares])) for name in squares[0]}

    def without_each(self) -> list[float]:
        """The total when one filter is lost with its pixels; infinite if the others are not identifiable."""
        others = ~np.eye(len(self._filters), dtype=bool)
        value = self._problem.criterion.value
        return [math.sqrt(value(self._filters[kept], self._pixels[kept], self._strips[kept])) for kept in others]

    def contributions(self) -> Floats:
        """Each filter's share of Σ g²σ², where g is the target's response to its signal and σ the signal's error."""
        counted = (self._by_scene[scene] for scene in self._counted)
        parts = [one.target_estimator**2 * one.sensitivity.variance(self._filters, self._pixels) for one in counted]
        return np.sum(parts, axis=0) / np.sum(parts)

    @cached_property
    def representative_scenes(self) -> tuple[int, ...]:
        return representative_scenes(self._problem, self._filters, self._pixels)

    def over_builds(self, fabrication: Fabrication, rng: np.random.Generator, in_full: bool) -> OverBuilds | None:
        """The total when the filters come out with errors. None if some build is not identifiable.

        In full, slabs are solved again unless there are very many, and the cost of each tolerance is worked out.
        """
        models = [self._problem.models[scene] for scene in self.representative_scenes]
        count = _FRESH_BUILDS_FOR_TOLERANCES if in_full and fabrication.tolerances else _FRESH_BUILDS
        count = max(_FEWEST_FRESH_BUILDS, count // len(models))
        builds, own = fabrication.fresh(self._filters, count, rng), np.arange(len(self._filters))
        only_shifted = bool(builds.slabs) and not (in_full and len(builds.slabs) <= _MOST_SOLVED_SLABS)
        solved = [*builds.films, *(() if only_shifted else builds.slabs)]

        def squared_totals(only: Tolerance | None = None) -> Floats:
            each = zip(*builds.sensitivities(models, solved, only), strict=True)
            criteria = (Criterion.of([[case] for case in scenes], self._problem.config.aggregate) for scenes in each)
            return np.array([criterion.value(own, self._pixels, self._strips) for criterion in criteria])

        if not np.isfinite(squares := squared_totals()).all():
            return None
        costs = [
            ToleranceCost(*tolerance, finite(math.sqrt(squared_totals(tolerance).mean())) if in_full else None)
            for tolerance in builds.tolerances
        ]
        costs.sort(key=lambda cost: -(cost.alone or 0))
        rms, p90 = math.sqrt(squares.mean()), math.sqrt(np.percentile(squares, 90))
        return OverBuilds(rms, p90, fabrication.shift_nm, count, costs, only_shifted)

    def over_surfaces(self, reflectance: Floats, names: Sequence[str]) -> OverSurfaces:
        """Retrieve over each surface, scaled to the scene's albedo, with no noise or other error.

        The reflectance has shape (surfaces, bins). The fit is nonlinear, and only starts from the linearization.
        """
        shapes = reflectance / reflectance.mean(axis=1, keepdims=True)
        by_scene, at_bounds = [], np.zeros(len(names), dtype=bool)
        for scene in self.representative_scenes:
            model = self._problem.models[scene]
            light = model.spectrum.per_bin(model.electrons(model.truth))
            signals = (shapes * light) @ model.transmission[self._filters].T
            fitted = self._problem.real_errors[scene].retrieve_signals(self._by_scene[scene], signals)
            by_scene.append(np.abs(model.errors(fitted)))
            at_bounds |= model.target_at_bounds(fitted)
        largest = np.max(by_scene, axis=0)
        median, p90, worst = np.percentile(largest if self._takes_worst else by_scene, [50, 90, 100]).tolist()
        return OverSurfaces(median, p90, worst, names[int(largest.argmax())], len(names), int(at_bounds.sum()))
