"""The inner loop of a slab's sweep: close every open port with its true medium, and add up the light that leaves.

`ports.py` defines the scattering matrix S, the incoming waves a, and ρ, by which a closed port's outgoing wave is ρ a.
Light of unit power that arrives through the substrate's port of order (0, 0) adds a source there, so that

    (ρ − S) a = source,    source = √(ρ² − 1) times the polarisation's unit vector,

and the power that leaves through the ports in air is Σ (|ρ|² − 1) |a|², over their s and p polarisations.

ρ − S is complex and symmetric, and is factorised as L D Lᵀ (Golub and Van Loan, Matrix Computations, section 4.1).
There is no pivoting. A slab that adds no power keeps the pivots away from zero except by coincidence, or at a
resonance, where the solution is truly large. Each lane of a vector register holds another wavelength.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit
from ofs.compiled.lanes import WIDTH, Lanes, aligned_zeros, broadcast, load, multiply_add, sqrt, store, where


class Band(NamedTuple):
    """What stays the same for all directions. Arrays over bins are padded to a multiple of WIDTH."""

    lattice_vectors: Floats
    """Shape (ports, 2), in 1/nm: each port's order over the lattice constant. The last is the substrate's (0, 0)."""
    first_in_air: int
    """The ports from this one up to the last but one lead into air, and the others into the substrate."""
    admittance: float
    """Y₀ of the open ports."""
    wavelength_nm: Floats
    """Shape (bins,): the centres of the bins."""
    substrate_permittivity: Floats
    """Shape (bins,)."""
    mean_wavenumber: float
    half_range: float
    """Both in 1/nm. The position within the band is w = (1/λ − mean_wavenumber) / half_range."""


class Complex(NamedTuple):
    real: Lanes
    imag: Lanes


class Closure(NamedTuple):
    """How one port is closed."""

    rho_s: Complex
    rho_p: Complex
    cosine: Lanes
    sine: Lanes
    """Of the angle between the x axis and the order's in-plane wave vector, along which p-polarised light has its E."""


@jit
def add_transmissions(band: Band, polynomials: Floats, directions: Floats, offsets_nm: Floats, sums: Floats) -> None:
    """Add to `sums`, of shape (bins,), the transmission of unpolarised light in each of some directions.

    `directions` has shape (samples, 2), and holds the incident (k_x, k_y) over k₀. A sample is taken at its own entry
    of `offsets_nm` from the centre of every bin. `polynomials` has shape (powers, samples, 2·entries), and holds S as a
    polynomial in w: its lower triangle row by row, with real and imaginary parts in turn.
    """
    ports = len(band.lattice_vectors)
    rows = 2 * ports
    matrix, scratch = aligned_zeros(rows * (rows + 1)), aligned_zeros(4 * rows)
    for sample in range(len(directions)):
        along_x, along_y = directions[sample, 0], directions[sample, 1]
        for first_bin in range(0, len(sums), WIDTH):
            wavelength_nm = load(band.wavelength_nm, first_bin) + offsets_nm[sample]
            substrate = load(band.substrate_permittivity, first_bin)
            position = (1 / wavelength_nm - band.mean_wavenumber) / band.half_range
            _fill_with_minus_s(matrix, polynomials, sample, position)
            for port in range(ports):
                closure = _closure(band, port, along_x, along_y, wavelength_nm, substrate)
                _add_rho(matrix, port, closure)
            _factorise(matrix, rows, scratch)
            _solve(matrix, rows, 2 * band.first_in_air, closure, scratch)
            power = broadcast(0.0)
            for port in range(band.first_in_air, ports - 1):
                closure = _closure(band, port, along_x, along_y, wavelength_nm, substrate)
                for x_row in (2 * port, rows + 2 * port):
                    power = power + _leaving_power(closure, _get(scratch, x_row), _get(scratch, x_row + 1))
            store(sums, first_bin, load(sums, first_bin) + power / 2)


@inlined
def _fill_with_minus_s(matrix: Floats, polynomials: Floats, sample: int, position: Lanes) -> None:
    """By Horner's rule, for the real and the imaginary part of an entry side by side."""
    highest = len(polynomials) - 1
    for at in range(0, polynomials.shape[2], 2):
        real, imag = broadcast(polynomials[highest, sample, at]), broadcast(polynomials[highest, sample, at + 1])
        for power in range(highest - 1, -1, -1):
            real = multiply_add(real, position, polynomials[np.uint64(power), sample, np.uint64(at)])
            imag = multiply_add(imag, position, polynomials[np.uint64(power), sample, np.uint64(at + 1)])
        _put(matrix, at // 2, Complex(-real, -imag))


@inlined
def _closure(band: Band, port: int, along_x: float, along_y: float, wavelength: Lanes, substrate: Lanes) -> Closure:
    in_air = band.first_in_air <= port < len(band.lattice_vectors) - 1
    epsilon, zero = broadcast(1.0) if in_air else substrate, broadcast(0.0)
    k_x = along_x + band.lattice_vectors[port, 0] * wavelength
    k_y = along_y + band.lattice_vectors[port, 1] * wavelength
    k_squared = k_x * k_x + k_y * k_y
    size = sqrt(abs(epsilon - k_squared))
    q = where(k_squared < epsilon, Complex(size, zero), Complex(zero, size))
    y0 = band.admittance
    rho_s = _times(Complex(y0 + q.real, q.imag), _inverse(Complex(y0 - q.real, -q.imag)))
    rho_p = _times(Complex(y0 * q.real + epsilon, y0 * q.imag), _inverse(Complex(y0 * q.real - epsilon, y0 * q.imag)))
    # Along the normal s and p are alike, and any angle will do.
    oblique, scale = k_squared > 0.0, 1 / sqrt(k_squared)
    return Closure(rho_s, rho_p, where(oblique, k_x * scale, 1.0), where(oblique, k_y * scale, 0.0))


@inlined
def _add_rho(matrix: Floats, port: int, closure: Closure) -> None:
    """On (E_x, E_y), ρ is ρ_s I + (ρ_p − ρ_s) u uᵀ, with u = (cosine, sine)."""
    rho_s, rho_p, cosine, sine = closure
    xx, yx = _row_start(2 * port) + 2 * port, _row_start(2 * port + 1) + 2 * port
    _put(matrix, xx, _plus(_get(matrix, xx), _blend(rho_p, cosine * cosine, rho_s, sine * sine)))
    _put(matrix, yx, _plus(_get(matrix, yx), _blend(rho_p, cosine * sine, rho_s, -cosine * sine)))
    _put(matrix, yx + 1, _plus(_get(matrix, yx + 1), _blend(rho_p, sine * sine, rho_s, cosine * cosine)))


@inlined
def _factorise(matrix: Floats, rows: int, scratch: Floats) -> None:
    """In place: L below the diagonal, and the inverse of D on it.

    A port's two rows are worked on together, which halves the loads. `scratch` holds their entries of L D.
    """
    for upper in range(0, rows, 2):
        upper_start, lower_start = _row_start(upper), _row_start(upper + 1)
        for column in range(upper + 1):
            column_start = _row_start(column)
            first, second = _get(matrix, upper_start + column), _get(matrix, lower_start + column)
            first_sum = second_sum = _no_products()
            for k in range(column):
                factor = _get(matrix, column_start + k)
                first_sum = _add_product(first_sum, _get(scratch, 2 * k), factor)
                second_sum = _add_product(second_sum, _get(scratch, 2 * k + 1), factor)
            first, second = _minus_products(first, first_sum), _minus_products(second, second_sum)
            _put(scratch, 2 * column, first)
            _put(scratch, 2 * column + 1, second)
            on_diagonal = column == upper
            inverse_pivot = _inverse(first) if on_diagonal else _get(matrix, column_start + column)
            _put(matrix, upper_start + column, inverse_pivot if on_diagonal else _times(first, inverse_pivot))
            _put(matrix, lower_start + column, _times(second, inverse_pivot))
        total = _no_products()
        for k in range(upper + 1):
            total = _add_product(total, _get(scratch, 2 * k + 1), _get(matrix, lower_start + k))
        _put(matrix, lower_start + upper + 1, _inverse(_minus_products(_get(matrix, lower_start + upper + 1), total)))


@inlined
def _solve(factors: Floats, rows: int, first_wanted: int, entrance: Closure, waves: Floats) -> None:
    """Fill `waves` with a for p-polarised light and then for s-polarised light, from row `first_wanted` on.

    The source is in the last two rows alone, so the forward substitution has one step.
    """
    x_row, y_row, zero = rows - 2, rows - 1, broadcast(0.0)
    for start in (0, rows):
        rho = entrance.rho_s.real if start else entrance.rho_p.real
        e_x, e_y = (-entrance.sine, entrance.cosine) if start else (entrance.cosine, entrance.sine)
        size, coupling = sqrt(rho * rho - 1), _get(factors, _row_start(y_row) + x_row)
        forward_x = Complex(size * e_x, zero)
        forward_y = Complex(size * (e_y - coupling.real * e_x), -size * coupling.imag * e_x)
        for row in range(y_row, first_wanted - 1, -1):
            forward = forward_y if row == y_row else forward_x if row == x_row else Complex(zero, zero)
            total = _no_products()
            for later in range(row + 1, rows):
                total = _add_product(total, _get(factors, _row_start(later) + row), _get(waves, start + later))
            _put(waves, start + row, _minus_products(_times(forward, _get(factors, _row_start(row) + row)), total))


@inlined
def _leaving_power(closure: Closure, a_x: Complex, a_y: Complex) -> Lanes:
    rho_s, rho_p, cosine, sine = closure
    a_p, a_s = _blend(a_x, cosine, a_y, sine), _blend(a_x, -sine, a_y, cosine)
    return (_squared_size(rho_p) - 1) * _squared_size(a_p) + (_squared_size(rho_s) - 1) * _squared_size(a_s)


# Complex arithmetic on lanes. In an array, a number's real lanes are followed by its imaginary ones.


class Products(NamedTuple):
    """A sum of complex products, kept as four real sums so that the processor can add to all of them at once."""

    real_real: Lanes
    imag_imag: Lanes
    real_imag: Lanes
    imag_real: Lanes


@inlined
def _row_start(row: int) -> int:
    """In a lower triangle that is stored row by row."""
    return row * (row + 1) // 2


@inlined
def _get(array: Floats, index: int) -> Complex:
    return Complex(load(array, 2 * WIDTH * index), load(array, 2 * WIDTH * index + WIDTH))


@inlined
def _put(array: Floats, index: int, value: Complex) -> None:
    store(array, 2 * WIDTH * index, value.real)
    store(array, 2 * WIDTH * index + WIDTH, value.imag)


@inlined
def _plus(a: Complex, b: Complex) -> Complex:
    return Complex(a.real + b.real, a.imag + b.imag)


@inlined
def _times(a: Complex, b: Complex) -> Complex:
    return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


@inlined
def _blend(a: Complex, a_weight: Lanes, b: Complex, b_weight: Lanes) -> Complex:
    return Complex(a.real * a_weight + b.real * b_weight, a.imag * a_weight + b.imag * b_weight)


@inlined
def _squared_size(a: Complex) -> Lanes:
    return a.real * a.real + a.imag * a.imag


@inlined
def _inverse(a: Complex) -> Complex:
    scale = 1 / _squared_size(a)
    return Complex(a.real * scale, -a.imag * scale)


@inlined
def _no_products() -> Products:
    zero = broadcast(0.0)
    return Products(zero, zero, zero, zero)


@inlined
def _add_product(total: Products, a: Complex, b: Complex) -> Products:
    return Products(
        multiply_add(a.real, b.real, total.real_real),
        multiply_add(a.imag, b.imag, total.imag_imag),
        multiply_add(a.real, b.imag, total.real_imag),
        multiply_add(a.imag, b.real, total.imag_real),
    )


@inlined
def _minus_products(a: Complex, total: Products) -> Complex:
    return Complex(a.real - (total.real_real - total.imag_imag), a.imag - (total.real_imag + total.imag_real))
