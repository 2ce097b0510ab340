"""Designs beside the main one, each for another setting. The sizes on a design's page are such a sweep too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ofs.designing.layout import Layout
from ofs.designing.search import find_best
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.review.assessor import Assessor
from ofs.review.budget import OverBuilds
from ofs.review.first_order import FirstOrderErrors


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


def sweep_point(config: Config, problem: Problem, setting: dict[str, Any], effort: float = 1.0) -> SweepPoint:
    """The config already holds the setting. At full effort the point is also simulated, as a design would be."""
    proof = find_best(config, problem, effort)
    errors = FirstOrderErrors(problem, Layout.of(problem, proof.selection))
    point = point_of(config, problem, setting, errors, proof.details())
    if effort < 1:
        return point
    score = Assessor(config, problem).simulated(errors)
    return replace(point, simulated_total=math.sqrt(score.objective)) if score.disagrees else point


def point_of(
    config: Config, problem: Problem, setting: dict[str, Any], errors: FirstOrderErrors, details: Mapping[str, Any]
) -> SweepPoint:
    """For a selection that has been found. The details are those of its search."""
    rising = errors.layout.filters.argsort()
    filters, assessor = errors.layout.filters[rising].tolist(), Assessor(config, problem)
    return SweepPoint(
        setting=setting,
        filters=filters,
        pixels=errors.layout.pixels[rising].astype(int).tolist(),
        strips=errors.layout.places[rising].tolist(),
        total=errors.total,
        total_ppb=errors.total_ppb,
        lower_bound=lower_bound_of(config, problem, details),
        proven=bool(details.get("proven")),
        saturated=any(model.saturated[filters].any() for model in problem.models),
        as_built=assessor.as_built(errors, problem.fabrication(config)),
        negligible_gap=bool(details.get("negligible_gap")),
        window_nm=problem.window_nm,
    )


def lower_bound_of(config: Config, problem: Problem, details: Mapping[str, Any]) -> float:
    """For the curves as drawn. A search over sampled builds has no such bound of its own."""
    return details.get("lower_bound") or problem.lower_bound(search_space(config, problem)) or 0.0
