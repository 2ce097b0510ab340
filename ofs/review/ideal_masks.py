"""What a better library could give: the filters replaced, one by one, with masks that pass or block each bin."""

from collections.abc import Sequence

import numpy as np

from ofs.arrays import Floats
from ofs.designs.criterion import Criterion
from ofs.designs.replacements import Replacements
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Sensitivity
from ofs.simulator.objective import Aggregate

_THRESHOLDS = np.linspace(0, 1, 32)[1:-1]
_MOST_PASSES = 8


def ideal_masks(
    models: Sequence[ForwardModel], aggregate: Aggregate, curves: Floats, counts: Floats
) -> tuple[Floats, float]:
    """The curves after the last replacement that helps, and their linearized objective."""

    def criterion_of(rows: Floats) -> Criterion:
        return Criterion.of([[model.sensitivity_of(rows @ model.probes)] for model in models], aggregate)

    curves, own = curves.copy(), np.arange(len(curves))
    now = criterion_of(curves)
    value = now.value(own, counts)
    for _ in range(_MOST_PASSES):
        before = value
        for position in range(len(own)):
            worth = sum(_worth(model, case, counts) for model, case in zip(models, now.cases, strict=True))
            above = worth > np.quantile(worth, _THRESHOLDS)[:, None]
            masks = np.vstack([above, ~above])
            scores = Replacements(criterion_of(np.vstack([curves, masks])), own, counts).objectives(
                position, counts[position]
            )
            trial = curves.copy()
            trial[position] = masks[scores[len(curves) :].argmin()]
            if (reached := (tried := criterion_of(trial)).value(own, counts)) < value:
                curves, now, value = trial, tried, reached
        if value > before * (1 - 1e-3):
            break
    return curves, value


def _worth(model: ForwardModel, given: Sensitivity, counts: Floats) -> Floats:
    """What a bin tells of the target, beyond what the other unknowns explain, for each electron that it lets in."""
    z = given.jacobian / np.sqrt(given.variance(np.arange(len(counts)), counts))[:, None]
    stacked = np.vstack([z, np.eye(z.shape[1])[given.free :]])
    scale = np.linalg.norm(stacked, axis=0)
    inverse = np.linalg.pinv(stacked / scale) / scale[:, None]
    h = inverse @ (inverse.T @ given.target)
    light, by_shift = model.probes[:, :2].T
    return (model.probes[:, 2:] @ h + by_shift * (model.effects("shift") @ h)) / np.maximum(light, 1e-300)
