"""Search for a good selection."""

from pathlib import Path

from ofs.experiment.backends import Execution
from ofs.experiment.optimize import plan_runs, run_plans
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.resuming import continuing
from ofs.problem.idle_settings import warn_of_disobeyed
from ofs.store.results import Results
from ofs.views.score_sheets import answer_sheets, closing_lines, runs_sheet, score_warnings
from ofs.warning_log import warn_of


class Optimize:
    def __init__(self, context: Context, out: Path | None, execution: Execution | None = None) -> None:
        self.plan = plan_runs(*continuing(context, out).problem(), out)
        warn_of_disobeyed(self.plan.config, context.layers)
        self.manifest = self.plan.manifest
        self._execution = execution or Execution()

    def results(self) -> Results:
        (results,) = run_plans([self.plan], self._execution)
        return results

    def run(self) -> Outcome:
        return self.outcome(self.results())

    def outcome(self, results: Results) -> Outcome:
        problem, sheets = self.plan.problem, []
        lines = [*closing_lines(problem.data, self.plan.config), f"Results: {results.folder}"]
        if len(results.runs) > 1:
            sheets.append(runs_sheet(results))
        if results.runs:
            sheets += answer_sheets(results, problem.library)
            warn_of(score_warnings(f"the answer of {results.label}", results.best))
        if len(results.runs) < results.planned:
            lines.append(f"{len(results.runs)} of {results.planned} runs have finished.")
        return Outcome(results.as_json(), sheets, lines)
