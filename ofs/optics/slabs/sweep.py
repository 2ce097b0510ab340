"""The fast sweep of a slab over a camera's cone and one band of wavelengths.

A curve needs some 100,000 pairs of a wavelength and an angle, and one direct solve (`direct.py`) takes a tenth of a
second or more. So the sweep solves only a few dozen points, for a quantity that has no resonances, and interpolates:

1. Open the orders that can travel in the film as artificial ports on both faces (`ports.py`). The scattering matrix
   against them (`scattering.py`) is a smooth function of direction and wavelength.
2. Correct it for the orders that were left out (`correction.py`), and fit it with a polynomial in the direction and
   the wavenumber (`polynomial.py`).
3. Close the ports in air that stay clearly evanescent, which about halves the matrix, and fit again. Every mode still
   leaks on the substrate's side. If this fit fails, as in a wide cone, the ports stay open.
4. At each wavelength and angle, close the remaining ports exactly (`closing.py`). That brings the resonances and Wood's
   anomalies back, at the cost of one small linear solve.

The mean is a quasi-Monte Carlo sum over the bin and an eighth of the cone, which by symmetry stands for all of it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Complexes, Floats
from ofs.compiled.lanes import WIDTH
from ofs.errors import OfsError
from ofs.optics.illumination import Illumination
from ofs.optics.slabs.closing import Band, add_transmissions
from ofs.optics.slabs.correction import Correction
from ofs.optics.slabs.fourier import Pattern, orders_within
from ofs.optics.slabs.geometry import Slab
from ofs.optics.slabs.polynomial import MatrixPolynomial, fit
from ofs.optics.slabs.ports import Ports, close_into_air
from ofs.optics.slabs.resolution import Resolution
from ofs.optics.slabs.scattering import Scatterer

Solver = Callable[[Floats], Complexes]
"""Gives a scattering matrix at a point (u, v, w): a direction on the unit disc, and a position in the band.

The rim of the disc is the rim of the cone. The position w is linear in the wavenumber 1/λ, and runs from −1 at the
band's longest wavelength to 1 at its shortest.
"""

# The polynomials of this many directions are worked out together, which bounds the memory.
_SAMPLES_AT_ONCE = 8


class NotSmoothError(OfsError):
    """No polynomial fits the scattering matrix over this cone and band."""


def cone_samples(count: int) -> tuple[Floats, Floats]:
    """Points spread evenly over an eighth of the unit disc, of shape (count, 2), and over a bin, from −½ to ½.

    The points are those of a sunflower (Vogel, Mathematical Biosciences 44, 179, 1979). The place in the bin advances
    by another irrational step, so that it is independent of both radius and azimuth.
    """
    number = np.arange(count) + 0.5
    radius, azimuth = np.sqrt(number / count), np.pi / 4 * (number * (math.sqrt(5) - 1) / 2 % 1)
    return radius[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)]), number * math.sqrt(2) % 1 - 0.5


class Sweep:
    """Computes one slab's curve over one band, within which the film's index must be smooth in wavelength."""

    def __init__(self, slab: Slab, light: Illumination, resolution: Resolution) -> None:
        self._slab, self._light, self._resolution = slab, light, resolution
        shortest_nm, longest_nm = light.span_nm
        self._mean_wavenumber = (1 / shortest_nm + 1 / longest_nm) / 2
        self._half_range = (1 / shortest_nm - 1 / longest_nm) / 2

    def curve(self) -> Floats:
        """Shape (bins,): the mean transmission in each bin."""
        slab, in_cone = self._slab, self._light.f_number is not None
        ports, evanescent = self._choose_ports()
        # With no cone to blur them, the sharpest resonances count in full, so the fit must be closer. That costs
        # little, as it is then a fit in w alone.
        tolerance = self._resolution.tolerance if in_cone else self._resolution.tolerance / 100
        # Closing ports magnifies the first fit's error a few times.
        both_faces = fit(self._corrected_solver(ports), ports, in_cone, tolerance / 4)
        if both_faces is None:
            raise NotSmoothError(
                f"the {slab.shape} slab with lattice {slab.lattice_nm:g} nm and width {slab.width_nm:g} nm changes too "
                "quickly over the cone to be interpolated; try a larger f-number or a thinner slab"
            )

        def closed_in_air(point: Floats) -> Complexes:
            wavelength_nm, direction = self._light_at(point)
            k = direction + ports.orders[evanescent] * wavelength_nm / slab.lattice_nm
            return close_into_air(both_faces(point), evanescent, k, ports.admittance)

        return self._mean_transmission(fit(closed_in_air, ports.without(evanescent), in_cone, tolerance) or both_faces)

    def _wavelength_nm(self, position: float) -> float:
        """The wavelength at a position w in the band."""
        return 1 / (self._mean_wavenumber + position * self._half_range)

    def _light_at(self, point: Floats) -> tuple[float, Floats]:
        """The wavelength in nm, and the incident (k_x, k_y) over k₀."""
        return self._wavelength_nm(point[2]), point[:2] * self._light.numerical_aperture

    def _choose_ports(self) -> tuple[Ports, NDArray[np.bool_]]:
        """The ports of step 1, and a mask of shape (ports,) that marks those which step 3 closes."""
        slab, centre_nm = self._slab, self._wavelength_nm(0)
        film, substrate = abs(complex(slab.material.index(centre_nm))), float(slab.substrate.index(centre_nm).real)
        orders = orders_within(self._resolution.sweep_radius)
        k = np.linalg.norm(orders, axis=1) * centre_nm / slab.lattice_nm
        # How far an order's |k| moves over the cone and the band. An order grazes a medium where |k| is its index, and
        # no polynomial fits there, so only an order that stays several such distances away may be closed.
        movement = self._light.numerical_aperture + k * self._half_range / self._mean_wavenumber
        near_air, near_substrate = k < 1 + 3 * movement, k < substrate + 3 * movement
        is_open = (k < film + movement) | near_air | near_substrate
        # They are listed as `closing.py` needs them: on the substrate, then in air, and last the entrance, (0, 0).
        opened = orders[is_open]
        in_air = np.repeat([False, True, False], [len(opened) - 1, len(opened), 1])
        evanescent = in_air.copy()
        evanescent[in_air] = ~near_air[is_open]
        # Any admittance gives the same curve. One a little below the film's index needed the lowest degrees in trials.
        # It must not be the index of the substrate or of air, for which ρ is infinite.
        admittance = max(0.8 * film, 1.2 * substrate, 1.2)
        return Ports(np.vstack([opened[1:], opened, opened[:1]]), in_air, admittance), evanescent

    def _corrected_solver(self, ports: Ports) -> Solver:
        """The solver of step 1, with the correction of step 2 where the resolution asks for one."""
        slab, few, many = self._slab, self._resolution.sweep_radius, self._resolution.normal_radius
        pattern = Pattern.of(slab.shape, slab.fill, max(few, many))
        scatterer = Scatterer(slab, pattern, few, ports, normal_incidence=self._light.f_number is None)
        if many <= few:
            return lambda point: scatterer.matrix(*self._light_at(point))
        accurate = Scatterer(slab, pattern, many, ports, normal_incidence=True)
        correction = Correction(scatterer, accurate, few / many, self._wavelength_nm)
        return lambda point: correction.apply(scatterer.matrix(*self._light_at(point)), point[2])

    def _mean_transmission(self, scattering: MatrixPolynomial) -> Floats:
        """Step 4. Shape (bins,): the mean over the samples of the cone and of each bin."""
        light, ports = self._light, scattering.ports
        wavelength_nm = np.pad(light.wavelength_nm, (0, -light.bins % WIDTH), mode="edge")
        band = Band(
            lattice_vectors=ports.orders / self._slab.lattice_nm,
            first_in_air=int(ports.in_air.argmax()),
            admittance=ports.admittance,
            wavelength_nm=wavelength_nm,
            substrate_permittivity=self._slab.substrate.index(wavelength_nm).real ** 2,
            mean_wavenumber=self._mean_wavenumber,
            half_range=self._half_range,
        )
        disc, in_bin = cone_samples(self._resolution.samples)
        directions, offsets_nm = disc * light.numerical_aperture, in_bin * light.step_nm
        sums = np.zeros(len(wavelength_nm))
        for start in range(0, len(disc), _SAMPLES_AT_ONCE):
            some = slice(start, start + _SAMPLES_AT_ONCE)
            polynomials = scattering.along_band(disc[some]).view(float)
            add_transmissions(band, polynomials, directions[some], offsets_nm[some], sums)
        return sums[: light.bins] / len(disc)
