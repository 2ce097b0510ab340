"""The retrieval to first order in every error (Rodgers 2000, Inverse Methods for Atmospheric Sounding, chapter 3).

Near the truth the retrieval is linear: errors e in the filters' mean signals move the retrieved state by G·e, where

    G = (JᵀWJ + P)⁻¹ JᵀW.

J is the Jacobian of the signals, and W holds the retrieval's weights. The diagonal P is 0 for a fitted parameter, and 1
for an estimated error term, which is counted in standard deviations. Rodgers calls G the gain matrix. Here it is called
the estimator, since "gain" means that of a detector.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.simulator.strips import Strips, legendre_means
from ofs.simulator.terms import along_track_name

# A parameter whose effect differs from the others' by less than this share has no unique fit in double precision.
RANK_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """All that linear theory knows of some filters in one scene. Signals are those of one pixel, in electrons."""

    signal: Floats
    """Shape (filters,)."""
    jacobian: Floats
    """Shape (filters, terms): by each fitted parameter, and then by one standard deviation of each shared term."""
    per_pixel: dict[str, Floats]
    """For each source whose errors average out over a filter's pixels, its variances, of shape (filters,)."""
    per_type: dict[str, Floats]
    """The same for the sources whose error is common to a filter's pixels."""
    shared: tuple[str, ...]
    """The names of the error terms that all filters share."""
    target: Floats
    """Shape (terms,): the target's relative change per unit of each element of the state."""
    optimal: bool
    """Whether the retrieval weights by the errors and estimates the shared terms. If not, it is plain least squares."""
    along_track: dict[int, float] = field(default_factory=dict)
    """The standard deviation of each along-track term, by its order. These are not among the terms until `on_strips`.

    Without them, errors are those of an order in which they cancel, and no order gives less.
    """

    @cached_property
    def free(self) -> int:
        """The number of fitted parameters."""
        return len(self.target) - len(self.shared)

    @property
    def estimated(self) -> int:
        """The number of terms that the retrieval estimates, which are the first ones."""
        return len(self.target) if self.optimal else self.free

    @cached_property
    def pixel_variance(self) -> Floats:
        return sum(self.per_pixel.values(), np.zeros(len(self.signal)))

    @cached_property
    def type_variance(self) -> Floats:
        return sum(self.per_type.values(), np.zeros(len(self.signal)))

    def among(self, ids: Ints) -> "Sensitivity":
        """The sensitivity of these filters alone, numbered from 0."""
        per_pixel, per_type = ({name: part[ids] for name, part in v.items()} for v in (self.per_pixel, self.per_type))
        return replace(
            self, signal=self.signal[ids], jacobian=self.jacobian[ids], per_pixel=per_pixel, per_type=per_type
        )

    def on_strips(self, filters: Ints, strips: Strips) -> "Sensitivity":
        """The sensitivity of these filters, numbered from 0, with the along-track terms as the last shared ones."""
        own = self.among(filters)
        by_terms = own.signal[:, None] * strip_gains(self.along_track, strips)
        return replace(
            own,
            jacobian=np.hstack([own.jacobian, by_terms]),
            shared=(*self.shared, *map(along_track_name, self.along_track)),
            target=np.pad(self.target, (0, len(self.along_track))),
            along_track={},
        )

    def variance(self, filters: Ints, counts: Floats) -> Floats:
        """The variance of each filter's mean signal over `counts` pixels, without the shared terms."""
        return self.pixel_variance[filters] / counts + self.type_variance[filters]

    def weights(self, filters: Ints, counts: Floats) -> Floats:
        """The weight of each filter's squared residual in the retrieval's cost."""
        return 1 / self.variance(filters, counts) if self.optimal else counts

    def dual_vector(self, counts: Floats) -> Floats:
        """Shape (terms,): h = (JᵀWJ + P)⁻¹ · target, for the optimal retrieval on all these filters.

        A further filter with the Jacobian k and the variance σ² would lower the squared error by about (k·h)² / σ².
        """
        weighted = self.jacobian / np.sqrt(self.variance(np.arange(len(counts)), counts))[:, None]
        with_priors = np.vstack([weighted, np.eye(weighted.shape[1])[self.free :]])
        # The columns are in very different units, so they are scaled before the pseudo-inverse judges their rank.
        scale = np.linalg.norm(with_priors, axis=0)
        inverse = np.linalg.pinv(with_priors / scale) / scale[:, None]
        return inverse @ (inverse.T @ self.target)


def strip_gains(along_track: dict[int, float], strips: Strips) -> Floats:
    """Shape (filters, along-track terms): what one standard deviation of each term adds to each filter's gain."""
    return legendre_means(strips, list(along_track)) * list(along_track.values())


@dataclass(eq=False, slots=True)
class Linearization:
    """The linear retrieval of one selection: distinct filters, with `counts` pixels behind each."""

    sensitivity: Sensitivity
    """Of the library in which the filters have their ids."""
    filters: Ints
    counts: Floats
    estimator: Floats
    """Shape (estimated terms, filters): G, the change of each term per electron in each filter's mean."""
    strips: Strips | None = None
    """Where the filters lie. If it is None, the along-track terms are left out."""

    @property
    def jacobian(self) -> Floats:
        """Shape (filters, terms), with the along-track terms if the filters are laid out."""
        given = self.sensitivity
        if self.strips is None:
            return given.jacobian[self.filters]
        return given.on_strips(self.filters, self.strips).jacobian

    @property
    def target_estimator(self) -> Floats:
        """Shape (filters,): the target's relative change per electron in each filter's mean."""
        target = self.sensitivity.target[: len(self.estimator)]
        return target @ self.estimator[: len(target)]

    @property
    def sources(self) -> dict[str, float]:
        """Each source's part of the target's squared relative error."""
        given, filters, estimator = self.sensitivity, self.filters, self.target_estimator
        squares = estimator**2
        parts = {name: float(squares @ (part[filters] / self.counts)) for name, part in given.per_pixel.items()}
        parts |= {name: float(squares @ part[filters]) for name, part in given.per_type.items()}
        names = (*given.shared, *(() if self.strips is None else map(along_track_name, given.along_track)))
        return parts | dict(zip(names, ((estimator @ self.jacobian[:, given.free :]) ** 2).tolist(), strict=True))

    @property
    def objective(self) -> float:
        """The linearized objective, Var(retrieved / true target), which is the sum of `sources`."""
        given, estimator = self.sensitivity, self.target_estimator
        shared = estimator @ self.jacobian[:, given.free :]
        return float(estimator**2 @ given.variance(self.filters, self.counts) + shared @ shared)


def linearize(
    sensitivity: Sensitivity, filters: Ints, counts: Floats, strips: Strips | None = None
) -> Linearization | None:
    """None where the filters cannot tell the fitted parameters apart."""
    if strips is not None and sensitivity.along_track:
        laid_out = linearize(sensitivity.on_strips(filters, strips), np.arange(len(filters)), counts)
        return laid_out and Linearization(sensitivity, filters, counts, laid_out.estimator, strips)
    estimator = np.empty((sensitivity.estimated, len(filters)))
    weights = sensitivity.weights(filters, counts)
    if not fill_estimator(sensitivity.jacobian, filters, weights, sensitivity.free, estimator):
        return None
    return Linearization(sensitivity, filters, counts, estimator)


def squared_error(sensitivity: Sensitivity, filters: Ints, counts: Floats, strips: Strips | None = None) -> float:
    """The linearized objective, which is infinite for an unidentifiable selection."""
    linear = linearize(sensitivity, filters, counts, strips)
    return math.inf if linear is None else linear.objective


@jit_as_written
def fill_estimator(jacobian: Floats, filters: Ints, weights: Floats, free: int, estimator: Floats) -> bool:
    """Compute G without forming JᵀWJ, which would square its condition. Returns False if the parameters lack rank.

    Let A be √W·J with a row added for each prior. Then G is the filters' columns of the pseudo-inverse A⁺, times √W.
    A⁺ grows by one row for each column a of A (Greville 1960, SIAM Review 2, 15). If q is the part of a that the
    earlier columns cannot explain, the new row is b = q / |q|², and each earlier row r becomes r − (r·a)·b.
    """
    terms, size = estimator.shape
    # One array holds three matrices, whose rows start at 0, `unexplained` and `inverse`: Aᵀ, the vectors q, and A⁺.
    rows, unexplained, inverse = np.empty((3 * terms, size + terms - free)), terms, 2 * terms
    squared_norms = np.empty(terms)
    for i in range(terms):
        for at in range(rows.shape[1]):
            if at < size:
                entry = jacobian[filters[at], i] * math.sqrt(weights[at])
            else:
                entry = 1.0 if at - size == i - free else 0.0
            rows[i, at] = rows[unexplained + i, at] = entry
            rows[inverse + i, at] = 0.0
        # Gram–Schmidt. A second pass removes what rounding left of the first, which matters if a prior is wide.
        for _ in range(2):
            for j in range(i):
                share = _inner(rows, unexplained + i, unexplained + j) / squared_norms[j]
                _add_multiple(rows, unexplained + i, -share, unexplained + j)
        squared_norms[i] = _inner(rows, unexplained + i, unexplained + i)
        _add_multiple(rows, inverse + i, 1 / squared_norms[i], unexplained + i)
        for j in range(i):
            _add_multiple(rows, inverse + j, -_inner(rows, inverse + j, i), inverse + i)
        # Only the parameters can lack rank, as each error term has a row of its own. Row j of A⁺ has the length
        # 1 / |q|, where q is now the part of column j that all the other columns cannot explain.
        for j in range(free if i == free - 1 else 0):
            if not RANK_TOLERANCE**2 * _inner(rows, j, j) * _inner(rows, inverse + j, inverse + j) < 1:
                return False
    for at in range(size):
        root = math.sqrt(weights[at])
        for i in range(terms):
            estimator[i, at] = rows[inverse + i, at] * root
    return True


@inlined
def _inner(rows: Floats, i: int, j: int) -> float:
    """The inner product of two rows."""
    total = 0.0
    for at in range(rows.shape[1]):
        total += rows[i, at] * rows[j, at]
    return total


@inlined
def _add_multiple(rows: Floats, i: int, factor: float, j: int) -> None:
    """Add a multiple of row j to row i."""
    for at in range(rows.shape[1]):
        rows[i, at] += factor * rows[j, at]
