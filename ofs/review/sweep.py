"""Designs beside the main one, each for another setting. The sizes on a design's page are such a sweep too."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ofs.designing.layout import Layout
from ofs.designing.search import find_best, find_for_context
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.review.assessor import Assessment, Assessor
from ofs.review.budget import OverBuilds
from ofs.selection.exact import Proof

# Advice on another setting should be within this share of what designing for that setting gives.
_ADVICE_WITHIN = 0.1
# A quick figure is taken to be that close if this many of its standard errors are.
_STANDARD_ERRORS = 3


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
    short_search: bool | None = None
    """Whether it is from a shorter search and fewer builds than a design gets. None if it was stored without this."""

    @property
    def expected_total(self) -> float:
        """As built, if that is known."""
        return self.as_built.rms if self.as_built else self.total


def sweep_point(specification: Specification, setting: dict[str, Any]) -> SweepPoint:
    """The specification already holds the setting. The point is searched for and simulated as a design would be."""
    point, found = _assessed(specification, setting, find_best(specification), thorough=True)
    return replace(point, simulated_total=math.sqrt(found.simulated.objective)) if found.simulated.disagrees else point


def advised_points(requests: Iterable[tuple[Specification, dict[str, Any]]]) -> Iterator[SweepPoint]:
    """What designing for each setting would give, from a short search where that is sure enough. None is simulated.

    With few types or loose tolerances, rare builds weigh heavily in the mean, so that another search or another sample
    can give several times the figure. Such a point gets a design's own search and builds, and so its very figure.

    Each request must allow less than the one before, as fewer types do. After one that is unsure, all are taken to be,
    since a sample that happens to lack the rare builds looks sure.
    """
    is_unsure = False
    for specification, setting in requests:
        point = None if is_unsure else _short_point(specification, setting)
        if point is None or (is_unsure := _needs_full_search(point.as_built)):
            try:
                point, _ = _assessed(specification, setting, find_best(specification), thorough=True)
            except InputError:  # over more builds, the search may find no identifiable selection
                point = point or _short_point(specification, setting)
        yield point


def _short_point(specification: Specification, setting: dict[str, Any]) -> SweepPoint:
    return _assessed(specification, setting, find_for_context(specification), thorough=False)[0]


def _needs_full_search(built: OverBuilds | None) -> bool:
    """Never for slabs. A design solves them again, which takes seconds for each, and so is too slow for advice."""
    if built is None or built.slabs_only_shifted:
        return False
    return _STANDARD_ERRORS * (built.standard_error or 0) > _ADVICE_WITHIN * built.rms


def _assessed(
    specification: Specification, setting: dict[str, Any], proof: Proof, thorough: bool
) -> tuple[SweepPoint, Assessment]:
    problem = specification.problem
    found = Assessor(specification.config, problem).assess(Layout.of(problem, proof.selection), thorough)
    return point_of(specification, setting, found, proof.details()), found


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
        short_search=not found.thorough,
    )


def lower_bound_of(specification: Specification, details: Mapping[str, Any]) -> float:
    """For the curves as drawn. A search over sampled builds has no such bound of its own."""
    return details.get("lower_bound") or specification.problem.lower_bound(specification.space) or 0.0
