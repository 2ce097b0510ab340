"""Turns a config's constraints into the space to search, or says why there is none."""

import logging

import numpy as np

from ofs.design.space import Space
from ofs.errors import InputError
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.simulator.linearized import linearize

log = logging.getLogger(__name__)


def search_space(config: Config, problem: Problem) -> Space:
    library, size = problem.library, config.size
    problem.check_size(size, "size")
    excluded, required = (
        [library.find(token, f"constraints.{key}") for token in getattr(config.constraints, key)]
        for key in ("exclude", "require")
    )
    algorithm = ALGORITHMS.get(str(config.algo))
    informed = config.informed
    distinct = algorithm is not None and algorithm.keeps_distinct(config.constraints.distinct)
    allowed = np.setdiff1d(np.arange(len(library)), np.array(excluded, dtype=np.int64))
    space = Space(size, allowed, np.array(sorted(required), dtype=np.int64), distinct)
    if both := sorted(set(excluded) & set(required)):
        raise InputError(f"constraints: filter {both[0]} ({library.names[both[0]]}) is both required and excluded")
    if len(required) > size:
        raise InputError(f"constraints.require: {len(required)} filters are required, but size is {size}")
    if len(required) == size and not informed:
        raise InputError(f"constraints.require: all {size} filters are required, so nothing is left to search for")
    if distinct and len(set(required)) < len(required):
        raise InputError(f"constraints.require: a filter is listed twice, but {config.algo} returns distinct filters")
    if len(allowed) < (size if distinct else 1):
        key = "constraints.exclude" if excluded else "size"
        need = f"{config.algo} needs {size} distinct filters" if distinct else "at least one filter is needed"
        raise InputError(f"{key}: {need}, and {len(allowed)} of the library's {len(library)} are allowed")
    if reason := _never_identifiable(space, problem):
        if informed:
            raise InputError(f"no selection can be identifiable: {reason}")
        log.warning("no selection can be identifiable: %s", reason)
    return space


def _never_identifiable(space: Space, problem: Problem) -> str | None:
    fitted = len(problem.config.retrieval.fit)
    if (most := len(set(space.required.tolist())) + space.free) < fitted:
        return f"size {space.size} gives at most {most} different filters, and retrieval.fit has {fitted} parameters"
    candidates = space.allowed if space.free else np.unique(space.required)
    if any(linearize(model.sensitivity, candidates, np.ones(len(candidates))) is None for model in problem.models):
        return "even all the allowed filters together cannot tell the parameters of retrieval.fit apart"
    return None
