"""The search behind every design: the one that was asked for, those of a sweep, and those of other sizes."""

from dataclasses import replace

import numpy as np

from ofs.arrays import Ints
from ofs.designing.specification import Specification
from ofs.selection.bound import ROUGH_TOLERANCE
from ofs.selection.exact import Proof, most_promising, solve

# A quick search gets this share of the usual limit on work.
_QUICK_EFFORT = 0.01
_PROMISING = 200


def find_best(specification: Specification) -> Proof:
    """By branch and bound, with all the work that is allowed. This is the search for filters that will be made."""
    return solve(specification.design_problem(), specification.most_nodes)


def find_quickly(specification: Specification, start: Ints | None = None, restarts: int | None = None) -> Proof:
    """A short search, for a selection that starts another round or stands in a table. It draws no further builds.

    The result is no worse than `start`. `restarts` is as for `solve`.
    """
    return solve(replace(specification.design_problem(), with_more_builds=None), None, _QUICK_EFFORT, start, restarts)


def find_for_context(specification: Specification) -> Proof:
    """A quick search that keeps to the most promising filters if it is over builds, where each filter costs much more.

    Its bound then covers only those.
    """
    problem = replace(specification.design_problem(), with_more_builds=None)
    if problem.criterion.builds == 1 or len(problem.space.allowed) <= _PROMISING:
        return solve(problem, None, _QUICK_EFFORT)
    ids = np.union1d(most_promising(specification.scores, problem.space, _PROMISING), problem.space.required)
    criterion, space = problem.criterion.among(ids), problem.space.among(ids)
    proof = solve(replace(problem, criterion=criterion, space=space, tolerance=ROUGH_TOLERANCE), None, _QUICK_EFFORT)
    return replace(proof, selection=ids[proof.selection], shortlist=len(ids))
