"""Draws selections without repeats, one filter after another: the paper's probabilistic logic sampling (PLS).

The next filter j is drawn with a probability in proportion to its weight

    [j is not drawn yet] · p[j] · Σ distance(j, d) over the filters d drawn so far.

The last factor is left out if there is no metric, and wherever it would make every weight 0, as at the first draw.

Each draw inverts the cumulative sum of the weights at a uniform number. To make that quick, the filters are cut into
blocks, and only each block's total weight is kept up to date. The single weights are worked out for the one block in
which the uniform number falls. A generation draws the same few filters again and again, so what each adds to the
blocks' totals is worked out once, and anew only for the blocks that have lost a filter to the selection.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, broadcast, load, multiply_add, store, sum_of_lanes
from ofs.optimizers.metrics import Metric

# Filters in a block. It must be a multiple of twice the number of lanes.
_BLOCK = 128


class _Workspace(NamedTuple):
    left: Floats
    """Shape (filters,): p, but 0 for the filters that are drawn."""
    plain_totals: Floats
    distance_totals: Floats
    """Shape (blocks,), like `plain_totals`: each block's weight with the factor of distance, and without it."""
    losses: Ints
    """Shape (blocks,): how many of each block's filters are drawn."""
    weights: Floats
    """Shape (_BLOCK,): the weights within one block."""
    added: Floats
    """Shape (rows, blocks): Σ p[j] · distance(j, d) over each block, with a row for each filter d drawn so far."""
    row_in_added: Ints
    """Shape (filters,): each filter's row, or −1."""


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
        blocks = self._padded // _BLOCK
        work = _Workspace(
            left=padded_p.copy(),
            plain_totals=np.empty(blocks),
            distance_totals=np.empty(blocks),
            losses=np.empty(blocks, dtype=np.int64),
            weights=np.empty(_BLOCK),
            added=np.empty((min(len(p), uniforms.size), blocks)),
            row_in_added=np.full(self._padded, -1),
        )
        _draw(padded_p, padded_p.reshape(-1, _BLOCK).sum(axis=1), self._coordinates, uniforms, selections, work)
        return selections


@jit_as_written
def _draw(
    p: Floats, p_totals: Floats, coordinates: Floats, uniforms: Floats, selections: Ints, work: _Workspace
) -> None:
    """Fill in the selections. `p_totals` has the sum of p over each block.

    `coordinates` has no rows without a metric, one row of φ, or a row of distances for each filter.
    """
    left, plain_totals, distance_totals, losses, weights, added, row_in_added = work
    rows_in_use = 0
    for row in range(len(uniforms)):
        drawn = selections[row]
        for block in range(len(p_totals)):
            plain_totals[block], distance_totals[block], losses[block] = p_totals[block], 0.0, 0
        for position in range(len(drawn)):
            by_distance = _sum(distance_totals, 0, len(distance_totals)) > 0
            totals = distance_totals if by_distance else plain_totals
            block, rest = _invert(totals, uniforms[row, position] * _sum(totals, 0, len(totals)))
            start = block * _BLOCK
            _fill_weights(left, coordinates, drawn, position if by_distance else 0, start, weights)
            within, _ = _invert(weights, rest)
            drawn[position] = newest = start + within

            left[newest] = weights[within] = 0.0
            losses[block] += 1
            plain_totals[block] = _sum(left, start, start + _BLOCK)
            if by_distance:
                distance_totals[block] = _sum(weights, 0, _BLOCK)
            if len(coordinates) == 0 or position == len(drawn) - 1:
                continue
            if row_in_added[newest] < 0:
                row_in_added[newest], rows_in_use = rows_in_use, rows_in_use + 1
                for block in range(len(p_totals)):
                    added[row_in_added[newest], block] = _weighted_distances(p, coordinates, newest, block)
            for block in range(len(p_totals)):
                if losses[block]:
                    distance_totals[block] += _weighted_distances(left, coordinates, newest, block)
                else:
                    distance_totals[block] += added[row_in_added[newest], block]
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
def _weighted_distances(p: Floats, coordinates: Floats, filter_id: int, block: int) -> float:
    """Σ p[j] · distance(j, filter) over one block."""
    offset, origin = _row_of(coordinates, filter_id)
    even = odd = broadcast(0.0)  # two sums, so that one addition need not wait for the one before
    for at in range(block * _BLOCK, (block + 1) * _BLOCK, 2 * WIDTH):
        even = multiply_add(load(p, at), abs(load(coordinates, offset + at) - origin), even)
        odd = multiply_add(load(p, at + WIDTH), abs(load(coordinates, offset + at + WIDTH) - origin), odd)
    return sum_of_lanes(even + odd)


@inlined
def _row_of(coordinates: Floats, filter_id: int) -> tuple[int, float]:
    """The offset of a row, and an origin, such that the filter's distance from filter j is |row[j] − origin|."""
    if len(coordinates) == 1:
        return 0, coordinates[0, filter_id]
    return filter_id * coordinates.shape[1], 0.0
