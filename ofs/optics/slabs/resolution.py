"""How finely a slab is solved. docs/optics.md gives the errors that were measured for each accuracy."""

from dataclasses import dataclass, replace
from typing import Literal

from ofs.optics.illumination import Illumination
from ofs.optics.slabs.geometry import Slab

Accuracy = Literal["coarse", "fine"]


@dataclass(frozen=True)
class Resolution:
    """The settings of a sweep. A radius r takes the orders (m, n) with m² + n² ≤ r², of which there are about πr²."""

    sweep_radius: float
    """The radius of the solves throughout the cone. It must include every order that travels in film or substrate."""
    normal_radius: float
    """The radius of the solves along the normal, which correct the others if it is larger than `sweep_radius`."""
    samples: int
    """How many samples are averaged in each bin. Each has a direction and a wavelength of its own."""
    tolerance: float
    """The largest error that the polynomial may have as a fit to the scattering matrix, whose norm is at most 1."""


_USUAL: dict[Accuracy, Resolution] = {
    "coarse": Resolution(sweep_radius=5.0, normal_radius=10.0, samples=512, tolerance=1e-4),  # 81 and 317 orders
    "fine": Resolution(sweep_radius=7.3, normal_radius=19.0, samples=2048, tolerance=2e-5),  # 177 and 1129 orders
}
# Those radii suit a lattice of up to this many wavelengths in the film, with no detail finer than this share of it.
_USUAL_LATTICE_IN_WAVES, _USUAL_DETAIL = 2.6, 0.08
# Finer details get a larger normal radius, but at most by this factor, which makes those solves six times slower.
_MOST_FOR_DETAIL = 1.35


def lattice_in_waves(slab: Slab, illumination: Illumination) -> float:
    """The lattice constant over the shortest wavelength in film or substrate. Orders up to this radius can travel."""
    wavelength_nm = illumination.wavelength_nm
    indices = abs(slab.material.index(wavelength_nm)), slab.substrate.index(wavelength_nm).real
    return slab.lattice_nm * float(max((index / wavelength_nm).max() for index in indices))


def resolution_for(slab: Slab, illumination: Illumination, accuracy: Accuracy) -> Resolution:
    """The usual resolution for this accuracy, with larger radii for a large lattice or for fine details."""
    usual = _USUAL[accuracy]
    # The radii grow half as fast again as that of the travelling orders, to keep a rim of evanescent ones around them.
    for_lattice = max(0.0, lattice_in_waves(slab, illumination) - _USUAL_LATTICE_IN_WAVES)
    for_detail = max(1.0, _USUAL_DETAIL / max(slab.finest_detail, _USUAL_DETAIL / _MOST_FOR_DETAIL))
    return replace(
        usual,
        # In parallel light the samples spread over the bin alone, so fewer do.
        samples=usual.samples if illumination.f_number else usual.samples // 8,
        sweep_radius=usual.sweep_radius + 1.5 * for_lattice,
        normal_radius=max(usual.normal_radius + 1.5 * for_lattice, usual.normal_radius * for_detail),
    )
