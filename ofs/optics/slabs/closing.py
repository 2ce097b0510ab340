"""The inner loop of a slab's sweep: close every open port with its true medium, and add up the light that leaves.

`ports.py` defines the scattering matrix S, the incoming waves a, and ρ, by which a closed port's outgoing wave is ρ a.
Light of unit power that arrives through the substrate's port of order (0, 0) adds a source there, so that

    (ρ − S) a = source,    source = √(ρ² − 1) times the polarisation's unit vector,

and the power that leaves through the ports in air is Σ (|ρ|² − 1) |a|², over their s and p polarisations. The waves are
scaled so that |a|² is a power. An evanescent order has |ρ| = 1, and so carries none away.

ρ − S is complex and symmetric, and is factorised as L D Lᵀ (Golub and Van Loan, Matrix Computations, section 4.1).
There is no pivoting. A slab that adds no power keeps the pivots away from zero except by coincidence, or at a
resonance, where the solution is truly large. Each lane of a vector register holds another wavelength.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.compiled.complex_lanes import (
    Complex,
    add_to,
    get,
    inverse,
    minus_products,
    no_products,
    plus_product,
    put,
    squared_modulus,
    times,
    weighted_sum,
)
from ofs.compiled.jit import inlined, jit_as_written
from ofs.compiled.lanes import WIDTH, LaneArray, Lanes, broadcast, load, multiply_add, sqrt, store, where, zero_lanes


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
    """In 1/nm: the middle of the band's range of 1/λ."""
    half_range: float
    """In 1/nm: half that range. The position within the band is w = (1/λ − mean_wavenumber) / half_range."""


class Closure(NamedTuple):
    """How one port is closed: its ρ for s-polarised and for p-polarised light, and the direction of p.

    That direction is the one of the order's in-plane wave vector. It is given as the cosine and the sine of its angle
    to the x axis.
    """

    rho_s: Complex
    rho_p: Complex
    cosine: Lanes
    sine: Lanes


@jit_as_written
def add_transmissions(band: Band, polynomials: Floats, directions: Floats, offsets_nm: Floats, sums: Floats) -> None:
    """Add to `sums`, of shape (bins,), the transmission of unpolarised light in each of some directions.

    `directions` has shape (samples, 2), and holds the incident (k_x, k_y) over k₀. A sample is taken at its own entry
    of `offsets_nm` from the centre of every bin. `polynomials` has shape (powers, samples, 2·entries), and holds S as a
    polynomial in w: its lower triangle row by row, with real and imaginary parts in turn.
    """
    ports = len(band.lattice_vectors)
    # The last axis of each holds the real and the imaginary part.
    matrix, scratch, waves = (
        zero_lanes(2 * ports, 2 * ports, 2),
        zero_lanes(2, 2 * ports, 2),
        zero_lanes(2, 2 * ports, 2),
    )
    for sample in range(len(directions)):
        direction = directions[sample, 0], directions[sample, 1]
        for first_bin in range(0, len(sums), WIDTH):
            wavelength_nm = load(band.wavelength_nm, first_bin) + offsets_nm[sample]
            substrate = load(band.substrate_permittivity, first_bin)
            _fill_with_minus_s(
                matrix, polynomials, sample, (1 / wavelength_nm - band.mean_wavenumber) / band.half_range
            )
            for port in range(ports):
                _add_rho(matrix, port, _closure(band, port, direction, wavelength_nm, substrate))
            _factorise(matrix, scratch)
            _solve(matrix, _closure(band, ports - 1, direction, wavelength_nm, substrate), 2 * band.first_in_air, waves)
            power = broadcast(0.0)
            for port in range(band.first_in_air, ports - 1):
                power = power + _leaving_power(waves, port, _closure(band, port, direction, wavelength_nm, substrate))
            store(sums, first_bin, load(sums, first_bin) + power / 2)


@inlined
def _fill_with_minus_s(matrix: LaneArray, polynomials: Floats, sample: int, position: Lanes) -> None:
    """Set the lower triangle of `matrix` to −S at this position w in the band, by Horner's rule."""
    entry = 0
    for row in range(len(matrix)):
        for column in range(row + 1):
            real = imag = broadcast(0.0)
            for power in range(len(polynomials) - 1, -1, -1):
                # Unsigned indices spare the check for negative ones.
                real = multiply_add(real, position, polynomials[np.uint64(power), sample, np.uint64(2 * entry)])
                imag = multiply_add(imag, position, polynomials[np.uint64(power), sample, np.uint64(2 * entry + 1)])
            put(matrix, row, column, Complex(-real, -imag))
            entry += 1


@inlined
def _closure(band: Band, port: int, direction: tuple[float, float], wavelength_nm: Lanes, substrate: Lanes) -> Closure:
    """The closure of one port, for light from this direction. `substrate` is the substrate's permittivity."""
    in_air = band.first_in_air <= port < len(band.lattice_vectors) - 1
    epsilon, zero = broadcast(1.0) if in_air else substrate, broadcast(0.0)
    k_x = direction[0] + band.lattice_vectors[port, 0] * wavelength_nm
    k_y = direction[1] + band.lattice_vectors[port, 1] * wavelength_nm
    k_squared = k_x * k_x + k_y * k_y
    size = sqrt(abs(epsilon - k_squared))
    q = where(k_squared < epsilon, Complex(size, zero), Complex(zero, size))
    y0 = band.admittance
    rho_s = times(Complex(y0 + q.real, q.imag), inverse(Complex(y0 - q.real, -q.imag)))
    rho_p = times(Complex(y0 * q.real + epsilon, y0 * q.imag), inverse(Complex(y0 * q.real - epsilon, y0 * q.imag)))
    # Along the normal s and p are alike, and any angle will do.
    oblique, scale = k_squared > 0.0, 1 / sqrt(k_squared)
    return Closure(rho_s, rho_p, where(oblique, k_x * scale, 1.0), where(oblique, k_y * scale, 0.0))


@inlined
def _add_rho(matrix: LaneArray, port: int, closure: Closure) -> None:
    """Add one port's ρ to the lower triangle. On (E_x, E_y), it is ρ_p along (cosine, sine), and ρ_s across it."""
    rho_s, rho_p, cosine, sine = closure
    x, y = 2 * port, 2 * port + 1
    add_to(matrix, x, x, weighted_sum(rho_p, cosine * cosine, rho_s, sine * sine))
    add_to(matrix, y, x, weighted_sum(rho_p, cosine * sine, rho_s, -cosine * sine))
    add_to(matrix, y, y, weighted_sum(rho_p, sine * sine, rho_s, cosine * cosine))


@inlined
def _factorise(matrix: LaneArray, scaled: LaneArray) -> None:
    """Factorise the lower triangle in place, leaving L below the diagonal and the inverse of D on it.

    A port's two rows, x and y, are worked on together, so that each earlier row is loaded once for both. `scaled` is
    a workspace for those two rows of L D.
    """
    for x in range(0, len(matrix), 2):
        y = x + 1
        for column in range(x + 1):
            x_sum = y_sum = no_products()
            for k in range(column):
                factor = get(matrix, column, k)
                x_sum = plus_product(x_sum, get(scaled, 0, k), factor)
                y_sum = plus_product(y_sum, get(scaled, 1, k), factor)
            x_entry = minus_products(get(matrix, x, column), x_sum)
            y_entry = minus_products(get(matrix, y, column), y_sum)
            put(scaled, 0, column, x_entry)
            put(scaled, 1, column, y_entry)
            put(matrix, x, column, inverse(x_entry) if column == x else times(x_entry, get(matrix, column, column)))
            put(matrix, y, column, times(y_entry, get(matrix, column, column)))
        y_sum = no_products()
        for k in range(y):
            y_sum = plus_product(y_sum, get(scaled, 1, k), get(matrix, y, k))
        put(matrix, y, y, inverse(minus_products(get(matrix, y, y), y_sum)))


@inlined
def _solve(factors: LaneArray, entrance: Closure, first_wanted: int, waves: LaneArray) -> None:
    """Fill the two rows of `waves` with a for p-polarised and for s-polarised light, from entry `first_wanted` on.

    The source is in the last two entries alone, so the forward substitution has one step.
    """
    x, y, zero = len(factors) - 2, len(factors) - 1, broadcast(0.0)
    for polarisation in range(2):
        rho = entrance.rho_s.real if polarisation else entrance.rho_p.real
        e_x, e_y = (-entrance.sine, entrance.cosine) if polarisation else (entrance.cosine, entrance.sine)
        size, coupling = sqrt(rho * rho - 1), get(factors, y, x)
        forward_x = Complex(size * e_x, zero)
        forward_y = Complex(size * (e_y - coupling.real * e_x), -size * coupling.imag * e_x)
        for row in range(y, first_wanted - 1, -1):
            forward = forward_y if row == y else forward_x if row == x else Complex(zero, zero)
            total = no_products()
            for later in range(row + 1, len(factors)):
                total = plus_product(total, get(factors, later, row), get(waves, polarisation, later))
            put(waves, polarisation, row, minus_products(times(forward, get(factors, row, row)), total))


@inlined
def _leaving_power(waves: LaneArray, port: int, closure: Closure) -> Lanes:
    """The power that leaves through one port, summed over both polarisations of the incident light."""
    rho_s, rho_p, cosine, sine = closure
    power = broadcast(0.0)
    for polarisation in range(2):
        a_x, a_y = get(waves, polarisation, 2 * port), get(waves, polarisation, 2 * port + 1)
        power = power + (squared_modulus(rho_p) - 1) * squared_modulus(weighted_sum(a_x, cosine, a_y, sine))
        power = power + (squared_modulus(rho_s) - 1) * squared_modulus(weighted_sum(a_x, -sine, a_y, cosine))
    return power
