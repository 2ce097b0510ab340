"""Builds of thin films, which are quick enough to be solved again with their errors."""

from collections.abc import Collection, Mapping

from ofs.arrays import Floats, Ints
from ofs.filters.coating import Errors
from ofs.filters.family import Made, Order
from ofs.filters.kept import kept
from ofs.optics.shifts import shifted

# The filters of a selection share this many solves for each build, and the builds use their curves more than once.
_SOLVES_PER_BUILD = 2


def solves_for(order: Order, fewest: int) -> int:
    """How many runs of each filter are solved. The number is even, for antithetic pairs."""
    solves = order.count if order.to_compare else max(fewest, _SOLVES_PER_BUILD * order.count // len(order.drawn))
    return solves + solves % 2


class SolvedBuilds(Made):
    def __init__(self, order: Order, errors: Mapping[int, Errors], runs: Mapping[int, Ints]) -> None:
        """For each column: the errors of the runs that are solved, and for each build the run that it takes."""
        self.order, self.errors, self._runs = order, errors, runs
        self.independent = min(len(set(one.tolist())) for one in runs.values())

    def solve(self, column: int, acting: tuple[str, ...]) -> Floats:
        """Shape (runs, bins)."""
        from ofs.optics.films.curve import film_curves

        one, conditions = self.order.filters[column], self.order.conditions
        films = self.order.families[one.family].built(
            conditions, one, {name: self.errors[column][name] for name in acting}
        )
        return film_curves(films, conditions.illumination)

    @kept
    def _solved(self, column: int, acting: tuple[str, ...]) -> Floats:
        return self.solve(column, acting)

    def times(self, column: int, errors: Collection[str], shift_bins: Floats, matrix: Floats) -> Floats:
        # A selection is asked about more than once, and a whole library's curves would fill the memory.
        solve = self.solve if self.order.to_compare else self._solved
        solved, runs = solve(column, tuple(errors)), self._runs[column][: len(shift_bins)]
        return shifted(solved[runs], shift_bins)[0] @ matrix if shift_bins.any() else (solved @ matrix)[runs]
