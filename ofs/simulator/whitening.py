"""The factorization behind a linear retrieval, for many scenes or builds at once, with one in each vector lane.

The information of a selection is A = P + Σ weight · k kᵀ, as in `linearized.py`. It is BᵀB for a matrix B
that has the row √weight · k for each filter, and a row for each prior. So B = QR gives A = RᵀR without forming A, which
would square its condition, and multiplying by R⁻ᵀ leads to coordinates in which A is the identity.

R comes from the modified Gram–Schmidt method, which gives it as accurately as Householder's reflections do (Björck
1967, BIT 7, 1).
"""

import numpy as np

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, LaneArray, Lanes, any_of, broadcast, lanes_used, multiply_add, sqrt, zero_lanes
from ofs.simulator.linearized import RANK_TOLERANCE


def whitening(jacobian: Floats, weights: Floats, free: int, terms: int) -> tuple[Floats, bool]:
    """R⁻ᵀ, of shape (cases, terms, terms), and whether every case can tell the fitted parameters apart.

    A case is a scene or a build. The Jacobian has shape (cases, filters, all terms), and the weights (cases, filters).
    The first `terms` are estimated. The first `free` of those are fitted parameters, and the others have priors of 1.
    """
    whiten = np.empty((len(weights), terms, terms))
    return whiten, _fill(np.ascontiguousarray(jacobian), np.sqrt(weights, order="C"), free, whiten)


@jit_as_written
def _fill(jacobian: Floats, root_weights: Floats, free: int, whiten: Floats) -> bool:
    (cases, filters), terms = root_weights.shape, whiten.shape[1]
    rows, identifiable = filters + terms - free, True
    # Each term has its column of B, and then its column of the identity. The steps that turn B into Q = B R⁻¹ are also
    # taken on the identity, and so turn that into R⁻¹.
    columns, squared_norms = zero_lanes(terms, rows + terms), zero_lanes(terms, 1)
    for first in range(0, cases, WIDTH):
        for i in range(terms):
            for at in range(filters):
                for lane in range(WIDTH):
                    case = first + lane if first + lane < cases else first  # spare lanes repeat a case
                    columns[i, at, lane] = jacobian[case, at, i] * root_weights[case, at]
            for at in range(filters, rows + terms):
                columns[i, at] = broadcast(1.0 if at == rows + i or (i >= free and at == filters + i - free) else 0.0)
            squared_norms[i, 0] = _inner(columns, i, i, filters)
        for i in range(terms):
            _orthonormalize(columns, i, rows)
        # Among the parameters alone, row j of R⁻¹ has the length 1 / |q|, where q is the part of column j that the
        # others cannot explain.
        for j in range(free):
            squared_length = broadcast(0.0)
            for i in range(j, free):
                squared_length = multiply_add(columns[i, rows + j], columns[i, rows + j], squared_length)
            if any_of(~(squared_length * squared_norms[j, 0] * RANK_TOLERANCE**2 < 1.0)):
                identifiable = False
        for lane in range(lanes_used(cases, first)):
            for i in range(terms):
                for j in range(terms):
                    whiten[first + lane, i, j] = columns[i, rows + j, lane]
    return identifiable


@inlined
def _orthonormalize(columns: LaneArray, i: int, rows: int) -> None:
    """Scale column i to the length 1 in its first `rows`, and take its direction out of all later columns."""
    scale, used = 1.0 / sqrt(_inner(columns, i, i, rows)), rows + i + 1
    for at in range(used):
        columns[i, at] = columns[i, at] * scale
    for later in range(i + 1, len(columns)):
        share = -_inner(columns, i, later, rows)
        for at in range(used):
            columns[later, at] = multiply_add(share, columns[i, at], columns[later, at])


@inlined
def _inner(columns: LaneArray, i: int, j: int, rows: int) -> Lanes:
    total = broadcast(0.0)
    for at in range(rows):
        total = multiply_add(columns[i, at], columns[j, at], total)
    return total
