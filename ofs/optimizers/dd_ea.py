"""The distance-driven evolutionary algorithms, the paper's Algorithm 2.

They are those of `ea.py` with another mutation. It draws a step size, turns that into a distance between selections
(`step_sizes.py`), and searches for a selection at that distance from the parent (`dda.py`).
"""

import numpy as np
from pydantic import Field

from ofs.arrays import Ints
from ofs.optimizers.dda import DdaSettings, DistanceMutation
from ofs.optimizers.ea import PlusSelection
from ofs.optimizers.interface import Search
from ofs.optimizers.population import Population
from ofs.optimizers.step_sizes import EXPLORATION_POINTS, StepSizes, explore, step_distance


class DdEaSettings(Population):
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
        self.details = {"delta_min": scale.delta_min, "delta_max": scale.delta_max, "gamma": self._gamma}

    def mutate(self, children: Ints) -> Ints:
        distances = step_distance(self._steps.sample(self._search.rng, len(children)), self._gamma)
        return np.array(list(map(self._mutation, children, distances.tolist())))
