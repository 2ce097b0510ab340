"""The ground's brightness from each angle of view, by the Ross–Li model (Lucht et al. 2000, IEEE TGRS 38, 977)."""

import numpy as np

from ofs.arrays import Floats

# The weights of the isotropic, geometric and volumetric kernels, for average land near 1650 nm.
_ISOTROPIC, _GEOMETRIC, _VOLUMETRIC = 0.343, 0.0453, 0.1154
_CROWN_HEIGHT = 2.0
"""Of the crowns' centres, in radii. The crowns are spheres."""


def brightness(sun: float, view: Floats) -> Floats:
    """For angles from the zenith in radians, in the plane of the sun. A positive view is from the sun's side."""
    phase = np.abs(sun - view)
    secants = 1 / np.cos(sun) + 1 / np.cos(view)
    volumetric = ((np.pi / 2 - phase) * np.cos(phase) + np.sin(phase)) / (np.cos(sun) + np.cos(view)) - np.pi / 4
    t = np.arccos(np.clip(_CROWN_HEIGHT * np.abs(np.tan(sun) - np.tan(view)) / secants, -1, 1))
    overlap = (t - np.sin(t) * np.cos(t)) * secants / np.pi
    geometric = overlap - secants + (1 + np.cos(phase)) / (2 * np.cos(sun) * np.cos(view))
    return _ISOTROPIC + _GEOMETRIC * geometric + _VOLUMETRIC * volumetric
