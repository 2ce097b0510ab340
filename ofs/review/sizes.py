"""How many filter types are worth making: the best selection and its bound at each size.

`ofs sizes` makes a short search for each size, as a design's page does, but for any problem and without a design.
"""

from dataclasses import asdict
from typing import Annotated

from pydantic import Field

from ofs import limits
from ofs.designing.search import find_quickly
from ofs.designing.specification import Specification
from ofs.experiment.run import Run
from ofs.experiment.task import Task
from ofs.problem.config import Config
from ofs.problem.constraints import allowed_filters, search_space
from ofs.problem.problem import Problem
from ofs.review.sweep import lower_bound_of
from ofs.selection.exchange import ExchangeSettings
from ofs.settings import Settings
from ofs.store.records import Record

_DEFAULT_SIZES = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 32, 64)


class SizesOptions(Settings):
    sizes: tuple[Annotated[int, Field(ge=1, le=limits.SIZE)], ...] = Field((), max_length=1000)


def possible_sizes(config: Config, problem: Problem) -> list[int]:
    """The default sizes that the problem allows, or else the least that it does."""
    least = max(len(config.fitted), len(config.constraints.require))
    distinct = config.constraints.distinct or config.shares == "free"
    most = min(len(allowed_filters(config, problem)) if distinct else limits.SIZE, problem.instrument.pixels)
    return [size for size in _DEFAULT_SIZES if least <= size <= most] or [least]


def size_tasks(config: Config, problem: Problem, options: SizesOptions) -> list[Task]:
    """One for each size. Making them checks that the problem allows those sizes."""
    sizes = sorted(set(options.sizes or possible_sizes(config, problem)))
    configs = [config.changed(algo="exact", settings={}, size=size, label=f"size {size}") for size in sizes]
    return [Task(one, search_space(one, problem), run=0) for one in configs]


def best_by_size(config: Config, problem: Problem, options: SizesOptions) -> Record:
    """Each row is a run's answer, with its size, its number of different filters and its bound."""
    restarts = ExchangeSettings.model_validate(config.settings if config.algo == "exchange" else {}).restarts
    rows = []
    for task in size_tasks(config, problem, options):
        run = Run(problem, task)
        specification = Specification(task.config, problem)
        proof = find_quickly(specification, restarts=restarts)
        run.evaluate(proof.selection)
        answer = run.answer(proof.selection, proof.details() | {"local_optima": proof.local_optima})
        bound = lower_bound_of(specification, answer.details)
        rows.append(
            {"size": task.space.size, "types": len(set(answer.filters)), "lower_bound": bound, **asdict(answer)}
        )
    return Record({"distinct": config.constraints.distinct, "shares": config.shares}, rows)
