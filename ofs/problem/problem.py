"""A config's data and physics, loaded and ready to score selections."""

import functools
import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ofs import limits
from ofs.arrays import Floats, Ints, fingerprint
from ofs.data.atmosphere import Atmosphere
from ofs.data.grid import binned, working_library
from ofs.data.library import Library
from ofs.data.sources import load_atmosphere, load_library
from ofs.errors import InputError, suggest
from ofs.optimizers.metrics import METRICS, Metric
from ofs.problem.config import DATA_KEYS, Config, ProblemConfig
from ofs.problem.plugins import PluginSimulator, load_plugin, plugin_metric
from ofs.problem.scoring import Objective, finite
from ofs.selection.bound import lower_bound
from ofs.selection.criterion import Criterion
from ofs.selection.design_problem import DesignProblem
from ofs.selection.fabrication import Fabrication
from ofs.selection.space import Space
from ofs.selection.strip_order import BestOrder, given_order
from ofs.simulator.aerosol import Aerosol
from ofs.simulator.forward import ForwardModel, Physics
from ofs.simulator.objective import BuiltinSimulator, Simulator, linearized_objective
from ofs.simulator.parameters import Scene
from ofs.simulator.real_errors.retrieval import RealErrors
from ofs.simulator.spectrum import Spectrum
from ofs.simulator.strips import Strips
from ofs.simulator.uncertainty import TYPICAL_ATMOSPHERE, Uncertainty
from ofs.warning_log import cache_with_warnings

log = logging.getLogger(__name__)

BASELINE_SIZE = 160


class Problem:
    """The library on its working grid, the atmosphere, and a forward model for each scene.

    A simulator plug-in is given this. Its `library`, `atmosphere`, `instrument` and `scenes` are public.
    """

    def __init__(self, config: ProblemConfig, library: Library, atmosphere: Atmosphere) -> None:
        self.library_as_read = library
        self.library = working_library(library, atmosphere, config.grid, config.spectral_model == "resolved")
        first_nm, last_nm = self.library.wavelength_nm[[0, -1]].tolist()
        self.window_nm = first_nm, last_nm
        """The centres of the first and the last bin."""
        uncertainty = _settled(config.uncertainty, atmosphere, last_nm - first_nm, config.instrument.half_angle)
        self.config = config.model_copy(update={"uncertainty": uncertainty})
        self.atmosphere = atmosphere
        self.instrument = config.instrument
        self.spectrum = Spectrum.of(atmosphere, self.library.wavelength_nm, config.spectral_model)
        self.scenes = tuple(map(self._as_seen, config.scenes or (config.scene,)))
        self.physics = Physics(config.instrument, config.retrieval, self.config.uncertainty, config.measured)
        self.models = [self.model(scene) for scene in self.scenes]
        self.placement = BestOrder(lambda: self.criterion) if uncertainty.along_track else None
        """Lays out a selection in its best order. It is None if no error term depends on the order."""
        self._builtin = BuiltinSimulator(self.models, self.placement)
        self._in_scenes: dict[tuple[int, ...], Problem] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers get the data themselves, so they need no shared disk."""
        return Problem, (self.config, self.library_as_read, self.atmosphere)

    def changed(self, **keys: Any) -> "Problem":
        """The problem with these config keys changed, on the same data."""
        return Problem(self.config.model_copy(update=keys), self.library_as_read, self.atmosphere)

    def in_scenes(self, numbers: tuple[int, ...]) -> "Problem":
        """The problem with only the scenes of these numbers."""
        if len(numbers) == len(self.scenes):
            return self
        if numbers not in self._in_scenes:
            self._in_scenes[numbers] = self.changed(scenes=tuple(self.config.scenes[number] for number in numbers))
        return self._in_scenes[numbers]

    @functools.cached_property
    def in_flight(self) -> "Problem | None":
        """The problem with every error of flight. None if the atmosphere lacks the layers that an aerosol needs."""
        uncertainty = self.config.uncertainty.in_flight(self.instrument.half_angle)
        if uncertainty == self.config.uncertainty:
            return self
        return self.changed(uncertainty=uncertainty) if self.spectrum.layers else None

    def model(self, scene: Scene) -> ForwardModel:
        return ForwardModel(self.library.transmission, self.spectrum, self._as_seen(scene), self.physics)

    def _as_seen(self, scene: Scene) -> Scene:
        """An aerosol can be uncertain only if there is one, so a scene that has none then gets the typical one."""
        if scene.aerosol or not self.config.uncertainty.aerosol:
            return scene
        self.spectrum.layers_for("uncertainty.aerosol", "Set uncertainty.aerosol=none")
        return scene.model_copy(update={"aerosol": Aerosol.named("typical")})

    @property
    def data(self) -> dict[str, dict[str, Any]]:
        """Which data these are, for manifests and every output."""
        both: dict[str, Library | Atmosphere] = {"library": self.library_as_read, "atmosphere": self.atmosphere}
        data: dict[str, Any] = {kind: {"source": v.source, "fingerprint": v.fingerprint} for kind, v in both.items()}
        for name in self.config.uncertainty.atmosphere:
            columns = (self.atmosphere.derivatives[title] for title in self.atmosphere.parameters[name])
            data["atmosphere"].setdefault("derivatives", {})[name] = fingerprint(*columns)
        if self.atmosphere.layers and self.needs_layers:
            data["atmosphere"].setdefault("derivatives", {})["layers"] = self.atmosphere.layers.fingerprint
        return data

    @property
    def needs_layers(self) -> bool:
        """Whether the objective depends on how the gases are spread with height."""
        return self.config.measured.is_local or any(one.aerosol or one.surface_pressure_hpa for one in self.scenes)

    @property
    def identity(self) -> tuple[str, ...]:
        """Equal for problems that give every selection the same objective."""
        derivatives = self.data["atmosphere"].get("derivatives")
        physics = self.config.model_dump_json(exclude=DATA_KEYS)
        return self.library_as_read.fingerprint, self.atmosphere.fingerprint, str(derivatives), physics

    @property
    def baseline(self) -> Ints:
        """The paper's reference selection, which is the library's sharpest filters."""
        return self.library.sharpest(min(BASELINE_SIZE, self.instrument.pixels))

    def lower_bound(self, space: Space) -> float | None:
        """No selection of the space has a linearized objective below this. None if none is identifiable."""
        return finite(lower_bound(self.criterion, space))

    @property
    def real_errors(self) -> list[RealErrors]:
        """For each scene, the retrieval that takes signals from anywhere."""
        return self._builtin.real_errors

    def metric(self, name: str) -> Metric:
        arguments = self.library, binned(self.atmosphere, self.library.wavelength_nm)
        return Metric(METRICS[name](*arguments)) if name in METRICS else plugin_metric(name, *arguments)

    def best_strips(self, filters: Ints, pixels: Floats) -> Strips | None:
        """Where these distinct filters lie in their best order. It is None if no error term depends on the order."""
        return self.placement(filters, pixels) if self.placement else None

    def linearized(self, selection: Ints) -> float:
        """The objective to first order, in the best order of the strips. It is infinite if there is no unique fit."""
        return linearized_objective(self.models, selection, self.config.aggregate, self.placement)

    def objective(self, places: Mapping[int, int] | None = None) -> Objective:
        """It lays out every selection in its best order, or else one selection with these places for its ids.

        A plug-in simulator is built anew each time, so that one run cannot influence another.
        """
        placement = given_order(places) if places and self.placement else self.placement
        name, settings = self.config.simulator, self.config.simulator_settings
        simulator: Simulator = (
            self._builtin.placed(placement) if name is None else PluginSimulator(name, self, settings)
        )
        return Objective(simulator, self.models, self.config.aggregate, self.library.names, placement)

    @functools.cached_property
    def criterion(self) -> Criterion:
        """The linearized objective of any selection, for the curves as they are in the library."""
        return Criterion.of([[model.sensitivity] for model in self.models], self.config.aggregate)

    def fabrication(self, config: Config) -> Fabrication:
        recipe = self.library.recipe
        config.tolerance.check(set(map(type, recipe.families.values())) if recipe else None)
        return Fabrication(self.library, config.fabrication_nm, dict(config.tolerance))

    def design_problem(self, config: Config, space: Space, rng: np.random.Generator) -> DesignProblem:
        """What an informed algorithm is given. With errors of fabrication, that is the mean over sampled builds."""
        if not (fabrication := self.fabrication(config)):
            return DesignProblem(self.criterion, space, config.evaluations, rng, placement=self.placement)
        first = Criterion.of(fabrication.for_design(self.models, space.allowed, rng), self.config.aggregate)

        def with_more_builds(filters: Ints, rng: np.random.Generator) -> Criterion:
            return Criterion.of(fabrication.for_shortlist(self.models, filters, rng), self.config.aggregate)

        return DesignProblem(
            first, space, config.evaluations, rng, with_more_builds if fabrication.tolerances else None
        )

    def check_size(self, size: int, place: str) -> None:
        if size > limits.SIZE:
            raise InputError(f"{place}: {size:,} filters are over the limit of {limits.SIZE:,}")
        if size > self.instrument.pixels:
            raise InputError(f"{place}: {size} filters do not fit on {self.instrument.pixels} pixels")


def _settled(
    uncertainty: Uncertainty, atmosphere: Atmosphere, window_width_nm: float, half_angle: float
) -> Uncertainty:
    """Spell out every term. One that the user named must have a derivative, while `typical` goes on without."""
    known = atmosphere.parameters
    for name, deviation in uncertainty.atmosphere.items():
        if name not in known and (deviation or name not in TYPICAL_ATMOSPHERE):
            raise InputError(
                f"uncertainty.atmosphere.{name}: {atmosphere.source} has no column dtau_{name} or dlight_{name}"
                + suggest(name, known)
            )
    return uncertainty.settled(known, window_width_nm, half_angle)


def _atmosphere_warnings(config: ProblemConfig, atmosphere: Atmosphere) -> Iterator[str]:
    """Where the atmosphere and the config do not match, so that errors come out too small."""
    if config.spectral_model == "resolved" and np.median(np.diff(atmosphere.wavelength_nm)) > 0.02:
        yield f"{atmosphere.source} is too coarse to resolve the lines, so 'resolved' is as optimistic as 'binned'"
    if missing := config.uncertainty.left_out(atmosphere.parameters):
        yield (
            f"{atmosphere.source} has no {' or '.join(f'dtau_{name}' for name in missing)}, so 'typical' goes without "
            f"the error of {' and '.join(missing)}; 'ofs build-atmosphere' writes such columns"
        )
    sized = {*TYPICAL_ATMOSPHERE, *config.uncertainty.atmosphere}
    for name in atmosphere.parameters:
        if name not in sized and not config.uncertainty.is_none:
            yield (
                f"{atmosphere.source} has a derivative by {name}, which has no effect until you give its standard "
                f"deviation with --set uncertainty.atmosphere.{name}=SIZE"
            )


class Loader:
    """Loads problems. Those of one study share each file and each model that they have in common."""

    def __init__(self) -> None:
        self._library = cache_with_warnings(load_library)
        self._atmosphere = cache_with_warnings(load_atmosphere)
        self._problem = cache_with_warnings(self._load)

    def __call__(self, config: ProblemConfig) -> Problem:
        own_keys = {key: getattr(config, key) for key in ProblemConfig.model_fields}
        return self._problem(ProblemConfig.model_construct(**own_keys))

    def library(self, config: ProblemConfig) -> Library:
        """As it is read, before it is brought to the working grid."""
        return self._library(config.library, config.library_format, config.grid.window_nm)

    def _load(self, config: ProblemConfig) -> Problem:
        if config.simulator:
            load_plugin(config.simulator)
        library = self.library(config)
        atmosphere = self._atmosphere(config.atmosphere, config.grid.window_for(library))
        problem = Problem(config, library, atmosphere)
        for warning in _atmosphere_warnings(config, atmosphere):
            log.warning("%s", warning)
        return problem
