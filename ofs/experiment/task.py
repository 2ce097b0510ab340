"""What one run is to do, and the optimizer that does it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Ints
from ofs.design.space import Space
from ofs.experiment.seeds import stream
from ofs.optimizers.interface import Optimizer, Search
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import Config
from ofs.problem.plugins import PluginOptimizer
from ofs.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Task:
    config: Config
    """With the label, metric and settings filled in."""
    space: Space
    run: int

    @property
    def names(self) -> tuple[int, str | None, int]:
        """What this run's random streams derive from."""
        return self.config.seed, self.config.label, self.run


def build_optimizer(problem: Problem, task: Task) -> tuple[Optimizer, Callable[[Ints], Ints]]:
    """The optimizer, and the map from what it asks for to whole selections."""
    config, space, rng = task.config, task.space, stream(*task.names, "optimizer")
    algorithm = ALGORITHMS.get(str(config.algo))
    if algorithm and algorithm.informed:
        design = problem.design(config, space, rng)
        return algorithm.build(design, algorithm.settings.model_validate(config.settings)), np.asarray
    metric = problem.metric(config.metric or "d1").among(space.pool)
    search = Search(len(space.pool), space.free, config.evaluations, rng, metric)
    if algorithm is None:
        return PluginOptimizer(str(config.algo), search, config.settings), space.complete
    return algorithm.build(search, algorithm.settings.model_validate(config.settings)), space.complete
