"""Figures of a design in flight."""

import numpy as np
from matplotlib.figure import Figure

from ofs.review.budget import Budget
from ofs.views.plots.canvas import YARDSTICK, line_style, side_legend


def averaging_kernel(figure: Figure, budget: Budget) -> None:
    """The kernel against the height, beside that of an instrument which sees all heights alike."""
    figure.set_size_inches(8, 3.6)
    axes, (height_km, kernel) = figure.subplots(), np.transpose(budget.averaging_kernel)
    (own,) = axes.plot(kernel, height_km, **line_style(0))
    side_legend(axes, [(own, "this design"), (axes.axvline(1, **YARDSTICK), "all heights alike")])
    axes.set(xlabel="averaging kernel", ylabel="height above the ground (km)", ylim=(0, None))
    axes.set_xlim(left=min(0, kernel.min()))
