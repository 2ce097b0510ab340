"""The search behind every design: the one that was asked for, those of a sweep, and those of other sizes."""

from dataclasses import replace

from ofs.arrays import Ints
from ofs.designing.specification import Specification
from ofs.selection.exact import Proof, solve

# A quick search gets this share of the usual limit on work.
_QUICK_EFFORT = 0.01


def find_best(specification: Specification) -> Proof:
    """By branch and bound, with all the work that is allowed. This is the search for filters that will be made."""
    return solve(specification.design_problem(), specification.most_nodes)


def find_quickly(specification: Specification, start: Ints | None = None, restarts: int | None = None) -> Proof:
    """A short search, for a selection that only gives context or starts another round. It draws no further builds.

    The result is no worse than `start`. `restarts` is as for `solve`.
    """
    return solve(replace(specification.design_problem(), with_more_builds=None), None, _QUICK_EFFORT, start, restarts)
