import numpy as np
import pytest
from scipy.optimize import approx_fprime
from support import QUICK, problem_of, traces

import ofs
from ofs.optimizers.interface import Search, Spectra
from ofs.optimizers.metrics import Metric
from ofs.optimizers.surrogate import Surrogate, SurrogateSettings
from ofs.optimizers.surrogate_model import Features, InstrumentModel


def drive(curves, absorption, objective, size=4, budget=40):
    """With nothing but the curves, the absorption and the values."""
    spectra = Spectra(curves, curves[:0], absorption)
    search = Search(len(curves), size, budget, np.random.default_rng(1), Metric(curves[:, 0]), spectra, distinct=True)
    surrogate, asked = Surrogate(search, SurrogateSettings()), []
    while len(rows := surrogate.ask()):
        surrogate.tell(rows, np.array([objective(row) for row in rows], dtype=float))
        asked += rows.tolist()
    return surrogate, asked


def test_the_gradient_is_that_of_the_prediction(rng):
    model = InstrumentModel(Features.of(rng.random((30, 20)), rng.random(20), 3, rng), 2, rng)
    state, selections = rng.normal(size=len(model.state)), rng.integers(30, size=(5, 6))
    numerical = approx_fprime(state, lambda x: model.predict(x, selections), 1e-6)
    assert model.gradient(state, selections) == pytest.approx(numerical, abs=1e-5)


@pytest.mark.parametrize(
    "keys", [{}, {"constraints": {"distinct": False}}, {"constraints": {"require": [5, 900, 2000, 3000]}}], ids=str
)
def test_a_hundred_evaluations_come_close_to_the_bound(keys):
    results = ofs.optimize("surrogate", budget=100, runs=3, final_samples=50, **keys)
    assert 1 <= np.median([run.linearized for run in results.runs]) / results.lower_bound < 1.25
    assert (len(set(results.best.filters)) == 16) == keys.get("constraints", {}).get("distinct", True)


def test_it_looks_for_the_target_gas():
    keys = {"budget": 60, "final_samples": 50, "target": "co2"}
    assert ofs.optimize("surrogate", **keys).best.linearized < 0.5 * ofs.optimize("umda-u-pls", **keys).best.linearized


def test_where_the_model_explains_nothing_the_values_decide(small_library):
    def arbitrary(row):
        return np.random.default_rng(sorted(row)).lognormal(sigma=2)

    curves = problem_of(library=small_library).library.transmission
    surrogate, asked = drive(curves, np.sin(np.arange(curves.shape[1])) ** 2, arbitrary)
    assert surrogate.details["misfit"] > 5 * surrogate.details["noise"]
    assert arbitrary(surrogate.recommend()) == min(map(arbitrary, asked))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[0.0], [1.0], [0.0, 1e-12, 1e100]], ids=str)
@pytest.mark.parametrize("case", ["black", "equal", "flat", "two wavelengths", "no absorption", "just enough"])
def test_degenerate_inputs(case, values, rng):
    curves = {
        "black": np.zeros((9, 30)),
        "equal": np.tile(rng.random(30), (9, 1)),
        "flat": np.tile(rng.random((9, 1)), 30),
        "two wavelengths": rng.random((9, 2)),
        "no absorption": rng.random((9, 30)),
        "just enough": rng.random((4, 30)),
    }[case]
    absorption = rng.random(curves.shape[1]) * (case != "no absorption")
    surrogate, asked = drive(curves, absorption, lambda _: rng.choice(values))
    assert [len(set(row)) for row in asked] == [4] * 40
    assert surrogate.recommend().tolist() in asked


@pytest.mark.parametrize("reevaluate", [0, 0.5])
def test_an_interrupted_run_resumes_without_simulating_again(small_library, reevaluate, tmp_path):
    (tmp_path / f"{(name := f'tiring_{round(10 * reevaluate)}')}.py").write_text(
        "calls, limit = 0, None\n"
        "class Tiring:\n"
        "    def __init__(self, problem):\n"
        "        self.curves = problem.library.transmission\n"
        "    def errors(self, filters, scene, samples, rng):\n"
        "        global calls\n"
        "        if calls == limit:\n"
        "            raise KeyboardInterrupt\n"
        "        calls += samples == 20\n"
        "        return rng.normal(0, 1e-3 / self.curves[filters].std(), samples)\n"
    )
    keys = {"library": small_library, "size": 5, "budget": 40, "reevaluate": reevaluate, **QUICK}
    whole = ofs.optimize("surrogate", simulator=f"{name}:Tiring", **keys)
    plugin = __import__(name)
    plugin.calls, plugin.limit = 0, 30
    with pytest.raises(KeyboardInterrupt):
        ofs.optimize("surrogate", simulator=f"{name}:Tiring", out="cut", **keys)
    plugin.limit = None
    resumed = ofs.optimize("surrogate", simulator=f"{name}:Tiring", out="cut", **keys)
    assert plugin.calls == 40
    assert traces("cut") == traces(whole.folder)
    assert (resumed.best.filters, resumed.best.details) == (whole.best.filters, whole.best.details)
