"""A design's page: the answer, and then what a review asks, each with its answer before its evidence."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ofs.review.findings import BASELINE, FOR_NOISE, Review
from ofs.store.manifest import Manifest
from ofs.views.budget_sheets import PPB, assumptions_sheet, budget_sheet, source_order
from ofs.views.design_sheets import TOTAL, alternatives_sheet, headline, list_sheet, verdict
from ofs.views.report import Panel, Section
from ofs.views.score_sheets import data_line, flags, scene_cells, settings_sheet
from ofs.views.sheet import Column, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEARLY = 1.02


class DesignPage:
    def __init__(self, review: Review, manifest: Manifest) -> None:
        self._review, self._design, self._manifest, self._config = review, review.design, manifest, manifest.config
        self._data_line = data_line(manifest.data.model_dump(), manifest.config)
        self.headline = headline(review, manifest.config)

    @property
    def lead(self) -> list[str]:
        rests_on = (
            "It is from noise alone, and so optimistic."
            if self._config.uncertainty.is_none
            else "It rests on assumed errors of the instrument and the scene, which are listed below."
        )
        warnings = [f"Warning: {text}." for text in (*self._review.cautions, *flags("this design", self._design))]
        if self._config.spectral_model == "binned":
            warnings.append("Warning: the binned spectral model is optimistic; use spectral_model: resolved.")
        scale = " For scale, methane missions ask for 1% (TROPOMI) or 10 ppb (CO2M)." * bool(self._design.total_ppb)
        meaning = f"The error is one standard deviation of one sounding. {rests_on}{scale} {self._data_line}"
        return [*warnings, *verdict(self._review, self._config), meaning]

    def sections(self) -> list[Section]:
        return [
            Section("The filters", [replace(list_sheet(self._review), title="")]),
            *([self._sweep()] if self._review.sweep else []),
            self._budget(),
            self._panels(),
            self._robustness(),
            self._sizes(),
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
        return f"{error:.2%}" if (ppb := self._design.in_ppb(error)) is None else f"{error:.2%} ({ppb:.1f} ppb)"

    def _sweep(self) -> Section:
        lead = "Each row is a design of its own, the best found for that setting. sweep.csv lists their filters."
        sheet = alternatives_sheet("", self._review.sweep)
        return Section("How does it depend on the settings?", [sheet], {"sweep": self.sweep_image}, lead=[lead])

    def _budget(self) -> Section:
        from ofs.views.plots.budgets import budget

        design, others, target = self._design, self._review.others, self._config.target
        largest = [f"{name} ({design.sources[name]:.2%})" for name in source_order([design])[:3]]
        lead = [f"The largest {'sources are' if largest[1:] else 'source is'} {', '.join(largest)}."]
        titles = {
            FOR_NOISE: "the selection that is best for noise alone",
            BASELINE: f"the baseline, the {len(others[BASELINE].filters)} sharpest filters,",
        }
        compared = (f"{titles[name]} has {self._error(other.total)}" for name, other in others.items())
        lead.append(f"With the same errors and retrieval, {'; '.join(compared)}.")
        named = self._review.compared
        sheets = [budget_sheet(named, target), assumptions_sheet(self._config, self._review.assumptions)]
        figure = self.image(partial(budget, budgets=named, target=target))
        notes = [
            f"{flag[0].upper()}{flag[1:]}." for name, other in others.items() for flag in flags(f"the {name}", other)
        ]
        return Section("Where does the error come from?", sheets, {"error budget": figure}, notes, lead)

    def _panels(self) -> Section:
        review, design, gas = self._review, self._design, self._config.target_gas.upper()
        deepest, highest = max(review.absorbed) or 1.0, max(1.0, *map(max, review.curves))
        backdrop = [share / deepest for share in review.absorbed]
        ends = f"{review.wavelength_nm[0]:g} nm", f"{review.wavelength_nm[-1]:g} nm"
        panels = []
        for index in sorted(range(len(design.filters)), key=lambda index: -design.contributions[index]):
            lost, substitute = design.without[index], review.substitutes[index]
            facts = [
                ("id, pixels", f"{design.filters[index]}, {design.pixels[index]}"),
                ("contribution", f"{design.contributions[index]:.1%}"),
                ("error if lost", "no unique fit" if lost is None else f"{lost:.2%}"),
                ("substitute", substitute.name if substitute else "none"),
                *([("error with that", f"{substitute.total:.2%}")] if substitute else []),
            ]
            panels.append(
                Panel(design.names[index], [t / highest for t in review.curves[index]], backdrop, ends, facts)
            )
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
        legend += " These errors are for the curves as drawn." * bool(design.as_built)
        return Section("Why these filters?", lead=[cost, legend], panels=panels)

    def _robustness(self) -> Section:
        from ofs.views.plots.budgets import elsewhere

        review, design = self._review, self._design
        section = Section("How well does it hold?")
        if totals := [point.total for point in review.elsewhere if point.total and not point.saturated]:
            section.lead.append(
                f"Over the grounds and suns of the figure, the error runs from {min(totals):.2%} to {max(totals):.2%} "
                "where no pixel saturates."
            )
        if review.elsewhere:
            section.figures["scenes"] = self.image(partial(elsewhere, review=review))
        if ground := design.surfaces:
            section.lead.append(
                f"The {ground.count} measured surfaces of {review.surfaces} cause an error of "
                f"{self._error(ground.median)} in the median, {ground.p90:.2%} at the 90th percentile, and "
                f"{ground.worst:.2%} at worst."
            )
        else:
            section.lead.append("It was not tried over measured surfaces; add --surfaces FILE for that.")
        if not self._config.fabrication_nm:
            section.lead.append(
                "It was optimized for filters that come out as drawn. If yours will not, see the table, and set "
                "fabrication_nm to design for that."
            )
        if len(design.scenes) > 1:
            columns, cells = scene_cells([scene.scene for scene in design.scenes])
            rows = [
                (*own, (s.linearized or 0) ** 0.5, s.saturated) for own, s in zip(cells, design.scenes, strict=True)
            ]
            section.sheets.append(Sheet("The scenes designed for", [*columns, TOTAL, Column("saturated")], rows))
        columns = [Column("shift, nm", "g"), Column("total, rms", ".2%"), PPB, Column("90th percentile", ".2%")]
        builds = [(one.fabrication_nm, one.rms, design.in_ppb(one.rms), one.p90) for one in review.builds]
        note = "Each type comes out shifted at random, with this standard deviation, and is then measured."
        section.sheets.append(Sheet("Over builds", columns, builds, [note]))
        return section

    def _sizes(self) -> Section:
        from ofs.views.plots.budgets import sizes

        points = self._review.sizes
        best = min(points, key=lambda point: point.total)
        enough = next(point for point in points if point.total <= _NEARLY * best.total)
        lead = f"Of the sizes tried, {len(best.filters)} types give the least error, {self._error(best.total)}."
        if enough is not best:
            lead += f" {len(enough.filters)} types come close, at {enough.total:.2%}."
        why = "More types average out their own errors of calibration, but must take weaker filters from the library."
        sheet = alternatives_sheet("", points, ["For filters that come out as drawn."])
        figure = self.image(partial(sizes, review=self._review))
        return Section("How many types are worth making?", [sheet], {"sizes": figure}, lead=[lead, why])

    def _ideal(self) -> Section:
        from ofs.views.plots.budgets import ideal

        review = self._review
        lead = [
            f"Masks that pass or block each bin, on the same pixels, would give {self._error(review.ideal_total)}, "
            f"against this library's {self._design.total:.2%}.",
            "A filter that no mask beats is kept. No slab can be made like the masks. "
            "They show where resonances should sit, and how narrow they should be. "
            "A design's folder has them in ideal-curves.csv.",
        ]
        figure = self.image(partial(ideal, review=review, target=self._config.target))
        return Section("What would a better library give?", figures={"ideal masks": figure}, lead=lead)
