"""The geometries near a filter that can be made, and how far each is expected to move its curve.

A film's curve moves with its centre wavelength. A slab's resonances move to longer wavelengths with a larger lattice,
and to shorter ones with wider holes. The rates are known only roughly, which is enough, since whatever is chosen here
is then solved.

A filter's sizes are a film's centre wavelength, or a slab's lattice constant and the width of its holes. A slab's fill
is that width over the lattice constant. A neighbour's detour is how far its width is from the one that keeps the fill.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ofs.arrays import Floats
from ofs.filters.reading import fault_of
from ofs.filters.recipe import FilmGeometry, Filter, Recipe, SlabGeometry
from ofs.selection.built_slabs import equivalent_shift_nm

SLAB_STEP_NM, FILM_STEP_NM = 1.0, 0.05
"""What a lattice or a width, and a film's centre, are rounded to unless the user says otherwise."""

# A neighbour's lattice and width each differ from the slab's own by at most this share of its lattice, before rounding.
_LARGEST_CHANGE = 0.04
# A neighbour's curve is taken to have nearly the same form if its fill differs by at most this share.
_FILL_CHANGE_OF_SAME_FORM = 0.03
# The shift that a detour causes is uncertain. So each nm of detour counts as missing the wanted shift by this many nm.
_MISS_PER_DETOUR = 0.25
# On either side of a size, this many values are tried over the whole range, and a quarter as many close by.
_VALUES_EACH_WAY = 60


class Neighbours:
    """Finds neighbours within a filter's own family of the recipe.

    No size leaves the range that the family has in the recipe, and no fill leaves the family's limits.
    """

    def __init__(self, recipe: Recipe, step_nm: float | None) -> None:
        self._recipe, self._step_nm = recipe, step_nm
        self._wavelength_nm = recipe.illumination.centre_nm
        sizes: dict[str, list[tuple[float, ...]]] = {}
        for one in recipe.filters:
            sizes.setdefault(one.family, []).append(_sizes_nm(one))
        self._limits_nm = {family: (np.min(own, axis=0), np.max(own, axis=0)) for family, own in sizes.items()}
        self._largest_gap_nm = {family: np.diff(np.unique(own)).max(initial=0) for family, own in sizes.items()}

    def reach_nm(self, geometry: Filter) -> tuple[float, float]:
        """The least and the largest shift that a neighbour of nearly the same form is expected to have."""
        _, shifts_nm, detours_nm = self._moves(geometry)
        if isinstance(geometry, SlabGeometry):
            shifts_nm = shifts_nm[abs(detours_nm) <= _FILL_CHANGE_OF_SAME_FORM * geometry.width_nm]
        return shifts_nm.min(initial=0), shifts_nm.max(initial=0)

    def nearest(self, geometry: Filter, shift_nm: float, wider_by: float = 0.0) -> Iterator[Filter]:
        """Neighbours whose curves should be this one's moved by `shift_nm`, the likeliest first.

        `wider_by` asks for a slab whose fill is larger by that share, which changes the form of its resonances.
        """
        sizes_nm, shifts_nm, detours_nm = self._moves(geometry)
        if isinstance(geometry, SlabGeometry):
            detours_nm = detours_nm - wider_by * geometry.width_nm
        misses_nm = np.hypot(shifts_nm - shift_nm, _MISS_PER_DETOUR * detours_nm)
        for row in np.argsort(misses_nm.round(6), kind="stable"):
            if fault_of(self._recipe, neighbour := _resized(geometry, sizes_nm[row].tolist())) is None:
                yield neighbour

    def _moves(self, geometry: Filter) -> tuple[Floats, Floats, Floats]:
        """Every neighbour's sizes, of shape (neighbours, 1 or 2), and its expected shift and its detour, all in nm."""
        if isinstance(geometry, FilmGeometry):
            centres_nm = self._steps(geometry, 0, self._largest_gap_nm[geometry.family], FILM_STEP_NM)
            return centres_nm[:, None], centres_nm - geometry.centre_nm, np.zeros(len(centres_nm))
        axes = (self._steps(geometry, axis, _LARGEST_CHANGE * geometry.lattice_nm, SLAB_STEP_NM) for axis in (0, 1))
        sizes_nm = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
        if fill := self._recipe.slab_family(geometry).fill:
            fills = (sizes_nm[:, 1] / sizes_nm[:, 0]).round(12)
            sizes_nm = sizes_nm[(fill[0] <= fills) & (fills <= fill[1])]
        slab = self._recipe.slab(geometry)
        growth = sizes_nm[:, 0] / slab.lattice_nm - 1
        detours_nm = sizes_nm[:, 1] - slab.fill * sizes_nm[:, 0]
        # Maxwell's equations have no scale: if every length grows by some share, so does every wavelength. But the
        # thickness stays as it is, so its part is taken out.
        by_thickness, by_width = (
            equivalent_shift_nm(slab, name, self._wavelength_nm) for name in ("thickness_nm", "width_nm")
        )
        shifts_nm = growth * (self._wavelength_nm - by_thickness * slab.thickness_nm) + by_width * detours_nm
        return sizes_nm, shifts_nm, detours_nm

    def _steps(self, geometry: Filter, axis: int, farthest_nm: float, usual_step_nm: float) -> Floats:
        """The values that one of a filter's sizes may take: its own, and multiples of the step within `farthest_nm`.

        `axis` is the size's place in `_sizes_nm`.
        """
        own_nm, step_nm = _sizes_nm(geometry)[axis], self._step_nm or usual_step_nm
        least_nm, most_nm = (limit[axis] for limit in self._limits_nm[geometry.family])
        # Near its own value every multiple is tried, and farther off an even sample of them.
        near = np.arange(-_VALUES_EACH_WAY // 4, _VALUES_EACH_WAY // 4 + 1) * step_nm
        offsets_nm = np.concatenate([near, np.linspace(-farthest_nm, farthest_nm, 2 * _VALUES_EACH_WAY + 1)])
        values_nm = (np.round((own_nm + offsets_nm) / step_nm) * step_nm).round(9)
        return np.union1d(values_nm[(least_nm <= values_nm) & (values_nm <= most_nm)], [own_nm])


def _sizes_nm(geometry: Filter) -> tuple[float, ...]:
    return (geometry.centre_nm,) if isinstance(geometry, FilmGeometry) else (geometry.lattice_nm, geometry.width_nm)


def _resized(geometry: Filter, sizes_nm: list[float]) -> Filter:
    if isinstance(geometry, FilmGeometry):
        return replace(geometry, centre_nm=sizes_nm[0])
    return replace(geometry, lattice_nm=sizes_nm[0], width_nm=sizes_nm[1])
