"""The errors of one selection to first order (Rodgers 2000, chapter 3), over the scenes of a problem."""

import math
from functools import cached_property

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.problem.problem import Problem
from ofs.problem.scenes import representative_scenes
from ofs.review.budget import OverSurfaces
from ofs.review.ground import Ground
from ofs.simulator.linearized import linearize


class FirstOrderErrors:
    """Of filters as they are laid out. All but `identifiable` need an identifiable selection."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._takes_worst = problem, problem.config.aggregate == "worst"
        self.layout = layout
        self._filters, self._pixels, self._strips = layout.filters, layout.pixels, layout.strips
        found = [linearize(model.sensitivity, self._filters, self._pixels, self._strips) for model in problem.models]
        self.by_scene = [linearization for linearization in found if linearization is not None]
        self.identifiable = len(self.by_scene) == len(found)

    @cached_property
    def _squared_totals(self) -> Floats:
        """Shape (scenes,)."""
        return np.array([linearization.objective for linearization in self.by_scene])

    @cached_property
    def _counted(self) -> list[int]:
        """The scenes that make up the total: the worst one, or all of them for the mean."""
        return [int(self._squared_totals.argmax())] if self._takes_worst else list(range(len(self.by_scene)))

    @property
    def total(self) -> float:
        return math.sqrt(self._squared_totals[self._counted].mean())

    @property
    def total_ppb(self) -> float | None:
        if self._problem.models[0].target_ppb is None:
            return None
        amounts_ppb = np.array([model.target_ppb for model in self._problem.models])
        return math.sqrt((self._squared_totals * amounts_ppb**2)[self._counted].mean())

    def sources(self) -> dict[str, float]:
        """Their squares add up to the square of the total."""
        squares = [self.by_scene[scene].sources for scene in self._counted]
        return {name: math.sqrt(np.mean([part[name] for part in squares])) for name in squares[0]}

    def without_each(self) -> list[float]:
        """The total when one filter is lost with its pixels; infinite if the others are not identifiable."""
        others = ~np.eye(len(self._filters), dtype=bool)
        value = self._problem.criterion.value
        return [math.sqrt(value(self._filters[kept], self._pixels[kept], self._strips[kept])) for kept in others]

    def contributions(self) -> Floats:
        """Each filter's share of Σ g²σ², where g is the target's response to its signal and σ the signal's error."""
        counted = (self.by_scene[scene] for scene in self._counted)
        parts = [one.target_estimator**2 * one.sensitivity.variance(self._filters, self._pixels) for one in counted]
        return np.sum(parts, axis=0) / np.sum(parts)

    @cached_property
    def representative_scenes(self) -> tuple[int, ...]:
        return representative_scenes(self._problem, self._filters, self._pixels)

    def retrieved(self, scene: int, signals: Floats) -> Floats:
        """Shape (rows, terms): the states that the nonlinear fit finds for signals of shape (rows, filters)."""
        return self._problem.real_errors[scene].retrieve_signals(self.by_scene[scene], signals)

    def over_surfaces(self, ground: Ground) -> OverSurfaces:
        """Retrieve over each surface, scaled to the scene's albedo, with no noise or other error."""
        by_scene, at_bounds = [], np.zeros(len(ground.names), dtype=bool)
        for scene in self.representative_scenes:
            model = self._problem.models[scene]
            light = model.spectrum.per_bin(model.electrons(model.truth))
            fitted = self.retrieved(scene, (ground.shapes * light) @ model.transmission[self._filters].T)
            by_scene.append(np.abs(model.errors(fitted)))
            at_bounds |= model.target_at_bounds(fitted)
        return ground.summary(np.array(by_scene), self._problem.config.aggregate, int(at_bounds.sum()))
