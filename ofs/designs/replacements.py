"""The linearized objective of every selection that is one handover of pixels away from a given one."""

from typing import Any

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.designs.criterion import Criterion
from ofs.simulator.linearized import Sensitivity

# A handover that leaves less than this share of det(A) is singular, up to rounding.
_SINGULAR = 1e-9


class Replacements:
    """For one identifiable selection, as distinct filters and their pixels."""

    def __init__(self, criterion: Criterion, filters: Ints, counts: Floats) -> None:
        self._criterion = criterion
        self._cases = [_Case(case, filters, counts) for case in criterion.cases]

    def objectives(self, leaving: int, pixels: int) -> Floats:
        """For each filter of the library, if it took over this many pixels from filter `leaving`; ∞ for that one."""
        objectives = self._criterion.combine(np.array([case.objectives(leaving, pixels) for case in self._cases]))
        objectives[leaving] = np.inf
        return objectives


class _Case:
    """A retrieval solves A·g = c, with A = P + Σ weight · k kᵀ.

    A handover changes A by rank two, so Woodbury's identity gives the new g for all candidates at once. The optimal
    retrieval's objective is c·g. That of least squares is the variance of Σ weight · (k·g) · signal.
    """

    def __init__(self, given: Sensitivity, filters: Ints, counts: Floats) -> None:
        self._given, terms = given, len(given.target) if given.optimal else given.free
        self._counts = np.zeros(len(given.signal))
        self._counts[filters] = counts
        rows = given.jacobian[filters, :terms] * np.sqrt(given.weights(filters, counts))[:, None]
        # In these coordinates A is the identity.
        whiten = np.linalg.inv(np.linalg.qr(np.vstack([rows, np.eye(terms)[given.free :]]), mode="r"))
        self._columns = whiten.T @ given.jacobian[:, :terms].T
        self._g = given.target[:terms] @ whiten
        self._leverage = np.einsum("pf,pf->f", self._columns, self._columns)
        self._along_g = self._g @ self._columns
        self._gained: dict[int, tuple[Any, Any]] = {}
        if not given.optimal:
            own = self._columns[:, filters] * counts
            self._spread = (own * given.variance(filters, counts)) @ own.T
            self._shared = given.jacobian[filters, given.free :].T @ own.T

    def _change(self, filters: int | slice, pixels: int) -> tuple[Any, Any]:
        """With this many more pixels: 1 over the change of weight, and least squares' added variance per its square."""
        given, now = self._given, self._counts[filters]
        per_pixel, per_type = given.pixel_variance[filters], given.type_variance[filters]
        if given.optimal:
            return (per_pixel + per_type * now) * (per_pixel + per_type * (now + pixels)) / (per_pixel * pixels), None
        return 1 / pixels, (per_pixel + per_type * (2 * now + pixels)) / pixels

    def objectives(self, leaving: int, pixels: int) -> Floats:
        given, v, u, along = self._given, self._columns, self._columns[:, leaving], self._along_g
        if pixels not in self._gained:
            self._gained[pixels] = self._change(slice(None), pixels)
        (inverse, more), (own_inverse, own_more) = self._gained[pixels], self._change(leaving, -pixels)
        vv, vu, uu = self._leverage + inverse, u @ v, self._leverage[leaving] + own_inverse
        determinant = vv * uu - vu * vu
        singular = determinant > _SINGULAR * own_inverse * inverse
        determinant[singular] = 1.0
        alpha = (uu * along - vu * along[leaving]) / determinant
        beta = (vv * along[leaving] - vu * along) / determinant
        if given.optimal:
            objectives = self._g @ self._g - alpha * along - beta * along[leaving]
        else:
            # alpha and beta are the changes of weight times k·g, of the entering and the leaving filter.
            g = self._g[:, None] - alpha * v - u[:, None] * beta
            objectives = np.einsum("pf,pf->f", g, self._spread @ g) + more * alpha**2 + own_more * beta**2
            if given.shared:
                shared = given.jacobian[:, given.free :].T
                objectives += ((self._shared @ g + shared * alpha + shared[:, leaving, None] * beta) ** 2).sum(axis=0)
        objectives[singular] = np.inf
        return objectives
