"""Every key of a config file. Checking one never imports what it names."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, JsonValue, StrictInt, field_validator, model_validator

from ofs import limits
from ofs.data.grid import Grid
from ofs.data.library_table import LibraryFormat
from ofs.errors import suggest
from ofs.optimizers.metrics import METRICS
from ofs.optimizers.registry import ALGORITHMS, DEFAULT_BUDGET
from ofs.settings import Settings
from ofs.simulator.forward import SpectralModel
from ofs.simulator.objective import Aggregate
from ofs.simulator.parameters import Instrument, Retrieval, Scene

DATA_KEYS = {"library", "atmosphere", "library_format"}
"""These say where the data lie. Results know their data by fingerprint instead."""

_PLUGIN = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d][\w.]*")


def is_plugin(name: str) -> bool:
    return bool(_PLUGIN.fullmatch(name))


class Constraints(Settings):
    distinct: bool = True
    exclude: tuple[StrictInt | str, ...] = ()
    require: tuple[StrictInt | str, ...] = ()

    @field_validator("exclude", "require", mode="before")
    @classmethod
    def _ids_or_names(cls, value: Any) -> Any:
        filters = value.split(",") if isinstance(value, str) else [value] if isinstance(value, int) else value
        if not isinstance(filters, list | tuple) or any(type(item) not in (int, str) for item in filters):
            raise ValueError("must be a list of filter ids or names; quote a name such as '1.5'")
        return filters


class ProblemConfig(Settings):
    """What decides the objective of a selection."""

    library: Path | None = None
    library_format: LibraryFormat = Field(default_factory=LibraryFormat)
    atmosphere: Path | None = None
    grid: Grid = Field(default_factory=Grid)
    spectral_model: SpectralModel = "binned"
    scene: Scene = Field(default_factory=Scene)
    scenes: tuple[Scene, ...] = Field((), max_length=limits.SCENES)
    aggregate: Aggregate = "mean"
    instrument: Instrument = Field(default_factory=Instrument)
    retrieval: Retrieval = Field(default_factory=Retrieval)
    simulator: str | None = None
    simulator_settings: dict[str, JsonValue] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _scenes_start_from_scene(cls, values: Any) -> Any:
        scene, scenes = values.get("scene"), values.get("scenes")
        if isinstance(scene, dict) and isinstance(scenes, list):
            return values | {"scenes": [scene | one if isinstance(one, dict) else one for one in scenes]}
        return values

    @field_validator("simulator")
    @classmethod
    def _names_a_plugin(cls, name: str | None) -> str | None:
        if name is not None and not is_plugin(name):
            raise ValueError(f"'{name}' is not of the form package.module:Name")
        return name


class Config(ProblemConfig):
    """A problem, and how to search it."""

    size: int = Field(16, ge=1, le=limits.SIZE)
    constraints: Constraints = Field(default_factory=Constraints)
    algo: str | None = None
    metric: str | None = None
    settings: dict[str, JsonValue] = Field(default_factory=dict)
    label: str | None = Field(None, min_length=1, max_length=200, coerce_numbers_to_str=True)
    budget: int | None = Field(None, ge=1, le=limits.BUDGET)
    reevaluate: float = Field(0.0, ge=0, lt=1)
    samples: int = Field(1000, ge=2, le=limits.SAMPLES)
    final_samples: int = Field(10_000, ge=2, le=limits.SAMPLES)
    runs: int = Field(1, ge=1, le=limits.RUNS)
    seed: int = Field(0, ge=0, lt=2**128)

    @field_validator("algo", "metric")
    @classmethod
    def _is_known(cls, name: str | None, info: Any) -> str | None:
        kind, known = ("algorithm", ALGORITHMS) if info.field_name == "algo" else ("metric", METRICS)
        if name is not None and name not in known and not is_plugin(name):
            raise ValueError(f"unknown {kind} '{name}'{suggest(name, known)}")
        return name

    @property
    def evaluations(self) -> int:
        """The budget, or the algorithm's default."""
        return self.budget or (ALGORITHMS[self.algo].budget if self.algo in ALGORITHMS else DEFAULT_BUDGET)

    @property
    def informed(self) -> bool:
        """Whether the algorithm sees the model, and not only its noisy values."""
        return self.algo in ALGORITHMS and ALGORITHMS[self.algo].informed

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)
