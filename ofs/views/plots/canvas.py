"""The look that all figures share, and turning one into a file's bytes."""

import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ofs.errors import InputError
from ofs.views.sheet import MADE_BY, printable

# Okabe and Ito's colours, without the yellow that is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
BLUE, VERMILION, BLACK = _COLOURS[0], _COLOURS[1], _COLOURS[-1]
GREY = "#666666"
YARDSTICK: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 2}
"""The style of a line that marks a value to compare with, such as the baseline."""
_MARKERS = "osD^vP*X<>h"
_DASHES = ("-", "--", "-.")
_FOOTER_CHARACTERS_PER_INCH = 17
_MOST_LEGEND_ROWS = 26

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a label such as $a_b$ stays as it was typed
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "ofs",
}


def render(draw: Callable[[Figure], None], footer: str, form: str) -> bytes:
    """The bytes of a figure's file. `form` is png, pdf or svg, and `footer` says what data the figure shows."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8, 4.8), layout="constrained")
        draw(figure)
        lines = textwrap.fill(printable(footer), int(_FOOTER_CHARACTERS_PER_INCH * figure.get_figwidth()))
        figure.supxlabel(lines, x=0.01, ha="left", fontsize=7, color=GREY)
        out = io.BytesIO()
        # Without a date, the same results give the same bytes.
        no_date = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form, {})
        figure.savefig(out, format=form, dpi=130, metadata={"Creator": MADE_BY, **no_date})
    return out.getvalue()


def set_axis(figure: Figure, which: str, scale: str | None, limits: tuple[float, float] | None) -> None:
    """Give the x or y axis of every panel the scale and the limits that a user asks for."""
    for axes in (one for one in figure.axes if one.get_label() != "<colorbar>"):
        own, (low, high) = getattr(axes, f"get_{which}scale")(), limits or getattr(axes, f"get_{which}lim")()
        if (scale or own) == "log" and limits and low <= 0:
            raise InputError(f"{which}lim: a logarithmic axis starts above 0; for {low:g}, set {which}scale to linear")
        if scale and scale != own:
            axes.set(**{f"{which}scale": scale})
            if scale == "log":
                log_axis(axes, which, "g")
                low = low if low > 0 else getattr(axes.dataLim, f"minpos{which}")
        if limits or scale:
            axes.set(**{f"{which}lim": (low, high)})


def line_style(index: int, **changes: Any) -> dict[str, Any]:
    """The style of a figure's nth line. Lines differ in marker too, so that no reader has to rely on colour."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 5,
        "linewidth": 1.4,
        **changes,
    }


def short(text: str, width: int = 44) -> str:
    """A user's text as a label, with its middle left out if it is too long."""
    text = printable(text)
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def side_legend(axes: Axes, entries: Sequence[tuple[Artist, str]], size: int = 9) -> None:
    """Put a legend to the right of the axes.

    The entries are passed explicitly, since Matplotlib would drop a label that starts with an underscore.
    """
    handles, labels = [handle for handle, _ in entries], [short(label) for _, label in entries]
    columns = 1 + (len(entries) - 1) // _MOST_LEGEND_ROWS
    axes.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=size, handlelength=3, ncols=columns
    )


def log_axis(axes: Axes, which: str = "y", spec: str = ".0e") -> None:
    """Make an axis logarithmic, unless its range is too narrow for that to help. Call this after drawing.

    The ticks are labelled here, since Matplotlib's own labels are typeset as mathematics, which is switched off.
    `spec` is the format of the labels.
    """
    axis = getattr(axes, f"{which}axis")
    if not np.isfinite(axis.get_minpos()):  # a plug-in's objective may be zero throughout
        return
    getattr(axes, f"set_{which}scale")("log")
    low, high = axis.get_view_interval()
    steps = (1,) if high > 2000 * low else (1, 2, 5) if high > 12 * low else (1, 1.5, 2, 3, 5, 7)
    if high < 2.5 * low:
        getattr(axes, f"set_{which}scale")("linear")
        axis.set_major_formatter(FuncFormatter(lambda value, _: format(value, ".2e" if "e" in spec else spec)))
        return
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: format(value, ".1e" if len(steps) > 3 and "e" in spec else spec))
    )
    axis.set_minor_formatter(NullFormatter())
