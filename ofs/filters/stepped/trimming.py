"""Trimming: a coater measures where a wafer's peak has come out, and corrects the spacer to put it back.

A cavity resonates where the phase of a round trip is a multiple of 2π. That phase is 4π n d / λ for the spacer, plus
the phase of the reflection at each mirror (Macleod, Thin-Film Optical Filters, 4th edition, section 8.2).
"""

from collections.abc import Sequence

import numpy as np

from ofs.arrays import Complexes, Floats
from ofs.optics.films.stack import Film


def trimmed_nm(drawn: Film, wafers: Sequence[Film], spacer: int, centre_nm: float, off_nm: Floats) -> Floats:
    """Shape (wafers,): what must come off the spacer to put each one's resonance `off_nm` from where it was drawn."""
    wavelength_nm = centre_nm + off_nm
    wanted_spacer, wanted_mirrors, _ = _phases([drawn], spacer, np.array([centre_nm]))
    of_spacer, mirrors, n = _phases(wafers, spacer, wavelength_nm)
    excess = of_spacer - wanted_spacer + np.angle(mirrors / wanted_mirrors)
    return excess * wavelength_nm / (4 * np.pi * n)


def _phases(films: Sequence[Film], spacer: int, wavelength_nm: Floats) -> tuple[Floats, Complexes, Floats]:
    """For each film at its own wavelength: the spacer's phase, the two reflections' product, and the spacer's n."""
    thickness_nm = np.array([film.thickness_nm for film in films]).T
    if all(film.materials is films[0].materials for film in films):
        index = np.array([material.index(wavelength_nm) for material in films[0].materials])
    else:
        index = np.array(
            [[one.index(nm) for one in film.materials] for film, nm in zip(films, wavelength_nm, strict=True)]
        ).T

    def reflection(layers: range, beyond: Complexes) -> Complexes:
        """Seen from the spacer, of these layers from the farthest to the nearest, on a medium of that index."""
        admittance = beyond
        for layer in layers:
            n, phase = index[layer], 2 * np.pi * index[layer] * thickness_nm[layer] / wavelength_nm
            cos, sin = np.cos(phase), np.sin(phase)
            admittance = (admittance * cos - 1j * n * sin) / (cos - 1j * admittance / n * sin)
        return np.asarray((index[spacer] - admittance) / (index[spacer] + admittance))

    below = reflection(range(spacer), films[0].substrate.index(wavelength_nm).real.astype(complex))
    above = reflection(range(len(index) - 1, spacer, -1), np.ones(len(films), dtype=complex))
    mirrors = np.where(below * above == 0, 1, below * above)
    return 4 * np.pi * index[spacer].real * thickness_nm[spacer] / wavelength_nm, mirrors, index[spacer].real
