"""Exchange search on the linearized objective, as in optimal experimental design. Not a black-box method."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.design.replacements import Replacements
from ofs.design.space import Space
from ofs.settings import Settings
from ofs.simulator.forward import ForwardModel
from ofs.simulator.objective import Aggregate, aggregate_values, linearized_objective
from ofs.simulator.pixels import pixel_counts

_START_TRIES = 200
# Leaders differ by far less than the noise of a simulation, so only a clear contradiction may reorder them.
_OVERRULING_ERRORS = 5.0


class ExchangeSettings(Settings):
    restarts: int = Field(24, ge=1, le=10**6, description="Descents, each from a random selection.")
    leaders: int = Field(5, ge=1, le=1000, description="The best local optima, which are simulated.")
    confirmations: int = Field(10, ge=2, le=10**4, description="Evaluations of each leader.")


@dataclass(frozen=True, eq=False)
class Design:
    """What `exchange` knows and the other algorithms do not."""

    models: Sequence[ForwardModel]
    aggregate: Aggregate
    space: Space
    budget: int
    rng: np.random.Generator

    def objective(self, selection: Ints) -> float:
        return linearized_objective(self.models, selection, self.aggregate)


class Exchange:
    """Asks for whole selections of library ids, and only to confirm its leaders."""

    def __init__(self, design: Design, settings: ExchangeSettings) -> None:
        optima = dict(_Descent(design).run() for _ in range(settings.restarts))
        ranked = sorted(optima, key=optima.__getitem__)[: min(settings.leaders, design.budget)]
        self._leaders = np.array(ranked)
        self._rounds = min(settings.confirmations, design.budget // len(ranked))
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


class _Descent:
    """From one random start to a selection that no single move improves."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._space = space = design.space
        self._counts = pixel_counts(space.size, design.models[0].instrument.pixels)
        self._barred = np.ones(len(design.models[0].transmission), dtype=bool)
        self._barred[space.pool] = False
        # Where pixel counts are uneven, it matters which positions the required filters start in.
        order = design.rng.permutation(space.size) if len(space.required) else np.arange(space.size)
        for _ in range(_START_TRIES):
            picks = design.rng.choice(len(space.pool), space.free, replace=not space.distinct)
            self._selection = space.complete(picks[None])[0, order]
            self._value = design.objective(self._selection)
            if self._value < math.inf:
                break
        self._is_free = order >= len(space.required)
        self._scenes: list[Replacements] = []

    def run(self) -> tuple[tuple[int, ...], float]:
        while self._value < math.inf and sum(self._sweep()):
            pass
        # Among positions with equal pixel counts order means nothing, so sort to recognise a repeated optimum.
        order = np.lexsort((self._selection, -self._counts))
        return tuple(self._selection[order].tolist()), self._value

    def _sweep(self) -> Iterator[bool]:
        """Tries every move once, and yields whether each was made."""
        free = np.flatnonzero(self._is_free)
        for position in free:
            yield self._replace(np.array([position]))
        if not self._space.distinct:
            # One copy of a much-used filter is never worth changing alone when all of them together are.
            for filter_id in np.unique(self._selection[free]):
                if len(copies := free[self._selection[free] == filter_id]) > 1:
                    yield self._replace(copies)
        yield from map(self._give_up_spare_pixel, np.flatnonzero(self._counts > self._counts[-1]).tolist())

    def _replace(self, positions: Ints) -> bool:
        scores = self._scores(self._selection[positions[0]], self._counts[positions].sum())
        scores[self._barred] = math.inf
        if self._space.distinct:
            scores[self._selection] = math.inf
        candidate = self._selection.copy()
        candidate[positions] = scores.argmin()
        return self._accept(candidate, scores.min())

    def _give_up_spare_pixel(self, position: int) -> bool:
        """Trade places with a filter that has one pixel fewer."""
        smaller = np.flatnonzero(self._counts == self._counts[-1])
        scores = self._scores(self._selection[position], 1)[self._selection[smaller]]
        pair = np.array([position, smaller[scores.argmin()]])
        candidate = self._selection.copy()
        candidate[pair] = candidate[pair[::-1]]
        if accepted := self._accept(candidate, scores.min()):
            self._is_free[pair] = self._is_free[pair[::-1]]
        return accepted

    def _scores(self, leaving: int, pixels: int) -> Floats:
        self._scenes = self._scenes or [Replacements(model, self._selection) for model in self._design.models]
        return aggregate_values([scene.objectives(leaving, pixels) for scene in self._scenes], self._design.aggregate)

    def _accept(self, candidate: Ints, score: float) -> bool:
        """A nearly singular candidate can score well by rounding alone, so the gain is checked directly."""
        threshold = self._value * (1 - 1e-9)
        if score >= threshold or (value := self._design.objective(candidate)) >= threshold:
            return False
        self._selection, self._value, self._scenes = candidate, value, []
        return True
