"""Works out the error budgets of selections in one problem, and checks each against a simulation."""

import logging

from ofs.arrays import Floats
from ofs.data.surfaces import Surfaces
from ofs.designing.layout import Layout
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.problem.scoring import Score, finite
from ofs.review.budget import Budget, OverBuilds
from ofs.review.first_order import FirstOrderErrors
from ofs.review.simulation import simulate
from ofs.selection.fabrication import Fabrication

log = logging.getLogger(__name__)


class Assessor:
    def __init__(self, config: Config, problem: Problem, surfaces: Surfaces | None = None) -> None:
        self.config, self.problem, self.surfaces = config, problem, surfaces
        self.reflectance: Floats | None = None if surfaces is None else surfaces.on(problem.library.wavelength_nm)
        """Shape (surfaces, bins)."""

    def simulated(self, errors: FirstOrderErrors) -> Score:
        """With each filter listed once."""
        return simulate(self.config, self.problem, errors.layout, errors.representative_scenes).grouped()

    def budget(self, layout: Layout, in_full: bool = True) -> Budget:
        """A selection that serves only for comparison need not have its builds worked out in full."""
        errors = FirstOrderErrors(self.problem, layout)
        score = self.simulated(errors)
        if not errors.identifiable:
            return Budget(
                **vars(score),
                total=None,
                total_ppb=None,
                sources={},
                without=[None] * len(score.filters),
                contributions=[],
                surfaces=None,
                as_built=None,
                window_nm=self.problem.window_nm,
                strips=layout.places.tolist(),
            )
        surfaces = None
        if self.surfaces is not None and self.reflectance is not None:
            surfaces = errors.over_surfaces(self.reflectance, self.surfaces.names)
        return Budget(
            **vars(score),
            total=errors.total,
            total_ppb=errors.total_ppb,
            sources=errors.sources(),
            without=list(map(finite, errors.without_each())),
            contributions=errors.contributions().tolist(),
            surfaces=surfaces,
            as_built=self.as_built(errors, self.problem.fabrication(self.config), in_full),
            window_nm=self.problem.window_nm,
            strips=layout.places.tolist(),
        )

    def as_built(self, errors: FirstOrderErrors, fabrication: Fabrication, in_full: bool = True) -> OverBuilds | None:
        """The total over fresh builds, which no design was optimized for. None if filters come out as drawn."""
        if not fabrication:
            return None
        if (found := errors.over_builds(fabrication, stream(self.config.seed, "fresh builds"), in_full)) is None:
            log.warning(
                "with %s, some builds cannot tell the fitted parameters apart, so there is no total as built for that",
                "these tolerances" if fabrication.tolerances else f"filters shifted by {fabrication.shift_nm:g} nm",
            )
        return found
