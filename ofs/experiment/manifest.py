"""The manifest of a results folder: what made it, and whether other work may join it."""

import importlib.metadata
import itertools
import json
import logging
import platform
import re
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

import ofs
from ofs.data.text import read_text
from ofs.errors import InputError, OfsError
from ofs.experiment.atomic import TEMPORARY_PREFIX, write_json
from ofs.experiment.config import DATA_KEYS, Config, ProblemConfig
from ofs.experiment.problem import Problem
from ofs.settings import Settings, validate

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
NAME = "manifest.json"

_PACKAGES = ("numpy", "scipy", "numba", "pyarrow", "nevergrad", "scikit-optimize")
PROBLEM_KEYS = (set(ProblemConfig.model_fields) - DATA_KEYS) | {"size", "constraints"}
RESULT_KEYS = set(Config.model_fields) - DATA_KEYS - {"runs"}


class DataSource(Settings):
    source: str
    fingerprint: str


class Data(Settings):
    library: DataSource
    atmosphere: DataSource


class Manifest(Settings):
    format_version: int
    kind: str
    """optimize, select-diverse, or the name of an experiment."""
    seed: int
    config: Config
    options: dict[str, Any] = Field(default_factory=dict)
    data: Data
    versions: dict[str, str]

    @classmethod
    def of(cls, kind: str, config: Config, problem: Problem, options: Settings | None = None) -> "Manifest":
        versions = {"ofs": ofs.__version__, "python": platform.python_version()}
        return cls(
            format_version=FORMAT_VERSION,
            kind=kind,
            seed=config.seed,
            config=config,
            options={} if options is None else options.model_dump(mode="json"),
            data=Data.model_validate(problem.data),
            versions=versions | {name: importlib.metadata.version(name) for name in _PACKAGES},
        )

    def differences(self, other: "Manifest", keys: set[str]) -> list[str]:
        """Each as 'key is this, not that'."""
        found = []
        for kind in Data.model_fields:
            mine, theirs = getattr(self.data, kind), getattr(other.data, kind)
            if mine.fingerprint != theirs.fingerprint:
                described = (f"{item.source} (fingerprint {item.fingerprint})" for item in (mine, theirs))
                found.append(f"the {kind} is {', not '.join(described)}")
        old, new = (manifest.config.model_dump(mode="json", include=keys) for manifest in (self, other))
        return found + list(_changes(old, new))

    def problem_differences(self, other: "Manifest") -> list[str]:
        """constraints.distinct is a setting of one algorithm, not part of the problem."""
        found = self.differences(other, PROBLEM_KEYS)
        return [difference for difference in found if not difference.startswith("constraints.distinct ")]


def _changes(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from _changes(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new:
        was, now = (json.dumps(value, ensure_ascii=False)[:200] for value in (old, new))
        yield f"{key} is {was}, not {now}"


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise InputError(f"{path}: not a file that ofs wrote")
    return value


def read_manifest(folder: Path) -> Manifest:
    path = folder / NAME
    if not path.is_file():
        raise InputError(
            f"{folder}: {f'not a results folder: it has no {NAME}' if folder.exists() else 'no such folder'}"
        )
    values = read_json(path)
    if not isinstance(version := values.get("format_version"), int):
        raise InputError(f"{path}: not a manifest that ofs wrote")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {version} is newer than this ofs reads ({FORMAT_VERSION}); upgrade ofs"
        )
    return validate(Manifest, values, lambda _: str(path))


def check_folder(folder: Path, manifest: Manifest) -> Manifest | None:
    """Refuse a folder that holds anything but the same work. Returns its manifest, if it has one."""
    if not folder.is_dir():
        if blocker := next((path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()), None):
            raise InputError(f"{blocker}: is a file, where a results folder is needed")
        return None
    foreign = sorted(p.name for p in folder.iterdir() if not p.name.startswith((TEMPORARY_PREFIX, ".DS_Store")))
    if not (folder / NAME).exists():
        if foreign:
            raise InputError(f"{folder}: holds other files, such as '{foreign[0]}'; choose a new or empty folder")
        return None
    stored = read_manifest(folder)
    if stored.kind != manifest.kind:
        raise InputError(
            f"{folder}: holds the results of '{stored.kind}', not '{manifest.kind}'; choose another folder"
        )
    if differences := [*stored.differences(manifest, RESULT_KEYS), *_changes(stored.options, manifest.options)]:
        raise InputError(
            f"{folder}: holds different work, in which {'; '.join(differences[:6])}. Choose another folder"
        )
    return stored


def claim_folder(folder: Path, manifest: Manifest) -> None:
    """Make the folder this work's own, or join it. Of two commands that start together, one manifest wins."""
    if (stored := check_folder(folder, manifest)) is None:
        write_json(folder / NAME, manifest.model_dump(mode="json"), replace=False)
        stored = check_folder(folder, manifest) or manifest
    if changed := list(_changes(stored.versions, manifest.versions)):
        log.warning("%s was started with other versions, so numbers may differ: %s", folder, "; ".join(changed))
    if manifest.config.runs > stored.config.runs:
        extended = stored.model_copy(update={"config": stored.config.changed(runs=manifest.config.runs)})
        write_json(folder / NAME, extended.model_dump(mode="json"))


def slug(label: str) -> str:
    """A user's text as part of a file name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:60] or "results"


def new_folder(label: str) -> Path:
    """An empty folder under runs/ that no other command has."""
    stem = f"{slug(label)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for number in itertools.count(1):
        folder = Path("runs") / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise OfsError(f"{folder}: cannot be made: {error.strerror}; choose a folder with --out") from None
        break
    return folder
