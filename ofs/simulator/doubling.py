"""The reflection and transmission of a uniform scattering layer, by doubling.

The method is that of Hansen and Travis (1974, Space Science Reviews 16, 527), for the mean over azimuth. R(μ, μ₀) is
π times the reflected radiance over the flux that falls on the layer, and T is the same for the diffuse transmission.
μ is the cosine of a zenith angle. Light between layers travels along Gauss's nodes. The directions of the sun and the
view are further nodes, with the weight 0.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats

STREAMS = 8
"""The number of Gauss nodes in each hemisphere."""
_roots, _weights = np.polynomial.legendre.leggauss(STREAMS)
COSINES: Floats = (1 + _roots) / 2
FLUX_WEIGHTS: Floats = COSINES * _weights
"""2μw for each node. A sum with these weights turns a function such as R into a share of the flux."""

# The first layer is so thin that light scatters in it only once, even along the most slanted node.
_DOUBLINGS = 22
_AZIMUTHS = 256


class LayerResponse(NamedTuple):
    """The directions are Gauss's nodes, and then the further ones."""

    reflection: Floats
    """Shape (layers, outgoing directions, incoming directions)."""
    transmission: Floats
    """The same shape. It leaves out the direct beam."""
    extinction: Floats
    """Shape (directions,): the share of the aerosol's optical depth that takes light out of a direct beam.

    The nodes miss a part of the narrow forward peak. That light counts as unscattered, so that none is lost.
    """


def solve_layers(
    aerosol_depth: Floats, gas_depth: Floats, single_scattering_albedo: float, asymmetry: float, further: Floats
) -> LayerResponse:
    """The vertical optical depths have shape (layers,). `further` holds the cosines of the further directions."""
    mu, weights = np.append(COSINES, further), np.append(FLUX_WEIGHTS, np.zeros(len(further)))
    forward, backward = _phase_function(mu, mu, asymmetry), _phase_function(-mu, mu, asymmetry)
    caught = weights / (4 * mu) @ (forward + backward)
    extinction = 1 - single_scattering_albedo * (1 - caught)

    aerosol, gas = aerosol_depth[:, None] / 2**_DOUBLINGS, gas_depth[:, None] / 2**_DOUBLINGS
    slant_depth = (aerosol * extinction + gas) / mu
    scattered_once = single_scattering_albedo * aerosol[..., None] / (4 * np.outer(mu, mu))
    r, t = scattered_once * backward, scattered_once * forward
    for _ in range(_DOUBLINGS):
        r, t = _doubled(r, t, np.exp(-slant_depth), weights)
        slant_depth = 2 * slant_depth
    return LayerResponse(r, t, extinction)


def _doubled(r: Floats, t: Floats, direct: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """R and T of two equal layers, one on the other. `down` and `up` are the diffuse light between them."""
    incoming, outgoing = direct[:, None, :], direct[:, :, None]
    twice_reflected = (r * weights) @ r
    repeated = np.linalg.solve(np.eye(len(weights)) - twice_reflected * weights, twice_reflected)
    down = t + repeated * incoming + (repeated * weights) @ t
    up = r * incoming + (r * weights) @ down
    return r + outgoing * up + (t * weights) @ up, outgoing * down + t * incoming + (t * weights) @ down


def _phase_function(outgoing: Floats, incoming: Floats, g: float) -> Floats:
    """Shape (outgoing, incoming): Henyey and Greenstein's function, as a mean over azimuth. Its mean overall is 1."""
    azimuth = np.pi * (np.arange(_AZIMUTHS) + 0.5) / _AZIMUTHS
    sines = np.sqrt(np.outer(1 - outgoing**2, 1 - incoming**2))
    cosine = np.outer(outgoing, incoming)[..., None] + sines[..., None] * np.cos(azimuth)
    base = 1 + g * g - 2 * g * cosine
    return (1 - g * g) * (1 / (base * np.sqrt(base))).mean(axis=-1)
