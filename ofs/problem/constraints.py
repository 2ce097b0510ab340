"""Turns a config's constraints into the space to search, or says why there is none."""

import fnmatch
import logging

import numpy as np

from ofs.arrays import Ints
from ofs.data.library import Library
from ofs.errors import InputError, excerpt
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.selection.space import Space
from ofs.simulator.linearized import linearize

log = logging.getLogger(__name__)


def search_space(config: Config, problem: Problem) -> Space:
    """The selections that the config's algorithm may return."""
    library, size = problem.library, config.size
    problem.check_size(size, "size")
    allowed = allowed_filters(config, problem)
    required = [library.find(token, "constraints.require") for token in config.constraints.require]
    algorithm, informed = ALGORITHMS.get(str(config.algo)), config.informed
    free_shares = informed and config.shares == "free"
    distinct = free_shares or (algorithm is not None and algorithm.keeps_distinct(config.constraints.distinct))
    if not informed and (key := _key_for_informed_algorithms(config)):
        raise InputError(f"{key} needs the model, which {config.algo} does not see; use --algo exact or exchange")
    problem.fabrication(config)  # refuses a tolerance that the library does not have
    if free_shares:  # the size is only the most that may be used
        size = max(1, min(size, len(allowed)))
    space = Space(
        size, allowed, np.array(sorted(required), dtype=np.int64), distinct, problem.instrument.pixels, free_shares
    )
    if both := sorted(set(required) - set(allowed.tolist())):
        raise InputError(f"constraints: filter {both[0]} ({library.names[both[0]]}) is both required and excluded")
    if len(required) > size:
        raise InputError(f"constraints.require: {len(required)} filters are required, but size is {size}")
    if len(required) == size and not informed:
        raise InputError(f"constraints.require: all {size} filters are required, so nothing is left to search for")
    if distinct and len(set(required)) < len(required):
        raise InputError(f"constraints.require: a filter is listed twice, but {config.algo} returns distinct filters")
    if len(allowed) < (size if distinct else 1):
        key = "constraints.exclude" if len(allowed) < len(library) else "size"
        need = f"{config.algo} needs {size} distinct filters" if distinct else "at least one filter is needed"
        remedy = "; choose a smaller --size" if len(allowed) else ""
        raise InputError(f"{key}: {need}, and {len(allowed)} of the library's {len(library)} are allowed{remedy}")
    if reason := _never_identifiable(space, problem):
        if informed:
            raise InputError(f"no selection can be identifiable: {reason}")
        log.warning("no selection can be identifiable: %s", reason)
    return space


def _key_for_informed_algorithms(config: Config) -> str | None:
    """A recipe's own tolerances are none such: a black-box algorithm takes its filters as drawn."""
    if config.shares == "free":
        return "shares: free"
    if config.fabrication_nm:
        return "fabrication_nm"
    return "tolerance" if config.tolerance.asked_for else None


def allowed_filters(config: Config, problem: Problem) -> Ints:
    excluded = [found for token in config.constraints.exclude for found in _matching(token, problem.library)]
    return np.setdiff1d(np.arange(len(problem.library)), np.array(excluded, dtype=np.int64))


def with_ids(config: Config, problem: Problem, space: Space) -> Config:
    """The config with its constraints as ids. Results store it so, since names and patterns may mean the same ids."""
    excluded = np.setdiff1d(np.arange(len(problem.library)), space.allowed)
    ids = {"exclude": tuple(excluded.tolist()), "require": tuple(space.required.tolist())}
    return config.changed(constraints=config.constraints.model_copy(update=ids))


def excludes_name(config: Config, name: str) -> bool:
    """Whether a pattern of the config excludes a filter that is not in the library yet."""
    patterns = (str(token).strip() for token in config.constraints.exclude)
    return any(_fits(name, text) for text in patterns if {"*", "?"} & set(text))


def _fits(name: str, pattern: str) -> bool:
    return fnmatch.fnmatchcase(name, pattern.replace("[", "[[]"))


def _matching(token: str | int, library: Library) -> list[int]:
    """The ids that a token stands for. It is an id, a name, or a pattern with * for any text and ? for a character."""
    text = str(token).strip()
    if not {"*", "?"} & set(text) or text.removeprefix("name:") in library.names:
        return [library.find(token, "constraints.exclude")]
    if found := [index for index, name in enumerate(library.names) if _fits(name, text)]:
        return found
    raise InputError(f"constraints.exclude: no name matches {excerpt(text)}; the first is {excerpt(library.names[0])}")


def _never_identifiable(space: Space, problem: Problem) -> str | None:
    """Why no selection of the space can tell the fitted parameters apart, or None if one may."""
    fitted = len(problem.config.fitted)
    if (most := len(set(space.required.tolist())) + space.free) < fitted:
        return f"size {space.size} gives at most {most} different filters, and retrieval.fit has {fitted} parameters"
    candidates = space.allowed if space.free else np.unique(space.required)
    if any(linearize(model.sensitivity, candidates, np.ones(len(candidates))) is None for model in problem.models):
        return "even all the allowed filters together cannot tell the parameters of retrieval.fit apart"
    return None
