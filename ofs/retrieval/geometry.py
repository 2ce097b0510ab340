"""What comes with each sounding besides its signals: the sun, the view and the pressure at the ground."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray

from ofs.arrays import Floats
from ofs.simulator.forward import ForwardModel
from ofs.simulator.spectrum import MOST_ADDED_AIR

GEOMETRY = ("solar_zenith_deg", "view_zenith_deg", "surface_pressure_hpa")
"""The keys of a scene that a sounding has its own values of. A geometry has shape (3, soundings), in this order."""
SUN, VIEW, PRESSURE = GEOMETRY
UNITS = {SUN: "degrees", VIEW: "degrees", PRESSURE: "hPa"}

LOWEST_SUN_DEG, _WIDEST_VIEW_DEG = 85.0, 75.0
_LEAST_PRESSURE_HPA, _MOST_PRESSURE_HPA = 300.0, 1100.0
_STANDARD_PRESSURE_HPA = 1013.25
# With so many nodes for each factor of e in an air mass or a pressure, the signals are interpolated to about 1e-6.
_NODES_PER_E_FOLD = 4


def own_geometry(model: ForwardModel) -> Floats:
    """Shape (3,): that of the model's scene."""
    layers, scene = model.spectrum.layers, model.scene
    pressure_hpa = scene.surface_pressure_hpa or (layers.surface_pressure_hpa if layers else _STANDARD_PRESSURE_HPA)
    return np.array([scene.solar_zenith_deg, scene.view_zenith_deg, pressure_hpa])


def is_served(geometry: Floats, ground_hpa: float | None) -> NDArray[np.bool_]:
    """Shape (3, soundings): whether each value is one that a retrieval takes. A view may be signed.

    `ground_hpa` is the pressure at the atmosphere's own ground, if it has layers.
    """
    sun, view, pressure = geometry
    most_hpa = min(_MOST_PRESSURE_HPA, (1 + MOST_ADDED_AIR) * (ground_hpa or math.inf))
    on_ground = (pressure >= _LEAST_PRESSURE_HPA) & (pressure <= most_hpa)
    return np.array([(sun >= 0) & (sun <= LOWEST_SUN_DEG), np.abs(view) <= _WIDEST_VIEW_DEG, on_ground])


def _logarithms(geometry: Floats) -> Floats:
    """Of the two secants and the pressure. The light is smooth in these."""
    return np.vstack([-np.log(np.cos(np.radians(geometry[:2]))), np.log(geometry[2:])])


@dataclass(frozen=True, eq=False)
class GeometryGrid:
    """Chebyshev nodes in a box of geometries. Along an axis on which all soundings agree, there is one node."""

    box: Floats
    """Shape (3, 2): the least and the greatest value of each."""

    @classmethod
    def around(cls, geometry: Floats) -> "GeometryGrid":
        unsigned = np.abs(geometry)  # the light is the same for a view to either side
        return cls(np.column_stack([unsigned.min(axis=1), unsigned.max(axis=1)]))

    @cached_property
    def _ends(self) -> Floats:
        return _logarithms(self.box)

    @cached_property
    def _counts(self) -> list[int]:
        """The number of nodes along each axis."""
        widths = np.diff(self._ends)[:, 0]
        return [1 if width < 1e-9 else 2 + round(_NODES_PER_E_FOLD * width + 0.45) for width in widths.tolist()]

    def nodes(self) -> Floats:
        """Shape (3, nodes)."""
        logarithms = []
        for (low, high), count in zip(self._ends, self._counts, strict=True):
            logarithms.append(low + (high - low) * (chebpts1(count) + 1) / 2)
        sun, view, pressure = logarithms
        axes = [np.degrees(np.arccos(np.exp(-sun))), np.degrees(np.arccos(np.exp(-view))), np.exp(pressure)]
        for axis, (least, _) in zip(axes, self.box, strict=True):
            if len(axis) == 1:
                axis[0] = least  # exactly, which the way through the logarithm does not give
        return np.array(list(itertools.product(*axes))).T

    def basis(self, geometry: Floats) -> Floats:
        """Shape (nodes, soundings): the products of Chebyshev polynomials, as many as there are nodes."""
        basis = np.ones((1, geometry.shape[1]))
        for values, (low, high), count in zip(_logarithms(geometry), self._ends, self._counts, strict=True):
            if count > 1:
                along = chebvander((2 * values - low - high) / (high - low), count - 1).T
                basis = (basis[:, None] * along).reshape(-1, len(values))
        return basis
