"""A film's curve: the mean of its transmittance over the cone and over each wavelength bin, by adaptive cubature.

The film itself decides where it is sampled, in two passes over the cells of `cells.py`:

1. Far from any resonance, T is interpolated by one cubic over a block of several bins.
2. Every other bin is integrated by Gauss's rule, and its cells are halved for as long as their error may matter.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ofs.arrays import Floats, Ints
from ofs.optics.films.cells import MEAN, ORDER, ROOTS, TO_CUBIC, Cells, sample
from ofs.optics.films.kernel import Stacks
from ofs.optics.films.stack import Film
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material

# The estimated error of a bin stays under twice this, and so under the 0.001 that curves are held to.
_TOLERANCE = 4e-4
# Interpolation at Gauss's points misses x⁴ by up to 0.23, and Gauss's rule misses the mean of x⁸ by 0.0058.
# Each is multiplied by the k + 1 of that power's term in T, which `cells.py` gives.
_INTERPOLATION_ERROR = 0.23 * 5
_GAUSS_ERROR = 0.0058 * 9

_BLOCK_BINS = 5
# Shape (ORDER, _BLOCK_BINS): from the samples of a block to the mean of their cubic in each of its bins.
_POINTS_OF_BINS = (2 * np.arange(_BLOCK_BINS)[:, None] + 1 + ROOTS) / _BLOCK_BINS - 1
_TO_BINS = (MEAN @ polyvander(_POINTS_OF_BINS, ORDER - 1) @ TO_CUBIC).T

_MOST_CELLS = 2**15  # that are refined together, which bounds the memory
_AIR = Material.constant(1.0)


def film_curves(films: Sequence[Film], illumination: Illumination) -> Floats:
    """Shape (films, bins), right to 0.001. It is fastest where neighbours differ in their thicknesses alone."""
    curves, done = np.zeros((len(films), illumination.bins)), 0
    batch_size = max(1, _MOST_CELLS // illumination.bins)
    for _, group in itertools.groupby(films, lambda film: (film.materials, film.substrate)):
        alike = list(group)
        for start in range(0, len(alike), batch_size):
            batch = alike[start : start + batch_size]
            stacks, sums = _stacks(batch, illumination), curves[done : done + len(batch)].reshape(-1)
            interpolated = _interpolate(stacks, illumination, sums)
            cells = _first_cells(stacks, illumination, 1)
            _integrate(stacks, cells.taken(np.flatnonzero(~np.isin(cells.bin, interpolated))), sums)
            done += len(batch)
    return curves


def _stacks(films: Sequence[Film], illumination: Illumination) -> Stacks:
    """Films that differ only in their thicknesses, as the arrays that the kernel takes."""
    materials = list(dict.fromkeys(films[0].materials))
    media = [*materials, films[0].substrate, _AIR]
    rows_nm = np.concatenate([medium.wavelength_nm for medium in media])
    edges_nm = np.union1d(np.clip(rows_nm, *illumination.span_nm), illumination.span_nm)
    index = np.column_stack([medium.index(edges_nm) for medium in media])
    index[:, len(materials)].imag = 0  # the substrate
    medium = np.array([materials.index(material) for material in films[0].materials])
    decaying = bool(index.imag.any() or index.real.min() < illumination.numerical_aperture)
    return Stacks(np.array([film.thickness_nm for film in films]), medium, edges_nm, index, decaying)


def _first_cells(stacks: Stacks, illumination: Illumination, bins: int) -> Cells:
    """For each film, cells that are `bins` wide and take the whole cone. A row of a material's table cuts one too."""
    bin_edges_nm = np.linspace(*illumination.span_nm, illumination.bins + 1)
    edges_nm = np.union1d(bin_edges_nm[::bins], stacks.edges_nm)
    widest = illumination.numerical_aperture**2
    bounds = np.zeros((len(edges_nm) - 1, 2, 2))
    bounds[:, 0, 0], bounds[:, 0, 1], bounds[:, 1, 1] = edges_nm[:-1], edges_nm[1:], widest

    # Shape (media, edges): the waves in a round trip through 1 nm, along the normal and at the rim of the cone.
    index = np.array([np.interp(edges_nm, stacks.edges_nm, medium) for medium in stacks.indices.T])
    normal, rim = (2 * np.sqrt(index**2 - sine2).real / edges_nm for sine2 in (0, widest))
    change = np.abs(np.stack([np.diff(normal), (normal - rim)[:, 1:]], axis=-1))
    fringes = np.tensordot(stacks.thickness_nm, change[stacks.medium], 1).reshape(-1, 2)

    film, cell = np.divmod(np.arange(len(fringes)), len(bounds))
    span, own_bin = (np.searchsorted(edges, edges_nm[:-1], "right") - 1 for edges in (stacks.edges_nm, bin_edges_nm))
    area = np.diff(edges_nm) / illumination.step_nm
    return Cells(film, span[cell], film * illumination.bins + own_bin[cell], area[cell], bounds[cell], fringes)


def _interpolate(stacks: Stacks, illumination: Illumination, sums: Floats) -> Ints:
    """Fill in the bins of every whole block over which T is smooth, and say which bins those are."""
    cells = _first_cells(stacks, illumination, _BLOCK_BINS)
    blocks = cells.taken(np.flatnonzero(np.isclose(cells.area, _BLOCK_BINS)))
    if not len(blocks.bin):
        return blocks.bin
    samples = sample(stacks, blocks, ORDER)
    smooth = _INTERPOLATION_ERROR * samples.error <= _TOLERANCE
    filled = blocks.bin[smooth, None] + np.arange(_BLOCK_BINS)
    sums[filled] = samples.transmittance[smooth] @ _TO_BINS
    return filled


def _integrate(stacks: Stacks, cells: Cells, sums: Floats) -> None:
    """Add what these cells give to the sums of their bins. A bin's result depends on no other bin."""
    while len(cells.bin):
        first, last = cells.bin[0], cells.bin[-1]
        if len(cells.bin) > _MOST_CELLS and first < last:
            cut = int(np.searchsorted(cells.bin, (first + last) // 2, side="right"))
            _integrate(stacks, cells.taken(slice(cut)), sums)
            cells = cells.taken(slice(cut, None))
            continue
        samples, own_bin = sample(stacks, cells, 2 * ORDER), cells.bin - first
        # T lies between 0 and 1, which bounds any error.
        error = np.minimum(_GAUSS_ERROR * samples.error, 1)
        # A cell is done when it is right itself, or when those of its bin that are not have become too small to matter.
        doubtful = error > _TOLERANCE
        refined = doubtful & (np.bincount(own_bin, doubtful * error * cells.area)[own_bin] > _TOLERANCE)
        sums[first : last + 1] += np.bincount(own_bin, np.where(refined, 0, samples.transmittance @ MEAN * cells.area))
        cells = cells.halved(np.flatnonzero(refined), samples.steeper[refined])
