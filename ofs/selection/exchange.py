"""Exchange search on the linearized objective, as in optimal experimental design. It is not a black-box method.

A descent (`descent.py`) ends at a local optimum, so many are run. The first start is the best mixture of the relaxation
(`bound.py`), rounded to a selection. Further starts are drawn from that mixture and at random, in turn. Then twice as
many descents start from a kick: one of the best local optima so far, with a few filters redrawn. This is iterated local
search.
"""

import math

import numpy as np
from pydantic import Field

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.selection.bound import Mixture, Relaxation, priced, relax
from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Criterion
from ofs.selection.descent import Layout, descend, even_layout
from ofs.selection.design_problem import DesignProblem
from ofs.selection.space import Space
from ofs.settings import Settings

# A random start is drawn again, up to this often, until it is identifiable.
_START_TRIES = 200
# Kicks favour the best local optima: each is kicked with this probability if those before it were passed over.
_KICK_PROBABILITY = 0.6
# The relaxation is no guide to the filters if the first descent ends this many times above its bound. The descents then
# use the whole library, unless there are so many cases that this would be slow.
_LOOSE_BOUND = 1.2
_MANY_CASES = 8
# The leaders differ by far less than the noise of a simulation, so only a clear contradiction may reorder them: this
# many standard errors, estimated from at least this many evaluations of each.
_OVERRULING_ERRORS = 5.0
_FEWEST_CONFIRMATIONS = 5


class ExchangeSettings(Settings):
    restarts: int = Field(24, ge=1, le=10**6, description="Descents from new starts; twice as many follow from kicks.")
    leaders: int = Field(5, ge=1, le=1000, description="The best local optima, which are simulated.")
    confirmations: int = Field(10, ge=2, le=10**4, description="Evaluations of each leader.")


class Exchange:
    """The search as an optimizer. It asks for whole selections of library ids, and only to confirm its leaders."""

    def __init__(self, problem: DesignProblem, settings: ExchangeSettings) -> None:
        optima = local_optima(problem, relax(problem.criterion, Candidates.of(problem.space)), settings.restarts)
        ranked = optima[: min(settings.leaders, problem.budget)]
        self._leaders = np.array([layout.selection(problem.space) for layout in ranked])
        self._rounds = min(settings.confirmations, problem.budget // len(ranked))
        self._values: Floats | None = None
        self.details = {"local_optima": len(optima)}

    def ask(self) -> Ints:
        return np.tile(self._leaders, (self._rounds if self._values is None else 0, 1))

    def tell(self, selections: Ints, values: Floats) -> None:
        self._values = values.reshape(self._rounds, len(self._leaders))

    def recommend(self) -> Ints:
        """The first leader that the simulations do not show to be worse than another."""
        if self._values is None or self._rounds < _FEWEST_CONFIRMATIONS:
            return self._leaders[0]
        mean = self._values.mean(axis=0)
        variance_of_mean = self._values.var(axis=0, ddof=1).mean() / self._rounds
        contradicted = mean > mean.min() + _OVERRULING_ERRORS * math.sqrt(2 * variance_of_mean)
        return self._leaders[contradicted.argmin()]


def local_optima(
    problem: DesignProblem, relaxation: Relaxation, restarts: int, known: Layout | None = None
) -> list[Layout]:
    """Different local optima, the best first. The `relaxation` is of the whole space, and `known` is one more start.

    The descents keep to a shortlist of the filters that the relaxation ranks highest. The best result is then tried
    against the whole library.
    """
    criterion, space, rng = problem.criterion, problem.space, problem.rng
    first = descend(criterion, space, rounded(space, relaxation.mixture, rng))
    if known is not None:
        first = min(descend(criterion, space, known), first, key=_value)
    ids = _shortlist(problem, relaxation, first)
    short_criterion, short_space = criterion.among(ids), space.among(ids)
    found = {first.selection(space).tobytes(): first}
    with progress.task("exchange search", 3 * restarts, "descents") as step:
        for number in range(1, 3 * restarts):
            leaders = sorted(found.values(), key=_value)
            step(number, f"best {leaders[0].value:.4e}")
            if leaders[0].value == math.inf:
                start = _random(short_criterion, short_space, rng)
            elif number >= restarts:
                leader = leaders[min(len(leaders), rng.geometric(_KICK_PROBABILITY)) - 1]
                start = _kicked(short_space, _renumbered(leader, ids), rng)
            elif number % 2:
                start = _renumbered(rounded(space, relaxation.mixture, rng, ids), ids)
            else:
                start = _random(short_criterion, short_space, rng)
            end = descend(short_criterion, short_space, start)
            end = Layout(ids[end.filters], end.counts, end.value)
            found.setdefault(end.selection(space).tobytes(), end)
    best = descend(criterion, space, min(found.values(), key=_value))
    if best.value == math.inf:
        raise InputError(_why_none_is_identifiable(criterion, space))
    found.setdefault(best.selection(space).tobytes(), best)
    return sorted((layout for layout in found.values() if layout.value < math.inf), key=_value)


def _value(layout: Layout) -> float:
    return layout.value


def _shortlist(problem: DesignProblem, relaxation: Relaxation, first: Layout) -> Ints:
    """The rising ids of the filters that the descents may use. `first` is the end of the first descent."""
    criterion, space = problem.criterion, problem.space
    is_loose = first.value > _LOOSE_BOUND * relaxation.dual.bound
    if first.value == math.inf or (is_loose and len(criterion.cases) < _MANY_CASES):
        return space.allowed
    candidates = Candidates.of(space)
    profits = priced(criterion, candidates, relaxation.dual).profits[len(candidates.taken) :]
    leading = candidates.open[np.argsort(-profits, kind="stable")[: 150 + 4 * space.size]]
    return np.unique(np.concatenate([leading, np.flatnonzero(relaxation.mixture.pixels()), first.filters]))


def _why_none_is_identifiable(criterion: Criterion, space: Space) -> str:
    aim = "tell the parameters of retrieval.fit apart"
    if criterion.builds > 1:
        return (
            f"found no selection that can {aim} in each of {criterion.builds} sampled builds; the errors of "
            "fabrication change the curves too much, so check fabrication_nm or the library's tolerances"
        )
    return f"found no selection of {space.size} filters that can {aim}; raise size, or require fewer filters"


def rounded(space: Space, mixture: Mixture, rng: np.random.Generator, drawn_from: Ints | None = None) -> Layout:
    """A selection of the filters that have the most pixels in the mixture.

    If ids are given in `drawn_from`, the filters are drawn from those at random, in proportion to their pixels.
    """
    pool = space.pool if drawn_from is None else np.intersect1d(space.pool, drawn_from)
    # The small addition lets other filters fill the places if the mixture has too few.
    pixels = mixture.pixels(space.allowed[-1] + 1)[pool] + 1e-6
    if not space.free:
        picks = np.arange(0)
    elif drawn_from is not None:
        picks = rng.choice(len(pool), space.free, replace=not space.distinct, p=pixels / pixels.sum())
    elif space.distinct:
        picks = np.argsort(-pixels, kind="stable")[: space.free]
    else:
        picks = np.searchsorted(np.cumsum(pixels), (np.arange(space.free) + 0.5) / space.free * pixels.sum())
    return even_layout(space, pool[picks], rng)


def _random(criterion: Criterion, space: Space, rng: np.random.Generator) -> Layout:
    for _ in range(_START_TRIES):
        start = even_layout(space, rng.choice(space.pool, space.free, replace=not space.distinct), rng)
        if criterion.value(*start.groups()) < math.inf:
            break
    return start


def _kicked(space: Space, layout: Layout, rng: np.random.Generator) -> Layout:
    """With two to four of its filters redrawn, and the pixels shared evenly again."""
    others = np.setdiff1d(space.pool, layout.filters) if space.distinct else space.pool
    count, filters = min(space.free, len(others), int(rng.integers(2, 5))), layout.filters.copy()
    filters[space.size - 1 - rng.permutation(space.free)[:count]] = rng.permutation(others)[:count]
    return even_layout(space, filters[len(space.required) :], rng)


def _renumbered(layout: Layout, ids: Ints) -> Layout:
    """With each filter's id replaced by its position among these rising ids."""
    return Layout(np.searchsorted(ids, layout.filters), layout.counts)
