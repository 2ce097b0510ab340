"""Uniform sampling: what any other algorithm has to beat."""

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.settings import Settings


class RandomSearch:
    def __init__(self, search: Search, settings: Settings) -> None:
        self._search = search

    def ask(self) -> Ints:
        return self._search.uniform(50)

    def tell(self, selections: Ints, values: Floats) -> None:
        """Random search learns nothing."""
