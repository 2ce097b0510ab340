"""The reflectance of Lambertian ground under a layer of aerosol, at every point of a spectrum.

Let the gases have the vertical optical depths τa above the layer, τw within it and τb below it. Let the layer have the
depth τ, and the functions R and T of `doubling.py`. For ground of albedo A, the sun at μ₀ and the view at μ,

    ρ    = exp(−τa (1/μ₀ + 1/μ)) · [R(μ, μ₀) + A · t(μ₀) · t(μ) / (1 − A · s)]
    t(μ) = exp(−(τ + τw + τb) / μ) + Σᵢ dᵢ T(μᵢ, μ)
    s    = Σᵢⱼ dᵢ R(μᵢ, μⱼ) dⱼ,        dᵢ = 2 μᵢ wᵢ exp(−τb / μᵢ)

R and T depend on the wavelength only through τ and τw. So the layer is solved for a few values of each, and R and T are
interpolated by polynomials in τ and in log(τw + 0.1).
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.simulator.aerosol import Aerosol
from ofs.simulator.chebyshev import Axis
from ofs.simulator.doubling import COSINES, FLUX_WEIGHTS, STREAMS, solve_layers

_AEROSOL_NODES, _GAS_NODES = 3, 6
# Gas begins to matter to light that crosses the layer at a slant at about this optical depth.
_GAS_OFFSET = 0.1
# The polynomials reach this far beyond the layer's own optical depths, so that they have the right slope there.
_MARGIN = 0.01
_SUN, _VIEW = STREAMS, STREAMS + 1


class Depths(NamedTuple):
    """Vertical optical depths, each of shape (points,): the aerosol's, and the gases' around its layer."""

    aerosol: Floats
    below: Floats
    within: Floats
    above: Floats


class Transfer(NamedTuple):
    """What the air does to light, whatever the ground. Each has shape (points,), and leaves out the gas above."""

    path_reflectance: Floats
    transmittance: Floats
    """Down to the ground and up again."""
    spherical_albedo: Floats

    def reflectance(self, albedo: Floats | float) -> Floats:
        return self.path_reflectance + albedo * self.transmittance / (1 - albedo * self.spherical_albedo)

    def by_albedo(self, albedo: Floats | float) -> Floats:
        """The derivative of `reflectance`."""
        return self.transmittance / (1 - albedo * self.spherical_albedo) ** 2


class ScatteringLayer:
    """One aerosol under one sun and view, solved for the range of optical depths that a spectrum has."""

    def __init__(self, aerosol: Aerosol, sun_cosine: float, view_cosine: float, depths: Depths) -> None:
        self._cosines = np.array([sun_cosine, view_cosine])
        self._aerosol = Axis(max(0, depths.aerosol.min() - _MARGIN), depths.aerosol.max() + _MARGIN, _AEROSOL_NODES)
        self._gas = Axis(np.log(_GAS_OFFSET), np.log(depths.within.max() + _MARGIN + _GAS_OFFSET), _GAS_NODES)
        nodes = np.meshgrid(self._aerosol.nodes, np.exp(self._gas.nodes) - _GAS_OFFSET, indexing="ij")
        optics = aerosol.single_scattering_albedo, aerosol.asymmetry
        r, t, extinction = solve_layers(nodes[0].ravel(), nodes[1].ravel(), *optics, self._cosines)
        self._extinction = extinction[STREAMS:]
        parts = r[:, _VIEW, _SUN], t[:, :STREAMS, _SUN], t[:, :STREAMS, _VIEW], r[:, :STREAMS, :STREAMS]
        self._at_nodes = np.hstack([part.reshape(len(r), -1) for part in parts]).T
        """Shape (values, nodes): each value of R and T that the equations need."""

    def transfer(self, depths: Depths) -> Transfer:
        by_aerosol = self._aerosol.weights(depths.aerosol)
        by_gas = self._gas.weights(np.log(depths.within + _GAS_OFFSET))
        values = self._at_nodes @ (by_aerosol[:, None] * by_gas).reshape(-1, len(depths.within))
        path, diffuse, between_nodes = values[0], values[1 : 1 + 2 * STREAMS], values[1 + 2 * STREAMS :]
        d = FLUX_WEIGHTS[:, None] * np.exp(np.outer(-1 / COSINES, depths.below))
        vertical = np.outer(self._extinction, depths.aerosol) + depths.within + depths.below
        t = np.exp(-vertical / self._cosines[:, None]) + np.einsum("kip,ip->kp", diffuse.reshape(2, STREAMS, -1), d)
        s = np.einsum("ip,ip->p", np.einsum("ijp,jp->ip", between_nodes.reshape(STREAMS, STREAMS, -1), d), d)
        # In the core of a black line, interpolation may leave less than nothing of these small values.
        return Transfer(np.maximum(path, 0), np.maximum(t, 1e-100).prod(axis=0), s)
