"""What every job is given, and what it gives back."""

import dataclasses
import logging
import os.path
import re
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from ofs.data.computed import is_builtin
from ofs.designing.refine.record import Refinement, is_refined
from ofs.errors import InputError
from ofs.problem.config import Config, ProblemConfig
from ofs.problem.idle_settings import warn_of_idle_settings, warn_of_typed
from ofs.problem.overrides import Layer, build_config
from ofs.problem.problem import Loader, Problem
from ofs.problem.scoring import Score
from ofs.simulator.uncertainty import TYPICAL_SURFACE
from ofs.store.atomic import TEMPORARY_PREFIX
from ofs.store.folders import results_in
from ofs.store.manifest import NAME, Manifest, read_manifest
from ofs.store.records import Record
from ofs.store.results import open_results
from ofs.views.score_sheets import data_line
from ofs.views.sheet import MADE_BY, Sheet

log = logging.getLogger(__name__)

_INHERITED_SEARCH_KEYS = {"size", "constraints", "seed", "final_samples", "fabrication_nm", "tolerance"}
_INHERITED = (set(ProblemConfig.model_fields) - {"surfaces_format"}) | _INHERITED_SEARCH_KEYS
"""The config keys that a command takes over from a results folder that it reads."""
_REAL = Layer({"spectral_model": "resolved", "uncertainty": "typical", "retrieval": {"method": "optimal"}}, "defaults")
"""The defaults for a real instrument, which replace those of the paper's."""


@dataclass(frozen=True)
class Outcome:
    """What a job gives back: an object for --json, and tables and lines for people."""

    json: dict[str, Any]
    sheets: Sequence[Sheet] = ()
    lines: Sequence[str] = ()
    """These are printed after the tables. They say which data were used, and where the results are."""


class Job(Protocol):
    def run(self) -> Outcome: ...


@dataclass(frozen=True)
class Source:
    """A results folder that a job reads. In a study it may not have been written yet."""

    folder: Path
    manifest: Manifest

    @property
    def data_line(self) -> str:
        return data_line(self.manifest.data.model_dump(), self.manifest.config)

    def leaders(self, count: int) -> list[tuple[str, Score]]:
        """The folder's best selections, with names for them. A search or a design has one, and others up to `count`."""
        if self.manifest.kind == "optimize":
            (results,) = open_results([self.folder])
            return [(results.label, results.best)]
        if not (scores := sorted(Record.load(self.folder).scores(), key=lambda score: score.objective)):
            raise InputError(f"{self.folder}: holds no selection")
        if self.manifest.kind == "design":
            return [("design", scores[0])]
        return [(f"selection {rank}", score) for rank, score in enumerate(scores[:count], start=1)]


SELECTION_KINDS = ("optimize", "select-diverse", "sizes", "design")
"""The commands whose results folders hold selections."""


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
    planned: Mapping[Path, Manifest] = field(default_factory=dict)
    """The folders that a study's earlier jobs will write, each with the manifest that it will have."""
    load: Loader = field(default_factory=Loader)
    real: bool = False
    """Whether the defaults are those of a real instrument, and not those of the paper's."""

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

    def continuing(self, out: Path | None) -> "Context":
        """The context for a job that may be resuming earlier work in the folder `out`.

        Release 0.2 took the typical surface terms of a 45 nm window for a window of any width. A folder that was begun
        with those goes on with them, since its results would otherwise be of two problems.
        """
        if out is None:
            return self
        try:
            begun_with = read_manifest(out).config.uncertainty.surface
            if begun_with != TYPICAL_SURFACE or not self.config().uncertainty.has_typical_surface:
                return self
            if self.problem()[0].uncertainty.surface == begun_with:
                return self
        except InputError:  # The job reports what is wrong with its config or its folder.
            return self
        log.warning(
            "%s was begun with the typical surface terms of a 45 nm window, and goes on with them. They are too small "
            "for its wider window, so a new folder would show larger errors",
            out,
        )
        kept = Layer({"uncertainty": {"surface": begun_with}}, str(out / NAME))
        return dataclasses.replace(self, layers=[*self.layers, kept])

    def problem(
        self, source: Source | None = None, *, simulating: bool = True, by_name: bool = False
    ) -> tuple[Config, Problem]:
        """The job's config and problem. With a source, they are that folder's, changed only where the user says so.

        The library must be the source's own, unless the caller finds the source's filters `by_name`. A job that is not
        `simulating` does not load the source's plug-in simulator.
        """
        config = self.config(source)
        if source is None:
            return self._loaded(config)
        if source.folder in self.planned and is_refined(source.manifest):
            raise InputError(
                f"the filters of the refined design '{source.folder.name}' are known only once it has run; give its "
                "folder to this command after the study"
            )
        if not simulating:
            config = config.changed(simulator=None)
        elif config.simulator and source.folder not in self.planned and not self.gives("simulator"):
            raise InputError(
                f"{source.folder} was made with the plug-in simulator {config.simulator}, and a results folder "
                f"cannot make ofs run code. If you trust it, add --set simulator={config.simulator}"
            )
        for kind in ("library", "atmosphere"):
            if (path := getattr(config, kind)) and not (path.exists() or is_builtin(path)) and not self.gives(kind):
                raise InputError(f"{source.folder}: its {kind} is no longer at {path}; say where it is with --{kind}")
        config, problem = self._loaded(config)
        # Which of the built-in atmosphere's tables is used depends on the window.
        other_air = self.gives("atmosphere") or (config.atmosphere is None and self.gives("grid"))
        for kind, stored in source.manifest.data:
            # Ids mean nothing in another library, but a selection may well be tried in another atmosphere.
            if problem.data[kind]["fingerprint"] != stored.fingerprint and not (
                by_name if kind == "library" else other_air
            ):
                raise InputError(
                    f"{source.folder} was made with another {kind}: {stored.source} had fingerprint "
                    f"{stored.fingerprint}, and {problem.data[kind]['source']} has {problem.data[kind]['fingerprint']}"
                )
        for name, now in problem.data["atmosphere"].get("derivatives", {}).items():
            if source.manifest.data.atmosphere.derivatives.get(name, now) != now and not other_air:
                raise InputError(f"{source.folder} was made with another atmosphere: its derivative by {name} differs")
        return config, problem

    def _loaded(self, config: Config) -> tuple[Config, Problem]:
        """Load the problem, and return it with the config to store and show.

        In that config, `uncertainty: typical` is replaced with the typical terms that this atmosphere allows.
        """
        problem = self.load(config)
        return config.changed(uncertainty=problem.config.uncertainty), problem

    def note_unused(self, source: Source) -> None:
        """For a job that only shows stored numbers: warn if the user gave a key that would change the problem."""
        if source.folder not in self.planned and (keys := [k for k in ProblemConfig.model_fields if self.gives(k)]):
            log.warning("stored results are shown as they are, so '%s' has no effect", keys[0])

    def gives(self, key: str) -> bool:
        """Whether the user gave this key for this job."""
        return any(key in layer.values for layer in self.layers)

    def sources(self, folders: Sequence[Path], kinds: Collection[str]) -> list[Source]:
        """The results folders of the wanted kinds, each once.

        A study's folder, or any other folder that holds results folders, stands for those inside it.
        """
        found: dict[Path, Source] = {}
        for folder in folders:
            whole = folder in self.planned or (folder / NAME).exists()
            inside = [] if whole else results_in(folder)
            for path in inside or [folder]:
                found.setdefault(path.resolve(), Source(path, self.planned.get(path) or _manifest_of(path)))
        if wanted := [source for source in found.values() if source.manifest.kind in kinds]:
            for source in found.values():
                if source not in wanted and self._is_named(source, folders):
                    log.warning("%s holds the results of '%s', and is left out", source.folder, source.manifest.kind)
            return wanted
        needed = " or ".join(f"'{kind}'" for kind in kinds)
        if not found:
            raise InputError(f"results of {needed} are needed, and none are given")
        first = next(iter(found.values()))
        raise InputError(
            f"{first.folder}: holds the results of '{first.manifest.kind}', and those of {needed} are needed"
        )

    def _is_named(self, source: Source, folders: Sequence[Path]) -> bool:
        """Whether the user named this folder itself, and not only a study that holds it."""
        return source.folder in folders and source.folder not in self.planned

    def one_problem(self, folders: Sequence[Path], kinds: Collection[str] = ("optimize",)) -> list[Source]:
        """The same as `sources`, but folders that hold different problems are refused."""
        sources = self.sources(folders, kinds)
        first = next((source for source in sources if source.manifest.kind != "design"), sources[0])
        for other in list(sources):
            if differences := other.manifest.problem_differences(first.manifest):
                # A study's design starts from other defaults than its searches, and must not stand in their way.
                if other.manifest.kind == "design" != first.manifest.kind and not self._is_named(other, folders):
                    log.info("%s is for another problem, and is left out; give it alone to see it.", other.folder)
                    sources.remove(other)
                    continue
                raise InputError(
                    f"{other.folder} and {first.folder} hold different problems: in the former, "
                    + "; ".join(differences[:6])
                )
        return sources


def _manifest_of(folder: Path) -> Manifest:
    """A folder's manifest. For a refined design, it names the refined library, to which the design's ids refer."""
    manifest = read_manifest(folder)
    return Refinement.load(folder).applied_to(manifest, folder) if is_refined(manifest) else manifest


def _without(values: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in keys}


def check_output_file(path: Path, suffixes: Collection[str], signature: bytes = b"") -> None:
    """Refuse a path with the wrong suffix, or one that would overwrite something other than earlier output.

    `signature` is a pattern that earlier output of the same kind matches. The empty pattern matches any file.
    """
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the file's name must end in {', '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder, where a file is to be written")
    if path.is_file() and (content := path.read_bytes()) and not re.search(signature, content):
        raise InputError(f"{path}: is not earlier output of this command, and is left alone; choose another name")


def check_image_file(path: Path) -> None:
    check_output_file(path, (".png", ".pdf", ".svg"), MADE_BY.encode())


def check_writable(folder: Path) -> None:
    """Refuse, before any work is done, a folder that cannot be made or written to. This leaves nothing behind."""
    wanted = Path(os.path.realpath(folder))
    existing = next(path for path in (wanted, *wanted.parents) if os.path.exists(path))
    try:
        with tempfile.TemporaryDirectory(prefix=TEMPORARY_PREFIX, dir=existing) as trial:
            Path(trial, wanted.relative_to(existing)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another place with --out") from None
