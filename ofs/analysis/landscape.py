"""How rugged the objective is under each distance between selections.

The fitness is the logarithm of the linearized objective, which has no noise. Two measures are taken:

- The autocorrelation along random walks (Weinberger 1990, Biological Cybernetics 63, 325). A step replaces one filter:
  by any other for the Hamming distance, and by one of its nearest for d1 and d2.
- The correlation of fitness with the distance from the optimum (Jones and Forrest 1995, ICGA 6, 184). It is taken over
  random selections, and over selections that keep some of the optimum's filters.
"""

import math
from typing import Any

import numpy as np
from pydantic import Field

from ofs import progress
from ofs.arrays import Floats, Ints
from ofs.designing.search import find_best
from ofs.designing.specification import Specification
from ofs.errors import InputError
from ofs.experiment.seeds import stream
from ofs.experiment.side_experiments import HAMMING, MetricsOrHamming
from ofs.optimizers.metrics import METRICS, Metric
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.settings import Settings
from ofs.store.records import Record


class LandscapeOptions(Settings):
    metrics: MetricsOrHamming = (HAMMING, *METRICS)
    walks: int = Field(20, ge=2, le=1000)
    steps: int = Field(1000, ge=10, le=10**5)
    nearest: int = Field(10, ge=1, le=10**5)
    """A step under d1 or d2 goes to one of so many nearest filters."""


def landscape(config: Config, problem: Problem, options: LandscapeOptions) -> Record:
    if len(problem.library) < 2:
        raise InputError("a library of one filter has no neighbours")
    optimum = find_best(Specification(config.as_drawn().changed(shares="even", settings={}), problem))
    rng, filters, size = stream(config.seed, "landscape"), len(problem.library), config.size

    def fitness(selections: Ints) -> Floats:
        return np.log([problem.linearized(selection) for selection in selections])

    anywhere = rng.integers(filters, size=(options.walks * options.steps // 4, size))
    replaced = rng.random(anywhere.shape).argsort(axis=1) <= rng.integers(size, size=(len(anywhere), 1))
    samples = {"random": anywhere, "near": np.where(replaced, anywhere, optimum.selection)}
    values = {name: fitness(sample) for name, sample in samples.items()}
    starts, rows = rng.integers(filters, size=(options.walks, size)), list[dict[str, Any]]()
    with progress.task("walking", len(options.metrics), "metrics") as step:
        for name in dict.fromkeys(options.metrics):
            step(len(rows))
            metric, rng = None if name == HAMMING else problem.metric(name), stream(config.seed, "landscape", name)
            walks = np.array([fitness(random_walk(start, metric, filters, options, rng)) for start in starts])
            rho = autocorrelation(walks)
            row: dict[str, Any] = {"metric": name, "autocorrelation": rho}
            row["correlation_length"] = -1 / math.log(rho) if rho and 0 < rho < 1 else None
            for kind, sample in samples.items():
                distances = np.array([distance(one, optimum.selection, metric) for one in sample])
                row[f"fdc_{kind}"] = correlation(values[kind], distances)
            rows.append(row)
    return Record({"optimum": optimum.selection.tolist(), "objective": optimum.value, "proven": optimum.proven}, rows)


def random_walk(
    start: Ints, metric: Metric | None, filters: int, options: LandscapeOptions, rng: np.random.Generator
) -> Ints:
    """Shape (steps, size). A metric of None stands for the Hamming distance."""
    walk = np.tile(start, (options.steps, 1))
    for step, position in enumerate(rng.integers(len(start), size=options.steps - 1), start=1):
        own = walk[step - 1, position]
        if metric is None:
            other = (own + rng.integers(1, filters)) % filters
        else:
            distances = np.where(np.arange(filters) == own, np.inf, metric.distances(own))
            count = min(options.nearest, filters - 1)
            other = rng.choice(np.sort(np.argpartition(distances, count - 1)[:count]))
        walk[step] = walk[step - 1]
        walk[step, position] = other
    return walk


def distance(one: Ints, other: Ints, metric: Metric | None) -> float:
    """With the filters best paired. For the Hamming distance, that is the number of filters that must be replaced."""
    if metric is not None:
        return metric.lap(one, other)
    bins = max(one.max(), other.max()) + 1
    return float(np.abs(np.bincount(one, minlength=bins) - np.bincount(other, minlength=bins)).sum() / 2)


def autocorrelation(walks: Floats) -> float | None:
    """At a lag of one step, from fitnesses of shape (walks, steps). It is pooled over the walks, since one that takes
    short steps sees only a small part of the landscape's spread.
    """
    return correlation(walks[:, :-1].ravel(), walks[:, 1:].ravel())


def correlation(a: Floats, b: Floats) -> float | None:
    """Pearson's, without the selections that are not identifiable. None if either side does not vary."""
    a, b = (values[np.isfinite(a) & np.isfinite(b)] for values in (a, b))
    return float(np.corrcoef(a, b)[0, 1]) if len(a) > 1 and np.ptp(a) and np.ptp(b) else None
