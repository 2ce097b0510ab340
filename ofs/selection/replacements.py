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
from ofs.compiled.jit import inlined, jit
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

        jacobians, variance, _, whiten, self._g, _ = criterion.fits(filters, counts)
        terms = whiten.shape[1]
        self._k = whiten @ cases.jacobian[..., :terms].mT
        self._k_dot_k = np.einsum("ctf,ctf->cf", self._k, self._k)
        self._k_dot_g = self._dot_k(self._g)
        self._assumed_variances = cases.pixel_variance, cases.type_variance
        """Those from which the retrieval takes its weights."""

        if not first.optimal:
            self._assumed_variances = np.ones_like(cases.pixel_variance), np.zeros_like(cases.type_variance)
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
        alpha, beta, fall = changes = np.empty((3, *self._k_dot_k.shape))
        k_dot_giver = self._dot_k(self._k[..., giver])
        _fill_changes(
            self._k_dot_k,
            k_dot_giver,
            self._k_dot_g,
            *self._assumed_variances,
            self._counts,
            int(leaving),
            float(pixels),
            changes,
        )
        if self._is_optimal:
            by_case = (self._g**2).sum(axis=1) - fall
        else:
            by_case = self._least_squares_objectives(giver, pixels, alpha, beta)
            by_case[fall == -np.inf] = np.inf
        objectives = self._criterion.combine(by_case)
        objectives[leaving] = np.inf
        return objectives

    def _dot_k(self, vectors: Floats) -> Floats:
        """Shape (cases, filters), for one vector in each case, of shape (cases, terms, 1)."""
        return (vectors.mT @ self._k)[:, 0]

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


@jit
def _fill_changes(
    k_dot_k: Floats,
    k_dot_giver: Floats,
    k_dot_g: Floats,
    pixel_variance: Floats,
    type_variance: Floats,
    counts: Floats,
    giver: int,
    pixels: float,
    changes: Floats,
) -> None:
    """Fill `changes`, of shape (3, cases, takers), with α, β and the fall in c·g, which is −∞ where A gets singular."""
    for case in range(len(k_dot_k)):
        b = _inverse_change(pixel_variance[case, giver], type_variance[case, giver], counts[giver], -pixels)
        uu, ug = k_dot_k[case, giver] + b, k_dot_g[case, giver]
        for taker in range(len(counts)):
            a = _inverse_change(pixel_variance[case, taker], type_variance[case, taker], counts[taker], pixels)
            vv, vu, vg = k_dot_k[case, taker] + a, k_dot_giver[case, taker], k_dot_g[case, taker]
            determinant = vv * uu - vu * vu
            # The determinant over a·b is the new det(A) over the old one, and a·b is negative.
            is_singular = determinant > _SINGULAR * b * a
            scale = 0.0 if is_singular else 1 / determinant
            alpha, beta = (uu * vg - vu * ug) * scale, (vv * ug - vu * vg) * scale
            changes[0, case, taker], changes[1, case, taker] = alpha, beta
            changes[2, case, taker] = -np.inf if is_singular else alpha * vg + beta * ug


@inlined
def _inverse_change(per_pixel: float, per_type: float, now: float, more: float) -> float:
    """1 over the change in the weight of a filter with these two variances, if it had `more` pixels than `now`."""
    return (per_pixel + per_type * now) * (per_pixel + per_type * (now + more)) / (per_pixel * more)
