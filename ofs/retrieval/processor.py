"""From the signals of soundings to the target in its unit, with its errors and a flag."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.designing.layout import Layout
from ofs.errors import InputError
from ofs.problem.problem import Problem
from ofs.retrieval.fit import Fitted, Fitter
from ofs.retrieval.flags import Flag
from ofs.retrieval.geometry import LOWEST_SUN_DEG, GeometryGrid, is_served
from ofs.retrieval.signal_table import SignalTable
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import linearize
from ofs.simulator.targets import amount_unit

# The arrays of this many soundings stay in the processor's cache. A power of two would make their rows collide there.
_AT_ONCE = 360
# A good sounding is flagged for its χ² once in this many.
_FALSE_ALARMS = 1e-5


@dataclass(frozen=True)
class Product:
    """What the target is called in a result, and its unit."""

    name: str
    unit: str
    scale: float
    """The amount, in that unit, that a relative change of 1 stands for."""
    zero: float
    """The relative target at which the amount is 0."""

    @classmethod
    def of(cls, model: ForwardModel) -> "Product":
        """A gas whose mixing ratio the atmosphere does not state is given as a multiple of the atmosphere's amount."""
        name, zero = model.target.parameters[0], float(model.target.is_local)
        if (ppb := model.target_ppb) is None:
            return cls(name, "scale", model.scene.amount(name), zero)
        unit, size = amount_unit(1.0, ppb)
        return cls(name, unit, ppb / size, zero)

    @property
    def columns(self) -> tuple[str, ...]:
        """The rows of a processor's result."""
        amounts = (f"{self.name}{part}_{self.unit}" for part in ("", "_error", "_random", "_local"))
        return *amounts, "albedo", "chi2", "flag"


def screen(problem: Problem, signals: Floats, geometry: Floats) -> Ints:
    """Shape (soundings,): the flags that are plain without a fit, for signals of shape (filters, soundings)."""
    layers = problem.atmosphere.layers
    served = is_served(geometry, layers.surface_pressure_hpa if layers else None)
    at_night = (geometry[0] > LOWEST_SUN_DEG) & (geometry[0] <= 180)
    known = np.isfinite(signals)
    least, most = (extreme.reduce(np.where(known, signals, np.nan), axis=0) for extreme in (np.fmin, np.fmax))
    faults = {
        Flag.MISSING: ~known.all(axis=0),
        Flag.NEGATIVE: (least < 0) | (most == 0),
        # A pixel that has saturated reads the full well, so a signal that is within rounding of it counts too.
        Flag.SATURATED: problem.instrument.overflows(most * (1 + 1e-6)),
        Flag.NIGHT: at_night,
        Flag.BAD_GEOMETRY: ~((served[0] | at_night) & served[1] & served[2]),
    }
    return np.sum([int(flag) * where for flag, where in faults.items()], axis=0)


class Processor:
    """The retrieval of one instrument, for soundings whose geometries lie in a grid's box."""

    def __init__(self, problem: Problem, layout: Layout, grid: GeometryGrid) -> None:
        from scipy.special import chdtri

        if linearize(problem.models[0].sensitivity, layout.filters, layout.pixels, layout.strips) is None:
            raise InputError("these filters cannot tell the fitted parameters apart, so nothing can be retrieved")
        self.table = SignalTable(problem, layout, grid)
        self.product, self._fit = Product.of(self.table.model), Fitter(self.table, layout.pixels, problem.physics)
        self._freedom = max(1, len(layout.filters) - self._fit.free)
        self._largest_cost = float(chdtri(self._freedom, _FALSE_ALARMS))

    def __call__(self, signals: Floats, geometry: Floats, flags: Ints) -> Floats:
        """Shape (columns, soundings), with the rows of `Product.columns`. The flags are those of `screen`."""
        results, good = np.full((len(self.product.columns), len(flags)), np.nan), np.flatnonzero(flags == 0)
        results[-1] = flags
        with np.errstate(all="ignore"):  # a sounding that cannot be fitted ends in NaN, and is flagged for that
            for start in range(0, len(good), _AT_ONCE):
                some = good[start : start + _AT_ONCE]
                results[:, some] = self._rows(self._fit(signals.take(some, axis=1), geometry.take(some, axis=1)))
        return results

    def _rows(self, fitted: Fitted) -> Floats:
        relative = [fitted.target - self.product.zero, fitted.total_error, fitted.random_error, fitted.local_error]
        values = np.where(fitted.found, [*(self.product.scale * np.array(relative)), fitted.albedo], np.nan)
        flags = int(Flag.POOR_FIT) * (fitted.cost > self._largest_cost) + int(Flag.NO_FIT) * (fitted.found == 0)
        return np.vstack([values, fitted.cost / self._freedom, flags])
