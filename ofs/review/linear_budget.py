"""A selection's error budget: where its error comes from, and how it stands up to what can go wrong."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.designs.criterion import Criterion
from ofs.designs.fabrication import as_built, sample_shifts
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization, linearize
from ofs.simulator.objective import Aggregate
from ofs.simulator.real_errors.retrieval import RealErrors

_FRESH_BUILDS = 1000


@dataclass(frozen=True)
class OverSurfaces:
    """The absolute error that measured ground alone causes, as a fraction of the target."""

    median: float
    p90: float
    worst: float
    worst_name: str
    count: int
    at_limits: int
    """Surfaces whose target ends at a bound of the retrieval, and so would be further off without."""


@dataclass(frozen=True)
class OverBuilds:
    """The total error of instruments whose filters came out shifted, and were then measured."""

    rms: float
    p90: float
    fabrication_nm: float
    builds: int


class Linearized:
    """One selection in the scenes that count: all of them for the mean, or else the worst."""

    def __init__(self, models: Sequence[ForwardModel], aggregate: Aggregate, filters: Ints, counts: Floats) -> None:
        self._models, self._aggregate, self._filters, self._counts = models, aggregate, filters, counts
        self._criterion = Criterion.of([[model.sensitivity] for model in models], aggregate)
        self._each = [linear for model in models if (linear := linearize(model.sensitivity, filters, counts))]
        self.identifiable = len(self._each) == len(models)
        self._counted: list[tuple[ForwardModel, Linearization]] = list(zip(models, self._each, strict=False))
        if aggregate == "worst" and self.identifiable:
            self._counted = [max(self._counted, key=lambda pair: pair[1].objective)]

    def sources(self) -> dict[str, float]:
        """Their squares add up to the linearized objective."""
        parts = [linear.sources for _, linear in self._counted]
        return {name: math.sqrt(np.mean([part[name] for part in parts])) for name in parts[0]}

    def ppb(self) -> float | None:
        """What a relative error of 1 stands for. Over scenes it is such that the total comes out right."""
        if self._models[0].target_ppb is None:
            return None
        squares = [model.scene.ch4_ppb**2 for model, _ in self._counted]
        return math.sqrt(np.average(squares, weights=[linear.objective for _, linear in self._counted]))

    def without_each(self) -> list[float]:
        """The total when one filter is lost with its pixels; infinite if the others are not identifiable."""
        others = ~np.eye(len(self._filters), dtype=bool)
        return [math.sqrt(self._criterion.value(self._filters[kept], self._counts[kept])) for kept in others]

    def contributions(self) -> Floats:
        """Each filter's share of what the retrieval takes from all: its gain times its own error, squared."""
        parts = [one.target_gain**2 * one.sensitivity.variance(one.filters, one.counts) for _, one in self._counted]
        return np.sum(parts, axis=0) / np.sum(parts)

    def over_builds(self, fabrication_nm: float, rng: np.random.Generator) -> OverBuilds | None:
        """None if some build is not identifiable."""
        count = max(200, _FRESH_BUILDS // len(self._models))
        shifts_nm, own = sample_shifts(fabrication_nm, count, len(self._filters), rng), np.arange(len(self._filters))
        scenes = [as_built(model, self._filters, shifts_nm) for model in self._models]
        builds = (Criterion.of([[case] for case in build], self._aggregate) for build in zip(*scenes, strict=True))
        squares = np.array([build.value(own, self._counts) for build in builds])
        if not np.isfinite(squares).all():
            return None
        return OverBuilds(math.sqrt(squares.mean()), math.sqrt(np.percentile(squares, 90)), fabrication_nm, count)

    def over_surfaces(self, reflectance: Floats, names: Sequence[str], paths: Sequence[RealErrors]) -> OverSurfaces:
        """Each surface, by bins, is scaled to the scene's albedo and retrieved with no noise or other error."""
        shapes, errors = reflectance / reflectance.mean(axis=1, keepdims=True), []
        limited = np.zeros(len(names), dtype=bool)
        for model, linear, path in zip(self._models, self._each, paths, strict=True):
            signals = shapes * model.probes[:, 0] @ model.transmission[self._filters].T
            fitted = path.retrieve_signals(linear, signals)
            errors.append(np.abs(model.errors(fitted)))
            limited |= model.target_at_bounds(fitted)
        counted = np.max(errors, axis=0) if self._aggregate == "worst" else np.array(errors)
        median, p90, worst = np.percentile(counted, [50, 90, 100]).tolist()
        return OverSurfaces(
            median, p90, worst, names[int(np.max(errors, axis=0).argmax())], len(names), int(limited.sum())
        )
