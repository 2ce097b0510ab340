"""What a search that uses the model's Jacobian is given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.selection.bound import TOLERANCE
from ofs.selection.criterion import Criterion
from ofs.selection.space import Space
from ofs.simulator.strips import Placement


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """Minimise the criterion over the selections of the space."""

    criterion: Criterion
    space: Space
    budget: int
    """How many simulations the search may ask for."""
    rng: np.random.Generator
    with_more_builds: Callable[[Ints, np.random.Generator], Criterion] | None = None
    """If the criterion is over sampled builds: the same over a larger sample, for a few filters numbered from 0."""
    placement: Placement | None = None
    """Gives the order of the strips, if what that order costs is part of a selection's value."""
    tolerance: float = TOLERANCE
    """By what share a node's bound may fall short of the best one."""

    def value(self, filters: Ints, counts: Floats) -> float:
        """The criterion of distinct filters on these pixels, with what their order costs."""
        return self.criterion.value(filters, counts, self.placement(filters, counts) if self.placement else None)
