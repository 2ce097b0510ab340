"""Jobs that save rows in a results folder: the experiments, the sizes and the diverse set."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ofs.analysis.diverse import DiverseOptions, diverse_set
from ofs.analysis.landscape import LandscapeOptions, landscape
from ofs.errors import InputError
from ofs.experiment import side_experiments
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.resuming import continuing
from ofs.jobs.sources import sources_of_one_problem
from ofs.jobs.stored_problem import stored_problem
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.review.sizes import SizesOptions, best_by_size, size_tasks
from ofs.settings import Settings
from ofs.store.atomic import write_file
from ofs.store.folders import check_folder, claim_folder, new_folder
from ofs.store.manifest import Manifest
from ofs.store.records import Record
from ofs.store.results import open_results
from ofs.views.record_sheets import RECORD_SHEETS, record_csv
from ofs.views.score_sheets import closing_lines

log = logging.getLogger(__name__)

EXPERIMENTS: dict[str, tuple[type[Settings], Callable[[Config, Problem, Any], Record]]] = {
    "neighbourhood": (side_experiments.NeighbourhoodOptions, side_experiments.neighbourhood),
    "mutation-precision": (side_experiments.MutationOptions, side_experiments.mutation_precision),
    "bias-variance": (side_experiments.BiasOptions, side_experiments.bias_variance),
    "landscape": (LandscapeOptions, landscape),
    "sizes": (SizesOptions, best_by_size),
}


class Recorded:
    """A job that calls `compute` for its rows, and saves them in a results folder with this manifest."""

    def __init__(self, manifest: Manifest, compute: Callable[[], Record], out: Path | None) -> None:
        self.manifest, self._compute, self._out = manifest, compute, out
        if out is not None:
            check_folder(out, manifest)

    def run(self) -> Outcome:
        kind = self.manifest.kind
        record = self._compute()
        folder = self._out or new_folder(kind)
        claim_folder(folder, self.manifest)
        write_file(folder / "rows.csv", record_csv(record))
        record.save(folder)
        data = self.manifest.data.model_dump()
        rows_key = "selections" if kind == "select-diverse" else "rows"
        json = {"out": str(folder), "data": data, "summary": record.summary, rows_key: record.rows}
        return Outcome(
            json, [RECORD_SHEETS[kind](record)], [*closing_lines(data, self.manifest.config), f"Results: {folder}"]
        )


def experiment(context: Context, kind: str, options: Settings, out: Path | None) -> Recorded:
    """The job for one of `EXPERIMENTS`, with its input checked. If `out` already holds its rows, they are kept."""
    config, problem = continuing(context, out).problem()
    if isinstance(options, SizesOptions):
        size_tasks(config, problem, options)  # only to refuse sizes that are not possible, before any work
    else:
        problem.check_size(config.size, "size")
    for metric in set(getattr(options, "metrics", ())) - {side_experiments.HAMMING}:
        problem.metric(metric)

    def compute() -> Record:
        return Record.kept(out) or EXPERIMENTS[kind][1](config, problem, options)

    return Recorded(Manifest.of(kind, config, problem, options.model_dump(mode="json")), compute, out)


def select_diverse(context: Context, folders: Sequence[Path], options: DiverseOptions, out: Path | None) -> Recorded:
    """The job that picks a diverse set. The set is always computed anew, since its inputs may have gained runs."""
    sources = sources_of_one_problem(folders, context.planned)
    # The distance between selections pairs their positions, which free shares do not have.
    if free := [source.folder for source in sources if source.manifest.config.shares == "free"]:
        if len(free) == len(sources):
            raise InputError(f"{free[0]}: has free shares, and a diverse set is of selections with even ones")
        log.warning("%s has free shares, and is left out of the diverse set", ", ".join(map(str, free)))
        sources = [source for source in sources if source.folder not in free]
    config, problem = stored_problem(context, sources[0])
    # The manifest lists the inputs, so that a set from other inputs cannot overwrite this one. Inputs from the same
    # study are not listed, since jobs may be added to a study.
    foreign = (source.manifest.config for source in sources if not source.planned)
    inputs = sorted(f"{one.label}, seed {one.seed}, budget {one.budget}" for one in foreign)
    manifest = Manifest.of("select-diverse", config, problem, options.model_dump(mode="json") | {"inputs": inputs})
    if differences := sources[0].manifest.problem_differences(manifest):
        raise InputError(f"{sources[0].folder} holds another problem, in which {'; '.join(differences)}")

    def compute() -> Record:
        return diverse_set(open_results(source.folder for source in sources), config, problem, options)

    return Recorded(manifest, compute, out)
