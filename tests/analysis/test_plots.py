import re
from pathlib import Path

import numpy as np
import pytest
from support import QUICK

import ofs
from ofs.analysis.quality import true_quality
from ofs.analysis.series import Series


def texts(path="figure.svg"):
    return re.findall(r"<!-- (.*) -->", Path(path).read_text())


@pytest.fixture
def keys(small_library):
    return {"library": small_library, "size": 6, **QUICK}


@pytest.mark.parametrize("algo", ["ea", "surrogate"])
def test_true_quality_is_that_of_runs_that_stop_there(algo, keys):
    def judge(selection):
        return ofs.simulate(selection.tolist(), library=keys["library"], samples=2).linearized

    stops = [8, 20, 36, 48, 60]
    curves = true_quality(Series(algo, [ofs.optimize(algo, budget=60, runs=2, **keys)]), np.array(stops), judge)
    stopped = [[run.linearized for run in ofs.optimize(algo, budget=n, runs=2, **keys).runs] for n in stops]
    assert curves.transpose() == pytest.approx(np.array(stopped))


def test_convergence_draws_each_bound_and_refuses_another_problem(cli, keys):
    for algo in ("ea", "umda-u-pls"):
        ofs.optimize(algo, budget=20, out=f"study/{algo}", **keys)
    cli("plot convergence study --out figure.svg")
    assert {"lower bound, distinct filters", "lower bound, with repeats", "true objective (linearized)"} <= {*texts()}
    assert "scene.albedo is 0.3" in cli("plot convergence study --set scene.albedo=0.3", status=2).err


def test_convergence_simulates_a_plug_in_and_draws_no_bound(cli, keys):
    Path("plain.py").write_text(
        "class Plain:\n"
        "    def __init__(self, problem): pass\n"
        "    def errors(self, filters, scene, samples, rng): return rng.normal(0, 1 + filters.sum(), samples)\n"
    )
    ofs.optimize("ea", budget=20, out="a", simulator="plain:Plain", **keys)
    assert "If you trust it" in cli("plot convergence a", status=2).err
    cli("plot convergence a --out figure.svg --set simulator=plain:Plain")
    assert "true objective (simulated afresh)" in texts()
    assert not any("bound" in text for text in texts())
    cli("plot profiles a")


@pytest.mark.parametrize("kind", ["profiles", "scenes", "histogram"])
def test_plots_take_any_selection_and_draw_each_once(cli, keys, kind):
    ids = ofs.optimize("umda-u-pls", budget=20, out="a", **keys).best.filters
    Path("same.txt").write_text("\n".join(map(str, ids)))
    out = cli("plot", kind, "a same.txt 1,5,9,13,17 --out figure.svg").out
    assert "Drawn: a (best run) = same.txt; 1,5,9,13,17." in out
    assert {"a (best run) = same.txt", "1,5,9,13,17"} <= {*texts()}


def test_a_plot_says_what_it_leaves_out(cli, keys):
    for seed in range(5):
        ofs.optimize("random", budget=5, seed=seed, out=f"study/s{seed}", **keys)
    worst = max(range(5), key=lambda seed: ofs.read_results(f"study/s{seed}").best.objective)
    out = " ".join(cli("plot profiles study").out.split())
    assert "only the best 4 are drawn" in out
    assert [f"s{seed} (best run)" in out for seed in range(5)] == [seed != worst for seed in range(5)]
    assert "a selection is needed" in cli("plot profiles", status=2).err


@pytest.mark.parametrize("kind", ["box", "profiles"])
def test_plots_expand_the_home_folder(cli, keys, kind, monkeypatch):
    monkeypatch.setenv("HOME", str(Path("home").resolve()))
    ofs.optimize("random", budget=2, out="home/a", **keys)
    assert cli("plot", kind, "~/a").out == cli("plot", kind, "home/a").out
