"""Distances between filters, and between selections.

The distance between two selections is that of the cheapest pairing of their filters. Finding it is a linear assignment
problem, so the paper calls it the LAP distance.
"""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import Atmosphere
from ofs.data.library import Library


def d1(library: Library, atmosphere: Atmosphere) -> Floats:
    """The share of each filter's transmission that falls on CH4 lines."""
    total = library.transmission.sum(axis=1)
    return library.transmission @ atmosphere.ch4_absorption / np.where(total > 0, total, np.inf)


def d2(library: Library, atmosphere: Atmosphere) -> Floats:
    """How sharp each curve is: Σ ζ² |T̃(ζ)|² over the frequencies ζ of its Fourier transform T̃.

    The paper prints |T̃| here, but its results were made with |T̃|², which also ranks the filters of its baseline.
    """
    return library.sharpness


METRICS = {"d1": d1, "d2": d2}


@dataclass(frozen=True, eq=False)
class Metric:
    values: Floats
    """Either one number φ per filter, with distance |φ(x) − φ(y)|, or the full matrix of distances."""

    @property
    def is_scalar(self) -> bool:
        return self.values.ndim == 1

    def distances(self, filter_id: int) -> Floats:
        """The distances from one filter to all filters."""
        return np.abs(self.values - self.values[filter_id]) if self.is_scalar else self.values[filter_id]

    def match(self, x: Ints, y: Ints) -> tuple[Ints, float]:
        """The paper's LAP*: y reordered to pair off with x at the least total distance, and that distance."""
        if self.is_scalar:
            # On a line, pairing in sorted order is optimal.
            matched = np.empty_like(y)
            matched[np.argsort(self.values[x], kind="stable")] = y[np.argsort(self.values[y], kind="stable")]
            return matched, float(np.abs(self.values[x] - self.values[matched]).sum())
        from scipy.optimize import linear_sum_assignment

        matched = y[linear_sum_assignment(self.values[x[:, None], y])[1]]
        return matched, float(self.values[x, matched].sum())

    def lap(self, x: Ints, y: Ints) -> float:
        """The distance between two selections, whatever the order of their filters."""
        return self.match(x, y)[1]

    def among(self, ids: Ints) -> "Metric":
        """The same metric on these rising ids, numbered from 0."""
        if len(ids) == len(self.values):
            return self
        return Metric(self.values[ids] if self.is_scalar else self.values[np.ix_(ids, ids)])
