"""Find the best filters for a real instrument, and write the lab's list and the page for a review."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, JsonValue, field_validator

from ofs import progress
from ofs.arrays import fingerprint
from ofs.data.surfaces import read_surfaces
from ofs.designs.exact import ExactSettings
from ofs.errors import InputError, excerpt
from ofs.formats.yaml_file import parse_yaml
from ofs.jobs.context import Context, Outcome
from ofs.jobs.error_budget import ASSUMPTION_KEYS
from ofs.problem.config import Config
from ofs.problem.constraints import search_space, with_ids
from ofs.problem.overrides import Layer, nested
from ofs.problem.problem import Problem
from ofs.review.budgets import Budgets
from ofs.review.findings import Alternative, Review
from ofs.review.review import find_best, review, sweep_point
from ofs.settings import Settings, validate
from ofs.store.atomic import write_file
from ofs.store.folders import check_folder, claim_folder, new_folder
from ofs.store.manifest import Manifest
from ofs.store.records import Record
from ofs.views.budget_sheets import assumptions_sheet, budget_sheet
from ofs.views.design_page import DesignPage
from ofs.views.design_sheets import (
    alternatives_sheet,
    curves_csv,
    filters_csv,
    headline,
    list_sheet,
    sweep_csv,
    verdict,
)
from ofs.views.report import report_html
from ofs.views.score_sheets import data_line, flags
from ofs.views.sheet import Sheet

log = logging.getLogger(__name__)

_MOST_POINTS = 400
_OF_SEARCHES = ("algo", "metric", "label", "budget", "reevaluate", "samples", "runs")
"""Keys that mean nothing to a design."""


class DesignOptions(Settings):
    surfaces: Path | None = None
    sweep: dict[str, tuple[JsonValue, ...]] = Field(default_factory=dict)

    @field_validator("sweep")
    @classmethod
    def _one_or_two_keys(cls, sweep: dict[str, tuple[JsonValue, ...]]) -> dict[str, tuple[JsonValue, ...]]:
        if len(sweep) > 2:
            raise ValueError(f"takes one key or two, not {len(sweep)}")
        for key, values in sweep.items():
            if key in _OF_SEARCHES:
                raise ValueError(f"{key} has no effect on a design")
            if not values or len(set(map(str, values))) < len(values):
                raise ValueError(f"{key} needs one or more values, each once")
        if math.prod(map(len, sweep.values())) > _MOST_POINTS:
            raise ValueError(f"asks for more designs than the limit of {_MOST_POINTS}")
        return sweep


def parse_sweeps(given: Iterable[str]) -> dict[str, Any]:
    """From 'size=8,16'. The values are YAML."""
    sweep = {}
    for text in given:
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not key or key in sweep:
            raise InputError(f"--sweep {excerpt(text)}: expected KEY=V1,V2,... such as size=8,16, with each key once")
        sweep[key] = parse_yaml(f"[{values}]", f"--sweep {key[:60]}").value
    return sweep


class DesignJob:
    """A folder that already holds the design is not computed again, but its files are written anew."""

    def __init__(self, context: Context, options: DesignOptions, out: Path | None, folder: Path = Path()) -> None:
        """`folder` is where a sweep's relative paths start."""
        context, self._out = dataclasses.replace(context, real=True).continuing(out), out
        settings = [
            dict(zip(options.sweep, values, strict=True)) for values in itertools.product(*options.sweep.values())
        ]
        self._points = [(one, *_checked(context, one, folder)) for one in settings if one]
        _refuse_equal_points(self._points)
        try:
            config, problem = _checked(context, {}, folder)
        except InputError:
            if not self._points:
                raise
            setting, config, problem = self._points[-1]
            log.info("The list and the page are for the sweep's last point, %s.", _spelt(setting))
        self._budgets = Budgets(
            config,
            problem,
            read_surfaces(options.surfaces, config.surfaces_format, problem.window_nm) if options.surfaces else None,
        )
        reflectance = self._budgets.reflectance
        stored: dict[str, Any] = {"surfaces": None if reflectance is None else fingerprint(reflectance)}
        stored["sweep"] = {key: list(values) for key, values in options.sweep.items()}
        stored["sweep_data"] = sorted({part for *_, own in self._points for part in own.identity[:2]})
        self.manifest = Manifest.of("design", config, problem, stored)
        if out is not None:
            check_folder(out, self.manifest)

    def result(self) -> tuple[Review, Path]:
        record = Record.kept(self._out) or self._compute().record()
        folder = self._out or new_folder("design")
        claim_folder(folder, self.manifest)
        record.save(folder)
        found = Review.of_record(record, folder)
        page = DesignPage(found, self.manifest)
        files: dict[str, str | bytes] = {
            "filters.csv": filters_csv(found),
            "curves.csv": curves_csv(found, found.design.names, found.curves),
            "ideal-curves.csv": curves_csv(
                found, [f"mask {n + 1}" for n in range(len(found.curves))], found.ideal_curves
            ),
            **({"sweep.csv": sweep_csv(found.sweep), "sweep.png": page.sweep_image} if found.sweep else {}),
            "design.html": report_html("Filter design", page.sections(), page.headline, page.lead),
        }
        for name, content in files.items():
            write_file(folder / name, content)
        for name, budget in found.compared:
            for flag in flags(f"the {name}", budget):
                log.warning("%s", flag)
        return found, folder

    def _compute(self) -> Review:
        proof = find_best(self._budgets.config, self._budgets.problem)
        return dataclasses.replace(review(self._budgets, proof.selection, proof.details()), sweep=self._sweep())

    def _sweep(self) -> list[Alternative]:
        found: list[Alternative] = []
        with progress.task("sweep", len(self._points), "designs") as step:
            for setting, config, problem in self._points:
                step(len(found), _spelt(setting))
                found.append(sweep_point(config, problem, setting))
        return found

    def run(self) -> Outcome:
        (found, folder), config, data = self.result(), self.manifest.config, self.manifest.data.model_dump()
        first, *rest = headline(found, config), *verdict(found, config)
        sheets: Sequence[Sheet] = [
            Sheet.of_facts(first, (), rest),
            list_sheet(found),
            budget_sheet(found.compared, config.target),
            assumptions_sheet(config, found.assumptions),
            *([alternatives_sheet("The best design for each setting", found.sweep)] if found.sweep else []),
        ]
        json = {
            "data": data,
            "seed": config.seed,
            "assumptions": config.model_dump(mode="json", include=ASSUMPTION_KEYS),
        }
        json |= dataclasses.asdict(found.result(folder)) | {"out": str(folder)}
        lines = [
            data_line(data, config),
            f"For the lab: {folder / 'filters.csv'}",
            f"Page: {folder / 'design.html'}",
        ]
        return Outcome(json, sheets, lines)


def _checked(context: Context, setting: Mapping[str, Any], folder: Path) -> tuple[Config, Problem]:
    """The config and problem at one point of a sweep, or with no setting, those that were asked for."""
    layers = [
        Layer(nested(key, value, "sweep"), f"sweep {key}={value}", folder=folder) for key, value in setting.items()
    ]
    config, problem = dataclasses.replace(context, layers=[*context.layers, *layers]).problem()
    settings = validate(
        ExactSettings, config.settings if config.algo in (None, "exact") else {}, lambda _: "", ("settings",)
    )
    config = config.reset(_OF_SEARCHES).changed(algo="exact", settings=settings.model_dump(mode="json"))
    try:
        return with_ids(config, problem, search_space(config, problem)), problem
    except InputError as error:
        raise InputError(f"sweep {_spelt(setting)}: {error}") if setting else error from None


def _refuse_equal_points(points: Sequence[tuple[dict[str, Any], Config, Problem]]) -> None:
    """Equal rows would read as 'this does not matter'."""
    seen: dict[str, dict[str, Any]] = {}
    for setting, config, problem in points:
        effective = repr(config.changed(scene=None, scenes=problem.scenes))
        if (first := seen.setdefault(effective, setting)) is not setting:
            hint = "; a key under 'scene' has no effect where every entry of 'scenes' sets it" * bool(config.scenes)
            raise InputError(f"sweep: {_spelt(first)} and {_spelt(setting)} are the same problem{hint}")


def _spelt(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value}" for key, value in setting.items())
