"""Figures that compare algorithms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ofs.analysis.series import Measure, Series
from ofs.arrays import Floats
from ofs.views.plots.canvas import BLUE, VERMILION, YARDSTICK, line_style, log_axis, short, side_legend

_CURVE_POINTS = 210


def _curves(item: Series, column: str) -> Floats:
    """Runs by evaluations. A run that ended early keeps its last value."""
    runs = [trace[column].to_numpy() for trace in item.each_trace([column])]
    length = max(map(len, runs))
    return np.array([np.pad(run, (0, length - len(run)), mode="edge") for run in runs])


def convergence(figure: Figure, series: Sequence[Series], column: str) -> None:
    """The mean over runs of `objective` or `best_so_far`, with the legend in the order in which the curves end."""
    figure.set_size_inches(10, 5.6)
    axes = figure.subplots()
    drawn: list[tuple[float, Artist, str]] = []
    longest = max(run.evaluations for item in series for run in item.runs)
    for index, item in enumerate(series):
        curves = _curves(item, column)
        mean, length = curves.mean(axis=0), curves.shape[1]
        ends = np.unique(np.linspace(1, length, _CURVE_POINTS if column == "best_so_far" else 42).round().astype(int))
        # Single evaluations scatter too much to read, so the objective is averaged between the points drawn.
        starts = np.r_[0, ends[:-1]]
        shown = mean[ends - 1] if column == "best_so_far" else np.add.reduceat(mean, starts) / (ends - starts)
        style = line_style(index)
        (line,) = axes.plot(ends, shown, markevery=(0.013 * (index % 11), 0.15), **style)
        if column == "best_so_far" and len(curves) > 1 and len(series) <= 8:
            low, high = np.quantile(curves[:, ends - 1], [0.25, 0.75], axis=0)
            axes.fill_between(ends, low, high, color=style["color"], alpha=0.15, linewidth=0)
        if length < longest:  # carry the last value on faintly, or a run of a few evaluations could not be seen
            axes.plot([length, longest], [shown[-1]] * 2, **line_style(index, alpha=0.45, linewidth=0.7))
        drawn.append((shown[-1], line, item.marked_label))
    baseline = series[0].members[0].yardsticks.baseline.objective
    drawn.append((baseline, axes.axhline(baseline, **YARDSTICK), "baseline"))
    banded = ", with quartiles" * (len(series) <= 8 and any(len(item.runs) > 1 for item in series))
    title = f"Mean best so far{banded}" if column == "best_so_far" else "Mean objective of the selections tried"
    axes.set(title=title, xlabel="evaluations", ylabel="objective (mean D²)", xlim=(0, None))
    if column == "best_so_far":
        # The first few evaluations are a hundred times worse than the rest, and would flatten it.
        finals = [final for final, _, _ in drawn]
        if min(finals) > 0:
            axes.set_ylim(min(finals) / 1.4, max(finals) * 4)
    log_axis(axes)
    side_legend(axes, [entry[1:] for entry in sorted(drawn, key=lambda entry: -entry[0])])


def box(figure: Figure, series: Sequence[Series], on: Measure) -> None:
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
