"""Turns what the user asked for into checked designs to search for: the main one, and the points of a sweep."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ofs.designing.saturation import Saturation
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.design_options import BLACK_BOX_KEYS, spelt
from ofs.problem.config import Config
from ofs.problem.constraints import search_space, with_ids
from ofs.problem.overrides import Layer, nested
from ofs.problem.problem import Problem
from ofs.review.cone import Cone, cone_warnings
from ofs.review.plausibility import check_deviations, check_light
from ofs.selection.exact import ExactSettings
from ofs.settings import validate

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class DesignRequest:
    setting: dict[str, Any]
    """What a sweep sets at this point."""
    asked: Config
    """As a folder stores it."""
    config: Config
    """To search with. It also excludes the filters that saturate."""
    problem: Problem

    @cached_property
    def specification(self) -> Specification:
        return Specification(self.config, self.problem)


def main_request(context: Context, sweep: Sequence[DesignRequest]) -> DesignRequest:
    """For the config without the sweep, or if that is impossible, for the sweep's last point that is possible."""
    try:
        request, saturation = _checked(context, {}, Path())
        request = dataclasses.replace(request, config=saturation.config_without_them())
    except InputError:
        if not (possible := [one for one in sweep if not len(Saturation(one.config, one.problem).filters)]):
            raise
        return possible[-1]
    if len(saturation.filters):
        log.warning("%s", saturation.summary())
    return request


def sweep_requests(context: Context, settings: Sequence[dict[str, Any]], folder: Path) -> list[DesignRequest]:
    """The folder is where the settings' relative paths start."""
    requests = []
    for setting in settings:
        request, saturation = _checked(context, setting, folder)
        try:
            request = dataclasses.replace(request, config=saturation.config_without_them())
        except InputError as error:
            # A sweep is how users find out where saturation sets in, so the point stays, and its row is marked.
            log.warning("sweep %s: %s", spelt(setting), error)
        for warning in cone_warnings(Cone.of(request.problem.library)):
            log.warning("%s", warning)
        requests.append(request)
    _refuse_equal_points(requests)
    return requests


def _checked(context: Context, setting: Mapping[str, Any], folder: Path) -> tuple[DesignRequest, Saturation]:
    """The request with its saturating filters still allowed, and which those are."""
    layers = [
        Layer(nested(key, value, "sweep"), f"sweep {key}={value}", folder=folder) for key, value in setting.items()
    ]
    config, problem = dataclasses.replace(context, layers=[*context.layers, *layers]).problem()
    given = config.settings if config.algo in (None, "exact") else {}
    settings = validate(ExactSettings, given, lambda _: "", ("settings",))
    config = config.reset(BLACK_BOX_KEYS).changed(algo="exact", settings=settings.model_dump(mode="json"))
    try:
        check_deviations(config, problem)
        check_light(problem)
        asked = with_ids(config, problem, search_space(config, problem))
    except InputError as error:
        raise InputError(f"sweep {spelt(setting)}: {error}") if setting else error from None
    return DesignRequest(dict(setting), asked, config, problem), Saturation(config, problem)


def _refuse_equal_points(requests: Sequence[DesignRequest]) -> None:
    """Equal rows would read as 'this does not matter'."""
    seen: dict[str, DesignRequest] = {}
    for request in requests:
        effective = repr(request.asked.changed(scene=None, scenes=request.problem.scenes))
        if (first := seen.setdefault(effective, request)) is not request:
            raise InputError(f"sweep: {spelt(first.setting)} and {spelt(request.setting)} are the same problem")
