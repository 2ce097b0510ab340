"""Branch and bound on the linearized objective: the best selection with a proof, or a good one with a valid gap.

An exchange search (`exchange.py`) gives the first selection. Each node of the tree is a set of selections
(`candidates.py`) with a lower bound (`bound.py`). A node whose bound reaches the best selection known is dropped. Of
the others, the one with the least bound is narrowed and split next (`branching.py`). A node that holds a single
selection gets its true objective, so the proof also holds where the bound has slack: for least squares, and for the
along-track terms, which the bound takes to cancel.

The search is limited by its work and never by time, so that its results repeat.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.selection.bound import Relaxation, filter_scores, relax
from ofs.selection.branching import allowed_part, children, narrowed
from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Criterion
from ofs.selection.descent import Layout, descend
from ofs.selection.design_problem import DesignProblem
from ofs.selection.exchange import local_optima, rounded
from ofs.selection.pricing import FILTER, PIXELS, SHARE
from ofs.selection.space import Space
from ofs.selection.twins import find_twins
from ofs.settings import Settings

PROOF_TOLERANCE = 1e-8
"""Proven means that no selection is better by this share."""
NEGLIGIBLE_GAP = 0.01
"""A gap in the squared error that is too small to matter. A simulation of 10⁴ retrievals is uncertain by 1.4%."""

# The default limit on the work, counted in turns of the bound for one case and few filters. It is about twice what the
# longest known proof takes, that of the paper's problem with 12 filters.
_WORK = 250_000
# Narrowing and splitting a node take about as long as this many turns.
_TURNS_PER_NODE = 4
# The exchange search needs few restarts, since the tree finds what it misses.
_RESTARTS = 6
# If the first selection is this far above the bound, the tree will hardly close, nor find much. The exchange search
# then decides the answer, so it gets more restarts.
_WIDE_GAP = 0.15
_RESTARTS_AT_WIDE_GAP = 60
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
    root = Candidates.of(problem.space)
    relaxation = relax(problem.criterion, root, tolerance=problem.tolerance)
    optima = _first_selections(problem, relaxation, effort, start, restarts)
    tree = _Tree(problem, root, relaxation, optima)

    def may_go_on() -> bool:
        return tree.nodes < most_nodes if most_nodes else tree.work < effort * _WORK

    with progress.task("branch and bound", None, "nodes") as step:
        while not tree.is_closed and may_go_on():
            tree.solve_next()
            step(tree.nodes, f"best {tree.value:.5e}, gap {tree.value / tree.bound - 1:.3%}")
    return Proof(
        tree.selection, tree.value, tree.bound, tree.is_closed, tree.nodes, problem.criterion.builds, len(optima)
    )


def _solve_with_shortlist(
    problem: DesignProblem,
    with_more_builds: Callable[[Ints, np.random.Generator], Criterion],
    most_nodes: int | None,
    effort: float,
    start: Ints | None,
) -> Proof:
    """Among many near twins, a search over few builds picks filters whose sampled errors happen to suit each other.

    So its answer only starts a second search, over many more builds of the filters that its bound scores highest.
    """
    problem, space = replace(problem, with_more_builds=None), problem.space
    first = solve(problem, most_nodes, _SHORTLIST_EFFORT * effort, start)
    ids = np.union1d(most_promising(filter_scores(problem.criterion, space), space, _SHORTLIST), first.selection)
    on_shortlist = replace(problem, criterion=with_more_builds(ids, problem.rng), space=space.among(ids))
    second = solve(on_shortlist, most_nodes, _SHORTLIST_EFFORT * effort, np.searchsorted(ids, first.selection))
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
    restarts = restarts or int(_RESTARTS_AT_WIDE_GAP * share)
    if restarts and optima[0].value > (1 + _WIDE_GAP) * relaxation.dual.bound:
        return local_optima(problem, relaxation, restarts, optima[0])
    return optima


class _Node(NamedTuple):
    """A node that waits to be solved. Nodes sort by their bounds, and of equal ones the newest is first."""

    bound: float
    """Its parent's."""
    order: int
    """It falls with each new node."""
    candidates: Candidates
    """Its open filters are the root's, and `is_open` says which are left."""
    is_open: NDArray[np.uint8]
    """One bit for each, which keeps a large tree small."""
    parent: Relaxation


class _Tree:
    """`selection` is the best one known, and `value` is its criterion."""

    def __init__(self, problem: DesignProblem, root: Candidates, relaxation: Relaxation, optima: list[Layout]) -> None:
        self._problem, self._criterion, self._root = problem, problem.criterion, root
        self.selection, self.value = optima[0].selection(problem.space), optima[0].value
        if problem.placement:  # The exchange search knows nothing of what the order of the strips costs.
            self.value = math.inf
            for optimum in optima:
                self._offer(*optimum.groups())
        self.nodes, self.work = 1, 0.0
        self._queue: list[_Node] = []
        self._orders = itertools.count(0, -1)
        if relaxation.dual.bound < self._cutoff:
            self._root = narrowed(root, self._criterion, relaxation.dual, self._cutoff)
            self._twins = find_twins(self._criterion, self._root, relaxation)
            self._split(self._root, relaxation.dual.bound, relaxation)

    @property
    def _cutoff(self) -> float:
        return self.value * (1 - PROOF_TOLERANCE)

    @property
    def is_closed(self) -> bool:
        return not self._queue or self._queue[0].bound >= self._cutoff

    @property
    def bound(self) -> float:
        return self._cutoff if self.is_closed else self._queue[0].bound

    def solve_next(self) -> None:
        node = heapq.heappop(self._queue)
        self.nodes += 1
        is_open = np.unpackbits(node.is_open, count=len(self._root.open)).view(bool)
        candidates = node.candidates._replace(open=self._root.open[is_open])
        if self._is_settled(candidates):
            return
        start = Relaxation(node.parent.dual, allowed_part(node.parent.mixture, candidates))
        relaxation = relax(self._criterion, candidates, start, self._cutoff, self._problem.tolerance)
        self.work += (_TURNS_PER_NODE + relaxation.turns) * self._work_of_a_turn(candidates)
        # At nodes 16, 32, 64 and so on, a descent from the mixture may find a better selection.
        if relaxation.dual.bound < self._cutoff and self.nodes > 8 and self.nodes.bit_count() == 1:
            space, rng = self._problem.space, self._problem.rng
            self._offer(*descend(self._criterion, space, rounded(space, relaxation.mixture, rng)).groups())
        if relaxation.dual.bound < self._cutoff:
            candidates = narrowed(candidates, self._criterion, relaxation.dual, self._cutoff)
            self._split(candidates, max(node.bound, relaxation.dual.bound), relaxation)

    def _work_of_a_turn(self, candidates: Candidates) -> float:
        """Roughly, as timed against a turn with one case, few open filters and at most 32 types."""
        cases = len(self._criterion.cases)
        return (1 + (cases - 1) / 2) * (1 + len(candidates.open) / 1000) * max(1, candidates.most_types / 32)

    def _is_settled(self, candidates: Candidates) -> bool:
        """Whether at most one selection is left. That one is then offered."""
        taken, still_open = len(candidates.taken), len(candidates.open)
        fewest, most = candidates.counts[candidates.lowest], candidates.counts[candidates.highest]
        if taken > candidates.most_types or taken + still_open < candidates.fewest_types:
            return True
        if fewest.sum() >= candidates.pixels:
            self._offer(candidates.taken, fewest)
        elif (taken == candidates.most_types or not still_open) and most.sum() <= candidates.pixels:
            self._offer(candidates.taken, most)
        else:
            return False
        return True

    def _offer(self, filters: Ints, counts: Ints | Floats) -> None:
        """Keep these distinct filters on these pixels, if they are a selection of the space and the best so far."""
        if counts.sum() != self._root.pixels:
            return
        # The value without the order is quick to have, and never above the true one.
        if not self._criterion.value(filters, counts.astype(float)) < self.value:
            return
        selection = self._problem.space.selection(filters, counts.astype(np.int64))
        if selection is not None and (value := self._problem.value(filters, counts.astype(float))) < self.value:
            self.selection, self.value = selection, value

    def _split(self, candidates: Candidates, bound: float, relaxation: Relaxation) -> None:
        if self._is_settled(candidates):
            return
        first, *others = relaxation.mixture.members
        if not others and (first[:, SHARE] == 1).all():  # the mixture is a single selection
            self._offer(first[:, FILTER].astype(np.int64), first[:, PIXELS])
        for child in children(candidates, relaxation.mixture, self._twins):
            is_open = np.zeros(len(self._root.open), dtype=bool)
            is_open[np.searchsorted(self._root.open, child.open)] = True
            node = _Node(
                bound, next(self._orders), child._replace(open=self._root.open), np.packbits(is_open), relaxation
            )
            heapq.heappush(self._queue, node)
