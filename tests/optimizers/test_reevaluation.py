from pathlib import Path

import numpy as np
import pytest
from support import QUICK, traces

import ofs
from ofs.optimizers.interface import Search
from ofs.optimizers.metrics import Metric
from ofs.optimizers.random_search import RandomSearch
from ofs.optimizers.reevaluation import Reevaluating


def test_it_returns_the_best_and_not_the_luckiest():
    """Filter i is truly i / 10, and the noise is 1."""
    lucky, raced = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        search = Search(100, 1, 400, rng, Metric(np.zeros(100)))
        optimizer, seen = Reevaluating(lambda search: RandomSearch(search, None), search, 0.5), []
        while len(rows := optimizer.ask()):
            optimizer.tell(rows, values := rng.normal(rows[:, 0] / 10))
            seen += zip(values, rows[:, 0], strict=True)
        assert len(seen) == 400
        lucky.append(min(seen[:200])[1])
        raced.append(optimizer.recommend()[0])
    assert np.mean(raced) < 0.6 * np.mean(lucky)


@pytest.mark.parametrize("algo", ["ea", "umda-u-pls", "surrogate"])
@pytest.mark.parametrize(
    ("budget", "share", "searched"), [(1, 0.9, 1), (2, 0.99, 1), (20, 0.01, 20), (20, 0.05, 19), (90, 0.3, 63)]
)
def test_the_search_is_unchanged_and_the_rest_repeats_it(small_library, algo, budget, share, searched):
    keys = {"library": small_library, "size": 6, "constraints": {"require": [3]}, **QUICK}
    plain = traces(ofs.optimize(algo, budget=searched, **keys).folder)["filters"]
    results = ofs.optimize(algo, budget=budget, reevaluate=share, **keys)
    tried = traces(results.folder)["filters"]
    assert len(tried) == budget
    assert tried[:searched] == plain
    assert all(selection in plain for selection in [*tried[searched:], results.best.filters])


def test_a_plug_in_may_stop_early_and_recommend_what_it_never_tried(small_library):
    Path("brief.py").write_text(
        "class Brief:\n"
        "    details = {'mine': 1}\n"
        "    def __init__(self, search):\n"
        "        self.batches = [[], [[0, 0, 0, 0], [1, 1, 1, 1]]]\n"
        "    def ask(self):\n"
        "        return self.batches.pop()\n"
        "    def tell(self, selections, values):\n"
        "        pass\n"
        "    def recommend(self):\n"
        "        return [0, 5, 10, 20]\n"
    )
    best = ofs.optimize("brief:Brief", library=small_library, size=4, budget=100, reevaluate=0.1, **QUICK).best
    assert (best.filters, best.evaluations, best.details["mine"]) == ([0, 5, 10, 20], 12, 1)
