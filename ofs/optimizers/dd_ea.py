"""The distance-driven evolutionary algorithms, the paper's Algorithm 2.

They are those of `ea.py` with another mutation. It draws a step size, turns that into a distance between selections
(`step_sizes.py`), and searches for a selection at that distance from the parent (`dda.py`).
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from ofs.arrays import Ints
from ofs.optimizers.dda import DdaSettings, DistanceMutation
from ofs.optimizers.ea import PlusSelection, PlusSettings
from ofs.optimizers.interface import Search
from ofs.optimizers.step_sizes import EXPLORATION_POINTS, StepSizes, explore, step_distance

# The one-fifth rule (Rechenberg 1973): distances grow if more than this share of the mutants beat their parents.
_WANTED_SUCCESSES = 0.2


class DdEaSettings(PlusSettings):
    steps: Literal["fixed", "adaptive", "heavy-tailed"] = Field(
        "fixed",
        description="Steps have the paper's distribution; that scaled by the one-fifth rule; or a density of "
        "1 / distance from δmin to δmax.",
    )
    mean_step: float = Field(0.1, ge=1e-6, le=1 - 1e-6, description="m, the mean step size.")
    exploration_points: int = Field(EXPLORATION_POINTS, ge=1, le=10_000, description="R, for δmin and δmax.")
    gamma: float | None = Field(None, gt=0, description="γ, instead of finding it by exploration.")
    dda: DdaSettings = Field(default_factory=DdaSettings)


class DdEa(PlusSelection):
    def __init__(self, search: Search, settings: DdEaSettings, crossover: bool = False) -> None:
        super().__init__(search, settings, crossover)
        self._mutation = DistanceMutation(search.metric, settings.dda, search.rng)
        scale = explore(search, self._mutation, settings.exploration_points)
        self._gamma = settings.gamma or scale.gamma
        self._steps = StepSizes.with_mean(settings.mean_step)
        self._kind_of_steps, self._range, self._factor = settings.steps, (scale.delta_min, scale.delta_max), 1.0
        self.details = {"delta_min": scale.delta_min, "delta_max": scale.delta_max, "gamma": self._gamma}

    def learn(self, successes: float) -> None:
        """The factor keeps a step of the distance 1 / γ between δmin and δmax."""
        if self._kind_of_steps == "adaptive":
            least, most = sorted(self._gamma * distance for distance in self._range)
            self._factor = min(max(self._factor * math.exp(successes - _WANTED_SUCCESSES), least), most)

    def mutate(self, children: Ints) -> Ints:
        rng, count = self._search.rng, len(children)
        if self._kind_of_steps == "heavy-tailed":
            distances = np.exp(rng.uniform(math.log(min(self._range)), math.log(max(self._range)), count))
        else:
            distances = self._factor * step_distance(self._steps.sample(rng, count), self._gamma)
        return np.array(list(map(self._mutation, children, distances.tolist())))
