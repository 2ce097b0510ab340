"""What every job is given: the layers of its config, and the means to load its data."""

import dataclasses
import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ofs.jobs.sources import Planned, Source
from ofs.problem.config import Config, ProblemConfig
from ofs.problem.idle_settings import warn_of_idle_settings, warn_of_typed
from ofs.problem.overrides import Layer, build_config
from ofs.problem.problem import Loader, Problem
from ofs.store.manifest import NAME

log = logging.getLogger(__name__)

_INHERITED_SEARCH_KEYS = {"size", "constraints", "seed", "final_samples", "fabrication_nm", "tolerance"}
_INHERITED = (set(ProblemConfig.model_fields) - {"surfaces_format"}) | _INHERITED_SEARCH_KEYS
"""The config keys that a command takes over from a results folder that it reads."""
_REAL = Layer({"spectral_model": "resolved", "uncertainty": "typical", "retrieval": {"method": "optimal"}}, "defaults")
"""The defaults for a real instrument, which replace those of the paper's."""


@dataclass(frozen=True)
class Context:
    """What a job needs to find its config and load its data.

    A config is built from layers, each of which is the keys from one place, such as a file or a flag. A later layer
    overrides an earlier one.
    """

    layers: Sequence[Layer] = ()
    """What the user gave for this job, which overrides everything else."""
    defaults: Sequence[Layer] = ()
    """A study's shared keys, which give way to those of a results folder."""
    planned: Planned = field(default_factory=dict)
    load: Loader = field(default_factory=Loader)
    real: bool = False
    """Whether the defaults are those of a real instrument, and not those of the paper's."""
    keeps_dark_ends: bool = False
    """Whether the default window is the library's whole range, even where no filter passes light."""

    def config(self, source: Source | None = None) -> Config:
        """The job's config. With a source, it is the one that made that folder, except where the user changes it."""
        if source is None:
            layers = [*([_REAL] if self.real else []), *self.defaults, *self.layers]
        else:
            layers = [*self._layers_of(source), *self.layers]
        config = build_config(layers)
        warn_of_idle_settings(config, self.layers, layers)
        return config

    def _layers_of(self, source: Source) -> list[Layer]:
        stored = source.manifest.config.model_dump(mode="json", include=_INHERITED)
        layers = [dataclasses.replace(one, values=_without(one.values, _INHERITED)) for one in self.defaults]
        layers.append(Layer(stored, str(source.folder / NAME)))
        # A search under noise alone has no settings for real errors, yet an error budget is asked for to see those.
        if self.real and source.manifest.config.uncertainty.is_none and source.manifest.kind != "design":
            layers.append(_REAL)
            if not self.gives("uncertainty"):
                log.info("%s was made for noise alone; its selection is judged here under real errors.", source.folder)
        return layers

    def warn_of_typed(self, keys: Iterable[str], when: str) -> None:
        """Warn of keys that have no effect on this job. In a study they are meant for its other jobs."""
        if not self.defaults:
            warn_of_typed(self.layers, keys, when)

    def problem(self, config: Config | None = None) -> tuple[Config, Problem]:
        """Load the problem of this config, or else of the job's own. Return it with the config to store and show.

        In that config, `uncertainty: typical` is replaced with the typical terms that this atmosphere allows. The job's
        own config also gets its window, if that is narrower than the library. So a stored config means what it says.
        """
        if config is None:
            config = self.config()
            if not self.keeps_dark_ends:
                config = config.changed(grid=config.grid.without_dark_ends(self.load.library(config)))
        problem = self.load(config)
        return config.changed(uncertainty=problem.config.uncertainty), problem

    def note_unused(self, source: Source) -> None:
        """For a job that only shows stored numbers: warn if the user gave a key that would change the problem."""
        if not source.planned and (keys := [k for k in ProblemConfig.model_fields if self.gives(k)]):
            log.warning("stored results are shown as they are, so '%s' has no effect", keys[0])

    def gives(self, key: str) -> bool:
        """Whether the user gave this key for this job."""
        return any(key in layer.values for layer in self.layers)


def _without(values: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}
