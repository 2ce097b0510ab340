"""The errors of wafers. A build takes all of a family's filters from the same wafer.

With one cavity, an error in any layer acts as an error in the spacer does: it changes the phase of a round trip. So a
built filter is nearly the drawn stack with another spacer, and one table of curves against the spacer's thickness
serves every wafer. That is used for searches and comparisons, once it has been checked against a few wafers that are
solved in full. A design's own total always comes from wafers that are solved in full.
"""

import functools

import numpy as np

from ofs.arrays import Floats
from ofs.filters.family import Order
from ofs.filters.kept import kept
from ofs.filters.solved_builds import SolvedBuilds, solves_for
from ofs.optics.films.stack import Film
from ofs.optics.illumination import Illumination
from ofs.optics.shifts import taps

_FEWEST_WAFERS, _CHECKED_WAFERS = 200, 8
# The table may misplace a peak by a few hundredths of its width, which is far less than the errors themselves do.
_LARGEST_ERROR = 0.05


class WaferBuilds(SolvedBuilds):
    def __init__(self, order: Order, rng: np.random.Generator) -> None:
        wafers = min(solves_for(order, _FEWEST_WAFERS), order.count + order.count % 2)
        names = dict.fromkeys(one.family for one in order.filters.values())
        errors = {name: order.families[name].draw(order.conditions, wafers, rng) for name in names}
        taken = {name: rng.permutation(max(order.count, wafers))[: order.count] % wafers for name in names}
        errors_by_column = {column: errors[one.family] for column, one in order.filters.items()}
        super().__init__(order, errors_by_column, {column: taken[one.family] for column, one in order.filters.items()})
        self._of_family = errors

    def solve(self, column: int, acting: tuple[str, ...]) -> Floats:
        family = self.order.filters[column].family
        in_full = self.order.thorough and len(acting) == len(self.order.families[family].errors)
        if in_full or not self._table_holds(family):
            return super().solve(column, acting)
        return self._looked_up(column, acting)

    @kept
    def _excess_nm(self, name: str, acting: tuple[str, ...]) -> Floats:
        errors = {key: self._of_family[name][key] for key in acting}
        return np.asarray(self.order.families[name].spacer_excess_nm(self.order.conditions, errors))

    def _looked_up(self, column: int, acting: tuple[str, ...]) -> Floats:
        one, conditions = self.order.filters[column], self.order.conditions
        family, errors = self.order.families[one.family], {key: self.errors[column][key] for key in acting}
        table = _table(family.deposited(conditions, family.centre_nm), family.star(conditions), conditions.illumination)
        return table.curves(family.etched_nm(one, errors) - self._excess_nm(one.family, acting))

    @kept
    def _table_holds(self, name: str) -> bool:
        """On the filter that passes most light, since one whose peak lies outside the window would show nothing."""
        from ofs.optics.films.curve import film_curves

        order, family, conditions = self.order, self.order.families[name], self.order.conditions
        columns = [column for column, one in order.filters.items() if one.family == name]
        column = max(columns, key=lambda column: order.drawn[column].sum())
        errors = {key: values[:_CHECKED_WAFERS] for key, values in self._of_family[name].items()}
        solved = film_curves(family.built(conditions, order.filters[column], errors), conditions.illumination)
        looked_up = self._looked_up(column, tuple(errors))[:_CHECKED_WAFERS]
        return bool(np.abs(looked_up - solved).max() <= _LARGEST_ERROR * solved.max())


class _Table:
    """The curves of one stack at even steps of its spacer's thickness. Each is solved when it is first needed."""

    def __init__(self, film: Film, spacer: int, light: Illumination) -> None:
        self._film, self._spacer, self._light = film, spacer, light
        self._step_nm = film.thickness_nm[spacer] * light.step_nm / light.centre_nm
        """It moves a peak by a little less than a bin."""
        self._solved: dict[int, Floats] = {}

    def curves(self, removed_nm: Floats) -> Floats:
        """Shape (depths, bins), by cubic interpolation."""
        from ofs.optics.films.curve import film_curves

        nodes, weights, _ = taps(removed_nm / self._step_nm)
        needed, rows = np.unique(nodes, return_inverse=True)
        if missing := [node for node in needed.tolist() if node not in self._solved]:
            films = [self._film.thinned(self._spacer, node * self._step_nm) for node in missing]
            self._solved |= zip(missing, film_curves(films, self._light), strict=True)
        known = np.array([self._solved[node] for node in needed.tolist()])
        return np.maximum(np.einsum("dt,dtb->db", weights, known[rows.reshape(nodes.shape)]), 0)


_table = functools.lru_cache(maxsize=4)(_Table)
