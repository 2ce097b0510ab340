"""The criterion of every selection that is one handover of pixels away from a given one.

A retrieval solves A g = c, where c is the target's gradient and A = P + Σ weight · k kᵀ sums the priors' information
and that of the filters. When one filter hands pixels to another, both their weights change, so A changes by a matrix of
rank two. Woodbury's identity then gives the new g for all takers at once, as in Fedorov's exchange algorithm (1972,
Theory of Optimal Experiments).

The work is done in coordinates in which A is the identity, so that g = c. Let v be the taker's k and u the giver's, and
let their weights change by 1/a and 1/b. The new g is then g − α v − β u, where

    (v·v + a) α + (v·u) β = v·g,
    (v·u) α + (u·u + b) β = u·g.

The optimal retrieval's objective is c times the new g. Least squares weighs each filter by its pixels and has no
priors. Its objective is the variance of Σ weight · (k·g) · signal, from the filters' own errors and from the shared
ones.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.selection.criterion import Criterion

# A handover that leaves less than this share of det(A) makes A singular, up to rounding.
_SINGULAR = 1e-9


class Replacements:
    """For one identifiable selection, given as its distinct filters and their pixels.

    All cases are worked on together. Arrays have the shape (cases, terms, filters of the library), or a part of it.
    """

    def __init__(self, criterion: Criterion, filters: Ints, counts: Floats) -> None:
        cases, first = criterion.stacked, criterion.cases[0]
        self._criterion, self._is_optimal = criterion, first.optimal
        self._counts = np.zeros(len(first.signal))
        self._counts[filters] = counts
        self._pixel_variance, self._type_variance = cases.pixel_variance, cases.type_variance
        self._changes_of_takers: dict[int, Floats] = {}

        jacobians, variance, _, whiten, self._g, _ = criterion.fits(filters, counts)
        terms = whiten.shape[1]
        self._k = whiten @ cases.jacobian[..., :terms].mT
        self._k_dot_k = np.einsum("ctf,ctf->cf", self._k, self._k)
        self._k_dot_g = self._dot_k(self._g)

        if not first.optimal:
            weighted = self._k[..., filters] * counts
            # The present selection's objective at any g is gᵀ · own_covariance · g + |shared_response · g|².
            self._own_covariance = (weighted * variance[:, None]) @ weighted.mT
            self._shared_response = (weighted @ jacobians[..., terms:]).mT
            self._shared_k = cases.jacobian[..., terms:].mT

    def objectives(self, leaving: int, pixels: int) -> Floats:
        """For each filter of the library, the criterion if it took over this many pixels from filter `leaving`.

        It is infinite for `leaving` itself, and where the new selection is not identifiable.
        """
        giver = slice(leaving, leaving + 1)
        if pixels not in self._changes_of_takers:
            self._changes_of_takers[pixels] = self._inverse_change(slice(None), pixels)
        a, b = self._changes_of_takers[pixels], self._inverse_change(giver, -pixels)
        vv, vu, uu = self._k_dot_k + a, self._dot_k(self._k[..., giver]), self._k_dot_k[:, giver] + b
        vg, ug = self._k_dot_g, self._k_dot_g[:, giver]
        determinant = vv * uu - vu * vu
        # The determinant over a·b is the new det(A) over the old one, and a·b is negative.
        is_singular = determinant > _SINGULAR * b * a
        determinant[is_singular] = 1.0
        alpha, beta = (uu * vg - vu * ug) / determinant, (vv * ug - vu * vg) / determinant
        if self._is_optimal:
            by_case = (self._g**2).sum(axis=1) - alpha * vg - beta * ug
        else:
            by_case = self._least_squares_objectives(giver, pixels, alpha, beta)
        by_case[is_singular] = np.inf
        objectives = self._criterion.combine(by_case)
        objectives[leaving] = np.inf
        return objectives

    def _dot_k(self, vectors: Floats) -> Floats:
        """Shape (cases, filters), for one vector in each case, of shape (cases, terms, 1)."""
        return (vectors.mT @ self._k)[:, 0]

    def _inverse_change(self, filters: slice, pixels: int) -> Floats:
        """1 over the change in these filters' weights, if each had this many more pixels."""
        if not self._is_optimal:
            return np.array(1 / pixels)
        now, per_pixel, per_type = (
            self._counts[filters],
            self._pixel_variance[:, filters],
            self._type_variance[:, filters],
        )
        return (per_pixel + per_type * now) * (per_pixel + per_type * (now + pixels)) / (per_pixel * pixels)

    def _least_squares_objectives(self, giver: slice, pixels: int, alpha: Floats, beta: Floats) -> Floats:
        """The present selection's variance at the new g, and what the taker's and the giver's changes add to it.

        α and β are those filters' changes of weight, times the product of their k with the new g.
        """

        def added_variance(filters: slice, more: int) -> Floats:
            """The change in the variance of a filter's sum over its pixels, divided by the square of `more`."""
            return (
                self._pixel_variance[:, filters] + self._type_variance[:, filters] * (2 * self._counts[filters] + more)
            ) / more

        g = self._g - alpha[:, None] * self._k - beta[:, None] * self._k[..., giver]
        objectives = np.einsum("ctf,ctf->cf", g, self._own_covariance @ g)
        objectives += added_variance(slice(None), pixels) * alpha**2 + added_variance(giver, -pixels) * beta**2
        if self._shared_k.size:
            shared = (
                self._shared_response @ g + self._shared_k * alpha[:, None] + self._shared_k[..., giver] * beta[:, None]
            )
            objectives += (shared**2).sum(axis=1)
        return objectives
