"""From the signals of soundings to the target in its unit, with its errors and a flag."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.designing.layout import Layout
from ofs.errors import InputError
from ofs.problem.problem import Problem
from ofs.retrieval.fit import Fitted, Fitter
from ofs.retrieval.flags import Flag
from ofs.retrieval.geometry import GEOMETRY, LOWEST_SUN_DEG, PRESSURE, GeometryGrid, is_served
from ofs.retrieval.signal_table import SignalTable
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import linearize
from ofs.simulator.targets import amount_unit

# The arrays of this many soundings stay in the processor's cache. A power of two would make their rows collide there.
_AT_ONCE = 360
# A good sounding is flagged for its χ² once in this many.
_FALSE_ALARMS = 1e-5
FLAG_ROW = -1
"""Of a processor's result."""


@dataclass(frozen=True)
class Product:
    """What the target is called in a result, and its unit."""

    name: str
    unit: str
    scale: float
    """The amount, in that unit, that a relative change of 1 stands for."""
    zero: float
    """The relative target at which the amount is 0. That is 1 for a plume, and otherwise 0."""

    @classmethod
    def of(cls, model: ForwardModel) -> "Product":
        """A gas whose mixing ratio the atmosphere does not state is given as a multiple of the atmosphere's amount."""
        name = model.target.parameters[0]
        zero = 1.0 if model.target.is_local else 0.0
        if (ppb := model.target_ppb) is None:
            return cls(name, "scale", model.scene.amount(name), zero)
        unit, ppb_in_unit = amount_unit(1.0, ppb)
        return cls(name, unit, ppb / ppb_in_unit, zero)

    @property
    def columns(self) -> tuple[str, ...]:
        """The rows of a processor's result."""
        amounts = (f"{self.name}{part}_{self.unit}" for part in ("", "_error", "_random", "_local"))
        return *amounts, "albedo", "chi2", "flag"


def screen(problem: Problem, signals: Floats, geometry: Floats) -> Ints:
    """Shape (soundings,): the flags that are plain without a fit, for signals of shape (filters, soundings)."""
    layers = problem.atmosphere.layers
    has_sun, has_view, has_pressure = is_served(geometry, layers.surface_pressure_hpa if layers else None)
    at_night = (geometry[0] > LOWEST_SUN_DEG) & (geometry[0] <= 180)
    known = np.isfinite(signals)
    finite = np.where(known, signals, np.nan)
    least, most = np.fmin.reduce(finite, axis=0), np.fmax.reduce(finite, axis=0)
    faults = {
        Flag.MISSING: ~known.all(axis=0),
        Flag.NEGATIVE: (least < 0) | (most == 0),
        # A pixel that has saturated reads the full well, so a signal that is within rounding of it counts too.
        Flag.SATURATED: problem.instrument.overflows(most * (1 + 1e-6)),
        Flag.NIGHT: at_night,
        Flag.BAD_GEOMETRY: ~((has_sun | at_night) & has_view & has_pressure),
    }
    return np.sum([int(flag) * where for flag, where in faults.items()], axis=0)


class Processor:
    """The retrieval of one instrument, for soundings whose geometries lie in a grid's box."""

    def __init__(self, problem: Problem, layout: Layout, grid: GeometryGrid) -> None:
        from scipy.special import chdtri

        if linearize(problem.models[0].sensitivity, layout.filters, layout.pixels, layout.strips) is None:
            raise InputError("these filters cannot tell the fitted parameters apart, so nothing can be retrieved")
        self.table = SignalTable(problem, layout, grid)
        self.product = Product.of(self.table.model)
        self._fit = Fitter(self.table, layout.pixels, problem.physics)
        self._freedom = max(1, len(layout.filters) - self._fit.free)
        self._largest_cost = float(chdtri(self._freedom, _FALSE_ALARMS))

    def __call__(self, signals: Floats, geometry: Floats, flags: Ints) -> Floats:
        """Shape (columns, soundings), with the rows of `Product.columns`. The flags are those of `screen`."""
        results = np.full((len(self.product.columns), len(flags)), np.nan)
        results[FLAG_ROW] = flags
        good = np.flatnonzero(flags == 0)
        with np.errstate(all="ignore"):  # a sounding that cannot be fitted ends in NaN, and is flagged for that
            for start in range(0, len(good), _AT_ONCE):
                some = good[start : start + _AT_ONCE]
                own_geometry = geometry.take(some, axis=1)
                fitted = self._fit(signals.take(some, axis=1), own_geometry)
                results[:, some] = self._rows(fitted, self._scale(own_geometry[GEOMETRY.index(PRESSURE)]))
        return results

    def _scale(self, pressure_hpa: Floats) -> Floats | float:
        """`Product.scale` over ground at each pressure.

        The air above a mountain has another mean mixing ratio, above all of water. The model allows for that in CH4.
        """
        model = self.table.model
        layers, gas = model.spectrum.layers, model.target.gas
        if gas == "ch4" or layers is None or gas not in layers.ppb_above:
            return self.product.scale
        mean_ppb = layers.weights(pressure_hpa) @ (layers.ppb_above[gas] * layers.pressure_hpa) / pressure_hpa
        return self.product.scale * mean_ppb / layers.column_ppb[gas]

    def _rows(self, fitted: Fitted, scale: Floats | float) -> Floats:
        relative = [fitted.target - self.product.zero, fitted.total_error, fitted.random_error, fitted.local_error]
        values = np.vstack([scale * np.array(relative), fitted.albedo])
        values[:, ~fitted.is_found] = np.nan
        flags = np.where(fitted.cost > self._largest_cost, Flag.POOR_FIT, 0) | np.where(fitted.is_found, 0, Flag.NO_FIT)
        return np.vstack([values, fitted.cost / self._freedom, flags])
