"""What becomes of a selection's error budget when its filters come out with errors of fabrication."""

import math
from dataclasses import replace

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.filters.tolerances import Tolerance
from ofs.problem.problem import Problem
from ofs.problem.scoring import finite
from ofs.review.budget import OverBuilds, OverSurfaces, ToleranceCost
from ofs.review.build_errors import BuildErrors
from ofs.review.ground import Ground
from ofs.selection.fabrication import Builds, Fabrication

# A thousand builds fix their root mean square to about 1%. Several scenes share them, down to 200 for each.
_FRESH_BUILDS, FEWEST_BUILDS = 1000, 200
# Among near twins, a rare build leaves a line of the gas uncovered. It takes more builds to weigh those to 1%.
_FRESH_BUILDS_FOR_TOLERANCES = 4000
# Filters with tolerances must be solved again, so a selection that only gives context gets fewer.
_ROUGH_BUILDS = 400


class AsBuilt:
    """Fresh builds of one selection, which no search has seen. Without errors of fabrication there is one, as drawn."""

    def __init__(
        self, problem: Problem, layout: Layout, fabrication: Fabrication, rng: np.random.Generator, thorough: bool
    ) -> None:
        """Being `thorough` takes more builds, and solves slabs again instead of shifting them."""
        count = _FRESH_BUILDS_FOR_TOLERANCES if thorough and fabrication.tolerances else _FRESH_BUILDS
        count = _ROUGH_BUILDS if fabrication.tolerances and not thorough else count
        count = max(FEWEST_BUILDS, count // len(problem.models)) if fabrication else 1
        self.problem, self.layout, self.fabrication = problem, layout, fabrication
        self.builds: Builds = fabrication.fresh(layout.filters, count, rng, thorough)
        self.errors = BuildErrors.of(problem, layout, self.builds)

    def totals(self) -> OverBuilds:
        """The spread of the total, and its sources. Every build must be identifiable."""
        squares, rms = self.errors.squares, self.errors.total
        median, p90 = np.sqrt(np.percentile(squares, [50, 90])).tolist()
        return OverBuilds(
            rms=rms,
            p90=p90,
            fabrication_nm=self.fabrication.shift_nm,
            builds=len(squares),
            tolerances=[self._cost(tolerance, None) for tolerance in self.builds.tolerances],
            slabs_only_shifted=self.builds.only_shifted,
            median=median,
            # The mean square has the standard error s/√n, and its root has that divided by twice the root.
            standard_error=float(squares.std(ddof=1)) / math.sqrt(self.builds.independent) / (2 * rms),
            sources=self.errors.sources(),
        )

    def _cost(self, tolerance: Tolerance, alone: float | None) -> ToleranceCost:
        return ToleranceCost(
            *tolerance, alone, self.fabrication.recipe.families[tolerance.family].TOLERANCES[tolerance.name].what
        )

    def with_causes(self, totals: OverBuilds) -> OverBuilds:
        """Adds the cost of each tolerance alone, and that of losing each filter."""
        costs = [
            self._cost(tolerance, finite(BuildErrors.of(self.problem, self.layout, self.builds, tolerance).total))
            for tolerance in self.builds.tolerances
        ]
        costs.sort(key=lambda cost: -(cost.alone or 0))
        return replace(totals, tolerances=costs, without=list(map(finite, self.errors.without_each().tolist())))

    def over_surfaces(self, ground: Ground) -> OverSurfaces:
        """To first order. Each surface's error is its root mean square over the first builds."""
        changes = [(ground.shapes - 1).T * model.probes[:, :1] for model in self.problem.models]
        each = zip(self.errors.batches, self.builds.times(changes, count=FEWEST_BUILDS), strict=True)
        errors: Floats = np.array([np.sqrt((batch.response(change) ** 2).mean(axis=0)) for batch, change in each])
        return ground.summary(errors, self.errors.aggregate)
