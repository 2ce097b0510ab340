"""The transmittance of a film at one wavelength and angle, by characteristic matrices.

This is the definition that the fast solver in `curve.py` is held to. It follows Born and Wolf, Principles of Optics,
section 1.6, in which fields vary as exp(−iωt). For light whose in-plane wave vector is `sine` times the vacuum
wavenumber, a medium of index n has

    q = sqrt(n² − sine²),   and the admittance η = q for s polarisation, or n² / q for p.

A layer of thickness d has the phase δ = 2π q d / λ. Its characteristic matrix takes the tangential fields (E, H) on its
far side to those on the side that the light comes from:

    M = [[cos δ, −i sin δ / η], [−i η sin δ, cos δ]].

A wave of unit amplitude that leaves into air has the fields (1, η_air). With (B, C) = M₁ M₂ ... (1, η_air),

    T = 4 η_substrate η_air / |η_substrate B + C|².
"""

import numpy as np

from ofs.optics.films.stack import Film


def transmittance(film: Film, wavelength_nm: float, sine: float = 0.0) -> tuple[float, float]:
    """For s and for p polarisation. `sine` is that of the angle in air."""

    def solve(polarisation: str) -> float:
        def q_and_admittance(index: complex) -> tuple[complex, complex]:
            q = np.sqrt(index**2 - sine**2 + 0j)
            return q, q if polarisation == "s" else index**2 / q

        matrix = np.eye(2, dtype=complex)
        for material, thickness_nm in zip(film.materials, film.thickness_nm, strict=True):
            q, admittance = q_and_admittance(complex(material.index(wavelength_nm)))
            phase = 2 * np.pi * q * thickness_nm / wavelength_nm
            cos, sin = np.cos(phase), np.sin(phase)
            matrix = matrix @ [[cos, -1j * sin / admittance], [-1j * admittance * sin, cos]]
        _, substrate = q_and_admittance(float(film.substrate.index(wavelength_nm).real))
        _, air = q_and_admittance(1.0)
        b, c = matrix @ [1, air]
        return float(4 * substrate.real * air.real / abs(substrate * b + c) ** 2)

    return solve("s"), solve("p")
