"""Groups of filters that can stand in for one another, for the branch and bound to split on.

A library that is computed on a fine grid is full of near twins. Ruling out one filter then hardly lifts the bound,
since its twin takes its place, and a tree that splits on single filters never ends. So the tree also splits on how many
filters are taken from a group: at most n in one child, and at least n + 1 in the other.

Two filters are alike if exchanging them changes the relaxation little. Let A = LLᵀ be the information of the best
mixture, and give each filter the vector u = L⁻¹k (k·h) / σ², in the terms of `bound.py`. Moving a share δ from one
filter to another raises the error by δ² |u − u'|², beyond the difference of their scores. The groups are the clusters
that average linkage finds for the distance |u − u'|. Any groups give a valid proof, so they decide only how long it
takes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.selection.bound import Relaxation, priced
from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Criterion

# Only this many of the most profitable filters are clustered. Others seldom enter a mixture, and the work is cubic.
_CLUSTERED = 300
# Keeps A invertible where the mixture is singular. The whole library's information is 1.
_RIDGE = 1e-9


class Twins(NamedTuple):
    """The isolation of a group or a filter is its squared distance from the cluster that is nearest to it."""

    members: NDArray[np.bool_]
    """Shape (groups, filters of the library). Two groups are either disjoint, or the earlier lies within the later."""
    group_isolation: Floats
    """Shape (groups,)."""
    filter_isolation: Floats
    """Shape (filters of the library,). Filters that were not clustered get the median of the others."""


def find_twins(criterion: Criterion, candidates: Candidates, relaxation: Relaxation) -> Twins:
    library_size = len(criterion.information.k)
    profits = priced(criterion, candidates, relaxation.dual).profits
    ids = candidates.filters[np.argsort(-profits, kind="stable")[:_CLUSTERED]]
    # The clusters are numbered as they arise: first each filter on its own, and then one for each merger.
    members = np.zeros((2 * len(ids) - 1, library_size), dtype=bool)
    members[np.arange(len(ids)), ids] = True
    isolation = np.zeros(len(members))
    mergers = average_linkage(_effects(criterion, candidates, relaxation, ids))
    for merged, (first, second, distance) in enumerate(mergers, len(ids)):
        members[merged] = members[first] | members[second]
        isolation[first] = isolation[second] = distance**2
    filter_isolation = np.full(library_size, np.median(isolation[: len(ids)]))
    filter_isolation[ids] = isolation[: len(ids)]
    return Twins(members[len(ids) :], isolation[len(ids) :], filter_isolation)


def _effects(criterion: Criterion, candidates: Candidates, relaxation: Relaxation, ids: Ints) -> Floats:
    """Shape (ids, cases · terms): each filter's u on an even share of the pixels, with the cases side by side."""
    information, (members, pixels, shares) = criterion.information, relaxation.mixture.rows
    rows = information.k[members] * np.sqrt(shares[:, None] / information.variance(members, pixels[:, None]))[:, None]
    by_case = np.ascontiguousarray(rows.T)  # (cases, terms, rows of the mixture)
    mixed = information.prior + by_case @ by_case.mT
    inverse_factors = np.linalg.inv(np.linalg.cholesky(mixed + _RIDGE * np.eye(mixed.shape[1])))
    k, variance = information.k[ids], information.variance(ids, candidates.pixels / candidates.most_types)
    scaled = k * (np.einsum("ftc,ct->fc", k, relaxation.dual.h) / variance)[:, None]
    return (inverse_factors @ np.ascontiguousarray(scaled.T)).reshape(-1, len(ids)).T


def average_linkage(points: Floats) -> Iterator[tuple[int, int, float]]:
    """Merge the two clusters with the least mean distance between their points, until one is left.

    The points are rows. Each merger yields the numbers of its two clusters and their distance, as in SciPy's `linkage`,
    whose import alone would take longer than most searches.
    """
    products = points @ points.T
    squares = products.diagonal()
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0.0))
    np.fill_diagonal(distances, np.inf)
    numbers, sizes = list(range(len(points))), [1] * len(points)
    for merged in range(len(points), 2 * len(points) - 1):
        kept, gone = divmod(int(distances.argmin()), len(points))
        yield numbers[kept], numbers[gone], float(distances[kept, gone])
        size = sizes[kept] + sizes[gone]
        distances[kept] = distances[:, kept] = (sizes[kept] * distances[kept] + sizes[gone] * distances[gone]) / size
        distances[gone] = distances[:, gone] = np.inf
        numbers[kept], sizes[kept] = merged, size
