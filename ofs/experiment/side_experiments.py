"""The paper's three side experiments.

They ask how much the objective varies between neighbouring selections, how precisely the distance-driven mutation
reaches a distance, and how the retrieval's bias compares with its variance.
"""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from ofs.arrays import Ints
from ofs.errors import InputError, suggest
from ofs.experiment.seeds import stream
from ofs.optimizers.dda import DdaSettings, DistanceMutation
from ofs.optimizers.interface import Search
from ofs.optimizers.metrics import METRICS
from ofs.optimizers.step_sizes import explore, step_distance
from ofs.problem.config import Config, is_plugin
from ofs.problem.problem import Problem
from ofs.settings import Settings
from ofs.simulator.objective import welch_p
from ofs.store.records import Record

HAMMING = "hamming"
MISS_LIMIT = 0.05
"""The paper reports that the mutation misses every distance by less than this share."""


def _metric_among(*known: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known and not is_plugin(name):
            raise ValueError(f"unknown metric '{name}'{suggest(name, known)}")
        return name

    return AfterValidator(check)


MetricsOrHamming = Annotated[tuple[Annotated[str, _metric_among(HAMMING, *METRICS)], ...], Field(min_length=1)]


class NeighbourhoodOptions(Settings):
    metrics: MetricsOrHamming = (HAMMING, *METRICS)
    points: int = Field(32, ge=1, le=1000)
    delta_min: float | None = Field(None, gt=0)


class MutationOptions(Settings):
    metrics: tuple[Annotated[str, _metric_among(*METRICS)], ...] = Field(tuple(METRICS), min_length=1)
    steps: int = Field(100, ge=2, le=10_000)
    points: int = Field(10, ge=1, le=10_000)


class BiasOptions(Settings):
    points: int = Field(1000, ge=1, le=10**6)


def _search(config: Config, problem: Problem, experiment: str, metric: str = "d1") -> Search:
    rng = stream(config.seed, experiment, metric)
    return Search(len(problem.library), config.size, 0, rng, problem.metric("d1" if metric == HAMMING else metric))


def neighbourhood(config: Config, problem: Problem, options: NeighbourhoodOptions) -> Record:
    """Algorithm 4: how many close neighbours of random selections have a significantly different objective."""
    objective, n = problem.objective(), options.points
    threshold = 0.05 / n**2  # Bonferroni's correction for n neighbours of each of n selections
    parents = _search(config, problem, "neighbourhood parents").uniform(n)
    rows: list[dict[str, Any]] = []
    shares = {}
    for metric in dict.fromkeys(options.metrics):
        search = _search(config, problem, "neighbourhood", metric)
        if metric == HAMMING:
            neighbours = _hamming_neighbours(search, parents)
        else:
            neighbours = _lap_neighbours(search, parents, options.delta_min)
        for i, parent in enumerate(parents):
            own = objective.estimate(parent, config.samples, search.rng)
            for j, neighbour in enumerate(neighbours[i]):
                other = objective.estimate(neighbour, config.samples, search.rng)
                p = welch_p(own, other)
                rows.append(
                    {"metric": metric, "parent": i, "neighbour": j}
                    | {"changed_filters": int((parent != neighbour).sum())}
                    | {"parent_objective": own.objective, "objective": other.objective}
                    | {"welch_p": p, "different": p < threshold}
                )
        shares[metric] = float(np.mean([row["different"] for row in rows[-n * n :]]))
    return Record({"threshold": threshold, "different": shares}, rows)


def _hamming_neighbours(search: Search, parents: Ints) -> Ints:
    """Shape (parents, neighbours, size): neighbour j has another filter at one position, taken in turn."""
    if search.filters < 2:
        raise InputError("a library of one filter has no neighbours")
    n = len(parents)
    neighbours = np.repeat(parents[:, None], n, axis=1)
    changed = (slice(None), np.arange(n), np.arange(n) % search.size)
    neighbours[changed] = (neighbours[changed] + search.rng.integers(1, search.filters, (n, n))) % search.filters
    return neighbours


def _lap_neighbours(search: Search, parents: Ints, delta_min: float | None) -> Ints:
    """Shape (parents, neighbours, size): as in the paper, each lies at 10 to 15 times δmin."""
    mutation = DistanceMutation(search.metric, DdaSettings(), search.rng)
    delta = delta_min or explore(search, mutation).delta_min
    return np.array([[mutation(x, search.rng.uniform(10, 15) * delta) for _ in parents] for x in parents])


def mutation_precision(config: Config, problem: Problem, options: MutationOptions) -> Record:
    """How far DDA-EA lands from the distance that it is asked for, over the whole range of step sizes."""
    steps = np.linspace(1e-4, 1 - 1e-5, options.steps)
    rows: list[dict[str, Any]] = []
    summary = {}
    for name in dict.fromkeys(options.metrics):
        search = _search(config, problem, "mutation-precision", name)
        mutation = DistanceMutation(search.metric, DdaSettings(), search.rng)
        scale = explore(search, mutation)
        for step, distance in zip(steps.tolist(), step_distance(steps, scale.gamma).tolist(), strict=True):
            origins = search.uniform(options.points)
            misses = [abs(search.metric.lap(x, mutation(x, distance)) / distance - 1) for x in origins]
            floor = float(np.mean([_unavoidable_miss(search, x, distance) for x in origins]))
            rows.append(
                {"metric": name, "step": step, "distance": distance}
                | {"mean_miss": float(np.mean(misses)), "unavoidable_miss": floor}
            )
        means = np.array([row["mean_miss"] for row in rows[-len(steps) :]])
        summary[name] = {
            **vars(scale),
            "gamma": scale.gamma,
            "median_miss": float(np.median(means)),
            "largest_miss": float(means.max()),
            "steps_over_limit": int((means >= MISS_LIMIT).sum()),
            "steps_out_of_reach": sum(row["unavoidable_miss"] >= MISS_LIMIT for row in rows[-len(steps) :]),
        }
    return Record(summary, rows)


def _unavoidable_miss(search: Search, origin: Ints, distance: float) -> float:
    """A miss that no mutation can beat: the target is nearer than any other selection, or further than all."""
    rows = np.array([search.metric.distances(anchor) for anchor in origin])
    nearest, furthest = rows.min(where=rows > 0, initial=math.inf), rows.max(axis=1).sum()
    return float(max(0.0, min(1.0, nearest / distance - 1), 1 - furthest / distance))


def bias_variance(config: Config, problem: Problem, options: BiasOptions) -> Record:
    """The squared bias over the variance of the relative error, for random selections, as in the paper's appendix."""
    objective, search = problem.objective(), _search(config, problem, "bias-variance")
    estimates = [objective.estimate(x, config.samples, search.rng) for x in search.uniform(options.points)]
    rows = [
        {"objective": e.objective, "bias": e.bias, "variance": e.precision**2, "ratio": (e.bias / e.precision) ** 2}
        for e in estimates
        if e.identifiable and e.precision > 0
    ]
    if not (ratios := [row["ratio"] for row in rows]) or max(ratios) == 0:
        raise InputError("no random selection is identifiable and has both a bias and a variance")
    mean = float(np.mean(ratios))
    summary = {"mean_ratio": mean, "ln_mean_ratio": math.log(mean), "median_ratio": float(np.median(ratios))}
    return Record(summary | {"left_out": options.points - len(rows)}, rows)
