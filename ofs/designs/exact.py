"""Branch and bound on the linearized objective: the best selection with a proof, or with a valid gap.

A node holds what may still be chosen. Its bound (`bound.py`) rules out every filter, and every pixel count,
whose taking alone would lift it past the best selection known, and forces in those whose loss would. The node with the
least bound is split next, on a filter that its best mixture is undecided about. Leaves get the true objective, so the
proof holds for least squares too, where the bound has slack.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.designs.bound import Dual, Mixture, candidates_of, relax
from ofs.designs.branching import allowed_part, children, narrowed
from ofs.designs.descent import descend
from ofs.designs.design_problem import DesignProblem
from ofs.designs.exchange import local_optima, rounded
from ofs.designs.pricing import Candidates
from ofs.settings import Settings

PROOF_TOLERANCE = 1e-8
"""Proven means that no selection is better by this share."""
_NODES = 50_000
_RESTARTS = 6
# This far above the bound the tree will hardly close, nor find much, so the descents decide the answer.
_HOPELESS = 1.15
_RESTARTS_WITHOUT_PROOF = 60


class ExactSettings(Settings):
    nodes: int | None = Field(
        None, ge=1, le=10**7, description=f"The most to solve. Default: {_NODES:,}, or fewer where each is more work."
    )


@dataclass(frozen=True)
class Proof:
    selection: Ints
    value: float
    bound: float
    """No selection of the space is below it."""
    proven: bool
    nodes: int
    builds: int

    def details(self) -> dict[str, Any]:
        """A proof for a sample of builds is none for all of them, nor does it bound the library's own curves."""
        found = {"proven": self.proven, "lower_bound": self.bound, "gap": self.value / self.bound - 1}
        if self.builds == 1:
            return found | {"nodes": self.nodes}
        sample = found | {"linearized": self.value, "builds": self.builds}
        return {"proven": False, "nodes": self.nodes, "sampled_builds": sample}


class Exact:
    """Asks for its answer once, so that the run has a trace."""

    def __init__(self, problem: DesignProblem, settings: ExactSettings) -> None:
        self._proof = proof = solve(problem, settings.nodes)
        self._asked = False
        self.details = proof.details()

    def ask(self) -> Ints:
        return np.tile(self._proof.selection, (0 if self._asked else 1, 1))

    def tell(self, selections: Ints, values: Floats) -> None:
        self._asked = True


def solve(problem: DesignProblem, most_nodes: int | None = None, effort: float = 1.0) -> Proof:
    """The limit is on nodes and not on time, so that results repeat. `effort` scales the default one."""
    tree = _Tree(problem, effort)
    most_nodes = most_nodes or max(50, int(effort * _NODES / tree.node_cost))
    with progress.task("branch and bound", None, "nodes") as step:
        while not tree.is_closed and tree.nodes < most_nodes:
            tree.solve_next()
            step(tree.nodes, f"best {tree.value:.5e}, gap {tree.value / tree.bound - 1:.3%}")
    return Proof(tree.selection, tree.value, tree.bound, tree.is_closed, tree.nodes, problem.criterion.builds)


@dataclass(frozen=True, eq=False)
class _Node:
    fixed: Ints
    open: NDArray[np.uint8]
    """A bit for each filter that the root left open, which keeps a large tree small."""
    start: tuple[Dual, Mixture]


class _Tree:
    def __init__(self, problem: DesignProblem, effort: float) -> None:
        self._problem, self._root = problem, candidates_of(problem.space)
        dual, mixture = relax(problem.criterion, self._root)
        share = effort / len(problem.criterion.cases)
        best = local_optima(problem, dual, mixture, max(1, int(_RESTARTS * math.sqrt(share))))[0]
        if best.value > _HOPELESS * dual.bound and (restarts := int(_RESTARTS_WITHOUT_PROOF * share)):
            best = min(best, local_optima(problem, dual, mixture, restarts)[0], key=lambda layout: layout.value)
        self.selection, self.value, self.nodes = best.selection(problem.space), best.value, 1
        self._queue: list[tuple[float, int, _Node]] = []
        self._order = itertools.count(0, -1)  # of equal bounds the newest first, which reaches leaves
        if dual.bound < self._cutoff:
            self._root = narrowed(self._root, problem.criterion, dual, self._cutoff)
            self._split(self._root, dual.bound, dual, mixture)

    @property
    def node_cost(self) -> float:
        """Roughly, against a node with one case and few open filters."""
        cases, candidates = len(self._problem.criterion.cases), self._root
        return (1 + (cases - 1) / 2) * (1 + len(candidates.open) / 1000) * max(1, candidates.most_types / 32)

    @property
    def _cutoff(self) -> float:
        return self.value * (1 - PROOF_TOLERANCE)

    @property
    def is_closed(self) -> bool:
        return not self._queue or self._queue[0][0] >= self._cutoff

    @property
    def bound(self) -> float:
        return self._cutoff if self.is_closed else self._queue[0][0]

    def solve_next(self) -> None:
        inherited, _, node = heapq.heappop(self._queue)
        self.nodes += 1
        is_open = np.unpackbits(node.open, count=len(self._root.open)).view(bool)
        candidates = self._root._replace(fixed=node.fixed, open=self._root.open[is_open])
        if self._is_settled(candidates):
            return
        start = node.start[0], allowed_part(node.start[1], candidates)
        dual, mixture = relax(self._problem.criterion, candidates, start, self._cutoff)
        # Now and then, ever more rarely, see whether the mixture leads to a better selection.
        if dual.bound < self._cutoff and self.nodes > 8 and self.nodes.bit_count() == 1:
            problem = self._problem
            layout = descend(problem.criterion, problem.space, rounded(problem.space, mixture, problem.rng))
            self._offer(*layout.groups())
        if dual.bound < self._cutoff:
            self._split(
                narrowed(candidates, self._problem.criterion, dual, self._cutoff),
                max(inherited, dual.bound),
                dual,
                mixture,
            )

    def _is_settled(self, candidates: Candidates) -> bool:
        """Whether at most one selection is left, which is then scored."""
        least, most = (candidates.counts[candidates.fixed[:, end]] for end in (1, 2))
        if (
            len(candidates.fixed) > candidates.most_types
            or len(candidates.fixed) + len(candidates.open) < candidates.fewest_types
        ):
            return True
        if least.sum() >= candidates.pixels:
            self._offer(candidates.fixed[:, 0].copy(), least)
        elif (
            len(candidates.fixed) == candidates.most_types or not len(candidates.open)
        ) and most.sum() <= candidates.pixels:
            self._offer(candidates.fixed[:, 0].copy(), most)
        else:
            return False
        return True

    def _offer(self, filters: Ints, counts: Ints | Floats) -> None:
        if counts.sum() != self._root.pixels:
            return
        problem, value = self._problem, self._problem.criterion.value(filters, counts.astype(float))
        if value < self.value and (selection := problem.space.selection(filters, counts.astype(np.int64))) is not None:
            self.selection, self.value = selection, value

    def _split(self, candidates: Candidates, bound: float, dual: Dual, mixture: Mixture) -> None:
        if self._is_settled(candidates):
            return
        if len(mixture.members) == 1 and ((only := mixture.members[0])[:, 2] == 1).all():
            self._offer(only[:, 0].astype(np.int64), only[:, 1])
        start = replace(dual, profits=np.empty(0)), mixture
        for child in children(candidates, mixture.rows):
            is_open = np.zeros(len(self._root.open), dtype=bool)
            is_open[np.searchsorted(self._root.open, child.open)] = True
            heapq.heappush(self._queue, (bound, next(self._order), _Node(child.fixed, np.packbits(is_open), start)))
