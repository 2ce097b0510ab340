"""Figures that compare algorithms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ofs.analysis.quality import Judge, true_quality
from ofs.analysis.series import Measure, Series
from ofs.arrays import Floats, Ints
from ofs.views.plots.canvas import BLACK, BLUE, VERMILION, YARDSTICK, line_style, log_axis, short, side_legend

# How many points a curve is drawn with: the best so far, the objective of single evaluations, and the true objective.
_BEST_SO_FAR_POINTS = 210
_OBSERVED_POINTS = 42
_TRUE_OBJECTIVE_POINTS = 60
_MOST_BANDS = 8
"""With more algorithms than this, their bands of quartiles would hide each other."""


class _Chart:
    """One curve for each algorithm against evaluations, with the legend in the order in which the curves end."""

    def __init__(self, figure: Figure, series: Sequence[Series]) -> None:
        figure.set_size_inches(10, 5.6)
        self.axes = figure.subplots()
        self.longest = max(map(_length, series))
        self.banded = len(series) <= _MOST_BANDS and any(len(item.runs) > 1 for item in series)
        self._drawn: list[tuple[float, Artist, str]] = []

    def curve(self, item: Series, x: Ints, y: Floats, runs: Floats | None = None) -> None:
        """Draw y against x. `runs`, of shape (runs, points), adds a band between their quartiles."""
        index = len(self._drawn)
        style = line_style(index)
        (line,) = self.axes.plot(x, y, markevery=(0.013 * (index % 11), 0.15), **style)
        if runs is not None and self.banded:
            low, high = np.quantile(np.nan_to_num(runs, posinf=1e9), [0.25, 0.75], axis=0)
            self.axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        if x[-1] < self.longest:  # carry the last value on faintly, or a run of a few evaluations could not be seen
            self.axes.plot([x[-1], self.longest], [y[-1]] * 2, **line_style(index, alpha=0.45, linewidth=0.7))
        self._drawn.append((y[-1], line, item.marked_label))

    def level(self, value: float, label: str, **style: Any) -> None:
        """Draw a horizontal line at a value to compare with."""
        self._drawn.append((value, self.axes.axhline(value, **style), label))

    def show_the_ends(self) -> None:
        """Zoom in on the final values. The first few evaluations are a hundred times worse, and would hide them."""
        finals = [final for final, _, _ in self._drawn if np.isfinite(final)]
        if finals and min(finals) > 0:
            self.axes.set_ylim(min(finals) / 1.4, max(finals) * 4)

    def finish(self, title: str, ylabel: str) -> None:
        self.axes.set(title=title, xlabel="evaluations", ylabel=ylabel)
        log_axis(self.axes)
        highest_first = sorted(self._drawn, key=lambda entry: -entry[0])
        side_legend(self.axes, [(line, label) for _, line, label in highest_first])


def _length(item: Series) -> int:
    """The number of evaluations in the algorithm's longest run."""
    return max(run.evaluations for run in item.runs)


def convergence(figure: Figure, series: Sequence[Series], judge: Judge) -> None:
    """The true objective of what a run would have returned, had it stopped there."""
    chart = _Chart(figure, series)
    for item in series:
        stops = np.unique(np.geomspace(1, _length(item), _TRUE_OBJECTIVE_POINTS).round().astype(int))
        runs = true_quality(item, stops, judge)
        chart.curve(item, stops, np.median(runs, axis=0), runs)
    first = series[0].members[0]
    simulated = first.config.simulator is not None
    if baseline := first.yardsticks.baseline.objective if simulated else first.yardsticks.baseline.linearized:
        chart.level(baseline, "baseline", **YARDSTICK)
    for distinct, kind, dashes in ((True, "distinct filters", "-"), (False, "with repeats", "--")):
        yardsticks = [item.members[0].yardsticks for item in series if not simulated]
        if bounds := [one.lower_bound for one in yardsticks if one.distinct == distinct and one.lower_bound]:
            chart.level(min(bounds), f"lower bound, {kind}", color=BLACK, linestyle=dashes, linewidth=0.9, zorder=1)
    chart.show_the_ends()
    chart.axes.set_xlim(1, max(2, chart.longest) * 1.05)
    log_axis(chart.axes, "x", "g")
    statistics = "median and quartiles" if chart.banded else "median"
    title = f"What a run would return if it stopped there: {statistics}"
    chart.finish(title, f"true objective ({'simulated afresh' if simulated else 'linearized'})")


def observed(figure: Figure, series: Sequence[Series], column: str, smooth: int | None = None) -> None:
    """The mean over runs of one column of their traces, `objective` or `best_so_far`, as the paper draws it.

    Single evaluations scatter too much to read, so `objective` is averaged in blocks of `smooth` of them.
    """
    chart, best = _Chart(figure, series), column == "best_so_far"
    block = smooth or -(-chart.longest // _OBSERVED_POINTS)
    for item in series:
        runs = _curves(item, column)
        mean = runs.mean(axis=0)
        if best:
            ends = np.unique(np.linspace(1, len(mean), _BEST_SO_FAR_POINTS).round().astype(int))
            chart.curve(item, ends, mean[ends - 1], runs[:, ends - 1])
        else:
            ends = np.minimum((starts := np.arange(0, len(mean), block)) + block, len(mean))
            chart.curve(item, ends, np.add.reduceat(mean, starts) / (ends - starts))
    chart.level(series[0].members[0].yardsticks.baseline.objective, "baseline", **YARDSTICK)
    chart.axes.set_xlim(0, None)
    if best:
        chart.show_the_ends()
        quartiles = ", with quartiles" if chart.banded else ""
        title = f"Mean best so far{quartiles}: lucky values, better than the truth"
    else:
        title = "Mean objective of the selections tried, " + (f"in blocks of {block}" if block > 1 else "not smoothed")
    chart.finish(title, "observed objective (mean D²)")


def _curves(item: Series, column: str) -> Floats:
    """Shape (runs, evaluations). A run that ended early keeps its last value."""
    runs = [trace[column].to_numpy() for trace in item.each_trace([column])]
    length = max(map(len, runs))
    return np.array([np.pad(run, (0, length - len(run)), mode="edge") for run in runs])


def box(figure: Figure, series: Sequence[Series], on: Measure) -> None:
    """A box plot of each algorithm's answers, with the best algorithm at the top."""
    figure.set_size_inches(8.5, 1.9 + 0.32 * len(series))
    axes = figure.subplots()
    ordered = sorted(series, key=lambda item: -np.median(item.values(on)))
    axes.boxplot(
        [item.values(on) for item in ordered],
        tick_labels=[f"{short(item.marked_label)} ({len(item.runs)})" for item in ordered],
        orientation="horizontal",
        widths=0.6,
        patch_artist=True,
        boxprops={"facecolor": f"{BLUE}40"},
        medianprops={"color": VERMILION, "linewidth": 2},
        flierprops={"markersize": 3},
    )
    line = axes.axvline(series[0].members[0].yardsticks.baseline.objective, **YARDSTICK)
    axes.legend([line], ["baseline"], loc="best")
    measure = "re-evaluated objective" if on == "objective" else "best observed value"
    axes.set(title="Answers of all runs (number of runs in brackets)", xlabel=measure)
    log_axis(axes, "x")
