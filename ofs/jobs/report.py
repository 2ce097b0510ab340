"""Gather the tables and figures of results folders on one page."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

from ofs.analysis.compare import check_reference, compare_series
from ofs.analysis.series import group_series
from ofs.designing.layout import Layout
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_output_file
from ofs.jobs.plot import OF_RECORDS, OF_RUNS, OF_SELECTIONS, Drawing, PlotOptions
from ofs.jobs.sources import Source, find_sources
from ofs.jobs.stored_problem import stored_problem
from ofs.review.findings import Review
from ofs.review.review import review
from ofs.settings import Settings
from ofs.simulator.objective import welch_p
from ofs.store.atomic import write_file
from ofs.store.manifest import Manifest
from ofs.store.records import Record
from ofs.store.results import Results, open_results
from ofs.views.budget_sheets import budget_sheet
from ofs.views.comparison_sheets import comparison_sheets
from ofs.views.design_page import DesignPage, review_warnings
from ofs.views.design_sheets import list_sheet
from ofs.views.design_verdict import headline, verdict
from ofs.views.record_sheets import RECORD_SHEETS
from ofs.views.report import Section, report_html
from ofs.views.score_sheets import answer_sheets, score_warnings, settings_sheet
from ofs.views.sheet import MADE_BY
from ofs.warning_log import collected_warnings, warn_of

log = logging.getLogger(__name__)

_TIED_P = 0.001
"""Two simulated objectives count as tied unless Welch's test tells them apart at this level."""
_LEAD = "The objective is the mean squared relative error of the retrieved target. Lower is better."


class ReportOptions(Settings):
    title: str = "Optimal filter selection"
    reference: str | None = None


class Report:
    def __init__(self, context: Context, folders: Sequence[Path], options: ReportOptions, out: Path) -> None:
        check_output_file(out, (".html",), MADE_BY.encode())
        self._context, self._options, self._out = context, options, out
        with collected_warnings() as self._input_warnings:
            self._sources = find_sources(folders, context.planned, ["optimize", "design", *RECORD_SHEETS])
        labels = [str(s.manifest.config.label) for s in self._sources if s.manifest.kind == "optimize"]
        check_reference(options.reference, labels, [source.folder.name for source in self._sources])

    def run(self) -> Outcome:
        title, first = self._options.title, self._sources[0]
        with collected_warnings(self._input_warnings) as warnings:
            if len(self._sources) == 1 and (found := self._review(first)):
                warn_of(review_warnings(found, first.manifest.config))
                page = DesignPage(found, first.manifest)
                html = report_html(title, page.sections(), page.headline, page.lead, warnings)
            else:
                html = report_html(title, self._sections(), lead=[_LEAD], warnings=warnings)
        write_file(self._out, html)
        json = {"out": str(self._out), "data": first.manifest.data.model_dump()}
        return Outcome(json, lines=[f"Written: {self._out}"])

    def _review(self, source: Source) -> Review | None:
        """The review of a design, or None if the folder gives none.

        The answer of an informed algorithm, which sees the model itself, also gets a review if its data are at hand.
        """
        if source.manifest.kind == "design":
            return Review.of_record(Record.load(source.folder), source.folder)
        if source.manifest.kind != "optimize" or not source.manifest.config.informed:
            return None
        (results,) = open_results([source.folder])
        try:
            config, problem = stored_problem(self._context, source)
            if differences := source.manifest.problem_differences(Manifest.of("optimize", config, problem)):
                raise InputError(f"{source.folder} holds another problem, in which {'; '.join(differences)}")
            config = config.changed(algo="exact", settings={}, shares=results.config.shares)
            return review(
                Specification(config, problem), Layout.of(problem, results.best.selection), results.best.details
            )
        except InputError as error:
            log.warning("no design page: %s", error)
            return None

    def _sections(self) -> list[Section]:
        """The sections of the page: first the searches, grouped by their problem, and then every other folder."""
        groups: list[list[Source]] = []
        for source in (source for source in self._sources if source.manifest.kind == "optimize"):
            same = (group for group in groups if not group[0].manifest.problem_differences(source.manifest))
            if (group := next(same, None)) is None:
                groups.append(group := [])
            group.append(source)
        sections = []
        for number, group in enumerate(groups, start=1):
            sections += self._search_sections(group, f", problem {number}" if len(groups) > 1 else "")
        for source in self._sources:
            if source.manifest.kind == "design":
                sections.append(self._design_section(source))
            elif source.manifest.kind != "optimize":
                sections.append(self._record_section(source))
        return sections

    def _design_section(self, source: Source) -> Section:
        """A short section on a design, which has a full page of its own in its folder."""
        section = Section(source.folder.resolve().name, notes=[source.data_line])
        try:
            found = Review.of_record(Record.load(source.folder), source.folder)
        except InputError as error:
            section.notes.append(str(error))
        else:
            section.lead += [headline(found, source.manifest.config), *verdict(found, source.manifest.config)]
            section.sheets += [
                list_sheet(found.filter_list),
                budget_sheet(found.compared, source.manifest.config.target),
            ]
            warn_of(f"{section.title}: {text}" for text in review_warnings(found, source.manifest.config))
            section.notes.append("The folder's design.html has the whole review.")
        return section

    def _search_sections(self, sources: list[Source], suffix: str) -> list[Section]:
        results = open_results(source.folder for source in sources)
        series = group_series(results)
        reference = next((item.label for item in series if item.label == self._options.reference), None)
        comparison = compare_series(series, "objective", reference, results[0].config.seed)
        ranking = Section(f"Algorithms{suffix}", comparison_sheets(comparison, sources[0].data_line))
        self._draw(ranking, OF_RUNS, [one.folder for one in results])
        winner = _winner(results)
        warn_of(score_warnings(f"the answer of {winner.label}", winner.best))
        best = Section(f"Best selection{suffix}", answer_sheets(winner))
        self._draw(best, OF_SELECTIONS, [winner.folder])
        problem = Section(f"Settings{suffix}", [settings_sheet(sources[0].manifest)])
        self._draw(problem, ["spectrum"], [winner.folder])
        return [ranking, best, problem]

    def _record_section(self, source: Source) -> Section:
        kind = source.manifest.kind
        section = Section(source.folder.resolve().name, notes=[source.data_line])
        try:
            section.sheets.append(RECORD_SHEETS[kind](Record.load(source.folder)))
        except InputError as error:
            section.notes.append(str(error))
        self._draw(section, [plot for plot, needed in OF_RECORDS.items() if needed == kind], [source.folder])
        return section

    def _draw(self, section: Section, kinds: Sequence[str], folders: Sequence[Path]) -> None:
        """Add figures to a section. One whose data or plug-in is not at hand is left out, and the page says so."""
        for kind in kinds:
            try:
                section.figures[kind] = Drawing(self._context, folders, PlotOptions(kind=kind)).image("png")
            except InputError as error:
                section.notes.append(f"No {kind} plot: {error}")
                log.warning("no %s plot: %s", kind, error)


def _winner(results: Sequence[Results]) -> Results:
    """The results with the best answer.

    Where simulation cannot tell the best answers apart, the linearized objective decides, as it has no noise.
    """
    luckiest = min(results, key=lambda one: one.best.objective)
    if luckiest.config.simulator or luckiest.best.disagrees:
        return luckiest
    tied = (
        one
        for one in results
        if not one.best.disagrees and welch_p(one.best.estimate, luckiest.best.estimate) > _TIED_P
    )
    return min(tied, key=lambda one: one.best.linearized or math.inf)
