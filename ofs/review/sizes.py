"""How many filter types are worth making: the best selection and its bound at each size."""

from dataclasses import asdict
from typing import Annotated

from pydantic import Field

from ofs import limits
from ofs.experiment.run import Run
from ofs.experiment.task import Task
from ofs.problem.config import Config
from ofs.problem.constraints import allowed_filters, search_space
from ofs.problem.problem import Problem
from ofs.settings import Settings
from ofs.store.records import Record

_DEFAULT_SIZES = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 32, 64)


class SizesOptions(Settings):
    sizes: tuple[Annotated[int, Field(ge=1, le=limits.SIZE)], ...] = Field((), max_length=1000)


def possible_sizes(config: Config, problem: Problem) -> list[int]:
    """Those of a default list that the problem allows."""
    least = max(len(config.retrieval.fit), len(config.constraints.require))
    distinct = config.constraints.distinct or config.shares == "free"
    most = min(len(allowed_filters(config, problem)) if distinct else limits.SIZE, problem.instrument.pixels)
    return [size for size in _DEFAULT_SIZES if least <= size <= most] or [least]


def size_tasks(config: Config, problem: Problem, options: SizesOptions) -> list[Task]:
    sizes = options.sizes or possible_sizes(config, problem)
    settings = config.settings if config.algo == "exchange" else {}
    configs = [
        config.changed(algo="exchange", settings=settings, size=size, label=f"size {size}")
        for size in sorted(set(sizes))
    ]
    return [Task(one, search_space(one, problem), run=0) for one in configs]


def best_by_size(config: Config, problem: Problem, options: SizesOptions) -> Record:
    rows = []
    for task in size_tasks(config, problem, options):
        answer = Run(problem, task).finish()
        bound = problem.lower_bound(task.space)
        rows.append(
            {"size": task.space.size, "types": len(set(answer.filters)), "lower_bound": bound, **asdict(answer)}
        )
    return Record({"distinct": config.constraints.distinct, "shares": config.shares}, rows)
