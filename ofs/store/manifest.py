"""The manifest of a results folder: what made it, and how that differs from other work."""

import contextlib
import importlib.metadata
import json
import os.path
import platform
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, SerializerFunctionWrapHandler, ValidationError, model_serializer

import ofs
from ofs.errors import InputError
from ofs.formats.file_kinds import check_file
from ofs.formats.text import read_text
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import DATA_KEYS, Config, ProblemConfig
from ofs.problem.problem import Problem
from ofs.settings import Settings, validate

FORMAT_VERSION = 2
NAME = "manifest.json"
TRACES = "traces"
UNFINISHED = "unfinished"
RECORD = "result.json"
YARDSTICKS = "yardsticks.json"

_PACKAGES = ("numpy", "scipy", "numba", "pyarrow", "nevergrad", "scikit-optimize")
PROBLEM_KEYS = (set(ProblemConfig.model_fields) - DATA_KEYS) | {"size", "constraints"}
"""Results can be compared if they agree in these keys, and in their data."""
RESULT_KEYS = set(Config.model_fields) - DATA_KEYS - {"runs", "mask"}
"""A command may go on in a folder only if they agree in these keys, and in their data."""


class DamagedFile(InputError):
    """A file that repeating the command can write again."""

    def __init__(self, path: Path, state: str = "damaged") -> None:
        super().__init__(f"{path}: {state}; repeat the command that made it, with the same --out, to restore it")

    def __reduce__(self) -> tuple[Any, ...]:
        """From a worker it arrives as a plain error with the same message."""
        return InputError, self.args


class DataSource(Settings):
    source: str
    fingerprint: str
    derivatives: dict[str, str] = Field(default_factory=dict)
    """The fingerprint of each derivative of the atmosphere that the problem uses, by its parameter."""

    @model_serializer(mode="wrap")
    def _without_empty(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialize(self).items() if value != {}}


class Data(Settings):
    library: DataSource
    atmosphere: DataSource


class Manifest(Settings):
    format_version: int
    kind: str
    """optimize, design, select-diverse, or the name of an experiment."""
    seed: int
    config: Config
    options: dict[str, Any] = Field(default_factory=dict)
    data: Data
    versions: dict[str, str]

    @classmethod
    def of(cls, kind: str, config: Config, problem: Problem, options: dict[str, Any] | None = None) -> "Manifest":
        versions = {"ofs": ofs.__version__, "python": platform.python_version()}
        return cls(
            format_version=FORMAT_VERSION,
            kind=kind,
            seed=config.seed,
            config=config,
            options=options or {},
            data=Data.model_validate(problem.data),
            versions=versions | {name: importlib.metadata.version(name) for name in _PACKAGES},
        )

    def differences(self, other: "Manifest", keys: set[str]) -> list[str]:
        """How the data and these keys differ from the other's, each in the words 'key is this, not that'."""
        found = []
        for kind in Data.model_fields:
            mine, theirs = getattr(self.data, kind), getattr(other.data, kind)
            if mine.fingerprint != theirs.fingerprint:
                described = (f"{item.source} (fingerprint {item.fingerprint})" for item in (mine, theirs))
                found.append(f"the {kind} is {', not '.join(described)}")
            found += [
                f"the {kind}'s derivative by {name} has fingerprint {mark}, not {theirs.derivatives[name]}"
                for name, mark in mine.derivatives.items()
                if theirs.derivatives.get(name, mark) != mark
            ]
        old, new = (manifest.config.model_dump(mode="json", include=keys) for manifest in (self, other))
        return found + list(changes(old, new))

    def refuse_other_work(self, wanted: "Manifest", folder: Path) -> None:
        if self.kind != wanted.kind:
            raise InputError(
                f"{folder}: holds the results of '{self.kind}', not '{wanted.kind}'; choose another folder"
            )
        if found := [*self.differences(wanted, RESULT_KEYS), *changes(self.options, wanted.options)]:
            raise InputError(f"{folder}: holds different work, in which {'; '.join(found[:6])}. Choose another folder")

    def problem_differences(self, other: "Manifest") -> list[str]:
        """They leave out constraints.distinct, which binds only some algorithms, and so is no part of the problem."""
        found = self.differences(other, PROBLEM_KEYS)
        return [difference for difference in found if not difference.startswith("constraints.distinct ")]


def changes(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """The differences between two nested mappings, each in the words 'key is old, not new'."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from changes(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new:
        was, now = (json.dumps(value, ensure_ascii=False)[:200] for value in (old, new))
        yield f"{key} is {was}, not {now}"


def read_json(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise DamagedFile(path, "missing")
    check_file(path)  # one that may not be read is not damaged
    try:
        value = json.loads(read_text(path))
    except (InputError, ValueError, RecursionError):
        raise DamagedFile(path, "cut off or damaged") from None
    if not isinstance(value, dict):
        raise DamagedFile(path)
    return value


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    if not os.path.exists(folder):
        raise InputError(f"{folder}: no such folder")
    if not path.is_file() and not any((folder / name).exists() for name in (TRACES, RECORD)):
        raise InputError(f"{folder}: not a results folder: it has no {NAME}")
    values = read_json(path)
    if not isinstance(values.get("format_version"), int):
        raise DamagedFile(path, "not a manifest that ofs wrote")
    return manifest_from(values, path)


def manifest_from(values: Mapping[str, Any], path: Path) -> Manifest:
    if (version := values["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this ofs reads ({FORMAT_VERSION}); upgrade ofs"
        )
    manifest = validate(Manifest, values, lambda _: str(path))
    return manifest.model_copy(update={"config": _with_new_settings(manifest.config)})


def _with_new_settings(config: Config) -> Config:
    """A setting that was added after a folder was written takes its default, which must be the earlier behaviour."""
    if config.algo in ALGORITHMS:
        with contextlib.suppress(ValidationError):
            settings = ALGORITHMS[config.algo].settings.model_validate(config.settings)
            return config.changed(settings=settings.model_dump(mode="json"))
    return config


def origin_of(config: Config, problem: Problem) -> str:
    """What decides the numbers of a run. Its trace carries this, and so outlives the manifest."""
    decisive = config.model_dump(mode="json", include=RESULT_KEYS)
    return json.dumps({"format_version": FORMAT_VERSION, "kind": "optimize", "config": decisive, "data": problem.data})
