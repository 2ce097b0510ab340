"""A slab's transmission curve: the mean over a camera's cone and over each wavelength bin."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ofs.arrays import Floats
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.optics.slabs.geometry import LEAST_LATTICE_NM, Slab
from ofs.optics.slabs.resolution import Accuracy, Resolution, lattice_in_waves, resolution_for

__all__ = ["Accuracy", "slab_curve", "unsolvable"]

# One sweep serves a band whose width is at most this share of its wavelength.
_WIDEST_BAND = 0.06
# A band that no polynomial fits is cut into so many parts, at most so many times. Halves would mostly fail again.
_PARTS_OF_A_CUT, _MOST_CUTS = 4, 2
# Within a band, the film's index keeps this close to a straight line. Such an error moves a resonance by 0.05 nm.
_INDEX_TOLERANCE = 1e-4
# Past these limits a slab would take many minutes, or its scattering matrix would no longer be smooth. The last two
# are in wavelengths within the material.
_SMALLEST_F_NUMBER, _LARGEST_LATTICE, _THICKEST = 2.0, 5.0, 3.0
# In a cone wider than this f-number, the limit on the thickness falls in proportion.
_F_NUMBER_FOR_THICKEST = 5.0


def unsolvable(slab: Slab, illumination: Illumination) -> str | None:
    """A message that says which of the solver's limits this slab exceeds, or None if it can be solved."""
    film = slab.material.index(illumination.wavelength_nm)
    if illumination.f_number is not None and illumination.f_number < _SMALLEST_F_NUMBER:
        return f"slabs can be solved for an f-number of {_SMALLEST_F_NUMBER:g} or more"
    if (film.real < 1).any() or (film.imag > film.real / 2).any():
        return "a slab must be a dielectric, with n of 1 or more and k of at most n/2"
    if slab.lattice_nm < LEAST_LATTICE_NM:
        meant = f"if {slab.lattice_nm:g} µm is meant, write {1000 * slab.lattice_nm:g}"
        return f"a lattice of {slab.lattice_nm:g} nm is far too small; {meant}"
    if slab.lattice_nm > (limit := slab.lattice_nm * _LARGEST_LATTICE / lattice_in_waves(slab, illumination)):
        return f"a lattice of {slab.lattice_nm:g} nm is over the limit of {math.floor(limit)} nm for these materials"
    thickest = _THICKEST * min(1.0, (illumination.f_number or math.inf) / _F_NUMBER_FOR_THICKEST)
    if slab.thickness_nm > (limit := math.floor(thickest * (illumination.wavelength_nm / abs(film)).min())):
        return f"a thickness of {slab.thickness_nm:g} nm is over the limit of {limit} nm for this material and cone"
    return None


def slab_curve(slab: Slab, illumination: Illumination, accuracy: Accuracy | Resolution) -> Floats:
    """Shape (bins,): the transmission, as a fraction. `sweep.py` describes the method."""
    resolution = accuracy if isinstance(accuracy, Resolution) else resolution_for(slab, illumination, accuracy)
    return np.concatenate([_swept(smooth, band, resolution) for smooth, band in _bands(slab, illumination)])


def _swept(slab: Slab, band: Illumination, resolution: Resolution, cuts_left: int = _MOST_CUTS) -> Floats:
    """A thick slab may change too quickly for one polynomial, and is then swept in narrower bands."""
    from ofs.optics.slabs.sweep import NotSmoothError, Sweep  # late, so that reading a library does not import SciPy

    try:
        return Sweep(slab, band, resolution).curve()
    except NotSmoothError:
        if cuts_left == 0 or band.bins == 1:
            raise
    parts = np.array_split(band.wavelength_nm, min(_PARTS_OF_A_CUT, band.bins))
    bands = [replace(band, first_nm=float(part[0]), bins=len(part)) for part in parts]
    return np.concatenate([_swept(slab, one, resolution, cuts_left - 1) for one in bands])


def _bands(slab: Slab, light: Illumination) -> Iterator[tuple[Slab, Illumination]]:
    """Parts of the window that one sweep can serve, each with the film's index as a straight line.

    The kinks of an interpolated table would keep the sweep's polynomials from fitting.
    """
    low, high = light.span_nm
    across = np.linspace(-1, 1, 2 * light.bins + 1)
    index = slab.material.index((low + high) / 2 + across * (high - low) / 2)
    mean, slope = index.mean(), (index - index[0]) @ across / (across @ across)
    is_straight = abs(index - mean - slope * across).max() <= _INDEX_TOLERANCE
    if light.bins == 1 or (is_straight and high - low <= _WIDEST_BAND * low):
        ends = mean + slope * np.array([-1, 1])
        yield replace(slab, material=Material((low, high), tuple(ends.real), tuple(ends.imag.clip(0)))), light
    else:
        half = light.bins // 2
        yield from _bands(slab, replace(light, bins=half))
        yield from _bands(slab, replace(light, first_nm=light.wavelength_nm[half], bins=light.bins - half))
