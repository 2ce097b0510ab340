"""What a design is asked for besides its config: measured surfaces, a sweep over one or two keys, or refinement."""

import itertools
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from ofs.errors import InputError, excerpt
from ofs.formats.yaml_file import parse_yaml
from ofs.settings import Settings

BLACK_BOX_KEYS = ("algo", "metric", "label", "budget", "reevaluate", "samples", "runs")
"""These steer the searches of `optimize`, and mean nothing to a design."""
_MOST_POINTS = 400


class DesignOptions(Settings):
    surfaces: Path | None = None
    sweep: dict[str, tuple[JsonValue, ...]] = Field(default_factory=dict)
    refine: bool = False
    round_to: float | None = Field(None, ge=0.001, le=100, description="In nm.")

    @field_validator("sweep")
    @classmethod
    def _one_or_two_keys(cls, sweep: dict[str, tuple[JsonValue, ...]]) -> dict[str, tuple[JsonValue, ...]]:
        if len(sweep) > 2:
            raise ValueError(f"takes one key or two, not {len(sweep)}")
        for key, values in sweep.items():
            if key in BLACK_BOX_KEYS:
                raise ValueError(f"{key} has no effect on a design")
            if not values or len(set(map(str, values))) < len(values):
                raise ValueError(f"{key} needs one or more values, each once")
        if math.prod(map(len, sweep.values())) > _MOST_POINTS:
            raise ValueError(f"asks for more designs than the limit of {_MOST_POINTS}")
        return sweep

    @model_validator(mode="after")
    def _refines_one_design(self) -> Self:
        if self.round_to is not None and not self.refine:
            raise ValueError("--round-to rounds the geometry that --refine finds, and has no effect without it")
        if self.refine and self.sweep:
            raise ValueError(
                "--refine tunes the filters for one design, so it cannot be combined with --sweep; refine first, and "
                "then sweep with the folder's refined-library as --library"
            )
        return self

    def sweep_settings(self) -> list[dict[str, Any]]:
        """Every combination of the sweep's values."""
        combinations = itertools.product(*self.sweep.values()) if self.sweep else ()
        return [dict(zip(self.sweep, values, strict=True)) for values in combinations]


def parse_sweeps(given: Iterable[str]) -> dict[str, Any]:
    """From texts such as 'size=8,16'. The values are YAML."""
    sweep = {}
    for text in given:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not key or key in sweep:
            raise InputError(f"--sweep {excerpt(text)}: expected KEY=V1,V2,... such as size=8,16, with each key once")
        sweep[key] = parse_yaml(f"[{values}]", f"--sweep {key[:60]}").value
    return sweep


def spelt(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in setting.items())
