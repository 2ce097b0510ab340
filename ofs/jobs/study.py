"""A study: a file of jobs, all checked before any begins, whose results share one folder."""

import dataclasses
import hashlib
import json
import logging
import os.path
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import Field, StrictInt

from ofs import progress
from ofs.analysis.diverse import DiverseOptions
from ofs.data.computed import is_builtin, load_recipe
from ofs.errors import InputError, OfsError, excerpt, suggest
from ofs.experiment.backends import Execution
from ofs.experiment.optimize import label_of, run_plans
from ofs.formats.file_kinds import check_file
from ofs.jobs.build_library import BuildLibrary, LibraryOptions, StudyLoader
from ofs.jobs.compare import Compare, CompareOptions
from ofs.jobs.context import Context
from ofs.jobs.design import DesignJob
from ofs.jobs.design_options import DesignOptions
from ofs.jobs.error_budget import ErrorBudgetJob
from ofs.jobs.export import Export
from ofs.jobs.job import Job, Outcome
from ofs.jobs.observe import ObserveJob, ObserveOptions
from ofs.jobs.optimize import Optimize
from ofs.jobs.plot import OF_CONFIG, OF_SELECTIONS, Plot, PlotOptions
from ofs.jobs.recorded import EXPERIMENTS, experiment, select_diverse
from ofs.jobs.report import Report, ReportOptions
from ofs.jobs.retrieve import RetrieveJob, RetrieveOptions
from ofs.jobs.selections import Selection
from ofs.jobs.simulate import Simulate
from ofs.paths import resolve_path, user_path
from ofs.problem.config import Config
from ofs.problem.overrides import Layer, file_layer
from ofs.settings import Settings, validate
from ofs.store import studies
from ofs.store.atomic import write_json
from ofs.store.folders import check_place, slug
from ofs.store.manifest import Manifest
from ofs.views.score_sheets import closing_lines

log = logging.getLogger(__name__)


class _SimulateOptions(Settings):
    selections: tuple[str | tuple[StrictInt | str, ...], ...] = Field(min_length=1)


class _BudgetOptions(_SimulateOptions):
    surfaces: Path | None = None


class _ObserveOptions(ObserveOptions):
    design: str


_OPTIONS: dict[str, type[Settings]] = {
    "build-library": LibraryOptions,
    "simulate": _SimulateOptions,
    "error-budget": _BudgetOptions,
    "optimize": Settings,
    "design": DesignOptions,
    "retrieve": RetrieveOptions,
    "observe": _ObserveOptions,
    "compare": CompareOptions,
    "select-diverse": DiverseOptions,
    "plot": PlotOptions,
    "report": ReportOptions,
    "export": Settings,
    **{kind: options for kind, (options, _) in EXPERIMENTS.items()},
}
_JOBS_WITH_INPUTS = ("compare", "select-diverse", "plot", "report", "export")


class _JobKeys(Settings):
    """The keys that every job may have, besides its options and any key of a config."""

    job: str
    name: str | None = Field(None, coerce_numbers_to_str=True)
    inputs: tuple[str, ...] | None = None


class _StudyKeys(Settings):
    """The keys at the top of a study's file, besides any key of a config."""

    out: str | None = None
    jobs: tuple[dict[str, Any], ...] = Field(min_length=1, max_length=10_000)


class Study:
    """The job that `ofs run` carries out. Making it checks the whole file, and `run` does the work."""

    def __init__(
        self,
        path: Path,
        overrides: Sequence[Layer] = (),
        out: Path | None = None,
        execution: Execution | None = None,
    ) -> None:
        self._file = file_layer(path)
        self._overrides, self._execution = overrides, execution or Execution()
        own, shared = _split(self._file, _StudyKeys)
        _refuse_unknown(shared, [*_StudyKeys.model_fields])
        if "jobs" not in own:
            raise InputError(f"{path}: a study needs a list 'jobs'; for a config, use 'ofs optimize --config'")
        top = validate(_StudyKeys, own, self._file.place)
        default = (
            resolve_path(path.parent, top.out, self._file.place(("out",))) if top.out else Path("runs", slug(path.stem))
        )
        self._out = out or default
        self._shared, self._entries = shared, top.jobs
        self._data: set[Path] = set()
        """The libraries, atmospheres and surfaces that the jobs read."""
        asked = json.dumps([layer.values for layer in (self._file, *overrides)], sort_keys=True, default=str)
        self._request = hashlib.sha256(asked.encode()).hexdigest()
        """A hash of all that was asked for, by which a finished study is recognised."""
        self._ending: Outcome | None = None
        """The stored outcome of a finished study whose data are gone."""
        check_place(self._out)
        try:
            self._plan()
        except InputError:
            self._ending = self._ending_without_data()
            if self._ending is None:
                raise
        else:
            studies.check_study_folder(self._out, self._jobs)

    def _plan(self) -> None:
        """Check every job, and make it ready to run."""
        self._load = StudyLoader()
        self._planned: dict[Path, Manifest] = {}
        self._jobs: dict[str, Job] = {}
        self._kinds: dict[str, str] = {}
        for index, values in enumerate(self._entries):
            lines = {key[2:]: line for key, line in self._file.lines.items() if key[:2] == ("jobs", index)}
            self._add(dataclasses.replace(self._file, values=values, lines=lines))

    def _ending_without_data(self) -> Outcome | None:
        """The stored outcome, if this study had finished and some of its data have since moved.

        A finished study needs no data, so running it again is no error.
        """
        gone = sorted(path for path in self._data if not (os.path.exists(path) or is_builtin(path)))
        if not gone or (ending := studies.load_ending(self._out, self._request)) is None:
            return None
        log.warning("%s is no longer there; the study had finished, and its results are left as they are", gone[0])
        return Outcome(ending["json"], lines=ending["lines"])

    def _add(self, layer: Layer) -> None:
        """Check one entry of the list `jobs`, and add its job to the plan."""
        own, rest = _split(layer, _JobKeys)
        if "job" not in own:
            raise InputError(f"{layer.place(())}: each job needs a key 'job', one of {', '.join(_OPTIONS)}")
        entry = validate(_JobKeys, own, layer.place)
        if entry.job not in _OPTIONS:
            raise InputError(f"{layer.place(('job',))}: unknown job '{entry.job}'{suggest(entry.job, _OPTIONS)}")
        if entry.inputs is not None and entry.job not in _JOBS_WITH_INPUTS:
            raise InputError(f"{layer.place(('inputs',))}: a job '{entry.job}' takes no inputs")
        given, keys = _split(rest, _OPTIONS[entry.job])
        _refuse_unknown(keys, [*_JobKeys.model_fields, *_OPTIONS[entry.job].model_fields])
        options: Any = validate(_OPTIONS[entry.job], given, layer.place)
        if surfaces := getattr(options, "surfaces", None):
            surfaces = resolve_path(self._file.folder, str(given["surfaces"]), layer.place(("surfaces",)))
            options = options.model_copy(update={"surfaces": surfaces})
        keys, shared = self._with_own_library(keys), self._with_own_library(self._shared)
        context = Context([*([keys] if keys.values else []), *self._overrides], [shared], self._planned, self._load)
        config = context.config()
        self._data.update(filter(None, (config.library, config.atmosphere, surfaces)))
        default_name = slug(label_of(config)) if entry.job == "optimize" else getattr(options, "kind", entry.job)
        name = entry.name or default_name
        with _located(layer.place(())):
            self._check_name(name)
            job = self._make(entry, options, context, name)
        self._jobs[name], self._kinds[name] = job, entry.job
        if manifest := getattr(job, "manifest", None):
            self._planned[self._out / name] = manifest

    def _with_own_library(self, layer: Layer) -> Layer:
        """The layer with its key 'library' turned into a folder, if it names an earlier job that builds one."""
        name = layer.values.get("library")
        if not isinstance(name, str) or self._kinds.get(name) != "build-library":
            return layer
        return dataclasses.replace(layer, values={**layer.values, "library": (self._out / name).resolve()})

    def _check_name(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}", name) or name.lower() == "ofs-study":
            raise InputError(
                f"the name {excerpt(name)} becomes a file's: use letters, digits, - and _, and not 'ofs-study'"
            )
        if name.lower() in map(str.lower, self._jobs):
            raise InputError(f"an earlier job is also called '{name}'; give this one another 'name'")

    def _make(self, entry: _JobKeys, options: Any, context: Context, name: str) -> Job:
        stem = self._out / name
        everything = [] if getattr(options, "kind", None) in OF_CONFIG else list(self._planned)
        read = self._selection if getattr(options, "kind", None) in OF_SELECTIONS else self._input
        inputs: list[Any] = everything if entry.inputs is None else list(map(read, entry.inputs))
        match entry.job:
            case "build-library":
                folder = Path() if is_builtin(options.recipe) else self._file.folder
                recipe = load_recipe(user_path(options.recipe, "recipe", folder))
                self._load.recipes[stem.resolve()] = recipe
                return BuildLibrary(recipe, stem, self._execution)
            case "simulate":
                return Simulate(context, list(map(self._selection, options.selections)))
            case "error-budget":
                selections = list(map(self._selection, options.selections))
                return ErrorBudgetJob(context, selections, options.surfaces, stem.with_suffix(".png"))
            case "design":
                return DesignJob(context, options, stem, self._file.folder, self._execution)
            case "observe":
                ground = options.ground and resolve_path(self._file.folder, str(options.ground), "ground")
                return ObserveJob(
                    context, self._input(options.design), options.model_copy(update={"ground": ground}), stem
                )
            case "retrieve":
                # Shards share the searches, and the last one to finish does every other job.
                execution = dataclasses.replace(self._execution, shard=None)
                out = stem.with_suffix(f".{options.format}")
                return RetrieveJob(context, self._input(options.design), self._signals(options.signals), out, execution)
            case "optimize":
                return Optimize(context, stem)
            case "compare":
                return Compare(context, inputs, options, [stem.with_suffix(s) for s in (".csv", ".md", ".tex")])
            case "select-diverse":
                return select_diverse(context, inputs, options, stem)
            case "plot":
                return Plot(context, inputs, options, stem.with_suffix(f".{options.format}"))
            case "report":
                return Report(context, inputs, options, stem.with_suffix(".html"))
            case "export":
                return Export(context, inputs, stem)
            case _:
                return experiment(context, entry.job, options, stem)

    def _input(self, name: str) -> Path:
        """The folder for an item of `inputs`, which names an earlier job, or a folder relative to the study's file."""
        if self._out / name in self._planned:
            return self._out / name
        if name not in self._jobs and (folder := resolve_path(self._file.folder, name, "inputs")).is_dir():
            return folder
        earlier = [folder.name for folder in self._planned]
        raise InputError(f"inputs: no earlier job with results is called {excerpt(name)}{suggest(name, earlier)}")

    def _signals(self, name: str) -> Path:
        """The signals of an earlier job that observes, or a file relative to the study's."""
        if self._kinds.get(name) == "observe":
            return self._out / name / "signals.nc"
        check_file(path := resolve_path(self._file.folder, name, "signals"), sys.maxsize)
        return path

    def _selection(self, item: Selection) -> Selection:
        """The selection as a path if it names an earlier job or a file relative to the study's, and else as it is."""
        if not isinstance(item, str) or item in ("baseline", ""):
            return item
        if self._out / item in self._planned:
            return self._out / item
        path = user_path(item, "selections", self._file.folder)
        return path if os.path.exists(path) else item

    def run(self) -> Outcome:
        """Build the libraries, run all searches together on the same workers, and then do the other jobs in order."""
        if self._ending is not None:
            return self._ending
        studies.mark_study_folder(self._out, self._kinds)
        finished = [job.build() for job in self._jobs.values() if isinstance(job, BuildLibrary)]
        if not all(finished):
            return self._waiting()
        if self._load.used_stand_in:
            self._plan()
        searches = {name: job for name, job in self._jobs.items() if isinstance(job, Optimize)}
        plans = [dataclasses.replace(job.plan, job=name) for name, job in searches.items()]
        results = run_plans(plans, self._execution)
        if self._execution.shard and any(len(one.runs) < one.planned for one in results):
            return self._waiting()
        outcomes = {name: job.outcome(one) for (name, job), one in zip(searches.items(), results, strict=True)}
        others = self._run_others([name for name in self._jobs if name not in searches])
        outcomes |= others
        done = [{"name": name, "job": kind, "result": outcomes[name].json} for name, kind in self._kinds.items()]
        sheets = [sheet for outcome in others.values() for sheet in outcome.sheets]
        about = (line for one in self._planned.values() for line in closing_lines(one.data.model_dump(), one.config))
        pages = [f"Design: {self._out / n / 'design.html'}" for n, kind in self._kinds.items() if kind == "design"]
        pages += [f"Report: {outcomes[n].json['out']}" for n, kind in self._kinds.items() if kind == "report"]
        lines = [*dict.fromkeys(about), f"Results: {self._out}", *pages]
        outcome = Outcome({"out": str(self._out), "complete": True, "jobs": done}, sheets, lines)
        studies.save_ending(self._out, self._request, {"json": outcome.json, "lines": lines}, self._jobs)
        return outcome

    def _waiting(self) -> Outcome:
        waiting = "This shard is done. The last one to finish, or a repeat without --shard, does the other jobs."
        return Outcome({"out": str(self._out), "complete": False, "jobs": []}, lines=[waiting])

    def _run_others(self, names: Sequence[str]) -> dict[str, Outcome]:
        """Run these jobs in order. One with nothing to work on, such as an empty diverse set, stops no other."""
        outcomes, failures = {}, []
        for name in names:
            log.info("Job %s", name)
            try:
                with progress.task(f"job {name}"):
                    outcomes[name] = self._jobs[name].run()
            except InputError as error:
                failures.append(f"job '{name}': {error}")
                continue
            if self._kinds[name] in ("simulate", "error-budget", "compare", "observe", "retrieve"):
                write_json(self._out / f"{name}.json", outcomes[name].json)
        if failures:
            raise OfsError(f"{'; '.join(failures)}. The other jobs are done, in {self._out}")
        return outcomes


def _split(layer: Layer, model: type[Settings]) -> tuple[dict[str, Any], Layer]:
    """The values that belong to a model, and a layer of the rest."""
    own = {key: value for key, value in layer.values.items() if key in model.model_fields}
    return own, dataclasses.replace(layer, values={k: v for k, v in layer.values.items() if k not in own})


def _refuse_unknown(layer: Layer, own_keys: list[str]) -> None:
    for key in layer.values:
        if key not in Config.model_fields:
            hint = suggest(key, [*own_keys, *Config.model_fields])
            raise InputError(f"{layer.place((key,))}: unknown key '{key}'{hint}")


@contextmanager
def _located(place: str) -> Iterator[None]:
    """Put the place in the study's file before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
