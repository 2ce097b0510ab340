"""The errors of thin films that are coated one by one. Each type has a run of its own, so no two share an error."""

import math
from dataclasses import replace

import numpy as np

from ofs.arrays import Floats
from ofs.filters.coating import Errors
from ofs.filters.family import Order
from ofs.filters.kept import kept
from ofs.filters.solved_builds import SolvedBuilds, solves_for
from ofs.optics.illumination import Illumination

_FEWEST_SOLVES = 8
# A master curve has this many bins for each of the library's. In so many runs, it must give one film's own curves to
# within the error.
_FINER, _CHECKED_RUNS, _LARGEST_ERROR = 3, 32, 2e-3


def film_builds(order: Order, rng: np.random.Generator) -> SolvedBuilds:
    """Builds combine the runs of their types at random. To be compared, all films of a family meet the same errors."""
    solves, errors = solves_for(order, _FEWEST_SOLVES), dict[int, Errors]()
    of_family: dict[str, Errors] = {}
    for column, one in order.filters.items():
        if not (order.to_compare and one.family in of_family):
            of_family[one.family] = order.families[one.family].draw(order.conditions, solves, rng)
        errors[column] = of_family[one.family]
    runs = {column: rng.permutation(max(order.count, solves))[: order.count] % solves for column in order.filters}
    return (_ScaledBuilds if order.to_compare else SolvedBuilds)(order, errors, runs)


class _ScaledBuilds(SolvedBuilds):
    """Maxwell's equations have no scale. Without dispersion, films that meet the same errors have the same curve, as a
    function of the wavelength over their centre. So one master curve for each run serves a whole family.
    """

    def solve(self, column: int, acting: tuple[str, ...]) -> Floats:
        one = self.order.filters[column]
        if (master := self._master(one.family, acting)) is None:
            return super().solve(column, acting)
        return master.curves(one.centre_nm)

    @kept
    def _master(self, name: str, acting: tuple[str, ...]) -> "_Master | None":
        """None where it would not be exact, or not be quicker."""
        from ofs.optics.films.curve import film_curves

        conditions, family = self.order.conditions, self.order.families[name]
        centres = {column: one.centre_nm for column, one in self.order.filters.items() if one.family == name}
        light, farthest = conditions.illumination, max(centres, key=centres.__getitem__)
        first_nm, last_nm = light.span_nm[0], light.span_nm[1] * centres[farthest] / min(centres.values())
        step_nm = light.step_nm / _FINER
        bins = math.ceil((last_nm - first_nm) / step_nm) + 4
        disperses = any(
            len(conditions.materials[one].n) > 1 for one in (*family.materials(conditions), conditions.substrate)
        )
        if disperses or 2 * bins > len(centres) * light.bins:
            return None
        fine = replace(light, first_nm=first_nm - 1.5 * step_nm, step_nm=step_nm, bins=bins)
        errors = {key: self.errors[farthest][key] for key in acting}
        curves = film_curves(family.coated(conditions, centres[farthest], errors), fine)
        master = _Master(curves, fine, centres[farthest], light)
        checked_nm = min(centres.values(), key=lambda centre_nm: abs(centre_nm - light.centre_nm))
        some = {key: values[:_CHECKED_RUNS] for key, values in errors.items()}
        solved = film_curves(family.coated(conditions, checked_nm, some), light)
        return master if np.abs(master.curves(checked_nm)[:_CHECKED_RUNS] - solved).max() <= _LARGEST_ERROR else None


class _Master:
    def __init__(self, curves: Floats, fine: Illumination, centre_nm: float, light: Illumination) -> None:
        """`curves` has shape (runs, bins of `fine`), and is for this centre. `light` has the library's bins."""
        self._fine, self._centre_nm, self._edges_nm = fine, centre_nm, light.edges_nm
        self._integral = np.zeros((fine.bins + 1, len(curves)))
        """Shape (edges of the fine bins, runs)."""
        np.cumsum(curves, axis=1, out=self._integral[1:].T)

    def curves(self, centre_nm: float) -> Floats:
        """Shape (runs, bins): the mean in each bin, from the integral at its edges by Lagrange's cubic."""
        place = (self._edges_nm * self._centre_nm / centre_nm - self._fine.span_nm[0]) / self._fine.step_nm
        before = np.floor(place).astype(int)
        t = (place - before)[:, None]
        weights = -t * (t - 1) * (t - 2) / 6, (t * t - 1) * (t - 2) / 2, -t * (t + 1) * (t - 2) / 2, t * (t * t - 1) / 6
        integral = (np.stack(weights, axis=-1) @ self._integral[before[:, None] + np.arange(-1, 3)])[:, 0]
        return np.maximum(np.diff(integral, axis=0) / np.diff(place)[:, None], 0).T
