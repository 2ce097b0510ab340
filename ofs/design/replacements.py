"""The linearized objective of every selection that is one replacement away from a given one."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.pixels import group_pixels

# A replacement that leaves less than this share of det(JᵀJ) is singular, up to rounding.
_SINGULAR = 1e-9


class Replacements:
    """For one scene and one identifiable selection.

    With A = JᵀJ and B = Jᵀ·variance·J over the pixels, the objective is gᵀBg / x_CH4², where A·g is the CH4
    unit vector. Handing pixels from one filter to another changes A by rank two, so Woodbury's identity gives
    the new g for all L candidates at once.
    """

    def __init__(self, model: ForwardModel, selection: Ints) -> None:
        filters, counts = group_pixels(selection, model.instrument.pixels)
        # In these coordinates A is the identity.
        whiten = np.linalg.inv(np.linalg.qr(model.sensitivity.jacobian[filters] * np.sqrt(counts)[:, None], mode="r"))
        self._columns = whiten.T @ model.sensitivity.jacobian.T
        self._variance = model.sensitivity.pixel_variance
        self._g = whiten[0] / model.truth[0]
        own = self._columns[:, filters]
        self._b = (own * counts * model.sensitivity.pixel_variance[filters]) @ own.T
        self._leverage = np.einsum("pf,pf->f", self._columns, self._columns)
        self._along_g = self._g @ self._columns

    def objectives(self, leaving: int, pixels: int) -> Floats:
        """For each filter of the library, if it took over this many pixels from filter `leaving`."""
        v, u = self._columns, self._columns[:, leaving]
        vv, vu, uu = self._leverage + 1 / pixels, u @ v, self._leverage[leaving] - 1 / pixels
        determinant = vv * uu - vu * vu
        singular = -determinant * pixels**2 < _SINGULAR
        determinant[singular] = 1.0
        alpha = (uu * self._along_g - vu * self._along_g[leaving]) / determinant
        beta = (vv * self._along_g[leaving] - vu * self._along_g) / determinant
        g = self._g[:, None] - alpha * v - np.outer(u, beta)
        b_rest = self._b - pixels * self._variance[leaving] * np.outer(u, u)
        objectives = np.einsum("pf,pf->f", g, b_rest @ g) + self._variance * alpha**2 / pixels
        objectives[singular] = np.inf
        return objectives
