"""Gather the tables and figures of results folders on one page."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ofs.analysis.compare import check_reference, compare_series
from ofs.analysis.series import group_series
from ofs.errors import InputError
from ofs.jobs.context import Context, Outcome, Source, check_output_file
from ofs.jobs.plot import OF_RECORDS, OF_RUNS, OF_SELECTIONS, Drawing, PlotOptions
from ofs.settings import Settings
from ofs.store.atomic import write_file
from ofs.store.records import Record
from ofs.store.results import open_results
from ofs.views.comparison_sheets import comparison_sheets
from ofs.views.record_sheets import RECORD_SHEETS
from ofs.views.report import Section, report_html
from ofs.views.score_sheets import answer_sheets, flags
from ofs.views.sheet import MADE_BY, Sheet

log = logging.getLogger(__name__)


class ReportOptions(Settings):
    title: str = "Optimal filter selection"
    reference: str | None = None


class Report:
    def __init__(self, context: Context, folders: Sequence[Path], options: ReportOptions, out: Path) -> None:
        check_output_file(out, (".html",), MADE_BY.encode())
        self._context, self._options, self._out = context, options, out
        self._sources = context.sources(folders, ["optimize", *RECORD_SHEETS])
        labels = [str(s.manifest.config.label) for s in self._sources if s.manifest.kind == "optimize"]
        check_reference(options.reference, labels)

    def run(self) -> Outcome:
        groups: list[list[Source]] = []
        for source in (source for source in self._sources if source.manifest.kind == "optimize"):
            same = (group for group in groups if not group[0].manifest.problem_differences(source.manifest))
            if (group := next(same, None)) is None:
                groups.append(group := [])
            group.append(source)
        sections = []
        for number, group in enumerate(groups, start=1):
            sections += self._search_sections(group, f", problem {number}" if len(groups) > 1 else "")
        sections += [self._record_section(s) for s in self._sources if s.manifest.kind != "optimize"]
        write_file(self._out, report_html(self._options.title, sections))
        json = {"out": str(self._out), "data": self._sources[0].manifest.data.model_dump()}
        return Outcome(json, lines=[f"Written: {self._out}"])

    def _search_sections(self, sources: list[Source], suffix: str) -> list[Section]:
        results = open_results(source.folder for source in sources)
        series = group_series(results)
        reference = next((item.label for item in series if item.label == self._options.reference), None)
        comparison = compare_series(series, "objective", reference, results[0].config.seed)
        ranking = Section(f"Algorithms{suffix}", comparison_sheets(comparison, sources[0].data_line))
        self._draw(ranking, OF_RUNS, [one.folder for one in results])
        winner = min(results, key=lambda one: one.best.objective)
        best = Section(f"Best selection{suffix}", answer_sheets(winner), notes=flags("It", winner.best))
        self._draw(best, OF_SELECTIONS, [winner.folder])
        problem = Section(f"Settings{suffix}", [_settings_sheet(sources[0])])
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
        """A figure that needs data or a plug-in that is not at hand is left out, and the page says so."""
        for kind in kinds:
            try:
                section.figures[kind] = Drawing(self._context, folders, PlotOptions(kind=kind)).image("png")
            except InputError as error:
                section.notes.append(f"No {kind} plot: {error}")
                log.warning("no %s plot: %s", kind, error)


def _settings_sheet(source: Source) -> Sheet:
    manifest, config = source.manifest, source.manifest.config

    def listed(values: dict[str, object]) -> str:
        return ", ".join(f"{key} {value}" for key, value in values.items())

    facts = [(kind, f"{item.source} (fingerprint {item.fingerprint})") for kind, item in manifest.data]
    facts += [("scene", listed(scene.model_dump())) for scene in config.scenes or [config.scene]]
    facts += [
        (
            "model",
            listed(config.model_dump(include={"spectral_model", "aggregate"}))
            + f", fit {' '.join(config.retrieval.fit)}",
        ),
        ("instrument", listed(config.instrument.model_dump())),
        ("search", listed(config.model_dump(include={"size", "samples", "final_samples", "seed"}))),
        ("constraints", f"{len(config.constraints.require)} required, {len(config.constraints.exclude)} excluded"),
        ("versions", listed(dict(manifest.versions))),
    ]
    return Sheet.of_facts("", facts)
