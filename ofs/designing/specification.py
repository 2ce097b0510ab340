"""What a design must achieve: a criterion to minimise, and the selections that it may choose from."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.selection.bound import filter_scores
from ofs.selection.criterion import Criterion
from ofs.selection.design_problem import DesignProblem
from ofs.selection.space import Space


@dataclass(frozen=True, eq=False)
class Specification:
    """It takes the size, shares, constraints and tolerances from a config, whatever algorithm that names."""

    config: Config
    problem: Problem
    _wider: "Specification | None" = None

    @cached_property
    def space(self) -> Space:
        return search_space(self.config.model_copy(update={"algo": "exact"}), self.problem)

    @property
    def most_nodes(self) -> int | None:
        """The user's limit on the branch and bound."""
        nodes = self.config.settings.get("nodes")
        return nodes if isinstance(nodes, int) else None

    @property
    def criterion(self) -> Criterion:
        """Over sampled builds, if filters come out with errors."""
        return self._sampled.criterion

    @cached_property
    def scores(self) -> Floats:
        """Shape (filters,): how promising each is. They are costly, so one that was `changed` takes the first one's."""
        return self._wider.scores if self._wider else filter_scores(self.criterion, self.space)

    def changed(self, **keys: Any) -> "Specification":
        """With another size or narrower constraints. It shares the sampled builds, which are costly to solve."""
        return Specification(self.config.changed(**keys), self.problem, self)

    def among(self, allowed: Ints) -> "Specification":
        """With only these of the allowed filters, and a size of at most their number."""
        excluded = np.setdiff1d(np.arange(len(self.problem.library)), allowed)
        constraints = self.config.constraints.model_copy(update={"exclude": tuple(excluded.tolist())})
        return self.changed(constraints=constraints, size=max(1, min(self.config.size, len(allowed))))

    def design_problem(self) -> DesignProblem:
        """Each one starts from the same random state, so no search depends on those before it."""
        return replace(self._sampled, space=self.space, rng=copy.deepcopy(self._sampled.rng))

    @cached_property
    def _sampled(self) -> DesignProblem:
        if self._wider:
            return self._wider._sampled
        return self.problem.design_problem(self.config, self.space, stream(self.config.seed, "design"))
