"""Optimizers from Nevergrad."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numpy.random import mtrand
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.settings import Settings

_GLOBAL_GENERATOR_LOCK = threading.Lock()


class NevergradSettings(Settings):
    encoding: Literal["transition", "softmax"] = Field(
        "transition", description="softmax is the paper's: M × L weights, far slower and close to random search."
    )


class Nevergrad:
    def __init__(self, search: Search, settings: NevergradSettings, name: str) -> None:
        # Even the import draws numbers. It happens only in a process's first run, so it must not use the run's own.
        with _global_generator_on(np.random.MT19937(0)):
            import nevergrad as ng

        self._own_bits = np.random.MT19937(search.rng.integers(2**63))
        with _global_generator_on(self._own_bits):
            options = range(search.filters)
            if settings.encoding == "transition":
                space = ng.p.TransitionChoice(options, repetitions=search.size, ordered=False).indices
                space.value = search.uniform(1)[0]  # its own start is M copies of one filter
            else:
                space = ng.p.Choice(options, repetitions=search.size).indices
            space.random_state = np.random.RandomState(search.rng.integers(2**32))
            self._optimizer = ng.optimizers.registry[name](space, budget=search.budget)
            chosen = self._optimizer
            while hasattr(chosen, "optim"):  # a wizard such as NGOpt hands over to another optimizer
                chosen = chosen.optim
        self.details = {"optimizer": str(chosen.name)}
        self._candidate: Any = None

    def ask(self) -> Ints:
        with _global_generator_on(self._own_bits):
            self._candidate = self._optimizer.ask()
            return np.array([self._candidate.value], dtype=np.int64)

    def tell(self, selections: Ints, values: Floats) -> None:
        with _global_generator_on(self._own_bits):
            self._optimizer.tell(self._candidate, float(values[0]))


@contextlib.contextmanager
def _global_generator_on(bits: np.random.BitGenerator) -> Iterator[None]:
    """Parts of Nevergrad draw from NumPy's global generator, so let that draw from these bits for a while."""
    with _GLOBAL_GENERATOR_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outer = mtrand.get_bit_generator()
        mtrand.set_bit_generator(bits)
        try:
            yield
        finally:
            mtrand.set_bit_generator(outer)
