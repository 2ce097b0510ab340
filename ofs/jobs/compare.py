"""Rank algorithms and test their differences."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from ofs.analysis.compare import Comparison, check_reference, compare_series
from ofs.analysis.quality import answers_at, judge_of
from ofs.analysis.running_time import running_time
from ofs.analysis.series import Measure, group_series
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_output_file
from ofs.jobs.sources import sources_of_one_problem
from ofs.jobs.stored_problem import own_problem
from ofs.settings import Settings
from ofs.store.atomic import write_file
from ofs.store.results import open_results
from ofs.views.comparison_sheets import FORMAT_OF_SUFFIX, SIGNATURE, Format, comparison_sheets, comparison_text
from ofs.warning_log import warn_of


class CompareOptions(Settings):
    reference: str | None = Field(None, coerce_numbers_to_str=True)
    on: Measure = "objective"
    first_runs: int | None = Field(None, ge=1)
    all_pairs: bool = False
    at: int | None = Field(None, ge=1)
    target: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _early_answers_are_scored_afresh(self) -> Self:
        if self.at and self.on != "objective":
            raise ValueError("--at scores each run's answer afresh, so it cannot be combined with --on best-observed")
        return self


class Compare:
    """The job that compares the runs in results folders, and writes the comparison to each of `files`."""

    def __init__(
        self, context: Context, folders: Sequence[Path], options: CompareOptions, files: Sequence[Path] = ()
    ) -> None:
        self._sources = sources_of_one_problem(folders, context.planned)
        self._options, self._files = options, files
        self._seed = context.config(self._sources[0]).seed
        self._problem = None
        if options.at or (options.target and options.on == "objective"):
            self._problem = own_problem(context, self._sources[0], "compare")[1]
        else:
            context.note_unused(self._sources[0])
        labels = [str(source.manifest.config.label) for source in self._sources]
        if len(set(labels)) == len(labels):  # otherwise the labels to choose from depend on the runs
            check_reference(options.reference, labels, [source.folder.name for source in self._sources])
        for path in files:
            check_output_file(path, FORMAT_OF_SUFFIX, SIGNATURE)

    @functools.cached_property
    def comparison(self) -> Comparison:
        options = self._options
        series = group_series(open_results((source.folder for source in self._sources), options.first_runs))
        problem, early, times = self._problem, None, []
        if problem and options.at:
            early = {item.label: answers_at(item, options.at, problem, self._seed) for item in series}
        found = compare_series(series, options.on, options.reference, self._seed, options.all_pairs, early)
        if options.target:
            judge = judge_of(problem, series[0].members[0].config.samples, self._seed) if problem else None
            times = [running_time(item, options.target, judge, options.at) for item in series]
            times.sort(key=lambda one: one.ert or float("inf"))
        return dataclasses.replace(found, at=options.at, target=options.target, running_times=times)

    def text(self, form: Format) -> str:
        return comparison_text(self.comparison, self._sources[0].data_line, form)

    def run(self) -> Outcome:
        for path in self._files:
            write_file(path, self.text(FORMAT_OF_SUFFIX[path.suffix.lower()]))
        warn_of(self.comparison.warnings)
        first = self._sources[0]
        # The warnings have just been given, so the terminal's tables need not repeat them.
        sheets = comparison_sheets(dataclasses.replace(self.comparison, warnings=[]), first.data_line)
        json = {"data": first.manifest.data.model_dump(), **asdict(self.comparison)}
        return Outcome(json, sheets, [f"Written: {path}" for path in self._files])
