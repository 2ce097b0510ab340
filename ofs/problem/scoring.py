"""Scores a selection in all the scenes of a problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.objective import (
    Aggregate,
    Estimate,
    Simulator,
    aggregate_estimates,
    estimate,
    linearized_objective,
)

_LINEARIZED_SLACK = 0.05


@dataclass(frozen=True)
class SceneScore:
    scene: dict[str, float]
    objective: float
    standard_error: float
    linearized: float | None
    precision: float
    precision_ppb: float
    saturated: bool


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
    precision_ppb: float
    identifiable: bool
    saturated: bool
    scenes: list[SceneScore]

    @property
    def estimate(self) -> Estimate:
        variance = self.standard_error**2 * self.samples
        return Estimate(self.objective, variance, self.samples, self.bias, self.precision, self.identifiable)

    @property
    def disagrees(self) -> bool:
        """Whether the linearized value is further from the simulated one than noise explains."""
        if self.linearized is None:
            return False
        return abs(self.linearized - self.objective) > _LINEARIZED_SLACK * self.objective + 3 * self.standard_error


@dataclass(frozen=True, eq=False)
class Objective:
    simulator: Simulator
    models: Sequence[ForwardModel]
    aggregate: Aggregate
    names: Sequence[str]

    def estimate(self, filters: Ints, samples: int, rng: np.random.Generator) -> Estimate:
        return aggregate_estimates(self._per_scene(filters, samples, rng), self.aggregate)

    def score(self, filters: Ints, samples: int, rng: np.random.Generator) -> Score:
        estimates = self._per_scene(filters, samples, rng)
        scenes = [
            SceneScore(
                model.scene.model_dump(),
                one.objective,
                one.standard_error,
                finite(linearized_objective([model], filters, self.aggregate)),
                one.precision,
                one.precision * model.scene.ch4_ppb,
                bool(model.saturated[filters].any()),
            )
            for model, one in zip(self.models, estimates, strict=True)
        ]
        total = aggregate_estimates(estimates, self.aggregate)
        counted = [scenes[estimates.index(total)]] if total in estimates else scenes
        return Score(
            filters=filters.tolist(),
            names=[self.names[index] for index in filters],
            objective=total.objective,
            standard_error=total.standard_error,
            samples=samples,
            linearized=finite(linearized_objective(self.models, filters, self.aggregate)),
            bias=total.bias,
            precision=total.precision,
            precision_ppb=math.sqrt(sum(scene.precision_ppb**2 for scene in counted) / len(counted)),
            identifiable=total.identifiable,
            saturated=any(scene.saturated for scene in scenes),
            scenes=scenes,
        )

    def _per_scene(self, filters: Ints, samples: int, rng: np.random.Generator) -> list[Estimate]:
        return [estimate(self.simulator, model, filters, samples, rng) for model in self.models]


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None
