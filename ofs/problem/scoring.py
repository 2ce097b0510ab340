"""Scores a selection in all the scenes of a problem."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ofs.arrays import Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.objective import (
    Aggregate,
    BuiltinSimulator,
    Estimate,
    Simulator,
    aggregate_estimates,
    estimate,
    estimates_together,
    linearized_objective,
)
from ofs.simulator.pixels import as_selection, pixel_counts
from ofs.simulator.strips import Placement

NO_INFORMATION = 1.0
"""A relative error this large, at one standard deviation, cannot tell the target's amount from none at all."""
# First-order theory may be off by this share of the squared error, beyond the simulation's noise, and still agree.
_LINEARIZED_SLACK = 0.05


@dataclass(frozen=True)
class SceneScore:
    """The simulated figures are None for a scene that an error budget of very many scenes did not simulate."""

    scene: dict[str, float]
    objective: float | None
    standard_error: float | None
    linearized: float | None
    precision: float | None
    precision_ppb: float | None
    saturated: bool

    @classmethod
    def of(cls, model: ForwardModel, filters: Ints, simulated: Estimate | None, placement: Placement | None) -> Self:
        return cls(
            scene=model.scene.numbers(),
            objective=simulated.objective if simulated else None,
            standard_error=simulated.standard_error if simulated else None,
            linearized=finite(linearized_objective([model], filters, "mean", placement)),
            precision=simulated.precision if simulated else None,
            precision_ppb=simulated.precision * model.target_ppb if simulated and model.target_ppb else None,
            saturated=bool(model.saturated[filters].any()),
        )


@dataclass(frozen=True)
class Score:
    """How well a selection does. docs/results.md defines the fields."""

    filters: list[int]
    names: list[str]
    objective: float
    standard_error: float
    samples: int
    linearized: float | None
    bias: float
    precision: float
    precision_ppb: float | None
    identifiable: bool
    saturated: bool
    scenes: list[SceneScore]
    pixels: list[int] = field(default_factory=list, kw_only=True)
    """Behind each of `filters`. Empty in results of format 1, whose shares are even."""

    @property
    def selection(self) -> Ints:
        """What to score again."""
        filters = np.array(self.filters)
        return as_selection(filters, np.array(self.pixels)) if self.pixels else filters

    def grouped(self) -> Self:
        """With each filter once: for uneven shares, which are scored as a list of all the pixels."""
        names, pixels = dict(zip(self.filters, self.names, strict=True)), _summed(self.filters, self.pixels)
        return replace(self, filters=list(names), names=list(names.values()), pixels=list(pixels.values()))

    @property
    def estimate(self) -> Estimate:
        variance = self.standard_error**2 * self.samples
        return Estimate(self.objective, variance, self.samples, self.bias, self.precision, self.identifiable)

    @property
    def disagrees(self) -> bool:
        """Whether the linearized value is further from the simulated one than noise explains."""
        if self.linearized is None:
            return False
        # A few draws that happen to be small understate their own standard error, so Gaussian theory sets a floor.
        draws = self.samples * sum(scene.objective is not None for scene in self.scenes)
        error = max(self.standard_error, self.linearized * math.sqrt(2 / draws))
        return abs(self.linearized - self.objective) > _LINEARIZED_SLACK * self.objective + 3 * error


@dataclass(frozen=True, eq=False)
class Objective:
    """The mean squared relative error of the target, by simulation, as the mean or the worst over scenes."""

    simulator: Simulator
    models: Sequence[ForwardModel]
    aggregate: Aggregate
    names: Sequence[str]
    placement: Placement | None
    """The simulator's, or None if no error term depends on the order of the strips."""

    def estimate(self, filters: Ints, samples: int, rng: np.random.Generator) -> Estimate:
        return aggregate_estimates(self._per_scene(filters, samples, rng), self.aggregate)

    def estimates(self, selections: Ints, samples: int, rngs: Iterable[np.random.Generator]) -> Iterator[Estimate]:
        """For each row of `selections`, with a random generator of its own, which is done with before the next."""
        simulator, (count, size) = self.simulator, selections.shape
        retrieval = simulator.for_many_selections(samples, size) if isinstance(simulator, BuiltinSimulator) else None
        if retrieval and count > 1:
            return estimates_together(retrieval, selections, samples, rngs)
        return (self.estimate(selection, samples, rng) for selection, rng in zip(selections, rngs, strict=True))

    def score(self, filters: Ints, samples: int, rng: np.random.Generator) -> Score:
        estimates = self._per_scene(filters, samples, rng)
        each = zip(self.models, estimates, strict=True)
        scenes = [SceneScore.of(model, filters, one, self.placement) for model, one in each]
        total = aggregate_estimates(estimates, self.aggregate)
        counted = [scenes[estimates.index(total)]] if total in estimates else scenes
        ppb = [scene.precision_ppb**2 for scene in counted if scene.precision_ppb is not None]
        return Score(
            filters=filters.tolist(),
            names=[self.names[index] for index in filters],
            objective=total.objective,
            standard_error=total.standard_error,
            samples=samples,
            linearized=finite(linearized_objective(self.models, filters, self.aggregate, self.placement)),
            bias=total.bias,
            precision=total.precision,
            precision_ppb=math.sqrt(sum(ppb) / len(ppb)) if ppb else None,
            identifiable=total.identifiable,
            saturated=any(scene.saturated for scene in scenes),
            scenes=scenes,
            pixels=pixel_counts(len(filters), self.models[0].instrument.pixels).tolist(),
        )

    def _per_scene(self, filters: Ints, samples: int, rng: np.random.Generator) -> list[Estimate]:
        return [estimate(self.simulator, model, filters, samples, rng) for model in self.models]


def pixels_by_filter(selection: Ints, pixels: int) -> dict[int, int]:
    """How many of the detector's pixels each filter has, in the order in which the selection first lists them."""
    return _summed(selection.tolist(), pixel_counts(len(selection), pixels).tolist())


def _summed(filters: Sequence[int], pixels: Sequence[int]) -> dict[int, int]:
    total = Counter[int]()
    for filter_id, count in zip(filters, pixels, strict=True):
        total[filter_id] += count
    return total


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None
