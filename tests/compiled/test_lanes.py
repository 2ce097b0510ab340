import numba
import numpy as np

from ofs.compiled.lanes import (
    WIDTH,
    any_of,
    as_lanes,
    broadcast,
    dot,
    lane,
    load,
    multiply_add,
    sqrt,
    store,
    sum_of_lanes,
    where,
    zero_lanes,
)


def every_operation(values, out):
    a, b = load(values, 1), load(values, WIDTH + 1)
    low, high = where(a < b, (a, b), (b, a))
    mask = ((a <= 0.5) & ~(b > 0)) | (a == b) | (a >= 4)
    results = (a + b, 2 - a, -a * 3.0, 1.0 / b, sqrt(abs(a)), multiply_add(a, 2.0, b), low, high, where(mask, a, 7.0))
    for row in range(len(results)):
        store(out, row * WIDTH, results[row])
    return lane(a, WIDTH - 1), any_of(mask), any_of(a > 3.0), lane(broadcast(4.0), 1), sum_of_lanes(b)


def test_compiled_operations_mean_what_their_python_bodies_say(rng):
    compiled = numba.njit(every_operation)
    for _ in range(200):
        values, (ours, plain) = rng.choice([-2, -1, 0.5, 1, 3, 4, np.nan], 2 * WIDTH + 1), np.zeros((2, 9, WIDTH))
        np.testing.assert_equal(compiled(values, ours), every_operation(values, plain))
        np.testing.assert_equal(ours, plain)


def every_way_to_index(values):
    rows, sums, cube = as_lanes(values), zero_lanes(3), zero_lanes(2, 3, 4)
    for i in range(len(rows)):
        for j in range(3):
            cube[i, j, 3] = rows[i, j] * 2
            cube[i, j, 3, 1] = rows[i, j, 2]
            sums[j] += cube[i, j, 3] + cube[i, j, 0]
            rows[i, j] -= sums[j]
    return sums[2, 1], len(sums)


def test_arrays_of_lanes_are_indexed_as_numpy_indexes_them(rng):
    ours = rng.random((2, 3 * WIDTH))
    plain = ours.copy()
    assert numba.njit(every_way_to_index)(ours) == every_way_to_index(plain)
    np.testing.assert_equal(ours, plain)


def test_dot_equals_numpys_at_every_length(rng):
    compiled = numba.njit(lambda a, b: dot(a, b))
    for length in range(5 * WIDTH):
        a, b = rng.integers(100, size=(2, length)).astype(float)
        assert compiled(a, b) == a @ b
