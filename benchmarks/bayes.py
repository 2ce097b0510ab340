"""A full run of `bo`, and a short comparison with scikit-optimize's defaults."""

import warnings
from typing import Any

import numpy as np

import ofs
from benchmarks.harness import Bench
from ofs.analysis.statistics import mann_whitney

_RUNS, _INITIAL, _BUDGET = 12, 20, 50


def bo(bench: Bench) -> None:
    cost = bench.command("optimize --algo bo")
    bench.figure("1000 evaluations", cost.seconds, "s", most=600)
    bench.figure("  peak memory", cost.megabytes, "MB", most=1000)
    keys: dict[str, Any] = {"runs": _RUNS, "budget": _BUDGET, "settings": {"initial_points": _INITIAL}, **bench.data}
    ours = np.array([run.best_observed for run in ofs.optimize("bo", **keys).runs])
    defaults = np.array([_with_defaults(bench, seed) for seed in range(_RUNS)])
    bench.figure("median best observed, against gp_minimize's", float(np.median(ours) / np.median(defaults)), "×")
    bench.figure("  one-sided p that gp_minimize is better", mann_whitney(defaults, ours)[0], "", least=0.05)


def _with_defaults(bench: Bench, seed: int) -> float:
    from skopt import gp_minimize

    problem, rng = bench.problem(), np.random.default_rng(seed)

    def evaluate(point: list[float]) -> float:
        return problem.objective().estimate(np.array(point).astype(np.int64), 1000, rng).objective

    box = [(0.0, len(problem.library) - 1e-6)] * 16
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(gp_minimize(evaluate, box, n_calls=_BUDGET, n_initial_points=_INITIAL, random_state=seed).fun)
