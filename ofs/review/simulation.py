"""The nonlinear retrievals that check a first-order budget, held to a bounded amount of work.

Most draws are fitted by compiled code in microseconds. One that strays far from the truth needs the plain fit, which
takes about 0.1 s. A pilot run estimates how common those are, and the draws are cut so that few are met. The limit is a
count and not a time, so results repeat.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

from ofs.arrays import Ints
from ofs.designing.layout import Layout
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.problem.scoring import Objective, SceneScore, Score, finite
from ofs.simulator.objective import linearized_objective

log = logging.getLogger(__name__)

# The default of 10,000 draws may hold 25 plain fits, or a few seconds. Asking for more draws allows more.
_PLAIN_FITS_PER_DRAW = 25 / 10_000
_LEAST_PLAIN_FITS = 25
_PILOT_PLAIN_FITS = 5
"""The pilot ends once it has met this many, which gives their frequency to within a factor of two."""
_PILOT_SHARE = 0.1
_FEWEST_DRAWS = 4


def simulate(config: Config, problem: Problem, layout: Layout, scenes: Sequence[int]) -> Score:
    """Score a selection with draws in the scenes of these numbers. They depend on the seed and the selection alone."""
    whole, selection = problem.objective(layout.by_id), layout.selection
    part = replace(whole, models=[problem.models[scene] for scene in scenes])
    draws = config.final_samples if config.simulator else _affordable_draws(config, problem, part, selection)
    if draws < config.final_samples:
        log.warning(
            "some simulated fits stray so far that they are very slow, so a simulation has fewer than the %s draws "
            "that were asked for, and is less exact; a higher final_samples allows more",
            f"{config.final_samples:,}",
        )
    score = part.score(selection, draws, stream(config.seed, "budget", selection.tolist()))
    if len(scenes) == len(problem.models):
        return score
    simulated = dict(zip(scenes, score.scenes, strict=True))
    every = [
        simulated.get(number) or SceneScore.of(model, selection, None, whole.placement)
        for number, model in enumerate(problem.models)
    ]
    linearized = finite(linearized_objective(problem.models, selection, config.aggregate, whole.placement))
    return replace(score, scenes=every, linearized=linearized, saturated=any(scene.saturated for scene in every))


def _affordable_draws(config: Config, problem: Problem, objective: Objective, selection: Ints) -> int:
    """How many draws each scene gets."""

    def plain_fits() -> int:
        return sum(retrieval.plain_fits for retrieval in problem.real_errors)

    wanted, rng = config.final_samples, stream(config.seed, "pilot", selection.tolist())
    allowed = max(_LEAST_PLAIN_FITS, _PLAIN_FITS_PER_DRAW * wanted)
    if wanted * len(objective.models) <= allowed:
        return wanted
    before, drawn = plain_fits(), 0
    while drawn < _PILOT_SHARE * wanted and plain_fits() - before < _PILOT_PLAIN_FITS:
        batch = max(_FEWEST_DRAWS, drawn)
        objective.estimate(selection, batch, rng)
        drawn += batch
    met = plain_fits() - before
    return min(wanted, max(_FEWEST_DRAWS, int(allowed * drawn / met))) if met else wanted
