"""The slabs near a given one, and how far each is expected to move its curve.

Resonances move to longer wavelengths with a larger lattice, and to shorter ones with wider holes. The rates are known
only roughly, which is enough, since whatever is chosen here is then solved. A neighbour's detour is how far its width
is from the one that keeps the fill.
"""

import numpy as np

from ofs.arrays import Floats
from ofs.filters.neighbours import Span
from ofs.filters.slabs.built_curves import equivalent_shift_nm
from ofs.optics.slabs.geometry import Slab

SAME_FORM = 0.03
"""A neighbour's curve is taken to have nearly the same form if its fill differs by at most this share."""
MISS_PER_DETOUR = 0.25
"""The shift that a detour causes is uncertain. So each nm of it counts as missing the wanted shift by this many nm."""

_USUAL_STEP_NM = 1.0
# A neighbour's lattice and width each differ from the slab's own by at most this share of its lattice, before rounding.
_LARGEST_CHANGE = 0.04


def moves(
    slab: Slab, fill: tuple[float, float] | None, span: Span, wavelength_nm: float
) -> tuple[Floats, Floats, Floats]:
    """Every neighbour's lattice and width, of shape (neighbours, 2), and its expected shift and its detour, in nm."""
    farthest_nm = _LARGEST_CHANGE * slab.lattice_nm
    axes = (span.around(size, getattr(slab, size), farthest_nm, _USUAL_STEP_NM) for size in ("lattice_nm", "width_nm"))
    sizes_nm = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    if fill:
        fills = (sizes_nm[:, 1] / sizes_nm[:, 0]).round(12)
        sizes_nm = sizes_nm[(fill[0] <= fills) & (fills <= fill[1])]
    growth = sizes_nm[:, 0] / slab.lattice_nm - 1
    detours_nm = sizes_nm[:, 1] - slab.fill * sizes_nm[:, 0]
    # Maxwell's equations have no scale: if every length grows by some share, so does every wavelength. But the
    # thickness stays as it is, so its part is taken out.
    by_thickness, by_width = (equivalent_shift_nm(slab, name, wavelength_nm) for name in ("thickness_nm", "width_nm"))
    return sizes_nm, growth * (wavelength_nm - by_thickness * slab.thickness_nm) + by_width * detours_nm, detours_nm
