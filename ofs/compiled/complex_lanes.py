"""Complex arithmetic in vector lanes (`ofs/compiled/lanes.py`), for compiled code.

A matrix of such numbers is a `LaneArray` of shape (rows, columns, 2), with real and imaginary parts side by side.
"""

from typing import NamedTuple

from ofs.compiled.jit import inlined
from ofs.compiled.lanes import LaneArray, Lanes, broadcast, multiply_add


class Complex(NamedTuple):
    real: Lanes
    imag: Lanes


class Products(NamedTuple):
    """A sum of complex products, kept as four real sums so that the processor can add to all of them at once."""

    real_real: Lanes
    imag_imag: Lanes
    real_imag: Lanes
    imag_real: Lanes


@inlined
def get(matrix: LaneArray, row: int, column: int) -> Complex:
    return Complex(matrix[row, column, 0], matrix[row, column, 1])


@inlined
def put(matrix: LaneArray, row: int, column: int, value: Complex) -> None:
    matrix[row, column, 0], matrix[row, column, 1] = value.real, value.imag


@inlined
def add_to(matrix: LaneArray, row: int, column: int, value: Complex) -> None:
    matrix[row, column, 0] += value.real
    matrix[row, column, 1] += value.imag


@inlined
def times(a: Complex, b: Complex) -> Complex:
    return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@inlined
def weighted_sum(a: Complex, a_weight: Lanes, b: Complex, b_weight: Lanes) -> Complex:
    """a · a_weight + b · b_weight, where the weights are real."""
    return Complex(a.real * a_weight + b.real * b_weight, a.imag * a_weight + b.imag * b_weight)


@inlined
def squared_modulus(a: Complex) -> Lanes:
    return a.real * a.real + a.imag * a.imag


@inlined
def inverse(a: Complex) -> Complex:
    scale = 1 / squared_modulus(a)
    return Complex(a.real * scale, -a.imag * scale)


@inlined
def no_products() -> Products:
    """An empty sum of products."""
    zero = broadcast(0.0)
    return Products(zero, zero, zero, zero)


@inlined
def plus_product(total: Products, a: Complex, b: Complex) -> Products:
    """total + a · b."""
    return Products(
        multiply_add(a.real, b.real, total.real_real),
        multiply_add(a.imag, b.imag, total.imag_imag),
        multiply_add(a.real, b.imag, total.real_imag),
        multiply_add(a.imag, b.real, total.imag_real),
    )


@inlined
def minus_products(a: Complex, total: Products) -> Complex:
    """a − total."""
    return Complex(a.real - (total.real_real - total.imag_imag), a.imag - (total.real_imag + total.imag_real))
