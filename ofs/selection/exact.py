"""Branch and bound on the linearized objective: the best selection with a proof, or a good one with a valid gap.

An exchange search (`exchange.py`) gives the first selection, and the tree (`tree.py`) proves or improves it. This file
decides how much work each of them gets.

The search is limited by its work and never by time, so that its results repeat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.selection.bound import ROUGH_TOLERANCE, Dual, Relaxation, filter_scores, relax
from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Criterion
from ofs.selection.descent import Layout
from ofs.selection.design_problem import DesignProblem
from ofs.selection.exchange import local_optima
from ofs.selection.space import Space
from ofs.selection.tree import Tree
from ofs.settings import Settings

NEGLIGIBLE_GAP = 0.01
"""A gap in the squared error that is too small to matter. A simulation of 10⁴ retrievals is uncertain by 1.4%."""

# The default limit on the work, counted in turns of the bound for one case and few filters. It is about twice what the
# longest known proof takes, that of the paper's problem with 12 filters.
_WORK = 250_000
# The exchange search needs few restarts, since the tree finds what it misses.
_RESTARTS = 6
# If the first selection is this far above the bound, the tree will hardly close, nor find much. The exchange search
# then decides the answer, so it gets more restarts.
_WIDE_GAP = 0.15
_RESTARTS_AT_WIDE_GAP = 60
# Over sampled builds of a large library, such a tree gets only this share of the work. Its bound would hardly rise, and
# what it found would only fit the sample more closely.
_EFFORT_AT_WIDE_GAP = 0.03
# A shortlist has this many filters, or three times the size. Each of its two searches gets this share of the effort,
# since more would only fit the sampled builds more closely.
_SHORTLIST, _SHORTLIST_EFFORT = 100, 0.3


class ExactSettings(Settings):
    nodes: int | None = Field(
        None, ge=1, le=10**7, description="The most nodes to solve. By default the limit is on the work that they take."
    )


@dataclass(frozen=True)
class Proof:
    """What the search found. The selection is the best of all only if it is `proven`."""

    selection: Ints
    value: float
    """The selection's criterion."""
    bound: float
    """No selection of the space is below it."""
    proven: bool
    nodes: int
    builds: int
    """How many sampled builds the criterion is the mean of. It is 1 for the library's own curves."""
    local_optima: int
    """How many different ones the exchange search found."""
    shortlist: int | None = None
    """How many filters the bound ranges over, if those are not all the allowed ones."""

    @property
    def gap(self) -> float:
        return self.value / self.bound - 1

    def details(self) -> dict[str, Any]:
        """A proof for a sample of builds is none for all builds, nor does it bound the library's own curves."""
        found = {
            "proven": self.proven,
            "lower_bound": self.bound,
            "gap": self.gap,
            "negligible_gap": self.gap <= NEGLIGIBLE_GAP,
        }
        if self.builds == 1:
            return found | {"nodes": self.nodes}
        sample = found | {"linearized": self.value, "builds": self.builds}
        if self.shortlist:
            sample["shortlist"] = self.shortlist
        return {"proven": False, "nodes": self.nodes, "sampled_builds": sample}


class Exact:
    """The search as an optimizer. It asks for its answer once, so that the run has a trace."""

    def __init__(self, problem: DesignProblem, settings: ExactSettings) -> None:
        self._proof = proof = solve(problem, settings.nodes)
        self._asked = False
        self.details = proof.details()

    def ask(self) -> Ints:
        return np.tile(self._proof.selection, (0 if self._asked else 1, 1))

    def tell(self, selections: Ints, values: Floats) -> None:
        self._asked = True


def solve(
    problem: DesignProblem,
    most_nodes: int | None = None,
    effort: float = 1.0,
    start: Ints | None = None,
    restarts: int | None = None,
) -> Proof:
    """Search until the best selection is proven, or until `most_nodes` are solved, or else until the work is used up.

    `effort` scales the default amount of work. `start` is a selection of the space that is already known, in the form
    of `Proof.selection`. The result is never worse than it. If the first selection lies far above the bound, the
    exchange search is restarted: as often as `restarts` says, or else in proportion to the effort.
    """
    if problem.with_more_builds:
        return _solve_with_shortlist(problem, problem.with_more_builds, most_nodes, effort, start)
    may_give_up = _is_large_sample(problem) and effort > _EFFORT_AT_WIDE_GAP  # a shorter search has little to give up
    return _search(problem, most_nodes, effort, start, restarts, may_give_up)[0]


def _is_large_sample(problem: DesignProblem) -> bool:
    """Whether the criterion is over sampled builds, of more filters than a shortlist has."""
    return problem.criterion.builds > 1 and len(problem.space.allowed) > _SHORTLIST


def _search(
    problem: DesignProblem,
    most_nodes: int | None,
    effort: float,
    start: Ints | None,
    restarts: int | None,
    may_give_up: bool,
) -> tuple[Proof, Dual]:
    """Over the problem's own criterion. It also returns the bound at the root of the tree.

    A search that `may_give_up` begins with a rough bound. If that leaves a wide gap, it spends little on the tree.
    """
    root = Candidates.of(problem.space)
    relaxation = relax(problem.criterion, root, tolerance=ROUGH_TOLERANCE if may_give_up else problem.tolerance)
    optima = _first_selections(problem, relaxation, effort, start, restarts)
    if may_give_up and not most_nodes and _is_wide(optima[0], relaxation):
        effort *= _EFFORT_AT_WIDE_GAP
    elif may_give_up and problem.tolerance < ROUGH_TOLERANCE:
        relaxation = relax(problem.criterion, root, relaxation, tolerance=problem.tolerance)
    tree = Tree(problem, root, relaxation, optima)

    def may_go_on() -> bool:
        return tree.nodes < most_nodes if most_nodes else tree.work < effort * _WORK

    with progress.task("branch and bound", None, "nodes") as step:
        while not tree.is_closed and may_go_on():
            tree.solve_next()
            step(tree.nodes, f"best {tree.value:.5e}, gap {tree.value / tree.bound - 1:.3%}")
    builds = problem.criterion.builds
    proof = Proof(tree.selection, tree.value, tree.bound, tree.is_closed, tree.nodes, builds, len(optima))
    return proof, relaxation.dual


def _is_wide(best: Layout, relaxation: Relaxation) -> bool:
    return best.value > (1 + _WIDE_GAP) * relaxation.dual.bound


def _solve_with_shortlist(
    problem: DesignProblem,
    with_more_builds: Callable[[Ints, np.random.Generator], Criterion],
    most_nodes: int | None,
    effort: float,
    start: Ints | None,
) -> Proof:
    """Among many near twins, a search over few builds picks filters whose sampled errors happen to suit each other.

    So its answer only starts a second search, over many more builds of the filters that its bound scores highest. In
    a large library, further restarts of the first search gain nothing, for the same reason.
    """
    problem, space = replace(problem, with_more_builds=None), problem.space
    effort, is_large = _SHORTLIST_EFFORT * effort, _is_large_sample(problem)
    first, dual = _search(problem, most_nodes, effort, start, restarts=0 if is_large else None, may_give_up=is_large)
    ids = np.union1d(most_promising(filter_scores(problem.criterion, space, dual), space, _SHORTLIST), first.selection)
    on_shortlist = replace(problem, criterion=with_more_builds(ids, problem.rng), space=space.among(ids))
    start = np.searchsorted(ids, first.selection)
    second, _ = _search(on_shortlist, most_nodes, effort, start, restarts=None, may_give_up=is_large)
    shortlist = len(ids) if len(ids) < len(space.allowed) else None
    return replace(second, selection=ids[second.selection], nodes=first.nodes + second.nodes, shortlist=shortlist)


def most_promising(scores: Floats, space: Space, count: int) -> Ints:
    """The allowed filters with the highest `filter_scores`: so many, or three times the size if that is more."""
    return space.allowed[np.argsort(-scores[space.allowed], kind="stable")[: max(count, 3 * space.size)]]


def _first_selections(
    problem: DesignProblem, relaxation: Relaxation, effort: float, start: Ints | None, restarts: int | None
) -> list[Layout]:
    """From an exchange search, the best first. The more work a descent is, the fewer restarts it gets."""
    # Roughly, as timed against a descent with one case and at least 16 filters.
    work_of_a_descent = (1 + (len(problem.criterion.cases) - 1) / 4) * min(1, problem.space.size / 16) ** 2
    share = min(effort / work_of_a_descent, max(effort, 1))
    known = None if start is None else Layout.of(problem.space, start)
    optima = local_optima(problem, relaxation, max(1, int(_RESTARTS * math.sqrt(share))), known)
    restarts = int(_RESTARTS_AT_WIDE_GAP * share) if restarts is None else restarts
    if restarts and _is_wide(optima[0], relaxation):
        return local_optima(problem, relaxation, restarts, optima[0])
    return optima
