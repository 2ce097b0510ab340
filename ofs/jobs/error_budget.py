"""Say where the error of selections comes from."""

import dataclasses
import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ofs.data.surfaces import read_surfaces
from ofs.errors import InputError
from ofs.jobs.context import Context, Outcome, check_image_file
from ofs.jobs.selections import Selection, resolve_selections
from ofs.review.budgets import Budget, Budgets
from ofs.store.atomic import write_file
from ofs.views.budget_sheets import assumptions_sheet, budget_sheet, loss_sheet
from ofs.views.score_sheets import data_line, flags

log = logging.getLogger(__name__)

_TITLE_WIDTH = 16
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
        self._budgets, self._plot = (
            Budgets(
                config,
                problem,
                read_surfaces(surfaces, config.surfaces_format, problem.window_nm) if surfaces else None,
            ),
            plot,
        )

    def budgets(self) -> list[Budget]:
        found = [self._budgets.of(np.array(choice.filters())) for choice in self._choices]
        for choice, budget in zip(self._choices, found, strict=True):
            for flag in flags(choice.name, budget):
                log.warning("%s", flag)
        return found

    def run(self) -> Outcome:
        config, problem = self._budgets.config, self._budgets.problem
        found, names = self.budgets(), [choice.name for choice in self._choices]
        titles = _titles(names)
        named, terms = list(zip(titles, found, strict=True)), problem.models[0].assumptions
        given = (choice.given for choice in self._choices)
        meanings = [
            ",".join(map(str, one.filters)) if one and "," in n else n for one, n in zip(given, names, strict=True)
        ]
        legend = [f"{t} is {meant}" for t, n, meant in zip(titles, names, meanings, strict=True) if t != n]
        lines = [data := data_line(problem.data, config)]
        if self._plot:
            from ofs.views.plots import budgets, canvas

            if not any(budget.total for _, budget in named):
                raise InputError(f"{self._plot}: no selection is identifiable, so there is no budget to draw")
            draw = partial(budgets.budget, budgets=named, target=config.target)
            write_file(self._plot, canvas.render(draw, data, self._plot.suffix.lower()[1:]))
            lines.append(f"Written: {self._plot}")
        budget = budget_sheet(named, config.target)
        sheets = [dataclasses.replace(budget, notes=[*legend, *budget.notes]), assumptions_sheet(config, terms)]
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


def _titles(names: Sequence[str]) -> list[str]:
    """Short enough to head a column: a path by its last part if that tells it apart, and a long list by its number."""
    short = [name if len(name) <= _TITLE_WIDTH or "," in name else Path(name).name for name in names]
    return [
        title if len(title) <= _TITLE_WIDTH and (title == name or short.count(title) == 1) else f"selection {number}"
        for number, (name, title) in enumerate(zip(names, short, strict=True), start=1)
    ]
