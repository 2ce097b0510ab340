"""What a design minimises: the linearized objective, over scenes and over builds of the filters.

A case is one scene seen through one build of the filters. The criterion is the mean of the linearized objective over
all cases, or else the worst scene's mean over its builds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.linearized import Sensitivity, squared_error
from ofs.simulator.objective import Aggregate
from ofs.simulator.strips import Strips
from ofs.simulator.whitening import whitening

# The pixels of the paper's detector. Only the scale of the coordinates in `Information` depends on this.
_PIXELS = 640
# Where the whole library cannot tell two terms apart, rounding decides the eigenvalue, and it is raised to this.
_LEAST_EIGENVALUE = 1e-14


class Stacked(NamedTuple):
    """The arrays of each case's `Sensitivity`, with the cases along a first axis."""

    jacobian: Floats
    """Shape (cases, filters, terms)."""
    pixel_variance: Floats
    """Shape (cases, filters), like `type_variance`."""
    type_variance: Floats
    target: Floats
    """Shape (cases, terms)."""


class Fits(NamedTuple):
    """The linear retrieval of one selection in every case. A is its information, and c is the target's gradient."""

    jacobian: Floats
    """Shape (cases, filters, terms)."""
    variance: Floats
    """Shape (cases, filters): that of each filter's mean signal. Its weight in the retrieval has the same shape."""
    weights: Floats
    whiten: Floats
    """Shape (cases, estimated terms, estimated terms): it leads to coordinates in which A is the identity."""
    g: Floats
    """Shape (cases, estimated terms, 1): c in those coordinates."""
    identifiable: bool


class Information(NamedTuple):
    """The cases as arrays. A term is a fitted parameter or an error that all filters share.

    A filter on n pixels adds k kᵀ / (pixel_variance / n + type_variance) to the information in the priors. Each case
    has coordinates in which the information of the whole library, spread evenly over the detector, is the identity
    matrix. That keeps the matrices well conditioned, and leaves the objective as it is.
    """

    k: Floats
    """Shape (filters, terms, cases): the derivatives of each filter's signal."""
    pixel_variance: Floats
    """Shape (filters, cases), in electrons²: the variance that averages out over a filter's pixels."""
    type_variance: Floats
    """Shape (filters, cases), in electrons²: the variance that does not."""
    prior: Floats
    """Shape (cases, terms, terms): the information in the priors of the shared errors."""
    target: Floats
    """Shape (cases, terms): the gradient of the target's relative change."""

    def variance(self, filters: Ints, pixels: float | Floats) -> Floats:
        """Shape (filters, cases): the variance of each one's mean signal over this many pixels."""
        return self.pixel_variance[filters] / pixels + self.type_variance[filters]


@dataclass(frozen=True, eq=False)
class Criterion:
    cases: Sequence[Sensitivity]
    """Scene by scene, with the builds of each scene together."""
    groups: int
    """The cases are cut into this many equal groups, and the criterion is the worst group's mean."""
    builds: int
    """How many builds each scene has."""

    @classmethod
    def of(cls, scenes: Sequence[Sequence[Sensitivity]], aggregate: Aggregate) -> "Criterion":
        """From the builds of each scene."""
        cases = [build for scene in scenes for build in scene]
        return cls(cases, len(scenes) if aggregate == "worst" else 1, len(scenes[0]))

    def among(self, ids: Ints) -> "Criterion":
        """The same criterion on only these filters, numbered from 0."""
        return Criterion([case.among(ids) for case in self.cases], self.groups, self.builds)

    def combine(self, values: Floats) -> Floats:
        """The criterion from the cases' objectives, which lie along the first axis."""
        return values[0] if len(values) == 1 else values.reshape(self.groups, -1, *values.shape[1:]).mean(1).max(0)

    def value(self, filters: Ints, counts: Floats, strips: Strips | None = None) -> float:
        """The criterion for distinct filters on these pixels. It is infinite if they are not identifiable.

        Without their strips, it is that of an order in which the along-track terms cancel.
        """
        if strips is None and self.builds > 1:
            return self._value_of_all_at_once(filters, counts)
        return float(self.combine(np.array([squared_error(case, filters, counts, strips) for case in self.cases])))

    def _value_of_all_at_once(self, filters: Ints, counts: Floats) -> float:
        """The same as `squared_error` for each case, in a tenth of the time when there are hundreds."""
        fits = self.fits(filters, counts)
        if not fits.identifiable:
            return math.inf
        # Shape (cases, filters, 1): the target's change per electron, which is weight · kᵀA⁻¹c.
        gain = fits.weights[..., None] * (fits.jacobian[..., : fits.g.shape[1]] @ (fits.whiten.mT @ fits.g))
        shared = gain.mT @ fits.jacobian[..., self.cases[0].free :]
        return float(self.combine((gain[..., 0] ** 2 * fits.variance).sum(axis=1) + (shared**2).sum(axis=(1, 2))))

    def fits(self, filters: Ints, counts: Floats) -> Fits:
        """For distinct filters on these pixels."""
        first, stacked = self.cases[0], self.stacked
        jacobian, terms = stacked.jacobian.take(filters, axis=1), first.estimated
        variance = stacked.pixel_variance[:, filters] / counts + stacked.type_variance[:, filters]
        weights = 1 / variance if first.optimal else np.broadcast_to(counts, variance.shape)
        whiten, identifiable = whitening(jacobian, weights, first.free, terms)
        with np.errstate(all="ignore"):  # where it is not identifiable
            return Fits(jacobian, variance, weights, whiten, whiten @ stacked.target[:, :terms, None], identifiable)

    @cached_property
    def stacked(self) -> Stacked:
        return Stacked._make(np.array([getattr(case, name) for case in self.cases]) for name in Stacked._fields)

    @cached_property
    def information(self) -> Information:
        first = self.cases[0]
        k, priors, targets = np.empty((len(first.signal), len(first.target), len(self.cases))), [], []
        prior_rows = np.eye(len(first.target))[first.free :]
        for index, case in enumerate(self.cases):
            whiten = _library_whitening(case, prior_rows)
            k[..., index] = case.jacobian @ whiten
            priors.append((prior_rows @ whiten).T @ (prior_rows @ whiten))
            targets.append(case.target @ whiten)
        pixel_variance = np.column_stack([case.pixel_variance for case in self.cases])
        type_variance = np.column_stack([case.type_variance for case in self.cases])
        return Information(k, pixel_variance, type_variance, np.array(priors), np.array(targets))


def _library_whitening(case: Sensitivity, prior_rows: Floats) -> Floats:
    """Shape (terms, terms): W such that WᵀAW is the identity, where A is the information of the whole library."""
    rows = case.jacobian * np.sqrt(_PIXELS / len(case.signal) / case.pixel_variance)[:, None]
    scale = 1 / np.sqrt((rows * rows).sum(axis=0) + prior_rows.sum(axis=0))
    eigenvalues, axes = np.linalg.eigh((rows.T @ rows + prior_rows.T @ prior_rows) * np.outer(scale, scale))
    return scale[:, None] * axes / np.sqrt(np.maximum(eigenvalues, _LEAST_EIGENVALUE))
