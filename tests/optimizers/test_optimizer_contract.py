"""What every algorithm must do."""

import subprocess
import sys

import numpy as np
import pytest
from support import QUICK, traces

import ofs
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.scoring import Objective

SETTINGS = {"bo": {"initial_points": 60, "candidates": 50}, "exchange": {"restarts": 3}, "exact": {"nodes": 300}}
CASES = [
    {"algo": name, "metric": metric, "settings": SETTINGS.get(name, {})}
    for name, algorithm in ALGORITHMS.items()
    for metric in (("d1", "d2") if algorithm.uses_metric else (None,))
] + [{"algo": "fast-ga", "metric": None, "settings": {"encoding": "softmax"}, "label": "softmax"}]

every_algorithm = pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c.get('label', c['algo'])}-{c['metric']}")


@pytest.fixture(scope="module")
def common(small_library):
    return {"library": str(small_library), "size": 6, "budget": 67, **QUICK}


@every_algorithm
@pytest.mark.parametrize(("budget", "size"), [(1, 16), (7, 4), (67, 7), (63, 30)])
def test_budget_and_trace(case, common, budget, size, monkeypatch):
    calls = []
    original = Objective.estimates
    monkeypatch.setattr(Objective, "estimates", lambda *a: calls.extend(a[1].tolist()) or original(*a))
    results = ofs.optimize(**case, **common | {"budget": budget, "size": size})
    trace, algorithm = traces(results.folder), ALGORITHMS[case["algo"]]
    assert trace["filters"] == calls
    assert 0 < len(calls) <= budget
    assert algorithm.informed or len(calls) == budget
    assert trace["evaluation"] == list(range(1, len(calls) + 1))
    assert trace["best_so_far"] == np.minimum.accumulate(trace["objective"]).tolist()
    assert results.best.best_observed == min(trace["objective"])
    assert results.best.filters in calls
    assert np.shape(calls)[1] == size
    assert 0 <= np.min(calls) <= np.max(calls) < 30
    assert not algorithm.keeps_distinct(True) or all(len(set(x)) == size for x in calls)


@every_algorithm
def test_constraints_hold_in_every_evaluation(case, common):
    constraints = {"exclude": [0, "f1", *range(10, 20)], "require": ["f7", 25]}
    results = ofs.optimize(**case, **common, constraints=constraints, scenes=[{"albedo": 0.1}, {"albedo": 0.3}])
    for selection in traces(results.folder)["filters"]:
        assert {7, 25} <= set(selection)
        assert not set(selection) & {0, 1, *range(10, 20)}


@pytest.fixture(scope="module")
def elsewhere(common, tmp_path_factory):
    """Every case, run in another process."""
    folder = tmp_path_factory.mktemp("elsewhere")
    script = f"import ofs\nfor n, case in enumerate({CASES!r}): ofs.optimize(**case, **{common!r}, out=str(n))"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    return folder


def test_the_seed_alone_decides_the_trace(common, elsewhere):
    for number, case in enumerate(CASES):
        np.random.seed(number)
        again = traces(ofs.optimize(**case, **common).folder)
        assert np.random.random() == np.random.RandomState(number).random(), case
        assert again == traces(elsewhere / str(number)), case
        assert again["objective"] != traces(ofs.optimize(**case, **common, seed=1).folder)["objective"], case


@pytest.mark.parametrize("algo", ["ea", "ea-crossover", "dd-ea-crossover", "umda", "umda-u-pls", "fast-ga", "ngopt"])
def test_search_moves_towards_better_selections(algo):
    values = traces(ofs.optimize(algo, budget=500, samples=50).folder)["objective"]
    assert np.median(values[-100:]) < 0.1 * np.median(traces(ofs.optimize("random", budget=100).folder)["objective"])
