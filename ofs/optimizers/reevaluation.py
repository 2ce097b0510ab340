"""Spends the end of any optimizer's budget on finding out which of its best selections is not merely lucky."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable
from statistics import fmean
from typing import Any

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import RECOMMENDED, Optimizer, Search

Filters = tuple[int, ...]


class Reevaluating:
    """First the optimizer's own search, then successive halving (Karnin, Koren and Somekh 2013).

    Each round shares its evaluations evenly among the candidates, and the half with the higher means drops out.
    """

    def __init__(self, build: Callable[[Search], Optimizer], search: Search, share: float) -> None:
        self._reserve = min(round(share * search.budget), search.budget - 1)
        """The evaluations that are left for the rounds of halving."""
        self._own_budget = search.budget - self._reserve
        self._optimizer = build(dataclasses.replace(search, budget=self._own_budget))
        self.wants_variances = getattr(self._optimizer, "wants_variances", False)
        self._asked = 0
        """How many selections the optimizer last asked for."""
        self._done = 0
        self._values: dict[Filters, list[float]] = defaultdict(list)
        self._first: dict[Filters, tuple[int, Ints]] = {}
        """The evaluation at which each set of filters was first seen, and in which order."""
        self._candidates: list[Filters] = []
        """Best first. Empty until the search is over."""
        self._recommended: list[list[int]] = []

    def ask(self) -> Ints:
        if not self._candidates:
            if (left := self._own_budget - self._done) and len(asked := self._optimizer.ask()):
                self._asked = len(asked)
                return asked[:left]
            self._candidates = self._shortlist()
        if not self._candidates:  # the optimizer asked for nothing at all
            return np.empty((0, 0), dtype=np.int64)
        rows = np.array([self._first[filters][1] for filters in self._candidates])
        return rows[np.arange(self._reserve // _rounds(len(rows))) % len(rows)]

    def tell(self, selections: Ints, values: Floats, *variances: Floats) -> None:
        for selection, value in zip(selections, values.tolist(), strict=True):
            self._done += 1
            self._first.setdefault(_filters(selection), (self._done, selection.copy()))
            self._values[_filters(selection)].append(value)
        if self._candidates:
            self._reserve -= len(values)
            self._candidates = sorted(self._candidates, key=self._mean)[: (len(self._candidates) + 1) // 2]
            self._recommended.append([self._done, self._first[self._candidates[0]][0]])
        elif len(values) == self._asked:  # a batch that was cut short is not told
            self._optimizer.tell(selections, values, *variances)

    def recommend(self) -> Ints | None:
        return self._first[self._candidates[0]][1] if self._recommended else self._own_answer()

    @property
    def details(self) -> dict[str, Any]:
        own = getattr(self._optimizer, "details", {})
        return {**own, RECOMMENDED: [*own.get(RECOMMENDED, []), *self._recommended]}

    def _shortlist(self) -> list[Filters]:
        """As many candidates as the first round can evaluate once. The optimizer's own answer is among them."""
        count = 2
        while (count + 1) * _rounds(count + 1) <= self._reserve:
            count += 1
        ranked = sorted(self._values, key=self._mean)
        if ranked and (own := self._own_answer()) is not None:
            # An answer that was never evaluated stands first, so the next evaluation is its own.
            self._first.setdefault(_filters(own), (self._done + 1, own))
            ranked.insert(0, _filters(own))
        return list(dict.fromkeys(ranked))[:count]

    def _own_answer(self) -> Ints | None:
        return getattr(self._optimizer, "recommend", lambda: None)()

    def _mean(self, filters: Filters) -> float:
        return fmean(self._values[filters])


def _rounds(candidates: int) -> int:
    return max(1, math.ceil(math.log2(candidates)))


def _filters(selection: Ints) -> Filters:
    """Order moves at most one pixel for each filter, so a selection's permutations count as one candidate."""
    return tuple(sorted(selection.tolist()))
