"""Draws selections without repeats, one filter after another: the paper's probabilistic logic sampling (PLS).

The next filter j is drawn with a probability in proportion to its weight

    [j is not drawn yet] · p[j] · Σ distance(j, d) over the filters d drawn so far.

The last factor is left out if there is no metric, and wherever it would make every weight 0, as at the first draw.

Each draw inverts the cumulative sum of the weights at a uniform number. To make that quick, the filters are cut into
blocks, and only each block's total weight is kept up to date. The single weights are worked out for the one block in
which the uniform number falls.
"""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, broadcast, load, multiply_add, store, sum_of_lanes
from ofs.optimizers.metrics import Metric

# Filters in a block. It must be a multiple of the number of lanes. Twice as many were slower on the paper's library.
_BLOCK = 128


class DistinctSampler:
    def __init__(self, filters: int, metric: Metric | None) -> None:
        # Filters of probability 0 fill the last block, so that the compiled loops need no remainders.
        self._padded = -(-filters // _BLOCK) * _BLOCK
        rows = np.empty((0, filters)) if metric is None else metric.values.reshape(-1, filters)
        self._coordinates = np.zeros((len(rows), self._padded))
        self._coordinates[:, :filters] = rows

    def __call__(self, p: Floats, uniforms: Floats) -> Ints:
        """Selections of the shape of `uniforms`, which is (selections, size). p has the shape (filters,)."""
        selections, padded_p = np.empty(uniforms.shape, dtype=np.int64), np.zeros(self._padded)
        padded_p[: len(p)] = p
        p_totals = padded_p.reshape(-1, _BLOCK).sum(axis=1)
        scratch = np.empty_like(p_totals), np.empty_like(p_totals), np.empty(_BLOCK)
        _draw(padded_p, p_totals, self._coordinates, uniforms, selections, padded_p.copy(), *scratch)
        return selections


@jit_as_written
def _draw(
    p: Floats,
    p_totals: Floats,
    coordinates: Floats,
    uniforms: Floats,
    selections: Ints,
    left: Floats,
    plain_totals: Floats,
    distance_totals: Floats,
    weights: Floats,
) -> None:
    """Fill in the selections. `p_totals` has the sum of p over each block.

    `coordinates` has no rows without a metric, one row of φ, or a row of distances for each filter.

    The other arrays are working space. `left` is p, but 0 for the filters that are drawn. The two totals are each
    block's weight without the factor of distance and with it, and `weights` holds the weights within one block.
    """
    for row in range(len(uniforms)):
        drawn = selections[row]
        for block in range(len(p_totals)):
            plain_totals[block], distance_totals[block] = p_totals[block], 0.0
        for position in range(len(drawn)):
            by_distance = _sum(distance_totals, 0, len(distance_totals)) > 0
            totals = distance_totals if by_distance else plain_totals
            block, rest = _invert(totals, uniforms[row, position] * _sum(totals, 0, len(totals)))
            start = block * _BLOCK
            _fill_weights(left, coordinates, drawn, position if by_distance else 0, start, weights)
            within, _ = _invert(weights, rest)
            drawn[position] = start + within

            left[start + within] = weights[within] = 0.0
            plain_totals[block] = _sum(left, start, start + _BLOCK)
            if by_distance:
                distance_totals[block] = _sum(weights, 0, _BLOCK)
            if len(coordinates):
                _add_distances(left, coordinates, drawn[position], distance_totals)
        for position in range(len(drawn)):
            left[drawn[position]] = p[drawn[position]]


@inlined
def _invert(weights: Floats, target: float) -> tuple[int, float]:
    """The first index at which the cumulative sum passes the target, and what is left of the target before it.

    If rounding leaves the target past the end, the index is the last one that has any weight.
    """
    found, before, total = 0, 0.0, 0.0
    for index in range(len(weights)):
        if weights[index] > 0:
            found, before = index, total
            total += weights[index]
            if total > target:
                break
    return found, target - before


@inlined
def _sum(values: Floats, start: int, stop: int) -> float:
    whole, lanes = stop - (stop - start) % WIDTH, broadcast(0.0)
    for at in range(start, whole, WIDTH):
        lanes = lanes + load(values, at)
    total = sum_of_lanes(lanes)
    for at in range(whole, stop):
        total += values[at]
    return total


@inlined
def _fill_weights(left: Floats, coordinates: Floats, drawn: Ints, count: int, start: int, weights: Floats) -> None:
    """For the block from `start`, with the distances from the first `count` drawn filters, or with no such factor."""
    for at in range(0, _BLOCK, WIDTH):
        factor = broadcast(0.0 if count else 1.0)
        for position in range(count):
            offset, origin = _row_of(coordinates, drawn[position])
            factor = factor + abs(load(coordinates, offset + start + at) - origin)
        store(weights, at, factor * load(left, start + at))


@inlined
def _add_distances(left: Floats, coordinates: Floats, newest: int, totals: Floats) -> None:
    """Add to each block's total what the distances from the newest filter contribute."""
    offset, origin = _row_of(coordinates, newest)
    for block in range(len(totals)):
        added = broadcast(0.0)
        for at in range(block * _BLOCK, (block + 1) * _BLOCK, WIDTH):
            added = multiply_add(load(left, at), abs(load(coordinates, offset + at) - origin), added)
        totals[block] += sum_of_lanes(added)


@inlined
def _row_of(coordinates: Floats, filter_id: int) -> tuple[int, float]:
    """The offset of a row, and an origin, such that the filter's distance from filter j is |row[j] − origin|."""
    if len(coordinates) == 1:
        return 0, coordinates[0, filter_id]
    return filter_id * coordinates.shape[1], 0.0
