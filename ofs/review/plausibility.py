"""Refuses standard deviations so large that a first-order error budget means nothing. Most are slips of the unit."""

import math

from ofs.errors import InputError
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.simulator.terms import ERROR_TERMS, Slot

# A factor of 1 ± σ turns negative within three standard deviations if σ is above this.
_LARGEST_FRACTION = 1 / 3
# Shifts are limited to shares of the window's width, since nothing is known of a curve beyond the window. An error
# of calibration must also be small enough for a curve's slope to describe it. A build is shifted exactly.
_LARGEST_SHIFT = 1 / 10
_LARGEST_FABRICATION_SHIFT = 1 / 4

# Behind a filter that transmits less than this, a pixel gets about one electron in the brightest scene.
_OPAQUE = 1e-7


def check_deviations(config: Config, problem: Problem) -> None:
    uncertainty, (first_nm, last_nm) = problem.config.uncertainty, problem.window_nm
    width_nm, instrument = last_nm - first_nm, problem.instrument
    as_fraction = _LARGEST_FRACTION, "it could make the light negative. It is a fraction, so 1% is 0.01"
    in_window = f"in a window of {width_nm:g} nm"
    limits: dict[Slot, tuple[float, str]] = {
        "gain": as_fraction,
        "path": as_fraction,
        "shift": (
            _LARGEST_SHIFT * width_nm,
            f"no derivative describes such a shift {in_window}. It is in nm, so 40 pm is 0.04",
        ),
        "offset": (instrument.full_well_e * instrument.coadds, "it is more than a pixel's summed signal can hold"),
    }
    for term in ERROR_TERMS.values():
        if term.slot in limits:
            (limit, reason), per_unit = limits[term.slot], term.per_unit(uncertainty)
            if per_unit != 1:
                limit, reason = limit / per_unit if per_unit else math.inf, "it could make the light negative"
            _check(f"uncertainty.{term.setting}", getattr(uncertainty, term.setting), limit, reason)
    # Every Legendre polynomial is ±1 at the ends of its range, so there the terms add in squares.
    for series in ("surface", "along_track"):
        _check(f"uncertainty.{series}, added in squares", math.hypot(*getattr(uncertainty, series)), *as_fraction)
    beyond = f"{in_window}, the filters as built would be mostly what lies beyond it, which is not known"
    _check("fabrication_nm", config.fabrication_nm, _LARGEST_FABRICATION_SHIFT * width_nm, beyond)


def _check(key: str, deviation: float, limit: float, reason: str) -> None:
    if deviation > limit:
        raise InputError(f"{key}: {deviation:g} is over the limit of {limit:.3g}, since {reason}")


def check_light(problem: Problem) -> None:
    """Refuse a library that is opaque throughout the window, whose errors would be numbers without meaning."""
    if (most := float(problem.library.transmission.max())) < _OPAQUE:
        raise InputError(
            f"{problem.library.source}: no light passes, since no filter transmits more than {most:.1g} from "
            f"{problem.window_nm[0]:g} to {problem.window_nm[1]:g} nm; check the materials, the thicknesses and the "
            "window"
        )
