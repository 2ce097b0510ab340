"""An atmosphere from spectral lines: a Voigt profile for every line in every layer.

The equations are those of HITRAN's definitions (Rothman et al. 1998, appendix A). In a layer with the temperature T and
the pressure p, in atm, a line at the wavenumber ν with the lower-state energy E has

    the strength       S(T) = S(296 K) · Q(296 K) / Q(T) · B(T) / B(296 K),   B = exp(−c₂E / T) · (1 − exp(−c₂ν / T)),
    the Lorentz width  γ = (γ_air · (1 − x) + γ_self · x) · p · (296 K / T)ⁿ, as a half width at half maximum,
    the Doppler width  σ = ν / c · √(kT / m), as a standard deviation,

and its centre is moved by δ_air · p. Q is the partition sum, c₂ = hc / k the second radiation constant, x the gas's
share of the air, and m the molecule's mass.
"""

import dataclasses
import logging

import numpy as np
from scipy import constants
from scipy.special import voigt_profile

from ofs import limits
from ofs.arrays import Floats
from ofs.data.atmosphere import Atmosphere
from ofs.data.grid import cell_edges
from ofs.data.hitran import METHANE, MOLECULES, Lines, Molecule
from ofs.data.profile import Profile, stack_layers
from ofs.data.solar import Sunlight
from ofs.errors import InputError

log = logging.getLogger(__name__)

WING_PER_CM = 25.0
"""How far from its centre a line absorbs, in cm⁻¹."""
# A line's core ends this many Doppler widths from its centre.
# Further out, a Voigt profile is a Lorentzian to 1e-3 and ten times as cheap.
_CORE_WIDTHS = 60.0
_REFERENCE_K = 296.0
_SECOND_RADIATION_CM_K = 1.4387769
_HPA_PER_ATM = 1013.25
# Steps of the derivatives: small enough to be exact to 1e-4, and far above rounding error.
_STEP_K = 0.01
_STEP_HPA = 0.01


def build_atmosphere(
    lines: Lines, profile: Profile, sunlight: Sunlight, window_nm: tuple[float, float], step_nm: float
) -> Atmosphere:
    """Optical depths over the window, with their derivatives by temperature and pressure as forward differences."""
    start, stop = window_nm
    if not (0 < start < stop and step_nm > 0 and 1 <= (stop - start) / step_nm < limits.WAVELENGTHS):
        raise InputError(
            f"--window {start:g} {stop:g} with --step {step_nm:g} must rise and make 2 to the limit of "
            f"{limits.WAVELENGTHS:,} wavelengths"
        )
    if MOLECULES[METHANE].name not in (gases := {MOLECULES[n].name: n for n in np.unique(lines["molecule"])}):
        raise InputError("the line lists hold no CH4")
    methane = lines["wavenumber"][lines["molecule"] == METHANE]
    _check_covers("the CH4 lines cover", 1e7 / methane.max(), 1e7 / max(methane.min(), 1e-9), window_nm)
    _check_covers(f"{sunlight.source} covers", sunlight.wavelength_nm[0], sunlight.wavelength_nm[-1], window_nm)
    wavelength_nm = np.round(start + step_nm * np.arange(int((stop - start) / step_nm + 1e-6) + 1), 7)
    if (spacing := 1e7 * step_nm / start**2) > 0.05:
        log.warning("a step of %g nm is %.2g cm⁻¹, too coarse to sample the lines well", step_nm, spacing)
    for gas in gases:
        if gas not in profile.column_per_cm2:
            raise InputError(f"the line lists hold {gas.upper()}, but the profile has no column '{gas}'")

    def absorbing(air: Profile) -> Atmosphere:
        """The atmosphere that the lines give for this profile."""
        wavenumber, core_k = 1e7 / wavelength_nm[::-1], float(profile.temperature_k.max())
        sections = {
            gas: cross_section(lines[lines["molecule"] == number], MOLECULES[number], air, wavenumber, core_k)[::-1]
            for gas, number in gases.items()
        }
        return stack_layers("line-by-line", wavelength_nm, irradiance, air, sections)

    def slope(changed: Profile, step: float) -> Floats:
        depths = absorbing(changed).optical_depth
        return np.sum([depths[gas] - nominal.optical_depth[gas] for gas in gases], axis=0) / step

    irradiance = _sample(sunlight, wavelength_nm)
    nominal = absorbing(profile)
    derivatives = {
        "dtau_temperature": slope(profile.warmer(_STEP_K), _STEP_K),
        "dtau_pressure": slope(profile.denser(_STEP_HPA), _STEP_HPA),
    }
    return dataclasses.replace(nominal, derivatives=derivatives)


def _check_covers(subject: str, low: float, high: float, window_nm: tuple[float, float]) -> None:
    if window_nm[0] < low or window_nm[1] > high:
        raise InputError(f"--window {window_nm[0]:g} {window_nm[1]:g}: {subject} only {low:.2f} to {high:.2f} nm")


def _sample(sunlight: Sunlight, wavelength_nm: Floats) -> Floats:
    """Shape (wavelengths,): the irradiance, as a mean over eight points of each cell, since it may vary within one."""
    edges = cell_edges(wavelength_nm)
    points = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(8) + 0.5) / 8
    return np.interp(points, sunlight.wavelength_nm, sunlight.irradiance).mean(axis=1)


def cross_section(
    lines: Lines, molecule: Molecule, profile: Profile, wavenumber: Floats, core_k: float | None = None
) -> Floats:
    """The cross-section in cm² per molecule, with shape (wavenumbers, layers). The wavenumbers rise, in cm⁻¹.

    A line has a Voigt profile in its core, and a Lorentzian one beyond. The Doppler width at the temperature `core_k`
    sets where the core ends, so two results that are to be subtracted must share that temperature.
    """
    temperature, pressure_atm = profile.temperature_k, profile.pressure_hpa / _HPA_PER_ATM
    own_share = profile.column_per_cm2[molecule.name] / profile.air_per_cm2
    partition_ratio = _partition(molecule, np.array([_REFERENCE_K])) / _partition(molecule, temperature)
    core_widening = np.sqrt((core_k or temperature.max()) / temperature.max())
    total = np.zeros((len(wavenumber), len(temperature)))
    for line in lines:
        centre = line["wavenumber"]
        near = slice(*np.searchsorted(wavenumber, [centre - WING_PER_CM, centre + WING_PER_CM]))
        if near.start == near.stop:
            continue
        strength = (
            line["intensity"] * partition_ratio * _population(line, temperature) / _population(line, _REFERENCE_K)
        )
        if line["lower_energy"] < 0:
            # The energy is unknown. Used as a number, −1 would be the ground state, whose lines grow most in the cold.
            strength = np.full(len(temperature), line["intensity"])
        width = line["air_width"] * (1 - own_share) + line["self_width"] * own_share
        lorentz = width * pressure_atm * (_REFERENCE_K / temperature) ** line["width_exponent"]
        gauss = centre / constants.c * np.sqrt(constants.k * temperature / (line["mass_u"] * constants.atomic_mass))
        offset = wavenumber[near, None] - (centre + line["air_shift"] * pressure_atm)
        reach = _CORE_WIDTHS * gauss.max() * core_widening + abs(line["air_shift"])
        core = slice(*np.searchsorted(wavenumber[near], [centre - reach, centre + reach]))
        shape = lorentz / np.pi / (offset * offset + lorentz * lorentz + 1e-300)
        shape[core] = voigt_profile(offset[core], gauss, lorentz)
        total[near] += strength * shape
    return total


def _population(line: Lines, temperature_k: Floats | float) -> Floats:
    """The factor B of a line's strength: the Boltzmann factor of the lower state, less stimulated emission."""
    beta = _SECOND_RADIATION_CM_K / temperature_k
    return np.exp(-beta * line["lower_energy"]) * -np.expm1(-beta * line["wavenumber"])


def _partition(molecule: Molecule, temperature_k: Floats) -> Floats:
    """The partition sum of a rigid rotor with harmonic vibrations, up to a constant factor."""
    quanta = _SECOND_RADIATION_CM_K * np.outer(1 / temperature_k, molecule.modes_per_cm)
    return temperature_k ** (1.0 if molecule.linear else 1.5) / (-np.expm1(-quanta)).prod(axis=1)
