"""The small solvers against NumPy, SciPy and the conditions that define an optimum."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from ofs.compiled.jit import jit
from ofs.compiled.linalg import cholesky, minimize_quadratic, quadratic_workspace, solve_lower, solve_upper


@jit
def solved(matrix, vector, size):
    cholesky(matrix, size, 0.0)
    solve_lower(matrix, vector, size)
    solve_upper(matrix, vector, size)
    return vector


@jit
def compiled_minimize(*arguments):
    minimize_quadratic(*arguments)


def minimum(hessian, gradient, lower, upper, zero_sum, least_pivot):
    step = np.empty(len(gradient))
    compiled_minimize(hessian, gradient, lower, upper, zero_sum, least_pivot, step, quadratic_workspace(len(step)))
    return step


def test_a_leading_block_is_solved_as_numpy_solves_it(rng):
    for size in range(1, 9):
        a, b = rng.normal(size=(12, 8)), rng.normal(size=8)
        expected = [*np.linalg.solve((a.T @ a)[:size, :size], b[:size]), *b[size:]]
        assert solved(np.tril(a.T @ a), b, size) == pytest.approx(expected)


def test_a_variable_without_curvature_stays_at_zero():
    assert solved(np.diag([4.0, 0.0, 1.0]), np.ones(3), 3).tolist() == [0.25, 0, 1]


def test_the_minimum_in_a_box_is_scipys(rng):
    for size in rng.integers(1, 9, 300):
        a, b = rng.normal(size=(size + 2, size)), rng.normal(size=size + 2)
        lower, upper = rng.choice([0, -0.2, -np.inf], size), rng.choice([0, 0.3, np.inf], size)
        upper[upper == lower] = 0.1
        expected = lsq_linear(a, b, (lower, upper), method="bvls", tol=1e-14, max_iter=100).x
        assert minimum(a.T @ a, -a.T @ b, lower, upper, False, 0.0) == pytest.approx(expected, abs=1e-9)


def test_at_the_minimum_on_a_simplex_no_vertex_is_downhill(rng):
    for size in rng.integers(1, 20, 300):
        a, gradient = rng.normal(size=(rng.integers(1, 25), size)), rng.normal(size=size)
        hessian, start = a.T @ a + 1e-6 * np.eye(size), rng.multinomial(8, np.ones(size) / size) / 8
        shares = start + minimum(hessian, gradient, -start, np.full(size, np.inf), True, 1e-14)
        slope = gradient + hessian @ (shares - start)
        assert shares.min() >= -1e-15
        assert shares.sum() == pytest.approx(1)
        assert slope @ shares == pytest.approx(slope.min(), abs=1e-6)
