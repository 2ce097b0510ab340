"""Figures of the side experiments, the diverse set and the sizes."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ofs.arrays import Floats
from ofs.experiment.side_experiments import MISS_LIMIT
from ofs.optimizers.step_sizes import StepSizes
from ofs.store.records import Record
from ofs.views.plots.canvas import BLACK, BLUE, GREY, VERMILION, YARDSTICK, line_style, log_axis, short, side_legend


def _column(record: Record, key: str, **where: Any) -> Floats:
    """One key's values, from the rows that have the values of `where`."""
    return np.array([row[key] for row in record.rows if where.items() <= row.items()], dtype=float)


def diverse(figure: Figure, record: Record) -> None:
    """The objective of each selection in a diverse set, as it was observed in the search and as it was re-evaluated."""
    axes = figure.subplots()
    objective, error = _column(record, "objective"), _column(record, "standard_error")
    rank = np.arange(1, len(objective) + 1)
    entries = [
        (axes.axhline(record.summary["baseline"], **YARDSTICK), "baseline"),
        (axes.axhline(record.summary["max_objective"], color=BLACK, ls="--", lw=1), "limit on the observed value"),
        (axes.plot(rank, objective, "o-", color=BLUE, markersize=3)[0], "re-evaluated, ± s.e."),
        (axes.plot(rank, _column(record, "observed"), "x", color=VERMILION, markersize=4)[0], "observed in the search"),
    ]
    axes.fill_between(rank, objective - error, objective + error, color=BLUE, alpha=0.25, linewidth=0)
    axes.set(title=f"Diverse set of {len(rank)} selections", xlabel="rank", ylabel="objective (mean D²)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    log_axis(axes)
    side_legend(axes, entries)


def neighbourhood(figure: Figure, record: Record) -> None:
    """For each metric, a grid that shows which neighbours differ significantly from their random selection."""
    shares = record.summary["different"]
    figure.set_size_inches(max(6, 3.4 * len(shares)), 4.3)
    colours = ["#F0F0F0", BLUE]
    for axes, (metric, share) in zip(figure.subplots(1, len(shares), squeeze=False)[0], shares.items(), strict=True):
        different = _column(record, "different", metric=metric)
        axes.imshow(different.reshape(round(len(different) ** 0.5), -1), cmap=ListedColormap(colours), vmin=0, vmax=1)
        axes.set(title=f"{short(metric, 22)}: {share:.0%} differ", xlabel="neighbour", ylabel="random selection")
        axes.locator_params(integer=True)
        axes.grid(False)
    patches = [Patch(facecolor=colour, edgecolor=GREY) for colour in colours]
    figure.legend(patches, ["not significant", "significantly different"], loc="outside upper center", ncols=2)


def mutation_precision(figure: Figure, record: Record) -> None:
    """By how much the distance-driven mutation misses the distance that it aims at, against the step size."""
    axes = figure.subplots()
    entries = [(axes.axhline(MISS_LIMIT, **YARDSTICK), "the paper's limit")]
    for index, metric in enumerate(record.summary):
        step, miss = (_column(record, key, metric=metric) for key in ("step", "mean_miss"))
        style = line_style(index, markersize=3, linewidth=0.8)
        entries.append((axes.plot(step, np.maximum(miss, 1e-12), **style)[0], metric))
        if (far := _column(record, "unavoidable_miss", metric=metric) >= MISS_LIMIT).any():
            entries.append((axes.plot(step[far], miss[far], "x", color=BLACK)[0], f"{metric}: out of reach"))
    axes.set(title="Precision of the distance-driven mutation", xlabel="step size", ylabel="mean relative miss")
    log_axis(axes)
    side_legend(axes, entries)


def trade_off(figure: Figure, record: Record) -> None:
    """The two inequalities of the paper's appendix, for errors X with the smaller bias and the larger variance."""
    figure.set_size_inches(10, 5.6)
    level = record.summary["ln_mean_ratio"]
    excess, bias = np.meshgrid(np.geomspace(1e-5, 1, 200), np.linspace(0.005, 0.995, 200))
    # X wins if bias_X² + variance_X < bias_Y² + variance_Y. This is that condition, solved for each one's ratio.
    needed = {"Y": excess / (1 - bias**2), "X": (1 / (1 + excess) - 1) / (1 - bias**-2)}
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (name, ratio) in zip(panels, needed.items(), strict=True):
        shading = axes.contourf(excess, bias, np.log(ratio), np.arange(-16, 5, 1), cmap="cividis", extend="both")
        axes.contour(excess, bias, np.log(ratio), [level], colors="white", linewidths=2.5, linestyles="solid")
        axes.set_title(f"Least bias² / variance of {name} for X to win", fontsize=10)
        axes.set_xlabel("X's extra variance: variance of X / variance of Y − 1")
        log_axis(axes, "x")
        axes.grid(False)
    panels[0].set_ylabel("X's smaller bias: |bias of X / bias of Y|")
    figure.colorbar(shading, ax=panels, label="ln of that least bias² / variance")
    figure.suptitle(
        "Two selections have retrieval errors X and Y. X has less bias and more variance, and wins if its objective "
        f"is lower.\nThe white line is at the measured ln(bias² / variance) of {level:.1f}. To its left, X wins.",
        fontsize=11,
    )


def sizes(figure: Figure, record: Record) -> None:
    """The best objective and its lower bound against the number of filters, M."""
    axes = figure.subplots()
    size, errors = _column(record, "size"), _column(record, "standard_error")
    simulated = axes.errorbar(size, _column(record, "objective"), errors, fmt="x", color=BLACK, capsize=3)
    entries = [
        (axes.plot(size, _column(record, "linearized"), "o-", color=BLUE)[0], "best found, linearized"),
        (axes.plot(size, _column(record, "lower_bound"), "--", color=VERMILION)[0], "lower bound"),
        (simulated[0], "simulated, ± s.e."),
    ]
    kind = "distinct filters" if record.summary["distinct"] else "filters, with repeats"
    axes.set(title=f"The best selection of M {kind}", xlabel="M", ylabel="objective (mean D²)")
    log_axis(axes, "x", "g")
    axes.set_xticks(size[:: 1 + len(size) // 16])
    log_axis(axes)
    side_legend(axes, entries)


def step_sizes(figure: Figure, mean: float) -> None:
    """The probability density of the distance-driven mutation's step size, for this mean."""
    axes = figure.subplots()
    steps = np.linspace(0, 1, 500)
    density = StepSizes.with_mean(mean).density(steps)
    axes.plot(steps, density, color=BLUE)
    axes.fill_between(steps, density, color=BLUE, alpha=0.2)
    axes.legend([axes.axvline(mean, **YARDSTICK)], [f"mean {mean:g}"])
    axes.set(title="Step sizes of the distance-driven mutation", xlabel="step size", ylabel="density")
    axes.set(xlim=(0, 1), ylim=(0, None))


OF_RECORD = {
    "diverse": diverse,
    "sizes": sizes,
    "neighbourhood": neighbourhood,
    "mutation-precision": mutation_precision,
    "trade-off": trade_off,
}
