"""Every key of a config file. Checking a config never imports a plug-in that it names."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, JsonValue, StrictInt, field_validator, model_validator

from ofs import limits
from ofs.data.grid import Grid
from ofs.data.spectra.reading import LibraryFormat, SurfacesFormat
from ofs.errors import suggest
from ofs.filters.tolerances import ToleranceSettings
from ofs.optimizers.metrics import METRICS
from ofs.optimizers.registry import ALGORITHMS, DEFAULT_BUDGET
from ofs.settings import Settings
from ofs.simulator.aerosol import AEROSOLS
from ofs.simulator.objective import Aggregate
from ofs.simulator.parameters import Instrument, Retrieval, Scene
from ofs.simulator.spectrum import SpectralModel
from ofs.simulator.targets import Target, target_named
from ofs.simulator.uncertainty import PRESETS, Shift, Uncertainty

DATA_KEYS = {"library", "atmosphere", "library_format", "surfaces_format"}
"""These say where the data lie. Results know their data by fingerprint instead."""

_PLUGIN = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d][\w.]*")


def is_plugin(name: str) -> bool:
    return bool(_PLUGIN.fullmatch(name))


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Merge mappings key by key. Keys that are set over the name of a preset keep the preset's other values."""
    result = dict(base)
    for key, value in over.items():
        under = result.get(key)
        if key == "uncertainty" and isinstance(under, str) and under in PRESETS:
            under = {"base": under}
        elif key == "aerosol" and isinstance(under, str):
            under = AEROSOLS.get(under)
        elif key == "band_pass" and any(isinstance(one, Mapping) and one.get("curve") for one in (under, value)):
            under = None  # a curve and a shape have no keys in common
        result[key] = merged(under, value) if isinstance(value, Mapping) and isinstance(under, Mapping) else value
    return result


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


class MaskSettings(Settings):
    """The detector, as the mask needs it. The defaults are for 512 rows of pixels."""

    pixel_um: float = Field(15.0, gt=0, description="The pitch of the pixels, across the strips.")
    length_um: float = Field(7680.0, gt=0, description="The length of each strip.")


class ProblemConfig(Settings):
    """What decides the objective of a selection."""

    library: Path | None = None
    library_format: LibraryFormat = Field(default_factory=LibraryFormat)
    surfaces_format: SurfacesFormat = Field(default_factory=SurfacesFormat)
    atmosphere: Path | None = None
    grid: Grid = Field(default_factory=Grid)
    spectral_model: SpectralModel = "binned"
    scene: Scene = Field(default_factory=Scene)
    scenes: tuple[Scene, ...] = Field((), max_length=limits.SCENES)
    aggregate: Aggregate = "mean"
    instrument: Instrument = Field(default_factory=Instrument)
    retrieval: Retrieval = Field(default_factory=Retrieval)
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    target: str = "ch4"
    simulator: str | None = None
    simulator_settings: dict[str, JsonValue] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _scenes_start_from_scene(cls, values: Any) -> Any:
        scene, scenes = values.get("scene"), values.get("scenes")
        if isinstance(scene, dict) and isinstance(scenes, list):
            return values | {"scenes": [merged(scene, one) if isinstance(one, dict) else one for one in scenes]}
        return values

    @field_validator("target")
    @classmethod
    def _names_a_target(cls, target: str) -> str:
        target_named(name := "/".join(part.strip().lower() for part in target.split("/")))
        return name

    @property
    def measured(self) -> Target:
        """What the key `target` names."""
        return target_named(self.target)

    @property
    def fitted(self) -> tuple[str, ...]:
        """The parameters that the retrieval fits."""
        return self.measured.fitted(self.retrieval.fit)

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
    shares: Literal["even", "free"] = "even"
    fabrication_nm: Shift = 0.0
    tolerance: ToleranceSettings = Field(default_factory=ToleranceSettings)
    mask: MaskSettings = Field(default_factory=MaskSettings)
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
        """How many evaluations a run may make: the key `budget`, or else the algorithm's default."""
        return self.budget or (ALGORITHMS[self.algo].budget if self.algo in ALGORITHMS else DEFAULT_BUDGET)

    @property
    def informed(self) -> bool:
        """Whether the algorithm sees the model, and not only its noisy values."""
        return self.algo in ALGORITHMS and ALGORITHMS[self.algo].informed

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)

    def as_drawn(self) -> Self:
        """Without any error of fabrication."""
        return self.changed(fabrication_nm=0.0, tolerance=ToleranceSettings.model_validate("none"))

    def reset(self, keys: Iterable[str]) -> Self:
        """With these keys at their defaults."""
        return self.changed(**{key: Config.model_fields[key].get_default(call_default_factory=True) for key in keys})
