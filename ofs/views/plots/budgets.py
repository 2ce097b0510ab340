"""Figures of error budgets and of designs."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from ofs.review.findings import Review
from ofs.review.sweep import SweepPoint
from ofs.simulator.targets import amount_unit
from ofs.views.budget_sheets import NamedBudgets, basis_of, grouped_sources, on_one_basis, source_title
from ofs.views.design_sheets import sweep_warning
from ofs.views.plots.canvas import BLACK, BLUE, VERMILION, YARDSTICK, line_style, log_axis, short, side_legend

_HATCHES = ("", "///", "...", "xxx", "\\\\\\")
_LONGEST_BAR = 4
"""Bars are cut at this many times the smallest total, so that a poor selection does not dwarf a good one."""


def budget(figure: Figure, budgets: NamedBudgets, target: str) -> None:
    """Bars for the total error, its random and systematic parts, and each source, with a rule between groups."""
    budgets = [(name, one) for name, one in budgets if one.total]
    basis = " as drawn" if any(one.as_built for _, one in budgets) else ""
    if all(one.is_built for _, one in budgets):
        basis = " as built"
    budgets = [(name, one) for (name, _), one in zip(budgets, on_one_basis(budgets), strict=True)]
    groups = grouped_sources([one for _, one in budgets])
    sources = [name for names in groups.values() for name in names]
    names = ["total", "random: averages away", "systematic: the floor", *map(source_title, sources)]
    figure.set_size_inches(8, 1.5 + len(names) * (0.1 + 0.13 * len(budgets)))
    axes, height, entries = figure.subplots(), 0.84 / len(budgets), []
    longest = 100 * _LONGEST_BAR * min(one.total or 0 for _, one in budgets)
    for index, (label, one) in enumerate(budgets):
        errors = 100 * np.array([one.total, one.random, one.systematic, *(one.sources[name] for name in sources)])
        places = np.arange(len(names)) + (index - (len(budgets) - 1) / 2) * height
        look = {"color": line_style(index)["color"], "hatch": _HATCHES[index % len(_HATCHES)]}
        bars = axes.barh(places, np.minimum(errors, longest), height, edgecolor="white", linewidth=0, **look)
        labels = [f"→ {error:.2f}" if error > longest else f"{error:.2f}" for error in errors]
        axes.bar_label(bars, labels, padding=2, fontsize=7)
        entries.append((bars, short(label)))
    axes.set_yticks(range(len(names)), [short(name, 60) for name in names])
    for group, (first, *_) in groups.items():
        rule = len(names) - len(sources) + sources.index(first) - 0.5
        axes.axhline(rule, color=BLACK, linewidth=0.5)
        axes.text(0.99, rule + 0.15, group, transform=axes.get_yaxis_transform(), ha="right", va="top", style="italic")
    axes.set(xlabel=f"error of {target.upper()}{basis} (%, one standard deviation)", ylim=(len(names) - 0.4, -0.6))
    axes.margins(x=0.16)
    axes.grid(False, axis="y")
    axes.legend(*zip(*entries, strict=True), loc="lower right")
    if ppb := budgets[0][1].in_ppb(0.01):
        unit, size = amount_unit(0.01, ppb)
        scale = ppb / size
        axes.secondary_xaxis(
            "top", functions=(lambda x: np.asarray(x) * scale, lambda x: np.asarray(x) / scale)
        ).set_xlabel(unit)


def other_scenes(figure: Figure, review: Review) -> None:
    """The total error against the albedo, with a line for each solar zenith angle."""
    figure.set_size_inches(8, 3.8)
    axes, entries = figure.subplots(), []
    points = review.other_scene_totals
    for index, zenith in enumerate(sorted({point.solar_zenith_deg for point, _ in points}, reverse=True)):
        own = np.array([(p.albedo, 100 * total) for p, total in points if p.solar_zenith_deg == zenith])
        entries.append((axes.plot(*own.T, **line_style(index))[0], f"solar zenith angle {zenith:g}°"))
    if full := [(point.albedo, 100 * total) for point, total in points if point.saturated]:
        entries.append((axes.plot(*np.transpose(full), "x", color=BLACK, markersize=11)[0], "pixels saturate"))
    designed_for = zip(review.design.scenes, review.design.scene_totals(), strict=True)
    own = np.array([(one.scene["albedo"], 100 * total) for one, total in designed_for if total])
    entries.append((axes.plot(*own.T, "*", color=BLACK, markersize=13)[0], "designed for"))
    side_legend(axes, entries)
    axes.set(xlabel="albedo", ylabel=f"total error{basis_of(review.design)} (%)")
    log_axis(axes, "x", "g")
    log_axis(axes, "y", "g")


def sizes(figure: Figure, review: Review) -> None:
    """The least total error that was found, and its lower bound, against the number of filter types."""
    figure.set_size_inches(8, 3.4)
    axes, counts = figure.subplots(), [one.setting["size"] for one in review.sizes]
    is_built = any(one.as_built for one in review.sizes)
    own_total = (review.design.expected_total if is_built else review.design.total) or 0
    (best,) = axes.plot(counts, [100 * one.expected_total for one in review.sizes], **line_style(0))
    legend = [(best, "best found, as built" if is_built else "best found")]
    if any(one.as_built and one.as_built.tail_decides for one in review.sizes):
        medians = [100 * ((one.as_built and one.as_built.median) or math.nan) for one in review.sizes]
        legend.append((axes.plot(counts, medians, **line_style(1))[0], "its median build"))
    (bound,) = axes.plot(counts, [100 * one.lower_bound**0.5 for one in review.sizes], **YARDSTICK)
    (own,) = axes.plot(len(review.design.filters), 100 * own_total, "*", color=BLACK, markersize=13)
    side_legend(axes, [*legend, (bound, "lower bound as drawn" if is_built else "lower bound"), (own, "this design")])
    axes.set(xscale="log", xlabel="filter types, M", ylabel="total error (%)")
    axes.set_xticks(counts, map(str, counts))
    axes.xaxis.set_minor_locator(NullLocator())
    log_axis(axes, "y", "g")


def sweep(figure: Figure, points: Sequence[SweepPoint]) -> None:
    """The total error of each design in a sweep.

    The values of the first swept key are evenly spaced along the axis. A second key has a line for each of its values.
    """
    axes, (along, *across) = figure.subplots(), points[0].setting
    ticks, entries = list(dict.fromkeys(str(point.setting[along]) for point in points)), []
    total = "as built" if any(point.as_built for point in points) else "total"
    groups = [f"{across[0]} = {point.setting[across[0]]}" if across else total for point in points]
    for index, group in enumerate(dict.fromkeys(groups)):
        own = [point for point, its in zip(points, groups, strict=True) if its == group]
        x = [ticks.index(str(point.setting[along])) for point in own]
        entries.append((axes.plot(x, [100 * point.expected_total for point in own], **line_style(index))[0], group))
        if any(point.as_built for point in own):
            style = line_style(index, linestyle=":", markerfacecolor="white")
            entries.append((axes.plot(x, [100 * point.total for point in own], **style)[0], "as drawn"))
    if doubtful := [(ticks.index(str(p.setting[along])), 100 * p.expected_total) for p in points if sweep_warning(p)]:
        entries.append((axes.plot(*np.transpose(doubtful), "x", color=BLACK, markersize=11)[0], "has a warning"))
    side_legend(axes, entries)
    axes.set_xticks(range(len(ticks)), [short(tick, 20) for tick in ticks], rotation=30 if len(ticks) > 8 else 0)
    axes.set(xlabel=short(along), ylabel="total error of the best design (%)")
    axes.set_ylim(bottom=0, top=1.05 * axes.get_ylim()[1])


def ideal(figure: Figure, review: Review, target: str) -> None:
    """The ideal masks as rows of an image, below the absorption of the target gas."""
    count, wavelength_nm = len(review.ideal_curves), np.array(review.wavelength_nm)
    figure.set_size_inches(8, 2.4 + min(4.0, 0.14 * count))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, min(4.0, 0.14 * count) + 0.3])
    top.fill_between(
        wavelength_nm, 100 * np.array(review.absorbed), color=VERMILION, alpha=0.6, linewidth=0, step="mid"
    )
    top.set(ylabel=f"{target.upper().partition('/')[0]}\nabsorbs (%)", ylim=(0, None))
    half = (wavelength_nm[1] - wavelength_nm[0]) / 2
    extent = (wavelength_nm[0] - half, wavelength_nm[-1] + half, count + 0.5, 0.5)
    colours = LinearSegmentedColormap.from_list("passed", ["white", BLUE])
    bottom.imshow(review.ideal_curves, colours, aspect="auto", extent=extent, vmin=0, vmax=1, interpolation="nearest")
    bottom.hlines(np.arange(1.5, count), *extent[:2], color="white", linewidth=min(2, 30 / count))
    bottom.yaxis.set_major_locator(MaxNLocator(integer=True))
    bottom.grid(False)
    bottom.set(xlabel="wavelength (nm)", ylabel="mask (blue passes)")
