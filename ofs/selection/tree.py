"""The tree of the branch and bound in `exact.py`.

Each node is a set of selections (`candidates.py`) with a lower bound (`bound.py`). A node whose bound reaches the best
selection known is dropped. Of the others, the one with the least bound is narrowed and split next (`branching.py`). A
node that holds a single selection gets its true objective, so the proof also holds where the bound has slack: for least
squares, and for the along-track terms, which the bound takes to cancel.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.selection.bound import Relaxation, relax
from ofs.selection.branching import allowed_part, children, narrowed
from ofs.selection.candidates import Candidates
from ofs.selection.descent import Layout, descend
from ofs.selection.design_problem import DesignProblem
from ofs.selection.exchange import rounded
from ofs.selection.pricing import FILTER, PIXELS, SHARE
from ofs.selection.twins import find_twins

PROOF_TOLERANCE = 1e-8
"""Proven means that no selection is better by this share."""
# Narrowing and splitting a node take about as long as this many turns of its bound.
_TURNS_PER_NODE = 4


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


class Tree:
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
