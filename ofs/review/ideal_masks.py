"""What a better library could give: the design's filters replaced, one by one, with masks that pass or block each bin.

Let k_f be the Jacobian of filter f's signal, σ_f² its variance, P the information in the priors, and c the gradient of
the target. Then h = (P + Σ k_f k_fᵀ/σ_f²)⁻¹ c, and a further filter with Jacobian k lowers the squared error by about
(k·h)²/σ². A filter's k is the sum of the Jacobians k_q of the bins that it passes, and its σ grows with their light. So
bin q scores s_q = k_q·h / light_q, and a good mask passes the bins that score above some threshold, or those below it.

Each filter in turn is replaced with the best such mask, if that helps. This coordinate descent proves nothing.
"""

from collections.abc import Sequence

import numpy as np

from ofs.arrays import Floats
from ofs.selection.criterion import Criterion
from ofs.selection.replacements import Replacements
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Sensitivity
from ofs.simulator.objective import Aggregate

_QUANTILES = np.linspace(0, 1, 32)[1:-1]
"""The thresholds that are tried, as quantiles of the bins' scores."""
# The descent ends when a pass over all filters gains less than the page would show, and at the latest after eight.
_LEAST_IMPROVEMENT = 1e-3
_MOST_PASSES = 8


def ideal_masks(
    models: Sequence[ForwardModel], aggregate: Aggregate, curves: Floats, pixels: Floats
) -> tuple[Floats, float]:
    """The curves after the last replacement that helps, and their linearized objective.

    There is one model for each scene. The curves have shape (filters, bins), and the pixels (filters,).
    """

    def criterion_of(rows: Floats) -> Criterion:
        return Criterion.of([[model.sensitivity_of(rows @ model.probes)] for model in models], aggregate)

    positions, criterion = np.arange(len(curves)), criterion_of(curves)
    objective = criterion.value(positions, pixels)
    for _ in range(_MOST_PASSES):
        before = objective
        for position in range(len(curves)):
            scores = sum(_bin_scores(model, case, pixels) for model, case in zip(models, criterion.cases, strict=True))
            above = scores > np.quantile(scores, _QUANTILES)[:, None]
            masks = np.vstack([above, ~above])
            replacements = Replacements(criterion_of(np.vstack([curves, masks])), positions, pixels)
            with_each_mask = replacements.objectives(position, pixels[position])[len(curves) :]
            trial = curves.copy()
            trial[position] = masks[with_each_mask.argmin()]
            trial_criterion = criterion_of(trial)
            if (reached := trial_criterion.value(positions, pixels)) < objective:
                curves, criterion, objective = trial, trial_criterion, reached
        if objective > before * (1 - _LEAST_IMPROVEMENT):
            break
    return curves, objective


def _bin_scores(model: ForwardModel, filters: Sensitivity, pixels: Floats) -> Floats:
    """Shape (bins,): the scores s_q in one scene, given the present filters."""
    h = filters.dual_vector(pixels)
    # A bin is a filter that passes it alone. What a black filter reads too, such as an offset, is not the bin's.
    bins, black = model.sensitivity_of(model.probes), model.sensitivity_of(np.zeros_like(model.probes[:1]))
    return (bins.jacobian - black.jacobian) @ h / np.maximum(bins.signal, 1e-300)
