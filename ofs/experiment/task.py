"""What one run is to do, and the optimizer that does it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Ints
from ofs.data.grid import binned
from ofs.experiment.seeds import stream
from ofs.optimizers.interface import Optimizer, Search, Spectra
from ofs.optimizers.reevaluation import Reevaluating
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import Config
from ofs.problem.plugins import PluginOptimizer
from ofs.problem.problem import Problem
from ofs.selection.space import Space


@dataclass(frozen=True, eq=False)
class Task:
    config: Config
    """With the label, metric and settings filled in."""
    space: Space
    run: int

    @property
    def names(self) -> tuple[int, str | None, int]:
        """The seed, the label and the run's number, from which all its random streams derive."""
        return self.config.seed, self.config.label, self.run


def build_optimizer(problem: Problem, task: Task) -> tuple[Optimizer, Callable[[Ints], Ints]]:
    """The optimizer, and the map from what it asks for to whole selections."""
    config, space, rng = task.config, task.space, stream(*task.names, "optimizer")
    algorithm = ALGORITHMS.get(str(config.algo))
    if algorithm and algorithm.informed:
        design_problem = problem.design_problem(config, space, rng)
        return algorithm.build(design_problem, algorithm.settings.model_validate(config.settings)), np.asarray
    metric = problem.metric(config.metric or "d1").among(space.pool)
    search = Search(
        len(space.pool), space.free, config.evaluations, rng, metric, _spectra(problem, space), space.distinct
    )

    def build(search: Search) -> Optimizer:
        if algorithm is None:
            return PluginOptimizer(str(config.algo), search, config.settings)
        return algorithm.build(search, algorithm.settings.model_validate(config.settings))

    return Reevaluating(build, search, config.reevaluate) if config.reevaluate else build(search), space.complete


def _spectra(problem: Problem, space: Space) -> Spectra:
    """For a ratio of gases, the absorption is the numerator's."""
    curves, gas = problem.library.transmission.view(), problem.config.measured.gas
    curves.flags.writeable = False  # later runs need them as they are
    air = binned(problem.atmosphere, problem.library.wavelength_nm)
    absorption = air.ch4_absorption if gas == "ch4" else air.optical_depth[gas] / air.optical_depth[gas].max()
    return Spectra(curves if len(space.pool) == len(curves) else curves[space.pool], curves[space.required], absorption)
