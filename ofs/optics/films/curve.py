"""A film's curve: the mean of its transmittance over the cone and over each wavelength bin, by adaptive cubature.

The film itself decides where it is sampled, in two passes over the cells of `cells.py`:

1. Far from any resonance, T is interpolated by one cubic over a block of several bins.
2. Every other bin is integrated by Gauss's rule, and its cells are halved for as long as their error may matter.

The samples come from the polynomials of `patches.py` where those hold, and else from `kernel.py`.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.optics.films.cells import MEAN, ORDER, ROOTS, TO_CUBIC, Cells, sample
from ofs.optics.films.kernel import Stacks
from ofs.optics.films.patches import WIDEST, Patches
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

_MOST_CELLS = 2**16  # that are refined together, which bounds the memory
_AIR = Material.constant(1.0)


def film_curves(films: Sequence[Film], illumination: Illumination) -> Floats:
    """Shape (films, bins), right to 0.001. It is fastest where neighbours have the same number of layers."""
    curves = np.zeros((len(films), illumination.bins))
    batch_size = max(1, _MOST_CELLS // illumination.bins)
    ends = [at for at in range(1, len(films)) if not _are_alike(films[at - 1], films[at])]
    for first, end in itertools.pairwise([0, *ends, len(films)]):
        for start in range(first, end, batch_size):
            batch = films[start : min(end, start + batch_size)]
            stacks, sums = _stacks(batch, illumination), curves[start : start + len(batch)].reshape(-1)
            patches, is_left = Patches.of(stacks, illumination), np.ones((len(batch), illumination.bins), dtype=bool)
            is_left.flat[_interpolate(patches, _first_cells(stacks, illumination, _BLOCK_BINS, is_left), sums)] = False
            _integrate(patches, _first_cells(stacks, illumination, 1, is_left), sums)
    return curves


def _are_alike(one: Film, other: Film) -> bool:
    """Films can be solved together if their tables of indices have the same rows, layer by layer."""
    if (one.materials, one.substrate) == (other.materials, other.substrate):  # the usual case, which is quick to see
        return True
    rows, other_rows = ([material.wavelength_nm for material in film.materials] for film in (one, other))
    return rows == other_rows and one.substrate == other.substrate


def _stacks(films: Sequence[Film], illumination: Illumination) -> Stacks:
    """Films that are alike, as the arrays that the kernel takes."""
    first = films[0]
    differing = films if any(film.materials != first.materials for film in films) else [first]
    # A medium is a material for each of those films. Layers that agree in all of them are of one medium.
    numbers: dict[tuple[Material, ...], int] = {}
    by_layer = zip(*(film.materials for film in differing), strict=True)
    medium = np.array([numbers.setdefault(materials, len(numbers)) for materials in by_layer])
    media = [*numbers, (first.substrate,), (_AIR,)]
    # A span ends at each row of a material's table, and after as many whole blocks as one patch may cover.
    span_bins = _BLOCK_BINS * max(1, int(WIDEST * illumination.first_nm / illumination.step_nm / _BLOCK_BINS))
    rows_nm = np.concatenate([illumination.edges_nm[::span_bins], *(one[0].wavelength_nm for one in media)])
    edges_nm = np.union1d(np.clip(rows_nm, *illumination.span_nm), illumination.span_nm)
    index = np.empty((len(differing), len(edges_nm), len(media)), dtype=complex)
    for number, materials in enumerate(media):
        index[..., number] = [material.index(edges_nm) for material in materials]
    index[..., len(numbers)].imag = 0  # the substrate
    decaying = bool(index.imag.any() or index.real.min() < illumination.numerical_aperture)
    return Stacks(np.array([film.thickness_nm for film in films]), medium, edges_nm, index, decaying)


def _first_cells(stacks: Stacks, illumination: Illumination, bins: int, wanted: NDArray[np.bool_]) -> Cells:
    """Cells that are `bins` wide and take the whole cone. A row of a material's table cuts one too.

    `wanted`, of shape (films, all bins), marks the bins in which they may start.
    """
    bin_edges_nm = illumination.edges_nm
    edges_nm = np.union1d(bin_edges_nm[::bins], stacks.edges_nm)
    widest = illumination.numerical_aperture**2
    bounds = np.zeros((len(edges_nm) - 1, 2, 2))
    bounds[:, 0, 0], bounds[:, 0, 1], bounds[:, 1, 1] = edges_nm[:-1], edges_nm[1:], widest

    span, own_bin = (np.searchsorted(edges, edges_nm[:-1], "right") - 1 for edges in (stacks.edges_nm, bin_edges_nm))
    fringes = _fringes(stacks, edges_nm, np.append(span, span[-1]), widest)
    area = np.diff(edges_nm) / illumination.step_nm
    rows = np.flatnonzero(wanted[:, own_bin])
    film, cell = np.divmod(rows, len(own_bin))
    numbered_on = film * illumination.bins + own_bin[cell]
    return Cells(film, span[cell], numbered_on, area[cell], bounds.take(cell, 0), fringes.take(rows, 0))


def _fringes(stacks: Stacks, edges_nm: Floats, span: Ints, widest: float) -> Floats:
    """Shape (films × cells, 2): as in `Cells`, between these edges, which lie in these spans, and up to this sine²."""
    along = ((edges_nm - stacks.edges_nm[span]) / np.diff(stacks.edges_nm)[span])[:, None]
    index = (stacks.indices[:, span] * (1 - along) + stacks.indices[:, span + 1] * along)[..., :-2].mT
    # Shape (films or 1, materials, edges): the waves in a round trip through 1 nm, along the normal and at the rim.
    normal, rim = (2 * np.sqrt(index**2 - sine2).real / edges_nm for sine2 in (0, widest))
    change = np.abs(np.stack([np.diff(normal), (normal - rim)[..., 1:]], axis=-1))
    thickness_nm = stacks.thickness_nm @ np.eye(index.shape[1])[stacks.medium]
    return (thickness_nm[:, None] @ change.reshape(*index.shape[:2], -1)).reshape(-1, 2)


def _interpolate(patches: Patches, cells: Cells, sums: Floats) -> Ints:
    """Fill in the bins of every cell that is a whole block and over which T is smooth, and say which bins those are."""
    blocks = cells.taken(np.flatnonzero(cells.area > _BLOCK_BINS * (1 - 1e-5)))
    samples = sample(patches, blocks, ORDER)
    smooth = _INTERPOLATION_ERROR * samples.error <= _TOLERANCE
    filled = blocks.bin[smooth, None] + np.arange(_BLOCK_BINS)
    sums[filled] = samples.transmittance[smooth] @ _TO_BINS
    return filled


def _integrate(patches: Patches, cells: Cells, sums: Floats) -> None:
    """Add what these cells give to the sums of their bins. A bin's result depends on no other bin."""
    while len(cells.bin):
        first, last = cells.bin[0], cells.bin[-1]
        if len(cells.bin) > _MOST_CELLS and first < last:
            cut = int(np.searchsorted(cells.bin, (first + last) // 2, side="right"))
            _integrate(patches, cells.taken(np.arange(cut)), sums)
            cells = cells.taken(np.arange(cut, len(cells.bin)))
            continue
        samples, own_bin = sample(patches, cells, 2 * ORDER), cells.bin - first
        # T lies between 0 and 1, which bounds any error.
        error = np.minimum(_GAUSS_ERROR * samples.error, 1)
        # A cell is done when it is right itself, or when those of its bin that are not have become too small to matter.
        doubtful = error > _TOLERANCE
        refined = doubtful & (np.bincount(own_bin, doubtful * error * cells.area)[own_bin] > _TOLERANCE)
        sums[first : last + 1] += np.bincount(own_bin, np.where(refined, 0, samples.transmittance @ MEAN * cells.area))
        cells = cells.halved(np.flatnonzero(refined), samples.steeper[refined])
