"""The first-order errors of one selection over many builds, in the scenes of a problem."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.filters.tolerances import Tolerance
from ofs.problem.problem import Problem
from ofs.selection.fabrication import Builds
from ofs.simulator.batch import Batch
from ofs.simulator.forward import ForwardModel
from ofs.simulator.strips import Strips

# Losing each filter in turn takes a matrix of filters by filters for each build. This many numbers are 32 MB.
_VALUES_FOR_LOSSES = 2**22


def batch_of(model: ForwardModel, probed: Floats, pixels: Floats, strips: Strips | None) -> Batch:
    """From the curves times `model.probes`, of shape (builds, filters, probes)."""
    return Batch.of(model.sensitivity_of(probed.reshape(-1, probed.shape[-1])), pixels, strips)


class BuildErrors:
    """Every figure is a root mean square over the builds, and over the scenes that count.

    With `aggregate: worst` one scene counts: that whose mean over the builds is largest, as in the search's criterion.
    """

    def __init__(self, batches: Sequence[Batch], aggregate: str) -> None:
        """There is one batch for each scene."""
        self.batches, self.aggregate = batches, aggregate
        self.identifiable = all(batch.identifiable for batch in batches)

    @classmethod
    def of(
        cls, problem: Problem, layout: Layout, builds: Builds, only: Tolerance | None = None, count: int | None = None
    ) -> "BuildErrors":
        """With all the errors of fabrication, or with only one. It takes all the builds, or the first `count`."""
        each = zip(problem.models, builds.times([model.probes for model in problem.models], only, count), strict=True)
        batches = [batch_of(model, probed, layout.pixels, layout.strips) for model, probed in each]
        return cls(batches, problem.config.aggregate)

    def over_scenes(self, squares: Floats) -> Floats:
        """From squared errors of shape (scenes, builds, ...), their root mean square, of shape (...)."""
        means = squares.mean(axis=1)
        return np.sqrt(means.max(axis=0) if self.aggregate == "worst" else means.mean(axis=0))

    @cached_property
    def by_scene(self) -> Floats:
        """Shape (scenes,): the total in each."""
        return np.sqrt([batch.squares.mean() for batch in self.batches])

    @cached_property
    def _counted(self) -> Sequence[Batch]:
        return [self.batches[int(self.by_scene.argmax())]] if self.aggregate == "worst" else self.batches

    @cached_property
    def squares(self) -> Floats:
        """Shape (builds,): each one's squared total."""
        return np.mean([batch.squares for batch in self._counted], axis=0)

    @property
    def total(self) -> float:
        """It is infinite if some build is not identifiable."""
        return math.sqrt(self.squares.mean()) if self.identifiable else math.inf

    def sources(self) -> dict[str, float]:
        """Their squares add up to the square of the total."""
        parts = [batch.sources for batch in self._counted]
        return {name: math.sqrt(np.mean([part[name] for part in parts])) for name in parts[0]}

    def without_each(self) -> Floats:
        """Shape (filters,): the total when one filter is lost with its pixels.

        For very many filters, the first builds give the factor by which a loss raises the total.
        """
        count = max(1, _VALUES_FOR_LOSSES // len(self.batches[0].pixels) ** 2)
        lost = self.over_scenes(np.array([batch.squares_without_each(count) for batch in self.batches]))
        return lost * self.total / self.over_scenes(np.array([batch.squares[:count] for batch in self.batches]))
