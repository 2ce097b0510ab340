"""Solves the filters of a recipe on any back end, in parts that are kept on disk."""

import logging
import random
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ofs import progress
from ofs.arrays import Floats
from ofs.experiment.backends import Backend
from ofs.experiment.work import Call, Work
from ofs.filters.family import Filter
from ofs.filters.recipe import Recipe
from ofs.store.libraries import Part
from ofs.threads import single_threaded

log = logging.getLogger(__name__)

# Enough quick filters to outweigh the writing of a file. A slow one is a part on its own.
_QUICK_IN_A_PART = 256


def solve_curves(recipe: Recipe, folder: Path, backend: Backend) -> Floats | None:
    """Shape (filters, bins). None if other shards have yet to solve some.

    Whatever `folder` already holds is not solved again, and it may hold the parts of any number of recipes.
    """
    is_slow = [recipe.family_of(one).SLOW for one in recipe.filters]
    quick, slow = ([row for row, its in enumerate(is_slow) if its == wanted] for wanted in (False, True))
    # A slow filter's time depends on its size. In a fixed random order, the first few tell how long all will take.
    random.Random(0).shuffle(slow)
    rows_of_parts = (
        [quick[start : start + _QUICK_IN_A_PART] for start in range(0, len(quick), _QUICK_IN_A_PART)],
        [[row] for row in slow],
    )
    shared = recipe.with_filters(())
    parts: list[tuple[list[int], Part]] = []
    for lots in rows_of_parts:
        work = []
        for rows in lots:
            filters = [recipe.filters[row] for row in rows]
            part = Part.of(folder, recipe.with_filters(filters))
            if backend.execution.takes(len(parts)) and not part.is_finished():
                work.append(Work(shared, Call(_solve_part, filters, filters[0].name), part, len(rows)))
            parts.append((rows, part))
        if work:
            _carry_out(work, recipe, backend)

    curves = np.empty((len(recipe.filters), recipe.illumination.bins))
    for rows, part in parts:
        if (solved := part.read()) is None:
            return None
        curves[rows] = solved
    return curves


@single_threaded()
def _solve_part(recipe: Recipe, filters: Sequence[Filter], *_: object) -> bytes:
    return Part.encode(recipe.with_filters(filters).curves())


def _carry_out(work: Sequence[Work], recipe: Recipe, backend: Backend) -> None:
    filters = [one for item in work for one in item.call.argument]
    count, unit = len(filters), " and ".join(dict.fromkeys(recipe.family_of(one).PLURAL for one in filters))
    seconds = sum(recipe.family_of(one).seconds(recipe, one) for one in filters)
    if seconds >= 1:
        jobs = min(backend.execution.jobs, len(work))
        estimate = f"{progress.duration(seconds / jobs)} on {'one core' if jobs == 1 else f'{jobs} cores'}"
        log.info("Solving %s %s. A first estimate of the time is %s.", f"{count:,}", unit, estimate)
    with progress.task("solving", count, unit) as step:
        backend.carry_out(work, step)
