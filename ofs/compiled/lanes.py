"""Explicit SIMD for compiled code: several doubles in one vector register, used as if they were one number.

A processor's vector register has WIDTH places, which are called lanes, and one instruction works on all of them.
A compiler uses that only for simple innermost loops. With a value of the type `Lanes`, a whole iterative algorithm can
run for WIDTH independent problems at once, one in each lane:

    x = load(values, at)                 # WIDTH neighbouring numbers
    root = where(x > 0.0, sqrt(x), 0.0)  # lanes cannot take different branches, so both sides are computed
    store(roots, at, root)

The operators + − * /, `abs` and the comparisons work lane by lane, and a plain number stands for itself in every lane.
A comparison gives a `Mask`, which has a truth value for each lane and the operators &, | and ~.

In plain Python, `Lanes` and `Mask` are NumPy arrays of shape (WIDTH,), and the body of each function below defines what
it means. In compiled code the same functions become single instructions, which the end of this file arranges.
"""

from typing import Any, TypeAlias

import numpy as np

from ofs.arrays import Floats
from ofs.compiled import lanes_llvm
from ofs.compiled.jit import inlined

WIDTH = lanes_llvm.WIDTH
"""The number of lanes: 8 on a processor with AVX-512, and 4 on others."""

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
LaneArray: TypeAlias = Any
"""An array whose elements are lanes. Its shape is given without the last axis, of length WIDTH, that NumPy would show.

With a shape of (m, n), `a[i, j]` is a value of `Lanes`, `a[i, j, k]` is the number in its lane k, and `len(a)` is m.
Nothing else is defined. Indices are not checked, and must not be negative.
"""


def broadcast(value: float) -> Lanes:
    """The same number in every lane."""
    return np.full(WIDTH, value)


def lane(value: Lanes, index: int) -> float:
    """The number in one lane."""
    return float(value[index])


def sum_of_lanes(value: Lanes) -> float:
    """The lanes added up, from the first to the last."""
    return sum(value.tolist(), 0.0)


def load(array: Floats, at: int) -> Lanes:
    """The WIDTH numbers from position `at` of a contiguous array, counted as if it were flat. Nothing is checked."""
    return array.reshape(-1)[at : at + WIDTH].copy()


def store(array: Floats, at: int, value: Lanes) -> None:
    """Write the numbers that `load` would read."""
    array.reshape(-1)[at : at + WIDTH] = value


def as_lanes(array: Floats) -> LaneArray:
    """A view of a contiguous array of shape (..., n · WIDTH) as a `LaneArray` of shape (..., n)."""
    return array.reshape(*array.shape[:-1], -1, WIDTH)


def zero_lanes(*shape: int) -> LaneArray:
    """A new `LaneArray` of zeros. It is aligned, since a load across two cache lines takes twice as long."""
    return np.zeros((*shape, WIDTH))


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a · b + c. A processor with a fused instruction for it rounds only once."""
    return a * b + c


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def where(mask: Mask, yes: Any, no: Any) -> Any:
    """In each lane, `yes` where the mask is true and `no` elsewhere. Both may be tuples of lanes, of one structure."""
    if isinstance(yes, tuple):
        return getattr(yes, "_make", tuple)(where(mask, a, b) for a, b in zip(yes, no, strict=True))
    return np.where(mask, yes, no)


def any_of(mask: Mask) -> bool:
    """Whether the mask is true in any lane."""
    return bool(mask.any())


@inlined
def lanes_used(count: int, first: int) -> int:
    """How many lanes hold one of `count` items, in the vector that begins with item `first`."""
    return WIDTH if first + WIDTH <= count else count - first


@inlined
def at_most(value: Lanes, limit: Lanes) -> Lanes:
    """The lesser of the two. A value that is NaN stays NaN."""
    return where(value > limit, limit, value)


@inlined
def at_least(value: Lanes, limit: Lanes) -> Lanes:
    """The greater of the two. A value that is NaN stays NaN."""
    return where(value < limit, limit, value)


@inlined
def dot(a: Floats, b: Floats) -> float:
    """The inner product of two contiguous vectors. It needs no BLAS, whose import is much of a short command's time."""
    even = odd = broadcast(0.0)  # two sums, so that one addition need not wait for the one before
    whole = len(a) - len(a) % (2 * WIDTH)
    for at in range(0, whole, 2 * WIDTH):
        even = multiply_add(load(a, at), load(b, at), even)
        odd = multiply_add(load(a, at + WIDTH), load(b, at + WIDTH), odd)
    total = sum_of_lanes(even + odd)
    for at in range(whole, len(a)):
        total += a[at] * b[at]
    return total


for _function in (broadcast, lane, load, store, as_lanes, zero_lanes, multiply_add, sqrt, where, any_of, sum_of_lanes):
    lanes_llvm.implement(_function)
