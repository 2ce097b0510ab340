"""Many runs of one or more algorithms: check everything first, then do whatever is still missing."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from ofs import progress
from ofs.errors import InputError
from ofs.experiment.backends import Execution, open_backend
from ofs.experiment.replay import replay_check
from ofs.experiment.run import execute
from ofs.experiment.seeds import stream
from ofs.experiment.task import Task
from ofs.experiment.work import Call, Work
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import Config
from ofs.problem.constraints import search_space, with_ids
from ofs.problem.plugins import load_plugin
from ofs.problem.problem import Problem
from ofs.selection.space import Space
from ofs.store.atomic import write_json
from ofs.store.folders import check_folder, claim_folder, new_folder
from ofs.store.manifest import YARDSTICKS, DamagedFile, Manifest, read_manifest
from ofs.store.recovery import TraceCheck
from ofs.store.results import Results, RunFiles, Yardsticks

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Plan:
    """Runs that have been checked and not begun."""

    config: Config
    problem: Problem
    space: Space
    manifest: Manifest
    out: Path | None
    check_trace: TraceCheck
    """Checks whether a stored trace that does not say what made it belongs to these runs."""
    job: str | None = None
    """Its name in a study."""


def label_of(config: Config) -> str:
    """By default the algorithm's name, and then its metric if it uses one."""
    metric = _metric_of(config)
    return config.label or (f"{config.algo}:{metric}" if metric else str(config.algo))


def _metric_of(config: Config) -> str | None:
    if config.algo not in ALGORITHMS:
        return config.metric
    return (config.metric or "d1") if ALGORITHMS[config.algo].uses_metric else None


def plan_runs(config: Config, problem: Problem, out: Path | None) -> Plan:
    """Check the config and the folder. Nothing is written yet."""
    if config.algo is None:
        raise InputError("no algorithm is chosen; use --algo exact, or see 'ofs algorithms' for the others")
    if config.algo not in ALGORITHMS:
        load_plugin(config.algo)
    if metric := _metric_of(config):
        problem.metric(metric)
    elif config.metric:
        log.warning("%s uses no metric, so '%s' has no effect", config.algo, config.metric)
    if config.informed and config.reevaluate:
        log.warning("%s confirms its own leaders, so 'reevaluate' has no effect", config.algo)
    searched = config.evaluations - round(config.reevaluate * config.evaluations)
    if (
        config.algo in ALGORITHMS
        and isinstance(first := config.settings.get("initial_points"), int)
        and searched <= first
    ):
        log.warning(
            "the budget of %d ends within the %d initial points of %s, so this is a random search; raise --budget, or "
            "lower settings.initial_points",
            searched,
            first,
            config.algo,
        )
    space = search_space(config, problem)
    config = with_ids(config, problem, space).changed(label=label_of(config), metric=metric, budget=config.evaluations)
    manifest = Manifest.of("optimize", config, problem)
    check_trace = replay_check(config, problem, space)
    if out is not None:
        check_folder(out, manifest, check_trace)
    return Plan(config, problem, space, manifest, out, check_trace)


def run_plans(plans: Sequence[Plan], execution: Execution) -> list[Results]:
    """Carry out the runs that are missing from the plans' folders, or this shard's share of them."""
    if execution.shard and any(plan.out is None for plan in plans):
        raise InputError("--shard needs --out, so that all the shards write to one folder")
    with open_backend(execution) as backend:
        with progress.task("scoring the baseline and finding the bound"):
            folders = [prepare(plan) for plan in plans]
        every = (
            (plan, RunFiles(folder, run))
            for plan, folder in zip(plans, folders, strict=True)
            for run in range(plan.config.runs)
        )
        missing = [
            (plan, files) for n, (plan, files) in enumerate(every) if execution.takes(n) and not files.is_finished()
        ]
        _note_older_noise({files.folder for _, files in missing})
        command = "the command" if not plans or plans[0].out else f"the command with --out {folders[0]}"
        with progress.task("searching", len(missing), "runs") as step:
            backend.carry_out([_work(plan, files) for plan, files in missing], step, command)
    return [Results(folder) for folder in folders]


def _work(plan: Plan, files: RunFiles) -> Work:
    task, title = Task(plan.config, plan.space, files.run), f"{plan.job or plan.config.label}, run {files.run}"
    return Work(plan.problem, Call(execute, task, title, plan.config.evaluations, "evaluations"), files)


def _note_older_noise(folders: set[Path]) -> None:
    if older := sorted(folder for folder in folders if read_manifest(folder).format_version == 1):
        log.warning(
            "%s%s was begun in results format 1. What is stored is kept; new evaluations draw their noise from another "
            "stream, which is as valid but does not repeat that release's numbers",
            older[0],
            f", like {len(older) - 1} more," if len(older) > 1 else "",
        )


def prepare(plan: Plan) -> Path:
    """Claim the folder, and store the baseline's score and the lower bound, which results are measured against.

    Scoring the baseline also compiles the simulator, so that the workers need not each do so.
    """
    config, problem = plan.config, plan.problem
    folder = plan.out or new_folder(str(config.label))
    claim_folder(folder, plan.manifest, plan.check_trace)
    try:
        Yardsticks.load(folder)
    except DamagedFile:  # or not written yet
        baseline = problem.objective().score(problem.baseline, config.final_samples, stream(config.seed, "baseline"))
        bound = problem.lower_bound(plan.space)
        write_json(folder / YARDSTICKS, asdict(Yardsticks(baseline, bound, plan.space.distinct)))
    return folder
