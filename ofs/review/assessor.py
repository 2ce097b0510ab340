"""Works out the error budgets of selections in one problem, and checks each against a simulation."""

import logging
from dataclasses import replace
from functools import cached_property

from ofs.data.surfaces import Surfaces
from ofs.designing.layout import Layout
from ofs.experiment.seeds import stream
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.problem.scoring import Score, finite
from ofs.review.as_built import FEWEST_BUILDS, AsBuilt
from ofs.review.budget import Budget, OverBuilds
from ofs.review.build_errors import BuildErrors
from ofs.review.first_order import FirstOrderErrors
from ofs.review.flight import aerosol_biases, registration_limit_m
from ofs.review.ground import Ground
from ofs.review.leak import averaging_kernel, detection_limit_kg_h
from ofs.review.simulation import simulate
from ofs.review.window_edge import edge_shares
from ofs.selection.fabrication import Fabrication

log = logging.getLogger(__name__)

# These fix a simulated total to 1.6% of itself, which is enough for a selection that only gives context.
_ROUGH_DRAWS = 2000


class Assessor:
    def __init__(self, config: Config, problem: Problem, surfaces: Surfaces | None = None) -> None:
        self.config, self.problem, self.surfaces = config, problem, surfaces
        self.ground = None if surfaces is None else Ground(surfaces.on(problem.library.wavelength_nm), surfaces.names)

    def assess(self, layout: Layout, thorough: bool = True) -> "Assessment":
        """`thorough` is as for `AsBuilt`, and also takes all the draws of the config."""
        return Assessment(self, layout, thorough)

    def budget(self, layout: Layout) -> Budget:
        return self.assess(layout).budget()


class Assessment:
    """Of one selection. Each part is worked out when it is first asked for."""

    def __init__(self, assessor: Assessor, layout: Layout, thorough: bool) -> None:
        self.config, self.problem, self._ground = assessor.config, assessor.problem, assessor.ground
        self.layout, self.thorough = layout, thorough
        self.drawn = FirstOrderErrors(self.problem, layout)
        """The errors of the curves as they are in the library."""

    @cached_property
    def in_few_scenes(self) -> Problem:
        """The problem in the scenes on which costly work is done. They are all of them, unless there are many."""
        return self.problem.in_scenes(self.drawn.representative_scenes)

    @cached_property
    def built(self) -> AsBuilt:
        return self.built_with(self.problem.fabrication(self.config))

    def built_with(self, fabrication: Fabrication) -> AsBuilt:
        rng = stream(self.config.seed, "fresh builds")
        built = AsBuilt(self.in_few_scenes, self.layout, fabrication, rng, self.thorough)
        if not built.errors.identifiable:
            log.warning(
                "with %s, some builds cannot tell the fitted parameters apart, so there is no total as built for that",
                "these tolerances" if fabrication.tolerances else f"filters shifted by {fabrication.shift_nm:g} nm",
            )
        return built

    @cached_property
    def simulated(self) -> Score:
        """With each filter listed once."""
        config = self.config
        if not self.thorough:
            config = config.changed(final_samples=min(config.final_samples, _ROUGH_DRAWS))
        return simulate(config, self.problem, self.layout, self.drawn.representative_scenes).grouped()

    @cached_property
    def over_builds(self) -> OverBuilds | None:
        """The total over fresh builds. None if filters come out as drawn, or if some build has no unique fit."""
        if not (self.built.fabrication and self.built.errors.identifiable):
            return None
        by_scene = dict(zip(self.drawn.representative_scenes, self.built.errors.by_scene.tolist(), strict=True))
        return replace(
            self.built.totals(),
            scenes=[by_scene.get(number) for number in range(len(self.problem.scenes))],
            surfaces=self.built.over_surfaces(self._ground) if self._ground else None,
        )

    def yardstick(self) -> Budget:
        """The budget of a selection that serves only for comparison. It has no figures for flight."""
        drawn, known = self.drawn, self.drawn.identifiable
        return Budget(
            **vars(self.simulated),
            total=drawn.total if known else None,
            total_ppb=drawn.total_ppb if known else None,
            sources=drawn.sources() if known else {},
            without=list(map(finite, drawn.without_each())) if known else [None] * len(self.layout.filters),
            contributions=drawn.contributions().tolist() if known else [],
            surfaces=drawn.over_surfaces(self._ground) if known and self._ground else None,
            as_built=self.over_builds if known else None,
            window_nm=self.problem.window_nm,
            strips=self.layout.places.tolist(),
            signals_e=self.problem.models[0].sensitivity.signal[self.layout.filters].tolist(),
            edge_shares=edge_shares(self.problem, self.layout.filters).tolist(),
            gain=drawn.by_scene[0].target_estimator.tolist() if known else [],
        )

    def budget(self) -> Budget:
        budget = self.yardstick()
        if not self.drawn.identifiable:
            return budget
        budget = replace(budget, aerosols=aerosol_biases(self.problem, self.drawn))
        if not self.built.errors.identifiable:
            return budget
        few, errors, builds = self.in_few_scenes, self.built.errors, self.built.builds
        budget = replace(
            budget,
            as_built=budget.as_built
            and replace(self.built.with_causes(budget.as_built), without_steps=self._without_steps()),
            averaging_kernel=averaging_kernel(few, errors, builds, FEWEST_BUILDS),
            detection_limit_kg_h=detection_limit_kg_h(few, errors, builds),
        )
        return self._with_flight(budget, few.in_flight) if few.in_flight else budget

    def _without_steps(self) -> dict[str, OverBuilds | None]:
        fabrication, found = self.built.fabrication, {}
        if not fabrication.tolerances:
            return {}
        families = [fabrication.recipe.family_of(fabrication.recipe.filters[index]) for index in self.layout.filters]
        for name, step in {name: one.TOLERANCES[name].step for one in families for name in one.tolerance}.items():
            if step and (without := replace(fabrication, changes={**fabrication.changes, name: "none"})):
                rng = stream(self.config.seed, "fresh builds")
                built = AsBuilt(self.in_few_scenes, self.layout, without, rng, thorough=False)
                found[step] = built.totals() if built.errors.identifiable else None
        return found

    def _with_flight(self, budget: Budget, flight: Problem) -> Budget:
        builds, is_own = self.built.builds, flight is self.in_few_scenes
        errors = self.built.errors if is_own else BuildErrors.of(flight, self.layout, builds)
        if not errors.identifiable:
            return budget
        some = BuildErrors.of(flight, self.layout, builds, count=FEWEST_BUILDS)
        return replace(
            budget,
            in_flight=budget.expected_total if is_own else errors.total,
            detection_limit_in_flight_kg_h=detection_limit_kg_h(flight, errors, builds),
            registration_limit_m=registration_limit_m(some, flight.config.uncertainty.gain_per_m),
        )
