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
from ofs.filters.recipe import FilmGeometry, Filter, Recipe
from ofs.store.libraries import Part
from ofs.threads import single_threaded

log = logging.getLogger(__name__)

# Enough films to outweigh the writing of a file. A slab is a part on its own.
_FILMS_IN_A_PART = 256
# Seconds of one core for a filter of the built-in kind, with 225 bins. They serve only for the first estimate.
_USUAL_BINS = 225
_USUAL_SECONDS = {"film": 0.0004, "coarse": 0.7, "fine": 7.0}


def solve_curves(recipe: Recipe, folder: Path, backend: Backend) -> Floats | None:
    """Shape (filters, bins). None if other shards have yet to solve some.

    Whatever `folder` already holds is not solved again, and it may hold the parts of any number of recipes.
    """
    films = [row for row, one in enumerate(recipe.filters) if isinstance(one, FilmGeometry)]
    slabs = [row for row, one in enumerate(recipe.filters) if not isinstance(one, FilmGeometry)]
    # A slab's time grows with its lattice. In a fixed random order, the first few tell how long all will take.
    random.Random(0).shuffle(slabs)
    rows_of_parts = {
        "films": [films[start : start + _FILMS_IN_A_PART] for start in range(0, len(films), _FILMS_IN_A_PART)],
        "slabs": [[row] for row in slabs],
    }
    shared = recipe.with_filters(())
    parts: list[tuple[list[int], Part]] = []
    for unit, lots in rows_of_parts.items():
        work = []
        for rows in lots:
            filters = [recipe.filters[row] for row in rows]
            part = Part.of(folder, recipe.with_filters(filters))
            if backend.execution.takes(len(parts)) and not part.is_finished():
                work.append(Work(shared, Call(_solve_part, filters, filters[0].name), part, len(rows)))
            parts.append((rows, part))
        if work:
            _carry_out(work, recipe, unit, backend)

    curves = np.empty((len(recipe.filters), recipe.illumination.bins))
    for rows, part in parts:
        if (solved := part.curves()) is None:
            return None
        curves[rows] = solved
    return curves


@single_threaded()
def _solve_part(recipe: Recipe, filters: Sequence[Filter], *_: object) -> bytes:
    return Part.encode(recipe.with_filters(filters).curves())


def _carry_out(work: Sequence[Work], recipe: Recipe, unit: str, backend: Backend) -> None:
    count = sum(item.size for item in work)
    each = _USUAL_SECONDS["film" if unit == "films" else recipe.accuracy]
    seconds = count * each * max(1, recipe.illumination.bins / _USUAL_BINS)
    if seconds >= 1:
        jobs = min(backend.execution.jobs, len(work))
        estimate = f"{progress.duration(seconds / jobs)} on {'one core' if jobs == 1 else f'{jobs} cores'}"
        log.info("Solving %s %s. A first estimate of the time is %s.", f"{count:,}", unit, estimate)
    with progress.task("solving", count, unit) as step:
        backend.carry_out(work, step)
