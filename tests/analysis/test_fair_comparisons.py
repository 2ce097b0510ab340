"""Comparisons that are fair or say that they are not, and the measures of the paper's open questions."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import QUICK, QUICK_FLAGS, problem_of

import ofs
from ofs.analysis.landscape import LandscapeOptions, autocorrelation, distance, random_walk
from ofs.analysis.running_time import RunningTime
from ofs.optimizers.dd_ea import DdEa, DdEaSettings
from ofs.optimizers.ea import Ea, EaSettings
from ofs.optimizers.interface import Search
from ofs.optimizers.metrics import Metric
from ofs.views.plots import canvas


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("runs")
    for name, algo, budget in (("good", "umda-u-pls", 200), ("fair", "random", 30), ("poor", "ea", 1)):
        ofs.optimize(algo, out=root / name, runs=8, budget=budget, samples=100, final_samples=500)
    return [root / name for name in ("good", "fair", "poor")]


def test_all_pairs_agree_with_scipy(folders):
    found = ofs.compare(*folders, all_pairs=True)
    values = {one.label: [run.objective for run in one.runs] for one in map(ofs.read_results, folders)}
    assert {frozenset((test.a, test.b)) for test in found.tests} == set(
        map(frozenset, itertools.combinations(values, 2))
    )
    p = np.array([stats.mannwhitneyu(values[test.a], values[test.b]).pvalue for test in found.tests])
    assert [test.two_sided_p for test in found.tests] == pytest.approx(p)
    assert sorted(test.two_sided_p_holm for test in found.tests) == pytest.approx(
        np.maximum.accumulate(np.sort(p) * [3, 2, 1])
    )
    assert "The budgets differ" in found.warnings[0]


def test_a_reference_that_is_worse_is_called_so_and_may_be_named_by_its_job(cli, folders):
    found = cli("compare", *folders, "--reference poor --json").json
    assert (found["reference"], found["tests"][0]["verdict"]) == ("ea", "worse")


def test_runs_are_judged_early_and_timed_to_a_target(folders):
    results, problem = ofs.read_results(folders[0]), problem_of()
    target = max(run.linearized for run in results.runs) * 1.5
    hits, early = [], []
    for trace in (trace.to_pydict() for trace in results.each_trace(None)):
        leaders = [np.argmin(trace["objective"][:done]) for done in range(1, 201)]
        true = [problem.linearized(np.array(trace["filters"][row])) for row in leaders]
        hits.append(next(done for done, value in enumerate(true, start=1) if value <= target))
        early.append(true[9])
    (time,) = ofs.compare(folders[0], target=target).running_times
    assert (time.reached, time.ert) == (1, pytest.approx(np.mean(hits)))
    assert ofs.compare(folders[0], at=10).ranking[0].median == pytest.approx(np.median(early), rel=0.15)
    assert ofs.compare(folders[0], at=200).ranking == ofs.compare(folders[0]).ranking


def test_the_expected_running_time_by_hand():
    assert RunningTime.of("a", [10, None, 30, None], [100] * 4) == RunningTime("a", 0.5, 20, (10 + 100 + 30 + 100) / 2)
    assert RunningTime.of("a", [None], [100]).ert is None


def test_axes_and_smoothing_can_be_set(cli, folders, monkeypatch):
    drawn, own = [], canvas.set_axis
    monkeypatch.setattr(canvas, "set_axis", lambda figure, *more: own(figure, *more) or drawn.append(figure.axes[0]))
    cli("plot objective", folders[0], "--smooth 50 --xscale log --ylim 0,0.01 --yscale linear")
    axes = drawn[-1]
    assert (axes.get_xscale(), axes.get_ylim(), axes.lines[0].get_xdata().tolist()) == (
        "log",
        (0, 0.01),
        [50, 100, 150, 200],
    )
    assert "in blocks of 50" in axes.get_title()
    assert "set yscale to linear" in cli("plot objective", folders[0], "--ylim 0,1", status=2).err


class Plain:
    def __init__(self, search):
        self.search = search

    def ask(self):
        return self.search.uniform(4)

    def tell(self, selections, values):
        pass


class Peeking(Plain):
    def tell(self, selections, values):
        self.search.spectra.transmission.mean()


class Statistical(Plain):
    wants_variances = True

    def tell(self, selections, values, variances):
        self.details = {"variances": variances}


def test_a_plug_in_that_sees_more_is_marked_and_unequal_samples_are_warned_of():
    for plugin, samples in ((Plain, 20), (Peeking, 20), (Statistical, 200)):
        last = ofs.optimize(
            plugin, out=plugin.__name__, label=plugin.__name__, budget=4, samples=samples, final_samples=20
        )
    found = ofs.compare("Plain", "Peeking", "Statistical")
    assert {rank.label: rank.grey_box for rank in found.ranking} == {
        "Plain": False,
        "Peeking": True,
        "Statistical": True,
    }
    assert "The samples per evaluation differ: Statistical had 200, and the rest 20." in found.warnings
    assert last.runs[0].details["variances"] == pytest.approx(last.traces()["variance"].to_numpy() / 200)


def test_an_algorithm_that_may_repeat_filters_had_other_terms(small_library):
    for label, distinct in (("strict", True), ("free", False)):
        keys = {"library": small_library, "size": 5, "constraints": {"distinct": distinct}}
        ofs.optimize("exchange", out=label, label=label, settings={"restarts": 1}, **keys, **QUICK)
    assert any("constraints.distinct differ" in warning for warning in ofs.compare("strict", "free").warnings)


def test_a_key_that_is_not_obeyed_is_warned_of_and_a_bare_study_is_not(cli):
    said = cli("optimize --algo umda-u --budget 2 --set constraints.distinct=true", QUICK_FLAGS).err
    assert "'constraints.distinct' has no effect on umda-u, which may repeat filters" in said
    Path("s.yaml").write_text("runs: 1\nbudget: 2\njobs: [{job: optimize, algo: ea}, {job: compare}]\n")
    assert "holds no settings" not in cli("run s.yaml").err


def search_of(rng):
    return Search(500, 3, 100, rng, Metric(np.sort(rng.random(500))))


@pytest.mark.parametrize("gain", [0.15, 0.3])
def test_welchs_rule_agrees_with_scipy(gain, rng):
    ea = Ea(search_of(rng), EaSettings(parents=1, offspring=1, mean_changes=3, accept="welch"))
    ea.tell(ea.ask(), np.ones(1), np.full(1, 0.01))
    ea.tell(mutant := ea.ask(), np.array([1 - gain]), np.full(1, 0.01))
    p = stats.ttest_ind_from_stats(
        1 - gain, 10**0.5, 1000, 1, 10**0.5, 1000, equal_var=False, alternative="less"
    ).pvalue
    assert np.array_equal(ea._parents, mutant) == (p < 0.05) == (gain > 0.2)


def test_a_lucky_mutant_is_not_confirmed(rng):
    ea = Ea(search_of(rng), EaSettings(parents=1, offspring=2, accept="confirm"))
    ea.tell(parent := ea.ask(), np.ones(1))
    ea.tell(mutants := ea.ask(), np.array([2, 0.9]))
    np.testing.assert_array_equal(again := ea.ask(), mutants[1:])
    ea.tell(again, np.array([1.3]))
    np.testing.assert_array_equal(ea._parents, parent)


def test_steps_adapt_or_have_a_heavy_tail(rng):
    def asked_distances(ea):
        found = []
        ea._mutation = lambda child, distance: found.append(distance) or child
        ea.mutate(np.zeros((2000, 3), dtype=int))
        return np.array(found)

    heavy = DdEa(search_of(rng), DdEaSettings(steps="heavy-tailed"))
    assert stats.kstest(asked_distances(heavy), stats.loguniform(*sorted(heavy._range)).cdf).pvalue > 0.01
    adaptive = DdEa(search_of(rng), DdEaSettings(steps="adaptive"))
    before = asked_distances(adaptive).mean()
    adaptive.learn(0.0)
    assert asked_distances(adaptive).mean() / before == pytest.approx(np.exp(-0.2), rel=0.05)


def test_stored_settings_leave_out_the_new_defaults():
    assert ofs.optimize("ea", budget=1, out="a", **QUICK).config.settings.keys() == {
        "parents",
        "offspring",
        "mean_changes",
    }


def test_a_walk_on_an_additive_landscape_has_the_known_autocorrelation(rng):
    """A step replaces one of M independent terms, so 1 − 1/M of the variance stays."""
    terms, options = rng.normal(size=1000), LandscapeOptions(steps=2000)
    walks = np.array([random_walk(rng.integers(1000, size=4), None, 1000, options, rng) for _ in range(5)])
    assert autocorrelation(terms[walks].sum(axis=2)) == pytest.approx(0.75, abs=0.02)
    assert distance(np.array([1, 1, 2, 5]), np.array([5, 1, 7, 7]), None) == 2


def test_the_landscape_is_smoother_under_a_metric(cli, small_library):
    found = cli("landscape --walks 4 --steps 100 --nearest 2 --set size=6 --json --library", small_library).json
    hamming, d1, _ = found["rows"]
    assert hamming["autocorrelation"] < d1["autocorrelation"] < 1
    assert hamming["fdc_near"] > 0.2
