"""A design's page: the answer, and then what a review asks, each with its answer before its evidence."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ofs.problem.config import Config
from ofs.review.cone import cone_warnings
from ofs.review.findings import BASELINE, FOR_NOISE, Review
from ofs.review.window_edge import edge_warnings
from ofs.simulator.targets import amount_unit
from ofs.store.manifest import Manifest
from ofs.views.budget_sheets import (
    Amounts,
    answer,
    assumptions_sheet,
    basis_of,
    budget_sheet,
    representative_scenes,
    sources_sentence,
)
from ofs.views.build_sheets import tolerances_sheet
from ofs.views.coater_sheets import coater_section
from ofs.views.design_sheets import list_sheet, searches_sentences, sweep_sheet
from ofs.views.design_verdict import headline, verdict
from ofs.views.flight_sheets import radiometry_sheet
from ofs.views.report import Panel, Section
from ofs.views.score_sheets import data_line, scene_cells, score_warnings, settings_sheet
from ofs.views.sheet import Column, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEARLY = 1.02
"""A size comes close to the best one if its total is within this factor."""
_MOST_SCENES_LISTED = 40
_SKETCHES = (
    "Below each curve is the filter itself. A film is seen from the side, with its substrate on the left and the "
    "higher index darker. A slab is seen from above, with its holes in white."
)


def review_warnings(review: Review, config: Config) -> list[str]:
    """The warnings that were logged while this review was made, and those that follow from its findings."""
    found = [*review.warnings, *(text for name, one in review.compared for text in score_warnings(f"the {name}", one))]
    found += cone_warnings(review.cone)  # The reviews of release 0.2 do not hold these.
    found += edge_warnings(review.design)
    if not review.design.strips:
        found.append(
            "this design was stored without an order of its strips, so its list and its mask keep the order of the "
            "ids, which is poor in flight; design into a new folder to get the best order"
        )
    if config.spectral_model == "binned":
        found.append("the binned spectral model is optimistic; use spectral_model: resolved")
    return list(dict.fromkeys(found))


class DesignPage:
    def __init__(self, review: Review, manifest: Manifest) -> None:
        self._review, self._design, self._manifest, self._config = review, review.design, manifest, manifest.config
        self._data_line = data_line(manifest.data.model_dump(), manifest.config)
        self.headline = headline(review, manifest.config)

    @property
    def lead(self) -> list[str]:
        rests_on = "It rests on assumed errors of the instrument and the scene, which are listed below."
        if self._config.uncertainty.is_none:
            rests_on = "It is from noise alone, and so optimistic."
        meaning = ["The error is one standard deviation of one sounding.", rests_on]
        if self._config.measured.gas == "ch4":
            meaning.append("For scale, methane missions ask for 1% (TROPOMI) or 10 ppb (CO2M).")
        return [*verdict(self._review, self._config), " ".join([*meaning, self._data_line])]

    def sections(self) -> list[Section]:
        return [
            *([self._sweep()] if self._review.sweep else []),
            Section("The filters", [replace(list_sheet(self._review.filter_list), title="")]),
            self._budget(),
            *([self._light()] if self._design.gain else []),
            self._panels(),
            self._robustness(),
            self._sizes(),
            *([coater_section(self._review, self._review.recipe, self._config)] if self._review.recipe else []),
            self._ideal(),
            Section("Settings", [settings_sheet(self._manifest)]),
        ]

    def image(self, draw: Callable[["Figure"], None]) -> bytes:
        from ofs.views.plots.canvas import render

        return render(draw, self._data_line, "png")

    @cached_property
    def sweep_image(self) -> bytes:
        from ofs.views.plots.budgets import sweep

        return self.image(partial(sweep, points=self._review.sweep))

    def _error(self, error: float | None) -> str:
        if error is None:
            return "no unique fit"
        unit, size = amount_unit(error, ppb := self._design.in_ppb(error))
        return f"{error:.2%}" if ppb is None else f"{error:.2%} ({ppb / size:.1f} {unit})"

    def _sweep(self) -> Section:
        lead = (
            "Each row is a design of its own, the best found for that setting, and sweep.csv lists their filters. The "
            "rest of this page is about the design in the headline."
        )
        sheet = sweep_sheet("", self._review.sweep)
        return Section("How does it depend on the settings?", [sheet], {"sweep": self.sweep_image}, lead=[lead])

    def _budget(self) -> Section:
        from ofs.views.plots.budgets import budget

        design, others, target = self._design, self._review.others, self._config.target
        subjects = {
            FOR_NOISE: "The selection that is best for noise alone",
            BASELINE: f"The baseline, which is the {len(others[BASELINE].filters)} sharpest filters,",
        }
        compared = [f"{subjects[name]} gives {answer(other, self._config)}." for name, other in others.items()]
        lead = [
            sources_sentence(design),
            " ".join(["Other selections are judged with the same errors and the same retrieval.", *compared]),
        ]
        named = self._review.compared
        sheets = [budget_sheet(named, target), assumptions_sheet(self._config, self._review.assumptions)]
        figures = {"error budget": self.image(partial(budget, budgets=named, target=target))}
        return Section("Where does the error come from?", sheets, figures, lead=lead, figures_first=True)

    def _light(self) -> Section:
        from ofs.views.plots.flight import averaging_kernel

        section = Section(
            "What does it see?", [radiometry_sheet("The light on each strip", self._design, self._config)]
        )
        if near_ground := self._design.near_ground_sensitivity:
            section.lead.append(
                f"{self._config.measured.gas.upper()} in the lowest kilometre counts {near_ground:.2f} times as much "
                "as the same mass that is spread as the column is. The averaging kernel gives that at each height."
            )
            section.figures["averaging kernel"] = self.image(partial(averaging_kernel, budget=self._design))
        return section

    def _panels(self) -> Section:
        review, design, gas = self._review, self._design.on_one_basis(), self._config.measured.gas.upper()
        deepest, highest = max(review.absorbed) or 1.0, max(1.0, *map(max, review.curves))
        backdrop = [share / deepest for share in review.absorbed]
        ends = f"{review.wavelength_nm[0]:g} nm", f"{review.wavelength_nm[-1]:g} nm"
        panels = []
        for index in sorted(range(len(design.filters)), key=lambda index: -design.contributions[index]):
            lost, substitute = design.without[index], review.substitutes[index]
            facts = [
                ("id, pixels", f"{design.filters[index]}, {design.pixels[index]}"),
                ("strip", str(design.places[index])),
                ("contribution", f"{design.contributions[index]:.1%}"),
                ("error if lost", "no unique fit" if lost is None else f"{lost:.2%}"),
                ("substitute", substitute.name if substitute else "none"),
            ]
            if substitute:
                with_it = substitute.as_built if design.is_built else substitute.total
                facts.append(("error with that", "no unique fit" if with_it is None else f"{with_it:.2%}"))
            curve = [transmission / highest for transmission in review.curves[index]]
            sketch = (
                recipe.family_of(recipe.filters[index]).sketch(recipe, recipe.filters[index])
                if (recipe := review.recipe)
                else None
            )
            panels.append(Panel(design.names[index], curve, backdrop, ends, facts, sketch))
        losses = [lost for lost in design.without if lost is not None]
        cost = "Losing some of these would leave too few to fit."
        if len(losses) == len(design.without):
            cost = (
                f"Losing one, with its pixels, takes the error from {design.total:.2%} to between {min(losses):.2%} "
                f"and {max(losses):.2%}."
            )
        legend = (
            f"Blue is transmission, from 0 to {highest:.3g}. Orange is where {gas} absorbs, up to {deepest:.0%} of the "
            "light. A filter's contribution is its share of the weight that the retrieval puts on all, in units of "
            "their own errors. Its substitute is the best allowed filter from outside the design."
        )
        if design.as_built:
            legend += f" The errors are{basis_of(design)}, and the curves and contributions as drawn."
        lead = [cost, legend, _SKETCHES] if review.recipe else [cost, legend]
        return Section("Why these filters?", lead=lead, panels=panels)

    def _robustness(self) -> Section:
        from ofs.views.plots.budgets import other_scenes

        review, design, basis = self._review, self._design.on_one_basis(), basis_of(self._design)
        section = Section("How well does it hold?")
        if totals := [total for point, total in review.other_scene_totals if not point.saturated]:
            section.lead.append(
                f"Over the grounds and suns of the figure, the error{basis} runs from {min(totals):.2%} to "
                f"{max(totals):.2%} where no pixel saturates."
            )
        if review.other_scenes:
            section.figures["scenes"] = self.image(partial(other_scenes, review=review))
        if ground := design.surfaces:
            section.lead.append(
                f"The {ground.count} measured surfaces of {review.surfaces} cause an error{basis} of "
                f"{self._error(ground.median)} in the median, {ground.p90:.2%} at the 90th percentile, and "
                f"{ground.worst:.2%} at worst."
            )
        else:
            section.lead.append("It was not tried over measured surfaces; add --surfaces FILE for that.")
        if design.as_built and design.as_built.tolerances:
            section.sheets.append(tolerances_sheet(design.as_built))
        if not design.as_built:
            remedy = "a tolerance" if review.recipe else "fabrication_nm"
            section.lead.append(
                "It was optimized for filters that come out as drawn. If yours will not, see the table, and set "
                f"{remedy} to design for that."
            )
        if len(design.scenes) > 1:
            section.sheets.append(self._scenes_sheet())
        amounts = Amounts(design.total, design.total_ppb)
        columns = [
            Column("shift, nm", "g"),
            Column("total, rms", ".2%"),
            amounts.column,
            Column("90th percentile", ".2%"),
        ]
        builds = [(one.fabrication_nm, one.rms, amounts.cell(design.in_ppb(one.rms)), one.p90) for one in review.builds]
        note = "Each type comes out shifted at random, with this standard deviation, and is then measured."
        if design.as_built and design.as_built.tolerances:
            note += " The tolerances are left out here."
        section.sheets.append(Sheet("With random shifts", columns, builds, [note, *self._sample_notes()]))
        return section

    def _scenes_sheet(self) -> Sheet:
        """The worst scene comes first."""
        scenes = self._design.scenes
        columns, cells = scene_cells([scene.scene for scene in scenes])
        totals = {index: total for index, total in enumerate(self._design.scene_totals()) if total}
        total = Column(f"total{basis_of(self._design)}", ".2%")
        worst_first = sorted(totals, key=lambda index: -totals[index])[:_MOST_SCENES_LISTED]
        rows = [(index + 1, *cells[index], totals[index], scenes[index].saturated) for index in worst_first]
        notes = [f"These are the {len(rows)} worst of {len(scenes):,}."] if len(rows) < len(scenes) else []
        return Sheet(
            "The scenes designed for", [Column("scene", "d"), *columns, total, Column("saturated")], rows, notes
        )

    def _sizes(self) -> Section:
        from ofs.views.plots.budgets import sizes

        points = self._review.sizes
        best = min(points, key=lambda point: point.expected_total)
        enough = next(point for point in points if point.expected_total <= _NEARLY * best.expected_total)
        basis = " as built" if best.as_built else " as drawn" if self._design.as_built else ""
        least = self._error(best.expected_total)
        lead = f"Of the sizes tried, {len(best.filters)} types give the least error{basis}, {least}."
        if enough is not best:
            lead += f" {len(enough.filters)} types come close, at {enough.expected_total:.2%}."
        why = "More types average out their own errors of calibration, but must take weaker filters from the library."
        others = [point for point in points if point.setting["size"] != self._config.size]
        sheet = sweep_sheet(
            "",
            points,
            [
                f"The totals are for filters{basis or ' as drawn'}.",
                *searches_sentences("size", {str(one.setting["size"]): one for one in others}),
                *self._sample_notes(),
            ],
        )
        figure = self.image(partial(sizes, review=self._review))
        return Section("How many types are worth making?", [sheet], {"sizes": figure}, lead=[lead, why])

    def _ideal(self) -> Section:
        from ofs.views.plots.budgets import ideal

        review, drawn = self._review, " as drawn" if self._design.as_built else ""
        lead = [
            f"On the same pixels, ideal masks that pass or block each bin give {self._error(review.ideal_total)}, "
            f"against this library's {self._design.total:.2%}{drawn}.",
            "A filter that no mask beats is kept. No real filter is as sharp as the masks, but "
            "they show where resonances should sit, and how narrow they should be. "
            "A design's folder has them in ideal-curves.csv.",
        ]
        figure = self.image(partial(ideal, review=review, target=self._config.target))
        return Section(
            "What would a better library give?", figures={"ideal masks": figure}, lead=[*lead, *self._sample_notes()]
        )

    def _sample_notes(self) -> list[str]:
        sample = representative_scenes(self._design)
        return [f"They are worked out for {sample}."] if sample else []
