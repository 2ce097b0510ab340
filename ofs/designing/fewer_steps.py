"""The best designs that do without some optional steps of the process, such as the masks of a wafer."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ofs.arrays import Ints
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.filters.recipe import Recipe


def steps_of(recipe: Recipe, ids: Ints) -> frozenset[str]:
    """The optional steps that these filters need."""
    filters = [recipe.filters[index] for index in ids]
    return frozenset().union(*(recipe.family_of(one).optional_steps(one) for one in filters))


def fewer_steps(specification: Specification, steps: frozenset[str]) -> Iterator[tuple[frozenset[str], Specification]]:
    """Leave out one step after another, for as long as a design is possible. Yields the steps that remain.

    Each time, the step goes whose loss raises the lower bound for the curves as drawn least. The size is cut to the
    number of filters that are left.
    """
    problem, recipe = specification.problem, specification.problem.library.recipe
    if recipe is None or not steps:
        return
    needs = {index: steps_of(recipe, np.array([index])) for index in specification.space.allowed.tolist()}
    while True:
        options = []
        for step in sorted(steps):
            allowed = [index for index, needed in needs.items() if needed <= steps - {step}]
            with contextlib.suppress(InputError):  # too few filters are left, or a required one is not
                narrower = specification.among(np.array(allowed, dtype=np.int64))
                options.append((problem.lower_bound(narrower.space) or math.inf, step, narrower))
        if not options:
            return
        _, step, narrower = min(options, key=lambda option: option[:2])
        yield (steps := steps - {step}), narrower
