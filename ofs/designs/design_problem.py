"""What a search that uses the model's Jacobian is given."""

from dataclasses import dataclass

import numpy as np

from ofs.designs.criterion import Criterion
from ofs.designs.space import Space


@dataclass(frozen=True, eq=False)
class DesignProblem:
    """Minimise the criterion over the selections of the space."""

    criterion: Criterion
    space: Space
    budget: int
    """How many simulations the search may ask for."""
    rng: np.random.Generator
