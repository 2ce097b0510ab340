"""What an optimizer is given, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.optimizers.metrics import Metric

RECOMMENDED = "recommended"
"""The key in `details` for pairs [n, e]: after n evaluations, the answer would have been evaluation e, both from 1."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """What is known without a simulator, on one grid of wavelengths."""

    transmission: Floats
    """Of each filter that may be chosen."""
    required: Floats
    """The transmission of the filters that every selection has besides."""
    absorption: Floats
    """Of the target gas, with a maximum of 1."""


@dataclass(frozen=True, eq=False)
class Search:
    """Choose `size` integers below `filters`. The runner has already taken the constraints out."""

    filters: int
    size: int
    budget: int
    rng: np.random.Generator
    """The only source of randomness that an optimizer may use."""
    metric: Metric
    spectra: Spectra | None = None
    """Always there in a run."""
    distinct: bool = False
    """Whether a selection must be free of repeats."""

    def uniform(self, count: int) -> Ints:
        """Selections drawn uniformly, one in each row."""
        return self.rng.integers(self.filters, size=(count, self.size))


class Optimizer(Protocol):
    """The runner alternates `ask` and `tell` until the budget is spent. A batch that it cuts short is not told.

    An optimizer may also have a dict `details`, which is stored with the run, and a method `recommend()`, which
    returns its answer. Without that method the answer is the selection with the least observed value.
    """

    def ask(self) -> Ints:
        """Selections to evaluate, one in each row. No rows ends the run."""

    def tell(self, selections: Ints, values: Floats) -> None:
        """The noisy objective of each selection that was just asked for."""
