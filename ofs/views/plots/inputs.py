"""A library as it was read, over the atmosphere that it will look through."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ofs.data.atmosphere import Atmosphere
from ofs.data.library import Library
from ofs.views.plots.canvas import GREY, line_style, short, side_legend

# Every filter of a small library is drawn in colour and named. A larger one gets a few such, over many in grey.
_MOST_NAMED = 12
_NAMED_OF_MANY = 5
_MOST_IN_GREY = 200


def as_read(figure: Figure, library: Library, atmosphere: Atmosphere, window_nm: tuple[float, float] | None) -> None:
    """The filters' curves over the band in use, above the gases' transmission.

    If the curves reach far beyond that band, a further panel at the top shows them whole.
    """
    own, known = library.wavelength_nm, atmosphere.wavelength_nm
    start, stop = window_nm or (max(own[0], known[0]), min(own[-1], known[-1]))
    if start >= stop:
        start, stop = known[0], known[-1]
    is_wide = bool(own[0] < start - (stop - start) / 4 or own[-1] > stop + (stop - start) / 4)
    heights = [2, 3, 1.5] if is_wide else [3, 1.5]
    figure.set_size_inches(10, 1.5 + sum(heights))
    *whole, band, gases = figure.subplots(len(heights), height_ratios=heights)
    for axes in whole:
        _curves(axes, library, own[0], own[-1], legend=False)
        axes.axvspan(start, stop, color=GREY, alpha=0.2, linewidth=0)
        axes.set(xlabel="wavelength (nm); the shaded band is shown below")
    _curves(band, library, start, stop, legend=True)
    (*whole, band)[0].set_title(f"{short(library.source)}: {len(library):,} filters as read")
    entries = []
    for index, (gas, depth) in enumerate(atmosphere.optical_depth.items()):
        (line,) = gases.plot(known, np.exp(-depth), **line_style(index, marker=None, linewidth=0.7))
        entries.append((line, gas.upper()))
    gases.set(xlim=(start, stop), xlabel="wavelength (nm)", ylabel="vertical\ntransmission")
    gases.set_title(short(atmosphere.source), fontsize=10)
    side_legend(gases, entries, size=8)


def _curves(axes: Axes, library: Library, start: float, stop: float, legend: bool) -> None:
    """Draw the library's curves between two wavelengths in nm."""

    def evenly_chosen(count: int) -> list[int]:
        return np.unique(np.linspace(0, len(library) - 1, min(count, len(library))).round().astype(int)).tolist()

    first, last = np.searchsorted(library.wavelength_nm, [start, stop])
    near = slice(max(0, first - 1), last + 1)
    axis, many = library.wavelength_nm[near], len(library) > _MOST_NAMED
    entries = []
    for order, index in enumerate(evenly_chosen(_NAMED_OF_MANY if many else _MOST_NAMED)):
        style = line_style(order, markevery=(0.02 * order, 0.25), markersize=4, linewidth=1.1)
        if not legend:
            style |= {"marker": None, "linewidth": 0.6}
        (line,) = axes.plot(axis, library.transmission[index, near], **style)
        entries.append((line, "  ".join(dict.fromkeys([str(index), library.names[index]]))))
    if many:
        others = [np.column_stack([axis, library.transmission[index, near]]) for index in evenly_chosen(_MOST_IN_GREY)]
        axes.add_collection(LineCollection(others, colors=GREY, linewidths=0.4, alpha=0.2, zorder=1, rasterized=True))
        entries.append((axes.plot([], [], color=GREY, linewidth=0.6)[0], f"{len(others)} from all over the library"))
    axes.set(xlim=(start, stop), ylim=(-0.02, 1.1), ylabel="transmission")
    if legend:
        side_legend(axes, entries, size=8)
