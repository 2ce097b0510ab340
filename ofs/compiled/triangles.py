"""Small symmetric matrices for compiled code, with a different one in each vector lane.

A matrix is a `LaneArray` of one axis that holds its lower triangle, row by row. Vectors are such arrays too. The
functions of `linalg.py` do the same for one matrix at a time.
"""

from ofs.compiled.jit import inlined
from ofs.compiled.lanes import LaneArray, at_least, broadcast, multiply_add, sqrt


@inlined
def row_start(row: int) -> int:
    """Where a row begins in the triangle. A matrix of n rows therefore has `row_start(n)` entries."""
    return row * (row + 1) // 2


@inlined
def multiply(matrix: LaneArray, vector: LaneArray, product: LaneArray) -> None:
    """Set `product` to the symmetric matrix times the vector."""
    for i in range(len(vector)):
        row = row_start(i)
        total = matrix[row + i] * vector[i]
        for j in range(i):
            total = multiply_add(matrix[row + j], vector[j], total)
            product[j] = multiply_add(matrix[row + j], vector[i], product[j])
        product[i] = total


@inlined
def cholesky(matrix: LaneArray, size: int, least_pivot: float) -> None:
    """Overwrite A with the L of A = LLᵀ, except that the diagonal gets 1 / Lᵢᵢ, so that the solvers need not divide.

    A pivot Lᵢᵢ² below `least_pivot`, which must be positive, is raised to it.
    """
    for i in range(size):
        row = row_start(i)
        pivot = matrix[row + i]
        for j in range(i):
            earlier, entry = row_start(j), matrix[row + j]
            for k in range(j):
                entry = multiply_add(-matrix[row + k], matrix[earlier + k], entry)
            entry = entry * matrix[earlier + j]
            matrix[row + j] = entry
            pivot = multiply_add(-entry, entry, pivot)
        matrix[row + i] = 1.0 / sqrt(at_least(pivot, broadcast(least_pivot)))


@inlined
def solve_lower(factor: LaneArray, vector: LaneArray) -> None:
    """Replace the vector b with L⁻¹b, for a factor L from `cholesky`."""
    for i in range(len(vector)):
        row, total = row_start(i), vector[i]
        for j in range(i):
            total = multiply_add(-factor[row + j], vector[j], total)
        vector[i] = total * factor[row + i]


@inlined
def solve_upper(factor: LaneArray, vector: LaneArray) -> None:
    """Replace the vector b with L⁻ᵀb. After `solve_lower`, that makes A⁻¹b."""
    for i in range(len(vector) - 1, -1, -1):
        row = row_start(i)
        vector[i] = vector[i] * factor[row + i]
        for j in range(i):
            vector[j] = multiply_add(-factor[row + j], vector[i], vector[j])
