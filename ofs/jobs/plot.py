"""Draw one figure. Matplotlib is imported only when the drawing starts."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, field_validator, model_validator

from ofs.analysis.quality import judge_of
from ofs.analysis.series import Measure, footnotes, group_series
from ofs.errors import InputError, suggest
from ofs.jobs.context import Context
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_image_file
from ofs.jobs.picks import Picks
from ofs.jobs.selections import Selection
from ofs.jobs.sources import SELECTION_KINDS, find_sources, sources_of_one_problem
from ofs.jobs.stored_problem import own_problem, stored_problem
from ofs.optimizers.dd_ea import DdEaSettings
from ofs.paths import user_path
from ofs.settings import Settings, validate
from ofs.store.atomic import write_file
from ofs.store.records import Record
from ofs.store.results import open_results
from ofs.views.score_sheets import data_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The kinds of plot, by what they show. OF_RECORDS also names the command whose folder each one reads.
OF_RUNS = ("convergence", "best-so-far", "objective", "box")
OF_SELECTIONS = ("profiles", "histogram", "scenes")
OF_RECORDS = {
    "diverse": "select-diverse",
    "sizes": "sizes",
    "neighbourhood": "neighbourhood",
    "mutation-precision": "mutation-precision",
    "trade-off": "bias-variance",
}
OF_CONFIG = ("spectrum", "step-sizes")
KINDS = (*OF_RUNS, *OF_SELECTIONS, *OF_RECORDS, *OF_CONFIG)

_MOST_PANELS = 4


class PlotOptions(Settings):
    kind: str
    on: Measure = "objective"
    first_runs: int | None = Field(None, ge=1)
    format: Literal["png", "pdf", "svg"] = "png"
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    xscale: Literal["linear", "log"] | None = None
    yscale: Literal["linear", "log"] | None = None
    smooth: int | None = Field(None, ge=1)
    """How many evaluations each point of the plot `objective` is the mean of."""

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.smooth and self.kind != "objective":
            raise ValueError("only the plot 'objective' is smoothed")
        if any(limits and limits[0] >= limits[1] for limits in (self.xlim, self.ylim)):
            raise ValueError("the limits of an axis must rise, such as 1e-5,1e-3")
        return self

    @field_validator("kind")
    @classmethod
    def _is_known(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(f"unknown plot '{kind}'{suggest(kind, KINDS)}")
        return kind


class Plot:
    def __init__(self, context: Context, inputs: Sequence[Selection], options: PlotOptions, out: Path) -> None:
        check_image_file(out)
        self._drawing, self._out = Drawing(context, inputs, options), out

    def run(self) -> Outcome:
        drawing = self._drawing
        write_file(self._out, drawing.image(self._out.suffix.lower()[1:]))
        return Outcome({"out": str(self._out), "data": drawing.data}, lines=[*drawing.lines, f"Written: {self._out}"])


class Drawing:
    """A figure whose inputs are checked, for a file or for the report. Inputs are folders, or else selections."""

    def __init__(self, context: Context, inputs: Sequence[Selection], options: PlotOptions) -> None:
        self._options, kind = options, options.kind
        self.lines: list[str] = []
        """Lines for the terminal, which say which selections were drawn."""
        if kind in OF_SELECTIONS:
            self._picks = Picks(context, inputs, simulating=kind == "histogram")
            self._config, self._problem = self._picks.config, self._picks.problem
            self.data = self._problem.data
        else:
            self._open(context, [user_path(str(folder), "folder") for folder in inputs])
        self._footer = data_line(self.data, self._config)

    def _open(self, context: Context, folders: Sequence[Path]) -> None:
        """Find the folders to draw, and their config. The data are loaded only for the plots that compute from them."""
        kind = self._options.kind
        if kind in OF_RECORDS:
            self._sources = find_sources(folders, context.planned, [OF_RECORDS[kind]])
            if len(self._sources) > 1:
                raise InputError(
                    f"plot {kind} shows one folder; choose from {', '.join(str(s.folder) for s in self._sources)}"
                )
        elif kind in OF_CONFIG:
            kinds = {*SELECTION_KINDS, *OF_RECORDS.values()}
            self._sources = find_sources(folders, context.planned, kinds) if folders else []
        else:
            self._sources = sources_of_one_problem(folders, context.planned)
        first = self._sources[0] if self._sources else None
        if first and kind not in ("convergence", "spectrum"):
            context.note_unused(first)
            self._config, self.data = context.config(first), first.manifest.data.model_dump()
            return
        if first and kind == "convergence":
            self._config, self._problem = own_problem(context, first, "plot convergence")
        else:
            self._config, self._problem = stored_problem(context, first, simulating=False)
        self.data = self._problem.data

    def image(self, form: str) -> bytes:
        """The bytes of the figure's file. `form` is png, pdf or svg."""
        from ofs.views.plots.canvas import render, set_axis

        paint, options = self._painter(), self._options

        def draw(figure: "Figure") -> None:
            paint(figure)
            set_axis(figure, "x", options.xscale, options.xlim)
            set_axis(figure, "y", options.yscale, options.ylim)

        return render(draw, self._footer, form)

    def _painter(self) -> Callable[["Figure"], None]:
        """The function that draws this kind of plot on an empty figure."""
        from ofs.views.plots import experiments, runs, selections

        kind, config = self._options.kind, self._config
        if kind in OF_RECORDS:
            return partial(experiments.OF_RECORD[kind], record=Record.load(self._sources[0].folder))
        if kind == "spectrum":
            return partial(selections.spectrum, problem=self._problem)
        if kind == "step-sizes":
            settings = [config.settings, *(source.manifest.config.settings for source in self._sources)]
            given = next(({"mean_step": one["mean_step"]} for one in settings if "mean_step" in one), {})
            return partial(experiments.step_sizes, mean=validate(DdEaSettings, given, lambda _: "settings").mean_step)
        if kind in OF_SELECTIONS:
            return self._selections_painter()
        series = group_series(open_results((source.folder for source in self._sources), self._options.first_runs))
        self._footer += "".join(f" {note}" for note in footnotes(series))
        if kind == "box":
            return partial(runs.box, series=series, on=self._options.on)
        if kind == "convergence":
            judge = judge_of(self._problem, self._sources[0].manifest.config.samples, config.seed)
            return partial(runs.convergence, series=series, judge=judge)
        return partial(runs.observed, series=series, column=kind.replace("-", "_"), smooth=self._options.smooth)

    def _selections_painter(self) -> Callable[["Figure"], None]:
        from ofs.views.plots import selections

        kind, config = self._options.kind, self._config
        named, left_out = self._picks.named(1 if kind == "histogram" else _MOST_PANELS)
        self.lines = [f"Drawn: {'; '.join(named)}. {left_out}".strip()]
        self._footer = f"{left_out} {self._footer}".strip()
        if kind == "histogram":
            draw = partial(selections.histogram, samples=config.final_samples, seed=config.seed)
            return partial(draw, problem=self._problem, selections=named)
        return partial(getattr(selections, kind), problem=self._problem, selections=named)
