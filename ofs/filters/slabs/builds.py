"""The errors of slabs. Each type has its own error of width, and all in one film share those of thickness and index."""

from collections.abc import Collection

import numpy as np

from ofs.arrays import Floats
from ofs.filters.family import Made, Order
from ofs.filters.kept import kept
from ofs.filters.sampling import stratified_normals
from ofs.filters.slabs.built_curves import BuiltSlab, equivalent_shift_nm
from ofs.optics.slabs.geometry import Slab

# Solving a slab with its errors takes about 5 s. A selection of more is no design to be made, but a yardstick.
_MOST_SOLVED = 64


class SlabBuilds(Made):
    def __init__(self, order: Order, rng: np.random.Generator) -> None:
        self._order, self.independent = order, order.count
        self.only_shifted = not order.thorough or len(order.filters) > _MOST_SOLVED
        self._errors: dict[int, dict[str, Floats]] = {}
        """For each slab and each tolerance, shape (builds,), in standard deviations."""
        widths, of_film = stratified_normals(order.count, len(order.drawn), rng), dict[tuple[str, float], Floats]()
        for column, one in order.filters.items():
            family = order.families[one.family]
            if (film := (family.material, family.thickness_nm)) not in of_film:
                of_film[film] = stratified_normals(order.count, 2, rng)
            self._errors[column] = dict(zip(family.TOLERANCES, (*of_film[film].T, widths[:, column]), strict=True))

    def _slab(self, column: int) -> tuple[Slab, dict[str, float]]:
        """With its standard deviations."""
        family = self._order.families[(one := self._order.filters[column]).family]
        return family.slab(self._order.conditions, one), family.errors

    @kept
    def _solved(self, column: int) -> BuiltSlab:
        slab, deviations = self._slab(column)
        return BuiltSlab(slab, self._order.drawn[column], self._order.conditions.illumination, deviations)

    def shifts_nm(self, column: int, errors: Collection[str]) -> Floats:
        (slab, deviations), centre_nm = self._slab(column), self._order.conditions.illumination.centre_nm
        each = [
            equivalent_shift_nm(slab, name, centre_nm) * deviations[name] * self._errors[column][name]
            for name in errors
        ]
        return np.sum(each, axis=0)

    def times(self, column: int, errors: Collection[str], shift_bins: Floats, matrix: Floats) -> Floats:
        acting = {name: self._errors[column][name][: len(shift_bins)] for name in errors}
        return self._solved(column).curves(acting, shift_bins) @ matrix
