"""A review ends soon whatever it is given, and what it has found is not lost."""

from pathlib import Path

import numpy as np
import pytest
from brief_review import brief_review
from support import REAL, config_of, problem_of

import ofs
from ofs.designing.layout import Layout
from ofs.designing.search import find_quickly
from ofs.designing.specification import Specification
from ofs.jobs import design
from ofs.problem.problem import Loader
from ofs.review.assessor import Assessor
from ofs.simulator.real_errors import retrieval


@pytest.fixture(scope="module")
def designed():
    """A selection that is good enough for first-order theory to hold."""
    return find_quickly(Specification(config_of(**REAL), problem_of(**REAL))).selection


@pytest.mark.parametrize("command", ["design --size 8", "error-budget baseline"])
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("uncertainty.shift_nm=40", "uncertainty.shift_nm: 40 is over the limit of 4.48"),
        ("uncertainty.filter_shift_nm=100", "40 pm is 0.04"),
        ("uncertainty.surface=[0.5,0.5,0.5,0.5]", "uncertainty.surface, added in squares: 1 is over"),
        ("uncertainty.filter_gain=0.5", "1% is 0.01"),
        ("uncertainty.offset_e=1e12", "uncertainty.offset_e: 1e+12 is over the limit of 4.95e+06"),
        ("fabrication_nm=100", "fabrication_nm: 100 is over the limit of 11.2"),
    ],
)
def test_sizes_that_no_derivative_describes_are_refused(cli, small_library, command, setting, message):
    assert message in cli(command, "--library", small_library, "--set", setting, status=2).err
    assert not Path("runs").exists()


def test_slow_fits_cut_the_draws(small_library, designed, monkeypatch, caplog):
    def truth_at_once(model, filters, counts, signals, strips):
        return np.tile(model.truth, (len(signals), 1))

    monkeypatch.setattr(retrieval, "retrieve_plain", truth_at_once)
    config = config_of(**REAL, library=small_library, scene={"solar_zenith_deg": 89.99})
    problem = Loader()(config)
    budget = Assessor(config, problem).budget(Layout.of(problem, np.arange(8)))
    assert 0 < problem.real_errors[0].plain_fits < 100
    assert budget.samples < 10_000
    assert "fewer than the 10,000 draws" in caplog.text
    assert ofs.error_budget(designed).samples == 10_000


@pytest.mark.parametrize("aggregate", ["mean", "worst"])
def test_a_few_scenes_stand_for_very_many(aggregate, designed, rng):
    scenes = [{"albedo": a, "solar_zenith_deg": z} for a, z in rng.uniform([0.05, 20], [0.3, 70], (120, 2)).tolist()]
    keys = REAL | {"scenes": scenes, "aggregate": aggregate, "spectral_model": "binned", "final_samples": 200}
    problem = problem_of(**keys)
    budget = Assessor(config_of(**keys), problem).budget(Layout.of(problem, designed))
    squares = np.array([scene.linearized for scene in budget.scenes])
    simulated = [scene.objective is not None for scene in budget.scenes]
    combine = np.max if aggregate == "worst" else np.mean
    assert (len(squares), sum(simulated)) == (120, 8)
    assert budget.total**2 == pytest.approx(combine(squares)) == pytest.approx(combine(squares[simulated]), rel=0.02)
    assert not budget.disagrees


@brief_review()
def test_the_search_and_the_sweep_outlive_a_stopped_review(small_library, monkeypatch):
    keys = {"library": small_library, "size": 6, "final_samples": 50, "sweep": {"size": [5]}}
    whole = ofs.design(out="whole", **keys)

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(design, "review", stop)
        with pytest.raises(KeyboardInterrupt):
            ofs.design(out="stopped", **keys)
    assert Path("stopped/filters.csv").read_text() == Path("whole/filters.csv").read_text()
    monkeypatch.setattr(design, "find_best", None)
    monkeypatch.setattr(design, "sweep_point", None)
    ofs.design(out="stopped", **keys)
    assert sorted(path.name for path in Path("stopped").iterdir()) == sorted(path.name for path in whole.out.iterdir())
    assert Path("stopped/result.json").read_text() == Path("whole/result.json").read_text()


def test_a_folder_that_cannot_be_made_is_refused_before_the_search(cli, monkeypatch):
    monkeypatch.setattr(design, "find_best", None)
    assert "cannot be written" in cli("design --out", Path("new", "x" * 300), status=2).err
    assert not list(Path().iterdir())
