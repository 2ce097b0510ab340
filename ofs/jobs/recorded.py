"""Jobs that save rows in a results folder: the experiments, the sizes and the diverse set."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ofs.analysis.diverse import DiverseOptions, diverse_set
from ofs.analysis.record_sheets import RECORD_SHEETS, record_csv
from ofs.analysis.score_sheets import data_line
from ofs.errors import InputError
from ofs.experiment import records, side_experiments
from ofs.experiment.atomic import write_file
from ofs.experiment.config import Config
from ofs.experiment.manifest import Manifest, check_folder, claim_folder, new_folder
from ofs.experiment.problem import Problem
from ofs.experiment.records import Record
from ofs.experiment.results import open_results
from ofs.experiment.sizes import SizesOptions, best_by_size, size_tasks
from ofs.experiment.threads import single_threaded
from ofs.jobs.context import Context, Outcome
from ofs.settings import Settings

EXPERIMENTS: dict[str, tuple[type[Settings], Callable[[Config, Problem, Any], Record]]] = {
    "neighbourhood": (side_experiments.NeighbourhoodOptions, side_experiments.neighbourhood),
    "mutation-precision": (side_experiments.MutationOptions, side_experiments.mutation_precision),
    "bias-variance": (side_experiments.BiasOptions, side_experiments.bias_variance),
    "sizes": (SizesOptions, best_by_size),
}


class Recorded:
    """A subclass says how the rows are computed."""

    def __init__(self, manifest: Manifest, out: Path | None) -> None:
        self.manifest, self._out = manifest, out
        if out is not None:
            check_folder(out, manifest)

    def record(self) -> Record:
        raise NotImplementedError

    def run(self) -> Outcome:
        kind = self.manifest.kind
        with single_threaded():
            record = self.record()
        folder = self._out or new_folder(kind)
        claim_folder(folder, self.manifest)
        write_file(folder / "rows.csv", record_csv(record))
        record.save(folder)
        data = self.manifest.data.model_dump()
        rows_key = "selections" if kind == "select-diverse" else "rows"
        json = {"out": str(folder), "data": data, "summary": record.summary, rows_key: record.rows}
        return Outcome(
            json, [RECORD_SHEETS[kind](record)], [data_line(data, self.manifest.config), f"Results: {folder}"]
        )


class Experiment(Recorded):
    def __init__(self, context: Context, kind: str, options: Settings, out: Path | None) -> None:
        config, problem = context.problem()
        if isinstance(options, SizesOptions):
            size_tasks(config, problem, options)
        else:
            problem.check_size(config.size, "size")
        for metric in set(getattr(options, "metrics", ())) - {side_experiments.HAMMING}:
            problem.metric(metric)
        super().__init__(Manifest.of(kind, config, problem, options), out)
        self._compute = lambda: EXPERIMENTS[kind][1](config, problem, options)

    def record(self) -> Record:
        return Record.load(self._out) if self._out and (self._out / records.NAME).exists() else self._compute()


class SelectDiverse(Recorded):
    """Always computed anew, since its inputs may have gained runs."""

    def __init__(self, context: Context, folders: Sequence[Path], options: DiverseOptions, out: Path | None) -> None:
        sources = context.one_problem(folders)
        config, problem = context.problem(sources[0])
        manifest = Manifest.of("select-diverse", config, problem, options)
        if differences := sources[0].manifest.problem_differences(manifest):
            raise InputError(f"{sources[0].folder} holds another problem, in which {'; '.join(differences)}")
        super().__init__(manifest, out)
        self._compute = lambda: diverse_set(open_results(s.folder for s in sources), config, problem, options)

    def record(self) -> Record:
        return self._compute()
