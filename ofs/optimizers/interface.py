"""What an optimizer is given, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.optimizers.metrics import Metric

RECOMMENDED = "recommended"
"""The key in `details` for pairs [n, e]: after n evaluations, the answer would have been evaluation e, both from 1."""
USES = "uses"
"""The key in `details` for what a run used beyond ids, the metric and values: 'spectra', 'variances' or both."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """What is known without a simulator, on one grid of wavelengths."""

    transmission: Floats
    """Shape (filters that may be chosen, wavelengths)."""
    required: Floats
    """Shape (required filters, wavelengths): the transmission of those that the runner adds to every selection."""
    absorption: Floats
    """Shape (wavelengths,): that of the target gas, scaled to a maximum of 1."""


@dataclass(frozen=True, eq=False)
class Search:
    """Choose `size` integers below `filters`. Excluded and required filters are left out of both numbers."""

    filters: int
    size: int
    budget: int
    """The number of evaluations."""
    rng: np.random.Generator
    """The only source of randomness that an optimizer may use."""
    metric: Metric
    spectra: Spectra | None = None
    """A run always has them. An optimizer that reads the absorption is no longer a pure black box."""
    distinct: bool = False
    """Whether a selection must be free of repeats."""

    def uniform(self, count: int) -> Ints:
        """Selections drawn uniformly, one in each row."""
        return self.rng.integers(self.filters, size=(count, self.size))


class Optimizer(Protocol):
    """The runner alternates `ask` and `tell` until the budget is spent. A batch that it cuts short is not told.

    An optimizer may also have a dict `details`, which is stored with the run, and a method `recommend()`, which
    returns its answer. Without that method the answer is the selection with the least observed value.

    If it has an attribute `wants_variances` that is true, `tell` gets a third argument: the variance of each value,
    which is its standard error squared.
    """

    def ask(self) -> Ints:
        """Selections to evaluate, one in each row. No rows ends the run."""

    def tell(self, selections: Ints, values: Floats) -> None:
        """The noisy objective of each selection that was just asked for."""
