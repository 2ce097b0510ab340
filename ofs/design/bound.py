"""A number that no selection's linearized objective can go below.

With z = Jacobian / σ for each filter, and any h whose CH4 component is 1, Gauss–Markov and Cauchy–Schwarz give

    linearized objective ≥ 1 / (x_CH4² · Σ_pixels (z·h)²).

The largest that this sum can be in a space is convex in h, and is minimised here. Every h gives a valid bound,
so the minimiser's accuracy decides only how tight the bound is.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.design.space import Space
from ofs.simulator.forward import ForwardModel
from ofs.simulator.objective import Aggregate, aggregate_values
from ofs.simulator.pixels import pixel_counts

_DIMENSIONS = 3
_MAX_CUTS = 1500
_TOLERANCE = 1e-7


def lower_bound(models: Sequence[ForwardModel], space: Space, how: Aggregate) -> float:
    """Each scene is bounded on its own, which also bounds their mean and their worst."""
    return float(aggregate_values([_scene_bound(model, space) for model in models], how))


def _scene_bound(model: ForwardModel, space: Space) -> float:
    ids = np.concatenate([space.required, space.pool])
    z = model.sensitivity.jacobian[ids] / np.sqrt(model.sensitivity.pixel_variance[ids])[:, None]
    # In an orthonormal basis of the other columns, z·h = offset + basis·w and the problem is well scaled.
    others = z[:, 1:] / np.maximum(np.linalg.norm(z[:, 1:], axis=0), 1e-300)
    u, singular, _ = np.linalg.svd(others, full_matrices=False)
    u = u[:, singular > 1e-12]
    basis = np.pad(u, ((0, 0), (0, _DIMENSIONS - u.shape[1])))
    offset = z[:, 0] - basis @ (basis.T @ z[:, 0])
    counts = pixel_counts(space.size, model.instrument.pixels)

    def largest_sum(w: Floats) -> tuple[float, Floats]:
        projection = offset + basis @ w
        rows = _most_informative(projection**2, space)
        return float(counts @ projection[rows] ** 2), 2 * (counts * projection[rows]) @ basis[rows]

    # The sum is at least the mean of all squares, so a w outside this ball cannot beat w = 0.
    radius = np.sqrt(len(ids) * largest_sum(np.zeros(_DIMENSIONS))[0])
    least = _minimise_convex(largest_sum, radius)
    return 1 / (model.truth[0] ** 2 * least) if least > 0 else np.inf


def _most_informative(score: Floats, space: Space) -> Ints:
    """The required rows and the best others, best first so that they meet the largest pixel counts."""
    fixed = len(space.required)
    if space.free == 0:
        picks = np.arange(0)
    elif space.distinct:
        picks = np.argpartition(score[fixed:], -space.free)[-space.free :]
    else:
        picks = np.full(space.free, score[fixed:].argmax())
    rows = np.concatenate([np.arange(fixed), fixed + picks])
    return rows[np.argsort(-score[rows])]


def _minimise_convex(function: Callable[[Floats], tuple[float, Floats]], radius: float) -> float:
    """The ellipsoid method: each subgradient cuts away half of the region that can hold the minimum."""
    n = _DIMENSIONS
    centre, axes, least = np.zeros(n), radius * np.eye(n), np.inf
    for _ in range(_MAX_CUTS):
        value, subgradient = function(centre)
        least = min(least, value)
        direction = axes.T @ subgradient
        if (most_to_gain := np.linalg.norm(direction)) <= _TOLERANCE * value:
            break
        direction /= most_to_gain
        along = axes @ direction
        centre = centre - along / (n + 1)
        stretch = n / np.sqrt(n * n - 1)
        axes = stretch * axes + (n / (n + 1) - stretch) * np.outer(along, direction)
    return least
