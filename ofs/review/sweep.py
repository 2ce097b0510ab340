"""Designs beside the main one, each for another setting. The sizes on a design's page are such a sweep too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ofs.designing.layout import Layout
from ofs.designing.search import find_best, find_for_context
from ofs.designing.specification import Specification
from ofs.review.assessor import Assessment, Assessor
from ofs.review.budget import OverBuilds


@dataclass(frozen=True)
class SweepPoint:
    """The best design for one setting."""

    setting: dict[str, Any]
    filters: list[int]
    pixels: list[int]
    total: float
    total_ppb: float | None
    lower_bound: float
    """Of the linearized objective, which is the total squared."""
    proven: bool
    saturated: bool
    as_built: OverBuilds | None = None
    simulated_total: float | None = None
    """Only where a simulation was made, and disagrees with the total."""
    negligible_gap: bool = False
    """Whether the total is so near its bound that a proof would change nothing."""
    window_nm: tuple[float, float] | None = None
    strips: list[int] = field(default_factory=list)
    """Each filter's place along the detector, from 0."""

    @property
    def expected_total(self) -> float:
        """As built, if that is known."""
        return self.as_built.rms if self.as_built else self.total


def sweep_point(specification: Specification, setting: dict[str, Any]) -> SweepPoint:
    """The specification already holds the setting. The point is searched for and simulated as a design would be."""
    proof, problem = find_best(specification), specification.problem
    found = Assessor(specification.config, problem).assess(Layout.of(problem, proof.selection))
    point = point_of(specification, setting, found, proof.details())
    return replace(point, simulated_total=math.sqrt(found.simulated.objective)) if found.simulated.disagrees else point


def quick_point(specification: Specification, setting: dict[str, Any]) -> SweepPoint:
    """From a quick search, and not simulated."""
    proof, problem = find_for_context(specification), specification.problem
    found = Assessor(specification.config, problem).assess(Layout.of(problem, proof.selection), thorough=False)
    return point_of(specification, setting, found, proof.details())


def point_of(
    specification: Specification, setting: dict[str, Any], found: Assessment, details: Mapping[str, Any]
) -> SweepPoint:
    """For a selection that has been found. The details are those of its search."""
    problem, layout, rising = specification.problem, found.layout, found.layout.filters.argsort()
    return SweepPoint(
        setting=setting,
        filters=layout.filters[rising].tolist(),
        pixels=layout.pixels[rising].astype(int).tolist(),
        strips=layout.places[rising].tolist(),
        total=found.drawn.total,
        total_ppb=found.drawn.total_ppb,
        lower_bound=lower_bound_of(specification, details),
        proven=bool(details.get("proven")),
        saturated=any(model.saturated[layout.filters].any() for model in problem.models),
        as_built=found.over_builds,
        negligible_gap=bool(details.get("negligible_gap")),
        window_nm=problem.window_nm,
    )


def lower_bound_of(specification: Specification, details: Mapping[str, Any]) -> float:
    """For the curves as drawn. A search over sampled builds has no such bound of its own."""
    return details.get("lower_bound") or specification.problem.lower_bound(specification.space) or 0.0
