"""How much a selection relies on the window's edges, where the model cuts the light off perfectly."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.problem.problem import Problem
from ofs.review.budget import Budget

_EDGE_NM = 1.0
# A share is large if it is above this, and also three times what a filter without features has.
_LARGE_SHARE = 0.1
_MOST_NAMED = 4


def edge_shares(problem: Problem, filters: Ints) -> Floats:
    """Shape (filters,): the share of each one's signal that lies within 1 nm of its nearer edge, in the first scene."""
    model, wavelength_nm = problem.models[0], problem.library.wavelength_nm
    by_bin, reach_nm = model.transmission[filters] * model.probes[:, 0], _EDGE_NM - model.spectrum.step_nm / 4
    edges = wavelength_nm < wavelength_nm[0] + reach_nm, wavelength_nm > wavelength_nm[-1] - reach_nm
    return np.max([by_bin @ edge for edge in edges], axis=0) / np.maximum(by_bin.sum(axis=1), 1e-300)


def edge_warnings(budget: Budget) -> list[str]:
    if not budget.window_nm or not budget.edge_shares:
        return []
    large = max(_LARGE_SHARE, 3 * _EDGE_NM / max(budget.window_nm[1] - budget.window_nm[0], _EDGE_NM))
    worst = sorted(zip(budget.edge_shares, budget.names, strict=True), reverse=True)
    if not (named := [f"{name} ({share:.0%})" for share, name in worst if share > large]):
        return []
    more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return [
        f"much of the signal of {', '.join(named[:_MOST_NAMED])}{more} lies within {_EDGE_NM:g} nm of the window's "
        "edge, where a perfect cut is assumed; give the real one as instrument.band_pass, in a window that holds it"
    ]
