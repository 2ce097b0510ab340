"""From one start to a selection that no single move improves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.designs.criterion import Criterion
from ofs.designs.replacements import Replacements
from ofs.designs.space import Space
from ofs.simulator.pixels import pixel_counts


@dataclass(frozen=True, eq=False)
class Layout:
    """A filter and its pixels at each of the space's positions, the required first. Free shares may leave some at 0."""

    filters: Ints
    counts: Ints
    value: float = math.inf

    def groups(self) -> tuple[Ints, Floats]:
        """The distinct filters that have pixels, and how many."""
        totals = np.bincount(self.filters, self.counts)
        return (present := np.flatnonzero(totals)), totals[present].astype(float)

    def selection(self, space: Space) -> Ints:
        filters, counts = self.groups()
        selection = space.selection(filters, counts.astype(np.int64))
        assert selection is not None
        return selection


def even_layout(space: Space, picks: Ints, rng: np.random.Generator) -> Layout:
    """Where pixel counts are uneven, it matters which filters start with the spare ones."""
    return Layout(np.concatenate([space.required, picks]), rng.permutation(pixel_counts(space.size, space.pixels)))


def descend(criterion: Criterion, space: Space, start: Layout) -> Layout:
    descent = _Descent(criterion, space, start)
    # Done when a whole round of moves has failed, wherever in a sweep that round began.
    failures, moves = 0, math.inf
    while descent.layout.value < math.inf and failures < moves:
        tried = 0
        for made in descent.sweep():
            tried, failures = tried + 1, 0 if made else failures + 1
            if failures >= moves:
                break
        else:
            moves = tried
    return descent.layout


class _Descent:
    def __init__(self, criterion: Criterion, space: Space, start: Layout) -> None:
        self._criterion, self._space = criterion, space
        self._barred = np.ones(len(criterion.cases[0].signal), dtype=bool)
        self._barred[space.pool] = False
        self.layout = Layout(start.filters, start.counts, criterion.value(*start.groups()))
        self._replacements: Replacements | None = None

    def sweep(self) -> Iterator[bool]:
        """Tries every move once, and yields whether each was made."""
        space = self._space
        free = np.arange(len(space.required), space.size)
        for position in free.tolist():
            yield self._replace(np.array([position]))
        if not space.distinct:
            # One copy of a much-used filter is never worth changing alone when all of them together are.
            for filter_id in np.unique(self.layout.filters[free]):
                if len(copies := free[self.layout.filters[free] == filter_id]) > 1:
                    yield self._replace(copies)
        for position in range(space.size):
            if space.free_shares:
                yield from self._share_out(position)
            elif self.layout.counts[position] > (least := space.pixels // space.size):
                yield self._hand_over(position, 1, self.layout.counts == least)

    def _replace(self, positions: Ints) -> bool:
        filters, counts = self.layout.filters.copy(), self.layout.counts
        if not (pixels := counts[positions].sum()):
            return False
        scores = self._scores(filters[positions[0]], pixels)
        scores[self._barred] = math.inf
        if self._space.distinct:
            scores[filters[counts > 0]] = math.inf
        filters[positions] = scores.argmin()
        return self._accept(filters, counts, scores.min())

    def _share_out(self, position: int) -> Iterator[bool]:
        """Large handovers before small ones. A position without pixels may take any filter."""
        pixels = self.layout.counts[position] - (position < len(self._space.required))
        while pixels > 0:
            counts = self.layout.counts
            yield (made := self._hand_over(position, pixels, counts > 0) or self._open(position, pixels))
            spare = self.layout.counts[position] - (position < len(self._space.required))
            pixels = min(spare, pixels if made else max(pixels // 3, int(pixels > 1)))

    def _hand_over(self, position: int, pixels: int, takers: NDArray[np.bool_]) -> bool:
        filters, counts = self.layout.filters, self.layout.counts.copy()
        scores = np.where(takers, self._scores(filters[position], pixels)[filters], math.inf)
        counts[position] -= pixels
        counts[scores.argmin()] += pixels
        return self._accept(filters, counts, scores.min())

    def _open(self, position: int, pixels: int) -> bool:
        filters, counts = self.layout.filters.copy(), self.layout.counts.copy()
        if counts[unused := counts.argmin()]:
            return False
        scores = np.where(self._barred, math.inf, self._scores(filters[position], pixels))
        scores[filters[counts > 0]] = math.inf
        filters[unused], counts[unused], counts[position] = scores.argmin(), pixels, counts[position] - pixels
        return self._accept(filters, counts, scores.min())

    def _scores(self, leaving: int, pixels: int) -> Floats:
        self._replacements = self._replacements or Replacements(self._criterion, *self.layout.groups())
        return self._replacements.objectives(leaving, pixels)

    def _accept(self, filters: Ints, counts: Ints, score: float) -> bool:
        """A nearly singular candidate can score well by rounding alone, so the gain is checked directly."""
        threshold = self.layout.value * (1 - 1e-9)
        if score >= threshold or (value := self._criterion.value(*Layout(filters, counts).groups())) >= threshold:
            return False
        self.layout, self._replacements = Layout(filters, counts, value), None
        return True
