"""What people are shown of a selection in flight: the leak that it finds, aerosol, and the light on its pixels."""

import numpy as np

from ofs.problem.config import ProblemConfig
from ofs.review.budget import Budget
from ofs.simulator.plume import footprint_m
from ofs.views.score_sheets import in_units
from ofs.views.sheet import Column, Sheet

_MOST_ROWS = 64
_NO_LAYERS = (
    "The total in flight and the smallest leak are not known: each needs an atmosphere with layers, which "
    "'ofs build-atmosphere' writes."
)


def is_for_flight(budget: Budget) -> bool:
    """Whether the budget's own errors are already those of flight."""
    return budget.in_flight is not None and budget.in_flight == budget.expected_total


def leak_sentence(budget: Budget, config: ProblemConfig) -> str | None:
    """None for a target that is not methane, or where the limit is not known."""
    if (limit := budget.detection_limit_kg_h) is None:
        return None
    winds = sorted({scene.wind_m_per_s for scene in config.scenes or (config.scene,)})
    wind = " to ".join(dict.fromkeys(f"{speed:g}" for speed in (winds[0], winds[-1])))
    built = " as built" if budget.as_built else ""
    return (
        f"The smallest leak that it finds{built} is {limit:,.0f} kg/h: two standard deviations in one footprint of "
        f"{footprint_m(config.instrument):.0f} m, in a wind of {wind} m/s."
    )


def flight_sentence(budget: Budget) -> str | None:
    """What the errors of flight would add. None if they are included, or if the review was stored without them."""
    if not budget.signals_e or is_for_flight(budget):
        return None
    if budget.in_flight is None:
        return None if budget.aerosols else _NO_LAYERS
    limit = budget.detection_limit_in_flight_kg_h
    leak = "" if limit is None else f", and the smallest leak {limit:,.0f} kg/h"
    total = in_units(budget.in_flight, budget.in_ppb(budget.in_flight))
    return f"In flight the total is {total}{leak}. To design for that, set uncertainty=flight."


def registration_sentence(budget: Budget) -> str | None:
    if (metres := budget.registration_limit_m) is None:
        return None
    return f"Footprints that are registered worse than {metres:.2g} m add over a tenth to the total in flight."


def aerosol_sentence(budget: Budget, config: ProblemConfig) -> str | None:
    if not budget.aerosols:
        return None
    biases = ", ".join(f"{bias:+.2%} under {name}" for name, bias in budget.aerosols.items())
    where = " in the worst scene" if len(budget.scenes) > 1 else ""
    basis = ", for the curves as drawn" if budget.as_built else ""
    shared = " A whole image shares it, so it does not hide a plume." if config.measured.is_local else ""
    return f"Aerosol that the retrieval does not know of biases it by {biases}{where}{basis}.{shared}"


def flight_sentences(budget: Budget, config: ProblemConfig) -> list[str]:
    """All of the above that are known."""
    if budget.trusted_total is None:
        return []
    found = leak_sentence(budget, config), flight_sentence(budget), registration_sentence(budget)
    return [sentence for sentence in (*found, aerosol_sentence(budget, config)) if sentence]


def radiometry_sheet(title: str, budget: Budget, config: ProblemConfig) -> Sheet:
    """A row for each type, in the order of the strips."""
    instrument, signals = config.instrument, np.array(budget.signals_e)
    columns = [Column("strip", "d"), Column("name"), Column("electrons", ",.0f"), Column("signal/noise", ",.0f")]
    columns += [Column("of full well", ".1%"), Column("gain, %/ke⁻", "+.3g"), Column("at the edge", ".1%")]
    signal_to_noise = signals * np.sqrt(budget.pixels / np.maximum(signals + instrument.dark_variance, 1e-12))
    percent_per_1000 = 100 * 1000 * np.array(budget.gain)
    figures = (signals, signal_to_noise, instrument.well_share(signals), percent_per_1000, np.array(budget.edge_shares))
    rows = list(zip(budget.places, budget.names, *(one.tolist() for one in figures), strict=True))
    notes = [
        f"A measurement sums {instrument.coadds} readings of {1e3 * instrument.exposure_s:.2f} ms each. The electrons "
        "are those of one pixel in one measurement, and the signal-to-noise ratio is that of the mean of a type's "
        "pixels. The well is filled by one reading, with its dark current. The gain is the target's change for 1000 "
        "electrons. The last column is the share of the signal within 1 nm of an edge of the window.",
        f"These are for the curves as drawn{', in the first scene' if len(budget.scenes) > 1 else ''}.",
    ]
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} strips of {len(rows)}; --json gives all.")
    return Sheet(title, columns, sorted(rows)[:_MOST_ROWS], notes)
