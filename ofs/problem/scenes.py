"""Which scenes of a long list stand for all of them, where work on each scene is costly."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.problem.problem import Problem
from ofs.simulator.linearized import squared_error

# Preparing a scene's nonlinear retrieval takes about 0.2 s, so of a long list only a few scenes are simulated.
_MOST_SCENES_IN_FULL = 40
_REPRESENTATIVE_SCENES = 8


def representative_scenes(problem: Problem, filters: Ints, pixels: Floats) -> tuple[int, ...]:
    """The numbers of the scenes, for distinct filters on these pixels. They are all scenes, unless there are many.

    For the worst of many, they are those with the largest errors. For the mean they are a stratified sample: the
    scenes are sorted by error into equal strata, and each stratum gives the scene that is nearest to its mean.
    """
    every = tuple(range(len(problem.scenes)))
    if len(every) <= _MOST_SCENES_IN_FULL:
        return every
    squares = np.array([squared_error(model.sensitivity, filters, pixels) for model in problem.models])
    if not np.isfinite(squares).all():
        return every
    rising = np.argsort(squares, kind="stable")
    if problem.config.aggregate == "worst":
        return tuple(sorted(rising[-_REPRESENTATIVE_SCENES:].tolist()))
    strata = np.array_split(rising, _REPRESENTATIVE_SCENES)
    return tuple(sorted(int(one[np.abs(squares[one] - squares[one].mean()).argmin()]) for one in strata))
