"""Uniform sampling: what any other algorithm has to beat."""

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.settings import Settings

# Selections in one batch, as many as a generation of UMDA has.
_BATCH = 50


class RandomSearch:
    def __init__(self, search: Search, settings: Settings) -> None:
        self._search = search

    def ask(self) -> Ints:
        return self._search.uniform(_BATCH)

    def tell(self, selections: Ints, values: Floats) -> None:
        """Random search learns nothing."""
