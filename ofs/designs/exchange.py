"""Exchange search on the linearized objective, as in optimal experimental design. Not a black-box method."""

import math

import numpy as np
from pydantic import Field

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.designs.bound import Dual, Mixture, candidates_of, relax
from ofs.designs.criterion import Criterion
from ofs.designs.descent import Layout, descend, even_layout
from ofs.designs.design_problem import DesignProblem
from ofs.designs.space import Space
from ofs.errors import InputError
from ofs.settings import Settings

_START_TRIES = 200
# Leaders differ by far less than the noise of a simulation, so only a clear contradiction may reorder them.
_OVERRULING_ERRORS = 5.0


class ExchangeSettings(Settings):
    restarts: int = Field(24, ge=1, le=10**6, description="Descents from new starts; twice as many follow from kicks.")
    leaders: int = Field(5, ge=1, le=1000, description="The best local optima, which are simulated.")
    confirmations: int = Field(10, ge=2, le=10**4, description="Evaluations of each leader.")


class Exchange:
    """Asks for whole selections of library ids, and only to confirm its leaders."""

    def __init__(self, problem: DesignProblem, settings: ExchangeSettings) -> None:
        optima = local_optima(problem, *relax(problem.criterion, candidates_of(problem.space)), settings.restarts)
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
        if self._values is None or self._rounds < 5:
            return self._leaders[0]
        mean = self._values.mean(axis=0)
        spread = self._values.var(axis=0, ddof=1).mean() / self._rounds
        contradicted = mean > mean.min() + _OVERRULING_ERRORS * math.sqrt(2 * spread)
        return self._leaders[contradicted.argmin()]


def local_optima(problem: DesignProblem, dual: Dual, mixture: Mixture, restarts: int) -> list[Layout]:
    """Different ones, the best first, given the relaxation of the whole space.

    Descents start from the relaxation, rounded, and from random selections. Others start from a kick: one of the best
    so far with a few filters redrawn. All keep to the filters that the relaxation ranks highest, unless the bound is
    too far below to be a guide. The best is then tried against the whole library.
    """
    criterion, space, rng = problem.criterion, problem.space, problem.rng
    candidates = candidates_of(space)
    ranked = candidates.open[np.argsort(-dual.profits[len(candidates.fixed) :], kind="stable")]
    ids = np.unique(np.concatenate([space.required, ranked[: 150 + 4 * space.size], np.flatnonzero(mixture.pixels())]))
    first = descend(criterion, space, rounded(space, mixture, rng))
    if first.value == math.inf or (first.value > 1.2 * dual.bound and len(criterion.cases) < 8):
        ids = space.allowed
    ids = np.union1d(ids, first.filters)
    near, within = criterion.among(ids), space.among(ids)
    found = {first.selection(space).tobytes(): first}
    with progress.task("exchange search", 3 * restarts, "descents") as step:
        for number in range(1, 3 * restarts):
            leaders = sorted(found.values(), key=lambda layout: layout.value)
            step(number, f"best {leaders[0].value:.4e}")
            if leaders[0].value == math.inf:
                start = _random(near, within, rng)
            elif number >= restarts:
                start = _kicked(within, _renumbered(leaders[min(len(leaders), rng.geometric(0.6)) - 1], ids), rng)
            elif number % 2:
                start = _renumbered(rounded(space, mixture, rng, ids), ids)
            else:
                start = _random(near, within, rng)
            end = descend(near, within, start)
            end = Layout(ids[end.filters], end.counts, end.value)
            found.setdefault(end.selection(space).tobytes(), end)
    best = descend(criterion, space, min(found.values(), key=lambda layout: layout.value))
    if best.value == math.inf:
        raise InputError("found no selection that can tell the parameters of retrieval.fit apart; allow more filters")
    found.setdefault(best.selection(space).tobytes(), best)
    return sorted((layout for layout in found.values() if layout.value < math.inf), key=lambda layout: layout.value)


def rounded(space: Space, mixture: Mixture, rng: np.random.Generator, lottery: Ints | None = None) -> Layout:
    """The filters with the most pixels in the mixture. With a lottery, they are drawn in proportion to their pixels."""
    pool = space.pool if lottery is None else np.intersect1d(space.pool, lottery)
    pixels = mixture.pixels(space.allowed[-1] + 1)[pool] + 1e-6
    if not space.free:
        picks = np.arange(0)
    elif lottery is not None:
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
    others = np.setdiff1d(space.pool, layout.filters) if space.distinct else space.pool
    count, filters = min(space.free, len(others), int(rng.integers(2, 5))), layout.filters.copy()
    filters[space.size - 1 - rng.permutation(space.free)[:count]] = rng.permutation(others)[:count]
    return even_layout(space, filters[len(space.required) :], rng)


def _renumbered(layout: Layout, ids: Ints) -> Layout:
    return Layout(np.searchsorted(ids, layout.filters), layout.counts)


Brief = DesignProblem
