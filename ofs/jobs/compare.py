"""Rank algorithms and test their differences."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from pydantic import Field

from ofs.analysis.compare import Comparison, check_reference, compare_series
from ofs.analysis.series import Measure, group_series
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_output_file
from ofs.jobs.sources import sources_of_one_problem
from ofs.settings import Settings
from ofs.store.atomic import write_file
from ofs.store.results import open_results
from ofs.views.comparison_sheets import FORMAT_OF_SUFFIX, SIGNATURE, Format, comparison_sheets, comparison_text
from ofs.warning_log import warn_of


class CompareOptions(Settings):
    reference: str | None = Field(None, coerce_numbers_to_str=True)
    on: Measure = "objective"
    first_runs: int | None = Field(None, ge=1)


class Compare:
    """The job that compares the runs in results folders, and writes the comparison to each of `files`."""

    def __init__(
        self, context: Context, folders: Sequence[Path], options: CompareOptions, files: Sequence[Path] = ()
    ) -> None:
        self._sources = sources_of_one_problem(folders, context.planned)
        self._options, self._files = options, files
        self._seed = context.config(self._sources[0]).seed
        context.note_unused(self._sources[0])
        labels = [str(source.manifest.config.label) for source in self._sources]
        if len(set(labels)) == len(labels):  # otherwise the labels to choose from depend on the runs
            check_reference(options.reference, labels)
        for path in files:
            check_output_file(path, FORMAT_OF_SUFFIX, SIGNATURE)

    @functools.cached_property
    def comparison(self) -> Comparison:
        options = self._options
        series = group_series(open_results((source.folder for source in self._sources), options.first_runs))
        return compare_series(series, options.on, options.reference, self._seed)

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
