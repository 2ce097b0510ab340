"""The error budgets of selections in one problem, each checked against a simulation."""

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.data.surfaces import Surfaces
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.problem.scoring import Score, finite
from ofs.review.linear_budget import Linearized, OverBuilds, OverSurfaces

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Budget(Score):
    """A score with each filter listed once, and where its error comes from. docs/errors.md defines the fields."""

    total: float | None
    total_ppb: float | None
    sources: dict[str, float]
    without: list[float | None]
    contributions: list[float]
    surfaces: OverSurfaces | None
    as_built: OverBuilds | None

    def in_ppb(self, error: float | None) -> float | None:
        return None if error is None or not self.total or not self.total_ppb else error * self.total_ppb / self.total


class Budgets:
    def __init__(self, config: Config, problem: Problem, surfaces: Surfaces | None = None) -> None:
        self.config, self.problem, self.surfaces = config, problem, surfaces
        self.reflectance: Floats | None = None if surfaces is None else surfaces.on(problem.library.wavelength_nm)

    def score(self, selection: Ints) -> Score:
        """The draws depend on the seed and the selection alone."""
        rng = stream(self.config.seed, "budget", selection.tolist())
        return self.problem.objective().score(selection, self.config.final_samples, rng).grouped()

    def of(self, selection: Ints) -> Budget:
        config, score = self.config, self.score(selection)
        linear = self.linearized(score.filters, score.pixels)
        if not linear.identifiable:
            nothing: dict[str, Any] = dict.fromkeys(("total", "total_ppb", "surfaces", "as_built"))
            return Budget(**vars(score), **nothing, sources={}, without=[None] * len(score.filters), contributions=[])
        total, ppb, surfaces = math.sqrt(score.linearized or 0), linear.ppb(), None
        if self.surfaces is not None and self.reflectance is not None:
            surfaces = linear.over_surfaces(self.reflectance, self.surfaces.names, self.problem.real_errors)
        return Budget(
            **vars(score),
            total=total,
            total_ppb=ppb and total * ppb,
            sources=linear.sources(),
            without=list(map(finite, linear.without_each())),
            contributions=linear.contributions().tolist(),
            surfaces=surfaces,
            as_built=self.as_built(linear, config.fabrication_nm) if config.fabrication_nm else None,
        )

    def linearized(self, filters: list[int], pixels: list[int]) -> Linearized:
        return Linearized(self.problem.models, self.config.aggregate, np.array(filters), np.array(pixels, dtype=float))

    def as_built(self, linear: Linearized, fabrication_nm: float) -> OverBuilds | None:
        """Over builds that no design was optimized for."""
        if (found := linear.over_builds(fabrication_nm, stream(self.config.seed, "fresh builds"))) is None:
            log.warning(
                "with filters shifted by %g nm, some builds are not identifiable, so there is no spread", fabrication_nm
            )
        return found
