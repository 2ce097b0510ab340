"""How the gases are spread with height: their optical depths and amounts above a few levels.

The optical depth above a level is a smooth function of the pressure there. It grows in proportion to the pressure at a
line's centre, and with its square in the wings. So between the levels it is taken from the cubic in pressure through
the four nearest, where the top of the air counts as a level with nothing above it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ofs.arrays import Floats, fingerprint

LEVELS_KM = (0.0, 1.0, 2.0, 4.0, 6.0, 9.0, 12.0, 15.0, 20.0)
"""The levels that an atmosphere keeps of its profile. docs/aerosol.md says how well they stand for all of it."""


@dataclass(frozen=True, eq=False)
class Layers:
    """The levels rise from the ground, which is the first."""

    height_km: Floats
    """Shape (levels,): above the ground."""
    pressure_hpa: Floats
    """Shape (levels,)."""
    depth_above: dict[str, Floats]
    """Shape (levels, points) for each gas: its vertical optical depth above each level."""
    ppb_above: dict[str, Floats]
    """Shape (levels,) for each gas whose amount is known: its mean mixing ratio in the air above each level."""

    @property
    def surface_pressure_hpa(self) -> float:
        return float(self.pressure_hpa[0])

    @property
    def column_ppb(self) -> dict[str, float]:
        """The mean mixing ratio over the whole column, of each gas for which that is known."""
        return {gas: float(ppb[0]) for gas, ppb in self.ppb_above.items()}

    @cached_property
    def fingerprint(self) -> str:
        by_gas = (table[gas] for table in (self.depth_above, self.ppb_above) for gas in sorted(table))
        return fingerprint(self.height_km, self.pressure_hpa, *by_gas)

    @property
    def _outer_scale_heights_km(self) -> Floats:
        """The heights over which the pressure falls by a factor of e, in the lowest layer and in the highest."""
        return (-np.diff(self.height_km) / np.diff(np.log(self.pressure_hpa)))[[0, -1]]

    def pressure_at(self, height_km: Floats) -> Floats:
        """The pressure in hPa at heights above the ground. It is 0 at an infinite height."""
        within = np.clip(height_km, 0, self.height_km[-1])
        beyond = (height_km - within) / np.where(height_km < 0, *self._outer_scale_heights_km)
        return np.exp(np.interp(within, self.height_km, np.log(self.pressure_hpa)) - beyond)

    def height_at(self, pressure_hpa: Floats) -> Floats:
        """The inverse of `pressure_at`."""
        within = np.clip(pressure_hpa, self.pressure_hpa[-1], self.pressure_hpa[0])
        beyond = np.log(within / pressure_hpa) * np.where(pressure_hpa > within, *self._outer_scale_heights_km)
        return np.interp(-np.log(within), -np.log(self.pressure_hpa), self.height_km) + beyond

    def weights(self, pressure_hpa: Floats) -> Floats:
        """Shape (pressures, levels). These times what lies above each level give what lies above each pressure."""
        nodes = np.append(self.pressure_hpa, 0.0)
        count = min(4, len(nodes))
        first = np.clip(np.searchsorted(-nodes, -pressure_hpa) - count // 2, 0, len(nodes) - count)
        weights, rows = np.zeros((len(first), len(nodes))), np.arange(len(first))
        for i in range(count):  # Lagrange's form of the polynomial
            others = [nodes[first + j] for j in range(count) if j != i]
            weights[rows, first + i] = np.prod([(pressure_hpa - p) / (nodes[first + i] - p) for p in others], axis=0)
        return weights[:, :-1]

    def gas_shares(self, gas: str, edges_km: Floats) -> Floats:
        """Shape (slabs,): the share of a gas's column between each of some rising heights and the next.

        The last height may be infinite. If the atmosphere does not say, the gas is taken as well mixed.
        """
        amount = self.pressure_hpa * self.ppb_above.get(gas, 1.0)
        return -np.diff(self.weights(self.pressure_at(edges_km)) @ amount) / amount[0]

    def with_levels(self, height_km: Floats) -> Self:
        """The air above these heights, of which the first becomes the ground."""
        pressure = self.pressure_at(height_km)
        weights = self.weights(pressure)
        depths = {gas: np.maximum(weights @ depth, 0) for gas, depth in self.depth_above.items()}
        amounts = {gas: np.maximum(weights @ (ppb * self.pressure_hpa), 0) for gas, ppb in self.ppb_above.items()}
        ppb_above: dict[str, Floats] = {gas: amount / pressure for gas, amount in amounts.items()}
        return type(self)(height_km - height_km[0], pressure, depths, ppb_above)

    def over_ground(self, surface_pressure_hpa: float) -> Self:
        """The air above ground that lies at this pressure. Ground below the first level extends the lowest air.

        Raised ground leaves a larger share of the column to the stratosphere, which has less CH4. CH4 is scaled back
        to the same mean over the column, since that mean is what a scene states and what a retrieval reports.
        """
        ground_km = self.height_at(np.array([surface_pressure_hpa]))
        # A level just above the new ground would make the cubic swing, so the ground takes its place.
        clear_km = ground_km + self.height_km[1] / 4
        raised = self.with_levels(np.append(ground_km, self.height_km[self.height_km > clear_km]))
        if "ch4" not in self.ppb_above:
            return raised
        scale = self.column_ppb["ch4"] / raised.column_ppb["ch4"]
        return replace(
            raised,
            depth_above=raised.depth_above | {"ch4": scale * raised.depth_above["ch4"]},
            ppb_above=raised.ppb_above | {"ch4": scale * raised.ppb_above["ch4"]},
        )

    def resampled(self, resample: Callable[[Floats], Floats]) -> Self:
        """At other points of the spectrum. `resample` takes one level's optical depths there."""
        depths = {gas: np.array([resample(row) for row in depth]) for gas, depth in self.depth_above.items()}
        return replace(self, depth_above=depths)
