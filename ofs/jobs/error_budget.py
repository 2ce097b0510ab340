"""Say where the error of selections comes from."""

import dataclasses
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ofs.data.surfaces import read_surfaces
from ofs.errors import InputError
from ofs.experiment.budgets import Budget, Budgets
from ofs.jobs.context import Context, Outcome, check_image_file
from ofs.jobs.selections import Selection, resolve_selections
from ofs.store.atomic import write_file
from ofs.views.budget_sheets import assumptions_sheet, budget_sheet, loss_sheet
from ofs.views.score_sheets import data_line, flags

log = logging.getLogger(__name__)

ASSUMPTION_KEYS = {
    "spectral_model",
    "scene",
    "scenes",
    "aggregate",
    "retrieval",
    "target",
    "uncertainty",
    "fabrication_nm",
}


class ErrorBudget:
    def __init__(
        self, context: Context, selections: Sequence[Selection], surfaces: Path | None = None, plot: Path | None = None
    ) -> None:
        if plot is not None:
            check_image_file(plot)
        config, problem, self._choices = resolve_selections(dataclasses.replace(context, real=True), selections)
        if context.gives("samples"):  # a study's shared one is meant for its searches
            config = config.changed(final_samples=config.samples)
        self._budgets, self._plot = Budgets(config, problem, read_surfaces(surfaces) if surfaces else None), plot

    def budgets(self) -> list[Budget]:
        found = [self._budgets.of(np.array(choice.filters())) for choice in self._choices]
        for choice, budget in zip(self._choices, found, strict=True):
            for flag in flags(choice.name, budget):
                log.warning("%s", flag)
        return found

    def run(self) -> Outcome:
        config, problem = self._budgets.config, self._budgets.problem
        found, names = self.budgets(), [choice.name for choice in self._choices]
        # A list of ids is too long to head a column.
        titles = [name if len(name) <= 16 else f"selection {number}" for number, name in enumerate(names, start=1)]
        named, terms = list(zip(titles, found, strict=True)), problem.models[0].assumptions
        given = (choice.given for choice in self._choices)
        meanings = [
            ",".join(map(str, one.filters)) if one and "," in n else n for one, n in zip(given, names, strict=True)
        ]
        lines = [f"{t.capitalize()} is {meant}" for t, n, meant in zip(titles, names, meanings, strict=True) if t != n]
        lines.append(data := data_line(problem.data, config))
        if self._plot:
            from ofs.views.plots import budgets, canvas

            if not any(budget.total for _, budget in named):
                raise InputError(f"{self._plot}: no selection is identifiable, so there is no budget to draw")
            draw = partial(budgets.budget, budgets=named, target=config.target)
            write_file(self._plot, canvas.render(draw, data, self._plot.suffix.lower()[1:]))
            lines.append(f"Written: {self._plot}")
        sheets = [budget_sheet(named, config.target), assumptions_sheet(config, terms)]
        sheets += [loss_sheet(name, budget) for name, budget in named if budget.total]
        json = {
            "data": problem.data,
            "seed": config.seed,
            "warnings": problem.cautions,
            "assumptions": config.model_dump(mode="json", include=ASSUMPTION_KEYS),
            "results": [
                {"selection": name, **dataclasses.asdict(budget)} for name, budget in zip(names, found, strict=True)
            ],
        }
        return Outcome(json, sheets, lines)
