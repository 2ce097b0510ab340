"""A slab solved by fmmax (Schubert and Hammond, Optics Express 31, 42945, 2023), which shares no code with ofs.

The holes are drawn on pixels here from their description in words, so that the outlines of ofs are checked too.
"""

import functools
from collections.abc import Callable
from typing import Any

import fmmax
import jax
import jax.numpy as jnp
import numpy as np

from ofs.arrays import Floats
from ofs.optics.slabs.geometry import Slab

jax.config.update("jax_enable_x64", True)  # in single precision fmmax diverges at many orders

_PIXELS, _SUBPIXELS = 512, 4


def transmissions(slab: Slab, wavelengths_nm: Floats, directions: Floats, orders: int) -> Floats:
    """Shape (points,): unpolarised transmission. `directions` has shape (points, 2), and holds (k_x, k_y) over k₀."""
    film, substrate = (material.index(wavelengths_nm[0]) for material in (slab.material, slab.substrate))
    permittivity = film**2 + (1 - film**2) * _air(slab.shape, slab.fill)
    in_lattices = wavelengths_nm / slab.lattice_nm, slab.thickness_nm / slab.lattice_nm
    return np.asarray(_solver(orders)(permittivity, substrate.real**2, directions, *in_lattices))


@functools.cache
def _air(shape: str, fill: float) -> Floats:
    """Shape (pixels, pixels): the share of each pixel that lies in a hole."""
    along = abs((np.arange(_PIXELS * _SUBPIXELS) + 0.5) / (_PIXELS * _SUBPIXELS) - 0.5)
    far, near, half = np.maximum.outer(along, along), np.minimum.outer(along, along), fill / 2
    inside = {
        "circle": lambda: np.hypot(far, near) < half,
        "square": lambda: far < half,
        "cross": lambda: (far < half) & (near < half / 3),
        "cross-hw": lambda: (far < half) & (near < half / 6),
        "octagon": lambda: far + near * np.tan(np.pi / 8) < half,
        "square-bcc": lambda: (far < half) | (0.5 - near < half),
    }[shape]()
    return inside.reshape(_PIXELS, _SUBPIXELS, _PIXELS, _SUBPIXELS).mean(axis=(1, 3))


@functools.cache
def _solver(orders: int) -> Callable[..., Any]:
    """Compiled, and for a batch of points, so that the pattern's own work is done once. Lengths are in lattices."""
    lattice = fmmax.LatticeVectors(u=fmmax.X, v=fmmax.Y)
    expansion = fmmax.generate_expansion(lattice, orders)

    def solve(permittivity: Any, substrate: Any, directions: Any, wavelength: Any, thickness: Any) -> Any:
        wave_vectors = 2 * jnp.pi * directions / wavelength[:, None]
        media = jnp.full((1, 1), substrate + 0j), permittivity, jnp.ones((1, 1), dtype=complex)
        layers = [fmmax.eigensolve_isotropic_media(wavelength, wave_vectors, lattice, one, expansion) for one in media]
        scattering = fmmax.stack_s_matrix(layers, [jnp.zeros(()), jnp.asarray(thickness), jnp.zeros(())])
        # In a uniform medium fmmax's amplitudes are H_x and H_y. These are of s-polarised and of p-polarised light.
        azimuth = jnp.arctan2(directions[:, 1], directions[:, 0])
        incident = jnp.zeros((len(wavelength), 2 * expansion.num_terms, 2), dtype=complex)
        incident = incident.at[:, 0].set(jnp.stack([jnp.cos(azimuth), -jnp.sin(azimuth)], axis=1))
        incident = incident.at[:, expansion.num_terms].set(jnp.stack([jnp.sin(azimuth), jnp.cos(azimuth)], axis=1))
        power_in, _ = fmmax.amplitude_poynting_flux(incident, 0 * incident, layers[0])
        power_out, _ = fmmax.amplitude_poynting_flux(scattering.s11 @ incident, 0 * incident, layers[-1])
        return (power_out.sum(axis=1) / power_in.sum(axis=1)).mean(axis=1)

    # Folding constants would take minutes of compiling, and saves nothing beside the eigendecompositions.
    return jax.jit(solve, compiler_options={"xla_disable_hlo_passes": "constant_folding"})
