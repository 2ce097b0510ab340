"""The fields of `plain.py` at many points at once, compiled, with one point in each vector lane.

The result is A, which is the inverse of the transmitted amplitude up to a phase, and is scaled so that T = 1 / |A|².
Unlike T it has no sharp peaks. A resonance is a place where A passes close to zero, which is how `cells.py` finds it.

Each characteristic matrix is multiplied by exp(iδ). A layer then changes only the backward wave (E − H / η) / 2, and
adds

    w = (E − H / η) (exp(2iδ) − 1) / 2   to E,   and   −η w   to H.

Where a layer absorbs, or the wave in it is evanescent, δ has an imaginary part and that factor is more than a phase.
Its size exp(−Im δ) is then divided out after each layer, since a stack of many such layers may still pass most light.
"""

import math
from typing import NamedTuple

from ofs.arrays import Complexes, Floats, Ints
from ofs.compiled.complex_lanes import Complex, get, inverse, put, times
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    at_most,
    broadcast,
    load,
    multiply_add,
    sqrt,
    store,
    where,
    zero_lanes,
)

# Taylor series, highest power first. Each is right to 1e-13 over the range in which it is used.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(9)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(9)))
_EXPONENTIAL = tuple((-1) ** k / math.factorial(k) for k in reversed(range(9)))
# A double of this size has no digits after the point, so adding it and taking it away rounds to a whole number.
_ROUNDER = 1.5 * 2.0**52
# A decay of exp(−40) is below the rounding of a double. Any stronger one is taken as this.
_OPAQUE = 40.0

_S, _P = 0, 1  # the polarisations

Fields = tuple[Complex, Complex]
"""E and H."""


class Stacks(NamedTuple):
    """Films that differ only in their thicknesses and indices. The media are their materials, the substrate and air."""

    thickness_nm: Floats
    """Shape (films, layers), from the substrate to the air."""
    medium: Ints
    """Shape (layers,)."""
    edges_nm: Floats
    """Shape (spans + 1,): wavelengths between which every index is a straight line."""
    indices: Complexes
    """Shape (films, spans + 1, media): at those edges. If all films have the same, the first axis has the length 1."""
    decaying: bool
    """Whether a wave decays in any layer, somewhere in the window and the cone."""


@inlined
def _less_product(a: Complex, b: Complex, c: Complex) -> Complex:
    """a − b c."""
    real = multiply_add(-b.real, c.real, multiply_add(b.imag, c.imag, a.real))
    return Complex(real, multiply_add(-b.real, c.imag, multiply_add(-b.imag, c.real, a.imag)))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Of degree 8, by Horner's rule. It is written out, since a loop would stay a loop and take twice as long."""
    c8, c7, c6, c5, c4, c3, c2, c1, c0 = coefficients
    value = multiply_add(multiply_add(multiply_add(broadcast(c8), x, c7), x, c6), x, c5)
    value = multiply_add(multiply_add(multiply_add(value, x, c4), x, c3), x, c2)
    return multiply_add(multiply_add(value, x, c1), x, c0)


@inlined
def _decay(exponent: Lanes) -> Lanes:
    """exp(−exponent), as the 256th power of a series."""
    value = _polynomial(_EXPONENTIAL, at_most(exponent, broadcast(_OPAQUE)) * (1 / 256))
    for _ in range(8):
        value = value * value
    return value


@inlined
def _root(a: Complex) -> Complex:
    """The square root, for an imaginary part of 0 or more. Its larger part is found first, to avoid cancellation."""
    larger = sqrt((sqrt(a.real * a.real + a.imag * a.imag) + abs(a.real)) * 0.5)
    smaller = a.imag * 0.5 / larger
    return where(a.real > 0.0, Complex(larger, smaller), Complex(smaller, larger))


@inlined
def _scaled(a: Complex, factor: Lanes) -> Complex:
    return Complex(a.real * factor, a.imag * factor)


@inlined
def _through_layer(e: Complex, h: Complex, eta: Complex, inverse_eta: Complex, change: Complex) -> Fields:
    """`change` is (exp(2iδ) − 1) / 2."""
    w = times(_less_product(e, h, inverse_eta), change)
    return Complex(e.real + w.real, e.imag + w.imag), _less_product(h, w, eta)


@inlined
def _through_clear_layer(e: Complex, h: Complex, eta: Lanes, inverse_eta: Lanes, change: Complex) -> Fields:
    """The same for a real admittance, in two thirds of the time."""
    backward = Complex(multiply_add(-h.real, inverse_eta, e.real), multiply_add(-h.imag, inverse_eta, e.imag))
    w = times(backward, change)
    less_w = Complex(multiply_add(-w.real, eta, h.real), multiply_add(-w.imag, eta, h.imag))
    return Complex(e.real + w.real, e.imag + w.imag), less_w


@inlined
def _fill_admittances(index: Complex, sine2: Lanes, medium: int, eta: LaneArray, inverse_eta: LaneArray) -> None:
    permittivity = times(index, index)
    q = _root(Complex(permittivity.real - sine2, permittivity.imag))
    inverse_q = inverse(q)
    eta_p = times(permittivity, inverse_q)
    put(eta, medium, _S, q)
    put(eta, medium, _P, eta_p)
    put(inverse_eta, medium, _S, inverse_q)
    put(inverse_eta, medium, _P, inverse(eta_p))


@inlined
def _fill_real_admittances(n: Lanes, sine2: Lanes, medium: int, eta: LaneArray, inverse_eta: LaneArray) -> None:
    """The imaginary parts are left at 0. One division gives both inverses."""
    permittivity = n * n
    q = sqrt(permittivity - sine2)
    inverse_of_both = 1.0 / (q * permittivity)
    inverse_q = inverse_of_both * permittivity
    eta[medium, _S, 0], eta[medium, _P, 0] = q, permittivity * inverse_q
    inverse_eta[medium, _S, 0], inverse_eta[medium, _P, 0] = inverse_q, q * q * inverse_of_both


@jit_as_written
def inverse_amplitudes(
    stacks: Stacks, film: Ints, span: Ints, bounds: Floats, nodes: Floats, amplitude: Floats
) -> None:
    """Fill `amplitude`, of shape (4, cells, points), with the real and imaginary parts of A for s, and then for p.

    Each cell belongs to a film and lies in a span. `bounds`, of shape (cells, 2, 2), has its first and last wavelength
    and its first and last squared sine. `nodes`, of shape (2, points), places the points between those, from 0 to 1.
    The number of points is a multiple of the number of lanes.
    """
    points, layers, media = nodes.shape[1], len(stacks.medium), stacks.indices.shape[2]
    substrate, air = media - 2, media - 1
    # Complex numbers, for each medium and polarisation. The admittance for s is q itself.
    eta, inverse_eta = zero_lanes(media, 2, 2), zero_lanes(media, 2, 2)
    changes, growth = zero_lanes(layers, 2), zero_lanes(layers, 1)
    for cell in range(len(film)):
        edge, own = span[cell], film[cell] if len(stacks.indices) > 1 else 0
        for point in range(0, points, WIDTH):
            wavelength_nm = bounds[cell, 0, 0] + load(nodes, point) * (bounds[cell, 0, 1] - bounds[cell, 0, 0])
            sine2 = bounds[cell, 1, 0] + load(nodes, points + point) * (bounds[cell, 1, 1] - bounds[cell, 1, 0])
            along = (wavelength_nm - stacks.edges_nm[edge]) * (1 / (stacks.edges_nm[edge + 1] - stacks.edges_nm[edge]))
            for medium in range(media):
                start = stacks.indices[own, edge, medium]
                rise = stacks.indices[own, edge + 1, medium] - start
                index = Complex(start.real + along * rise.real, start.imag + along * rise.imag)
                if stacks.decaying:
                    _fill_admittances(index, sine2, medium, eta, inverse_eta)
                else:
                    _fill_real_admittances(index.real, sine2, medium, eta, inverse_eta)

            # The layers' phases do not depend on each other, so a loop of their own lets the processor overlap them.
            # For a real δ, (exp(2iδ) − 1) / 2 is −sin²δ + i sin δ cos δ, which has the period π.
            per_nm = 2.0 / wavelength_nm
            for layer in range(layers):
                q = get(eta, stacks.medium[layer], _S)
                periods_per_q = per_nm * stacks.thickness_nm[film[cell], layer]
                periods = q.real * periods_per_q
                phase = (periods - ((periods + _ROUNDER) - _ROUNDER)) * math.pi
                sin, cos = phase * _polynomial(_SINE, phase * phase), _polynomial(_COSINE, phase * phase)
                real, imaginary = -sin * sin, sin * cos
                if stacks.decaying:
                    one_way = _decay(q.imag * periods_per_q * math.pi)
                    remaining = one_way * one_way
                    real, imaginary = (real + 0.5) * remaining - 0.5, imaginary * remaining
                    growth[layer, 0] = 1.0 / one_way
                changes[layer, 0] = real
                changes[layer, 1] = imaginary

            e_s = e_p = Complex(broadcast(1.0), broadcast(0.0))
            h_s, h_p = get(eta, air, _S), get(eta, air, _P)
            for layer in range(layers - 1, -1, -1):
                medium, change = stacks.medium[layer], Complex(changes[layer, 0], changes[layer, 1])
                if stacks.decaying:
                    e_s, h_s = _through_layer(e_s, h_s, get(eta, medium, _S), get(inverse_eta, medium, _S), change)
                    e_p, h_p = _through_layer(e_p, h_p, get(eta, medium, _P), get(inverse_eta, medium, _P), change)
                    factor = growth[layer, 0]
                    e_s, h_s = _scaled(e_s, factor), _scaled(h_s, factor)
                    e_p, h_p = _scaled(e_p, factor), _scaled(h_p, factor)
                else:
                    e_s, h_s = _through_clear_layer(e_s, h_s, eta[medium, _S, 0], inverse_eta[medium, _S, 0], change)
                    e_p, h_p = _through_clear_layer(e_p, h_p, eta[medium, _P, 0], inverse_eta[medium, _P, 0], change)

            for polarisation in range(2):
                e, h = (e_s, h_s) if polarisation == _S else (e_p, h_p)
                entering, leaving = eta[substrate, polarisation, 0], eta[air, polarisation, 0]
                scale = 0.5 / sqrt(entering * leaving)
                at = (2 * polarisation * len(film) + cell) * points + point
                store(amplitude, at, multiply_add(entering, e.real, h.real) * scale)
                store(amplitude, at + len(film) * points, multiply_add(entering, e.imag, h.imag) * scale)
