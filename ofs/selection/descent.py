"""Local search: from one start to a selection that no single move improves.

A selection is laid out as positions, each with a filter and its pixels. A sweep tries these moves, and makes each one
that lowers the criterion, with the best taker that `replacements.py` finds:

- give one position's pixels to another filter;
- where filters may repeat, do so for all copies of one filter together;
- hand pixels to another position. On even shares that is the spare pixel that some have, and on free shares any number.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.selection.criterion import Criterion
from ofs.selection.replacements import Replacements
from ofs.selection.space import Space
from ofs.simulator.pixels import pixel_counts

# A move must lower the criterion by this share. That is above rounding, so a descent cannot go round in circles.
_LEAST_IMPROVEMENT = 1e-9


@dataclass(frozen=True, eq=False)
class Layout:
    """A filter and its pixels at each of the space's positions, the required first. Free shares may leave some at 0."""

    filters: Ints
    counts: Ints
    value: float = math.inf
    """The criterion, once it is known."""

    @classmethod
    def of(cls, space: Space, selection: Ints) -> "Layout":
        """From a selection of the space. One with free shares lists a filter for every pixel."""
        filters, counts = np.asarray(selection), pixel_counts(len(selection), space.pixels)
        grouped, totals = cls(filters, counts).groups()
        is_allowed = np.isin(grouped, space.allowed).all()
        if not is_allowed or (listed := space.selection(grouped, totals.astype(np.int64))) is None:
            raise ValueError("the selection is not one of the space")
        if space.free_shares:
            unused = space.size - len(grouped)
            filters, counts = np.pad(grouped, (0, unused), "edge"), np.pad(totals.astype(np.int64), (0, unused))
        else:
            filters, counts = listed, pixel_counts(space.size, space.pixels)
        others = list(range(space.size))
        required = [others.pop(filters[others].tolist().index(one)) for one in space.required.tolist()]
        return cls(filters[required + others], counts[required + others])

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
    """The required filters and these picks. Where the pixels do not divide evenly, random ones get the spare pixels."""
    return Layout(np.concatenate([space.required, picks]), rng.permutation(pixel_counts(space.size, space.pixels)))


def descend(criterion: Criterion, space: Space, start: Layout) -> Layout:
    """A start that is not identifiable is returned as it is, with an infinite value."""
    descent = _Descent(criterion, space, start)
    # It ends when as many moves in a row have failed as a whole sweep has, wherever in a sweep those failures began.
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
        """Try the best other filter at these positions, which all hold one filter."""
        filters, counts = self.layout.filters.copy(), self.layout.counts
        if not (pixels := counts[positions].sum()):
            return False
        values = self._values(filters[positions[0]], pixels)
        values[self._barred] = math.inf
        if self._space.distinct:
            values[filters[counts > 0]] = math.inf
        filters[positions] = values.argmin()
        return self._accept(filters, counts, values.min())

    def _share_out(self, position: int) -> Iterator[bool]:
        """Try to give away all of this position's pixels, then a third as many, and so on down to one.

        A required filter keeps one pixel.
        """
        pixels = self.layout.counts[position] - (position < len(self._space.required))
        while pixels > 0:
            counts = self.layout.counts
            yield (made := self._hand_over(position, pixels, counts > 0) or self._add_filter(position, pixels))
            spare = self.layout.counts[position] - (position < len(self._space.required))
            pixels = min(spare, pixels if made else max(pixels // 3, int(pixels > 1)))

    def _hand_over(self, position: int, pixels: int, takers: NDArray[np.bool_]) -> bool:
        """Try giving pixels to the best of the positions that `takers` marks."""
        filters, counts = self.layout.filters, self.layout.counts.copy()
        values = np.where(takers, self._values(filters[position], pixels)[filters], math.inf)
        counts[position] -= pixels
        counts[values.argmin()] += pixels
        return self._accept(filters, counts, values.min())

    def _add_filter(self, position: int, pixels: int) -> bool:
        """Try giving pixels to the best new filter, if there is a position without pixels to put it in."""
        filters, counts = self.layout.filters.copy(), self.layout.counts.copy()
        if counts[unused := counts.argmin()]:
            return False
        values = np.where(self._barred, math.inf, self._values(filters[position], pixels))
        values[filters[counts > 0]] = math.inf
        filters[unused], counts[unused], counts[position] = values.argmin(), pixels, counts[position] - pixels
        return self._accept(filters, counts, values.min())

    def _values(self, leaving: int, pixels: int) -> Floats:
        self._replacements = self._replacements or Replacements(self._criterion, *self.layout.groups())
        return self._replacements.objectives(leaving, pixels)

    def _accept(self, filters: Ints, counts: Ints, predicted: float) -> bool:
        """Make the move if it helps. A nearly singular one can look good by rounding alone, so it is checked anew."""
        threshold = self.layout.value * (1 - _LEAST_IMPROVEMENT)
        if predicted >= threshold or (value := self._criterion.value(*Layout(filters, counts).groups())) >= threshold:
            return False
        self.layout, self._replacements = Layout(filters, counts, value), None
        return True
