"""The built-in library: synthetic photonic-crystal slabs, from a closed-form model.

A patterned high-index slab on glass transmits like a thin film of its average index. Wherever a diffraction
order of the lattice matches a guided mode of the slab, a Fano resonance is added (Fan and Joannopoulos 2002,
Physical Review B 65, 235112). Light that diffracts into the glass is lost, which makes the resonances of
large lattices shallow. No random numbers are used, so every machine gets the same filters.
"""

import functools
import itertools

import numpy as np

from ofs.arrays import Floats
from ofs.data.library import Geometry, Library

# Each shape's area as a share of its bounding square, and its effective width in diffraction.
_SHAPES = {
    "circle": (0.785, 0.886),
    "cross": (0.556, 0.80),
    "cross-hw": (0.75, 0.90),
    "octagon": (0.828, 0.91),
    "square": (1.0, 1.0),
    "square-bcc": (0.92, 0.71),
}
_LATTICES_NM = np.arange(640.0, 2240, 60).tolist()
_WIDTH_SHARES = np.linspace(0.23, 0.75, 27).tolist()
_WAVELENGTH_NM = np.round(1625.0 + 0.2 * np.arange(225), 7)

_SLAB_INDEX = 3.48  # silicon
_GLASS_INDEX = 1.44  # fused silica
_THICKNESS_NM = 420.0
_CENTRE_NM = 1647.0  # the middle of the window
# The diffraction orders (m, n) that may excite a resonance, and how many guided modes of the slab each may excite.
_ORDERS = [(m, n) for m in range(1, 5) for n in range(m + 1)]
_MODES = 3
# The model's free constants, which are not measured: the scale of a resonance's half width, the least half width, and
# how strongly light is lost by diffraction into the glass.
_COUPLING_NM = 400.0
_NARROWEST_NM = 0.15
_LOSS = 9.0


@functools.cache
def synthetic_library() -> Library:
    geometry = tuple(
        Geometry(shape, lattice, float(round(lattice * share)))
        for shape, lattice, share in itertools.product(_SHAPES, _LATTICES_NM, _WIDTH_SHARES)
    )
    area, breadth = np.array([_SHAPES[item.shape] for item in geometry]).T
    lattice = np.array([item.lattice_nm for item in geometry])
    share = np.array([item.width_nm for item in geometry]) / lattice
    slabs = np.array([lattice, area * share**2, breadth * share])
    # One shape at a time fits the processor's cache.
    transmission = np.concatenate([_transmission(*part).round(6) for part in np.hsplit(slabs, len(_SHAPES))])
    names = tuple(item.name for item in geometry)
    notes = ("synthetic: Fano resonances on a thin film, not measured or solved filters",)
    return Library("built-in synthetic library", _WAVELENGTH_NM, transmission, names, geometry, notes)


def _transmission(lattice_nm: Floats, etched: Floats, hole: Floats) -> Floats:
    """Shape (slabs, wavelengths), from arrays of shape (slabs,).

    `etched` is the share of the area that is etched away, and `hole` is the hole's width in lattice constants.
    """
    index = np.sqrt(_SLAB_INDEX**2 * (1 - etched) + etched)
    film = _film(index[:, None], _WAVELENGTH_NM)
    # The share of the light that stays in the direct beam falls once orders can propagate in the glass.
    opened = np.clip(lattice_nm * _GLASS_INDEX / _CENTRE_NM - 1, 0, None)
    direct = 1 / (1 + _LOSS * etched * np.sqrt(opened))
    # As a phase, T = sin²(background + Σ resonances) stays within [0, 1] however many modes overlap.
    phase = np.arcsin(np.sqrt(film))
    for (m, n), mode in itertools.product(_ORDERS, range(_MODES)):
        centre_nm = _resonance_nm(lattice_nm / np.hypot(m, n), index, mode)
        strength = etched * np.sinc(m * hole) * np.sinc(n * hole)
        half_width_nm = _NARROWEST_NM + _COUPLING_NM * (mode + 1) * strength**2 / direct
        near = np.flatnonzero(np.abs(centre_nm - _CENTRE_NM) < 25 + 20 * half_width_nm)
        phase[near] += (-1) ** mode * np.arctan2(half_width_nm[near, None], centre_nm[near, None] - _WAVELENGTH_NM)
    direct = direct[:, None]
    return direct * (direct * np.sin(phase) ** 2 + (1 - direct) * film)


def _film(index: Floats, wavelength_nm: Floats) -> Floats:
    """The transmission of a plain layer between air and glass, by Airy's formula."""
    swing = np.sin(2 * np.pi * index * _THICKNESS_NM / wavelength_nm) ** 2
    mismatch = (index**2 - 1) * (index**2 - _GLASS_INDEX**2) / index**2
    return 4 * _GLASS_INDEX / ((1 + _GLASS_INDEX) ** 2 + mismatch * swing)


def _resonance_nm(period_nm: Floats, index: Floats, mode: int) -> Floats:
    """The wavelength at which a guided mode has this period along the slab, and mode + 1 half-waves across it.

    The mode reaches a little beyond the slab, so its effective depth is more than the thickness.
    """
    depth_nm = _THICKNESS_NM + _CENTRE_NM / (np.pi * np.sqrt(index**2 - _GLASS_INDEX**2))
    return index / np.hypot(1 / period_nm, (mode + 1) / (2 * depth_nm))
