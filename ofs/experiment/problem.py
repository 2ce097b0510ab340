"""A config's data and physics, loaded and ready to score selections."""

import functools
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ofs.arrays import Ints
from ofs.data.atmosphere import Atmosphere
from ofs.data.grid import binned, working_library
from ofs.data.library import Library
from ofs.data.sources import load_atmosphere, load_library
from ofs.errors import InputError
from ofs.experiment.config import DATA_KEYS, ProblemConfig
from ofs.experiment.plugins import PluginSimulator, load_plugin, plugin_metric
from ofs.optimizers.metrics import METRICS, Metric
from ofs.simulator.forward import ForwardModel, Spectrum
from ofs.simulator.objective import (
    BuiltinSimulator,
    Estimate,
    Simulator,
    aggregate_estimates,
    estimate,
    linearized_objective,
)
from ofs.simulator.parameters import Scene

log = logging.getLogger(__name__)

BASELINE_SIZE = 160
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


class Problem:
    """What a simulator plug-in is given. `library`, `atmosphere`, `instrument` and `scenes` are public."""

    def __init__(self, config: ProblemConfig, library: Library, atmosphere: Atmosphere) -> None:
        self.config = config
        self.library_as_read = library
        self.library = working_library(library, atmosphere, config.grid, config.spectral_model == "resolved")
        self.atmosphere = atmosphere
        self.instrument = config.instrument
        self.scenes = config.scenes or (config.scene,)
        self._spectrum = Spectrum.of(atmosphere, self.library.wavelength_nm, config.spectral_model)
        self.models = [self.model(scene) for scene in self.scenes]
        self._builtin = BuiltinSimulator(self.models)

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers get the data themselves, so they need no shared disk."""
        return Problem, (self.config, self.library_as_read, self.atmosphere)

    def model(self, scene: Scene) -> ForwardModel:
        return ForwardModel(self.library, self._spectrum, scene, self.instrument, self.config.retrieval)

    @property
    def data(self) -> dict[str, dict[str, str]]:
        """Which data these are, for manifests and every output."""
        both: dict[str, Library | Atmosphere] = {"library": self.library_as_read, "atmosphere": self.atmosphere}
        return {kind: {"source": item.source, "fingerprint": item.fingerprint} for kind, item in both.items()}

    @property
    def identity(self) -> tuple[str, ...]:
        """Equal for problems that give every selection the same objective."""
        physics = self.config.model_dump_json(exclude=DATA_KEYS)
        return self.library_as_read.fingerprint, self.atmosphere.fingerprint, physics

    @property
    def baseline(self) -> Ints:
        return self.library.sharpest(min(BASELINE_SIZE, self.instrument.pixels))

    def metric(self, name: str) -> Metric:
        arguments = self.library, binned(self.atmosphere, self.library.wavelength_nm)
        return Metric(METRICS[name](*arguments)) if name in METRICS else plugin_metric(name, *arguments)

    def objective(self) -> "Objective":
        """A plug-in simulator is built anew each time, so that one run cannot influence another."""
        if self.config.simulator is None:
            return Objective(self, self._builtin)
        return Objective(self, PluginSimulator(self.config.simulator, self, self.config.simulator_settings))

    def check_size(self, size: int, place: str) -> None:
        if size > self.instrument.pixels:
            raise InputError(f"{place}: {size} filters do not fit on {self.instrument.pixels} pixels")


@dataclass(frozen=True, eq=False)
class Objective:
    problem: Problem
    simulator: Simulator

    def estimate(self, filters: Ints, samples: int, rng: np.random.Generator) -> Estimate:
        return aggregate_estimates(self._per_scene(filters, samples, rng), self.problem.config.aggregate)

    def score(self, filters: Ints, samples: int, rng: np.random.Generator) -> Score:
        problem, how = self.problem, self.problem.config.aggregate
        estimates = self._per_scene(filters, samples, rng)
        scenes = [
            SceneScore(
                model.scene.model_dump(),
                one.objective,
                one.standard_error,
                finite(linearized_objective([model], filters, how)),
                one.precision,
                one.precision * model.scene.ch4_ppb,
                bool(model.saturated[filters].any()),
            )
            for model, one in zip(problem.models, estimates, strict=True)
        ]
        total = aggregate_estimates(estimates, how)
        counted = [scenes[estimates.index(total)]] if total in estimates else scenes
        return Score(
            filters=filters.tolist(),
            names=[problem.library.names[index] for index in filters],
            objective=total.objective,
            standard_error=total.standard_error,
            samples=samples,
            linearized=finite(linearized_objective(problem.models, filters, how)),
            bias=total.bias,
            precision=total.precision,
            precision_ppb=math.sqrt(sum(scene.precision_ppb**2 for scene in counted) / len(counted)),
            identifiable=total.identifiable,
            saturated=any(scene.saturated for scene in scenes),
            scenes=scenes,
        )

    def _per_scene(self, filters: Ints, samples: int, rng: np.random.Generator) -> list[Estimate]:
        return [estimate(self.simulator, model, filters, samples, rng) for model in self.problem.models]


def finite(value: float) -> float | None:
    """JSON has no infinity."""
    return value if math.isfinite(value) else None


class Loader:
    """Loads problems. Those of one study share each file and each model that they have in common."""

    def __init__(self) -> None:
        self._library = functools.cache(load_library)
        self._atmosphere = functools.cache(load_atmosphere)
        self._problems: dict[str, Problem] = {}

    def __call__(self, config: ProblemConfig) -> Problem:
        own = ProblemConfig.model_construct(**{key: getattr(config, key) for key in ProblemConfig.model_fields})
        if (key := own.model_dump_json()) not in self._problems:
            self._problems[key] = self._load(own)
        return self._problems[key]

    def _load(self, config: ProblemConfig) -> Problem:
        if config.simulator:
            load_plugin(config.simulator)
        problem = Problem(
            config, self._library(config.library, config.library_format), self._atmosphere(config.atmosphere)
        )
        if config.spectral_model == "resolved" and np.median(np.diff(problem.atmosphere.wavelength_nm)) > 0.02:
            log.warning(
                "%s is too coarse to resolve the lines, so 'resolved' is close to 'binned'", problem.atmosphere.source
            )
        return problem
