"""Say where the error of selections comes from."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ofs.data.surfaces import read_surfaces
from ofs.designing.layout import Layout
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.design_options import BLACK_BOX_KEYS
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_image_file, check_writable
from ofs.jobs.selections import Choice, Selection, resolve_selections
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.review.assessor import Assessor
from ofs.review.budget import Budget
from ofs.review.cone import Cone, camera_warnings, cone_warnings
from ofs.review.plausibility import check_deviations
from ofs.review.window_edge import edge_warnings
from ofs.store.atomic import write_file
from ofs.views.budget_sheets import (
    NamedBudgets,
    answers_sheet,
    assumptions_sheet,
    budget_sheet,
    loss_sheet,
    scope_sentence,
)
from ofs.views.flight_sheets import radiometry_sheet
from ofs.views.score_sheets import data_line, score_warnings
from ofs.warning_log import collected_warnings, warn_of

_TITLE_WIDTH = 16
_SEARCH_KEYS = ("size", "shares", "constraints", "settings", *(key for key in BLACK_BOX_KEYS if key != "samples"))
_ASSUMPTION_KEYS = {
    "spectral_model",
    "scene",
    "scenes",
    "aggregate",
    "retrieval",
    "target",
    "uncertainty",
    "fabrication_nm",
    "tolerance",
}


class ErrorBudgetJob:
    def __init__(
        self, context: Context, selections: Sequence[Selection], surfaces: Path | None = None, plot: Path | None = None
    ) -> None:
        if plot is not None:
            check_image_file(plot)
            check_writable(plot.parent)
        with collected_warnings() as self._input_warnings:
            config, problem, self._choices = resolve_selections(dataclasses.replace(context, real=True), selections)
            check_deviations(config, problem)
            context.warn_of_typed(_SEARCH_KEYS, "on the error budget of a given selection")
            # Only a value that is given for this job counts. A study's shared `samples` is meant for its searches.
            if context.gives("samples"):
                config = config.changed(final_samples=config.samples)
            self._assessor, self._plot = assessor_for(context, config, problem, surfaces), plot

    def budgets(self) -> list[Budget]:
        """The error budget of each selection. Each carries the warnings about the inputs, and those about itself."""
        found = []
        for choice in self._choices:
            with collected_warnings(self._input_warnings) as warnings:
                layout = Layout.of(self._assessor.problem, np.array(choice.filters()), choice.places)
                budget = self._assessor.budget(layout)
                warn_of(score_warnings(choice.name, budget) + edge_warnings(budget))
            found.append(dataclasses.replace(budget, warnings=warnings))
        return found

    def run(self) -> Outcome:
        config, problem, found = self._assessor.config, self._assessor.problem, self.budgets()
        titles = _titles([choice.name for choice in self._choices])
        named = list(zip(titles, found, strict=True))
        legend = [
            f"{title} is {_in_full(choice)}"
            for title, choice in zip(titles, self._choices, strict=True)
            if title != choice.name
        ]
        sheets = [
            answers_sheet(named, config, [*legend, scope_sentence(problem.window_nm, Cone.of(problem.library))]),
            budget_sheet(named, config.target),
            assumptions_sheet(config, problem.models[0].assumptions),
            *(loss_sheet(name, budget) for name, budget in named if budget.total),
            *(radiometry_sheet(f"The light on each strip of {name}", one, config) for name, one in named if one.total),
        ]
        lines = [data_line(problem.data, config)]
        if self._plot:
            _draw(self._plot, named, config.target, f"{lines[0]} {scope_sentence(problem.window_nm, None)}")
            lines.append(f"Written: {self._plot}")
        results = [
            {"selection": one.name, **budget.as_json()} for one, budget in zip(self._choices, found, strict=True)
        ]
        warnings = list(dict.fromkeys(warning for budget in found for warning in budget.warnings))
        return Outcome(basis_json(config, problem) | {"warnings": warnings, "results": results}, sheets, lines)


def assessor_for(
    context: Context, config: Config, problem: Problem, surfaces: Path | None, refining: bool = False
) -> Assessor:
    """The assessor for this problem, with the spectra of `surfaces` if they are given.

    This warns if the library's curves may not be those for a camera's cone of light. It does not warn of coarse curves
    when `refining`, which solves them again finely.
    """
    cone = Cone.of(problem.library)
    warn_of(cone_warnings(dataclasses.replace(cone, coarse=False) if cone and refining else cone))
    warn_of(camera_warnings(cone, config))
    if config.measured.is_local:
        context.warn_of_typed(["retrieval.fit"], "on a plume, which is fitted with the albedo alone")
    if surfaces is None:
        context.warn_of_typed(["surfaces_format"], "without --surfaces")
        return Assessor(config, problem)
    return Assessor(config, problem, read_surfaces(surfaces, config.surfaces_format, problem.window_nm))


def basis_json(config: Config, problem: Problem) -> dict[str, Any]:
    """The data and the assumptions that the figures of a design or an error budget rest on, for JSON."""
    cone = Cone.of(problem.library)
    return {
        "data": problem.data,
        "seed": config.seed,
        "window_nm": problem.window_nm,
        "cone": None if cone is None else dataclasses.asdict(cone),
        "assumptions": config.model_dump(mode="json", include=_ASSUMPTION_KEYS),
    }


def _draw(path: Path, named: NamedBudgets, target: str, footer: str) -> None:
    from ofs.views.plots import budgets, canvas

    if not any(budget.total for _, budget in named):
        raise InputError(f"{path}: no selection is identifiable, so there is no error budget to draw")
    draw = partial(budgets.budget, budgets=named, target=target)
    write_file(path, canvas.render(draw, footer, path.suffix.lower()[1:]))


def _titles(names: Sequence[str]) -> list[str]:
    """Names that are short enough to head a column.

    A long path is cut to its last part if that tells it from the others. Any other long name becomes "selection N".
    """
    short = [name if len(name) <= _TITLE_WIDTH or "," in name else Path(name).name for name in names]
    return [
        title if len(title) <= _TITLE_WIDTH and (title == name or short.count(title) == 1) else f"selection {number}"
        for number, (name, title) in enumerate(zip(names, short, strict=True), start=1)
    ]


def _in_full(choice: Choice) -> str:
    """The selection as it was given. Its `name` may have been cut short if it is a list of filters."""
    return ",".join(map(str, choice.given.filters)) if choice.given and "," in choice.name else choice.name
