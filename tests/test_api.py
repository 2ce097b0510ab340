import copy
import multiprocessing
import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import QUICK, snapshot, traces

import ofs
from ofs.experiment import run


@pytest.fixture
def keys(small_library):
    return {"library": small_library, "size": 6, **QUICK}


@pytest.fixture
def rows(rng):
    return np.array([rng.permutation(30)[:6] for _ in range(12)])


def script(code, status=0):
    Path("script.py").write_text(code)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=240)
    assert done.returncode == status, done.stderr
    return done


def test_noise_is_fresh_at_every_call_and_repeats_from_the_seed(keys, rows):
    same = np.tile(rows[0], (5, 1))
    one_by_one = list(map(ofs.objective(**keys), same))
    assert len(set(one_by_one)) == 5
    assert type(one_by_one[0]) is float
    assert ofs.objective(**keys)(same).tolist() == one_by_one
    for other in ({"seed": 1}, {"run": 1}, {"label": "other"}):
        assert not set(ofs.objective(**keys | other)(same)) & set(one_by_one)


def test_values_scatter_around_the_linearized_one_as_chi_squared_does():
    objective = ofs.objective()
    ratios = objective(np.tile(objective.library.sharpest(160), (300, 1))) / objective.linearized("baseline")
    assert ratios.mean() == pytest.approx(1, abs=0.015)
    assert ratios.std() == pytest.approx(np.sqrt(2 / 1000), rel=0.15)
    assert objective.linearized("baseline") == ofs.simulate("baseline", samples=2).linearized
    assert objective.linearized([[1, 2, 3], [4, 4, 4, 4]]).tolist() == [np.inf, np.inf]
    assert objective.evaluations == 300


def test_recording_the_path_of_a_run_gives_that_run(keys):
    inside = ofs.optimize("ea", budget=45, runs=2, out="inside", **keys)
    for path in np.reshape(traces("inside")["filters"], (2, 45, 6)):
        with ofs.objective(out="outside", label="ea", **keys) as objective:
            objective(path[0])
            objective(path[1:])
    assert traces("outside") == traces("inside")
    assert ofs.read_results("outside").runs == inside.runs
    assert not list(Path("outside/unfinished").iterdir())


def test_commands_take_a_recorded_folder(keys, rows, cli):
    ofs.optimize("random", budget=12, runs=2, out="random", **keys)
    for length in (5, 12):
        with ofs.objective(out="mine", **keys) as objective:
            objective(rows[:length])
    ranks = {rank.label: (rank.runs, rank.budget) for rank in ofs.compare("mine", "random").ranking}
    assert ranks == {"external": (2, 12), "random": (2, 12)}
    for words in ("compare mine random", "simulate mine", "plot convergence mine random --out c.png"):
        cli(words)


def test_every_form_of_a_selection_is_the_same_one(keys, rows):
    ids = rows[0].tolist()
    names = [f"f{one}" for one in ids]
    Path("chosen.txt").write_text("\n".join(names))
    forms = [ids, tuple(rows[0]), rows[0] * 1.0, rows[0].astype("u1"), names, np.array(names), ",".join(names)]
    assert len({ofs.objective(**keys)(form) for form in [*forms, Path("chosen.txt")]}) == 1
    assert ofs.objective(**keys)(rows[:0]).shape == (0,)


def test_a_bad_row_spends_nothing(keys):
    objective = ofs.objective(out="mine", constraints={"exclude": ["f9"], "require": [1]}, **keys)
    good = [0, 1, 2, 3, 4, 5]
    faults = {
        -1: "out of range",
        30: "out of range",
        2.5: "round",
        np.nan: "nan",
        None: "None",
        "g": "named",
        9: "exclude",
    }
    bad = [([*good[:5], token], words) for token, words in faults.items()]
    for row, words in [*bad, (good[:5], "size=6"), (range(2, 8), "lacks filter 1"), ([], "no filters"), (7, "a list")]:
        with pytest.raises(ofs.InputError, match=words):
            objective([good, row])
    assert objective.evaluations == 0
    objective.close()
    assert ofs.objective(out="mine", constraints={"exclude": [9], "require": [1]}, **keys).run == 0


def test_budget_answer_and_closing(keys, rows, caplog):
    with ofs.objective(out="mine", budget=5, **keys) as objective:
        values = objective(rows)
        objective.close(answer=rows[7])
    (answer,) = ofs.read_results("mine").runs
    assert (answer.filters, answer.evaluations, answer.best_observed) == (rows[7].tolist(), 5, values[:5].min())
    assert values.tolist() == ofs.objective(**keys)(rows).tolist()
    assert caplog.text.count("not recorded") == 1
    for late in (objective, objective.close):
        with pytest.raises(ofs.InputError, match="is closed"):
            late(rows[0])


def test_an_open_run_can_be_read_and_goes_on(keys, rows, monkeypatch):
    first, second = (ofs.objective(out="mine", **keys) for _ in range(2))
    assert (first.run, second.run) == (0, 1)
    first(rows[:4])
    assert [answer.evaluations for answer in ofs.read_results("mine").runs] == [4]
    folder = Path("mine").resolve()
    monkeypatch.chdir("..")
    first(rows[4:])
    second(rows[0])
    del first, second
    assert traces(folder)["run"] == [0] * 12 + [1]


def test_a_run_that_an_error_ends_does_not_count_and_resumes(keys, rows, monkeypatch):
    def crash():
        with ofs.objective(out="mine", **keys) as objective:
            objective(rows[:8])
            ofs.read_results("mine")
            time.sleep(0.3)
            objective(rows[8])
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        crash()
    assert ofs.read_results("mine").runs == []
    expected, fresh, estimate = ofs.objective(**keys)(rows).tolist(), [], run.Run.estimate
    monkeypatch.setattr(run.Run, "estimate", lambda self, x, number: fresh.append(number) or estimate(self, x, number))
    with ofs.objective(out="mine", run=0, **keys) as objective:
        assert objective(rows).tolist() == expected
    assert fresh == [9, 10, 11]
    assert ofs.read_results("mine").runs[0].seconds >= 0.3


def test_other_work_in_the_folder_is_left_alone(keys, rows):
    ofs.optimize("random", budget=2, out="random", **keys)
    ofs.objective(out="mine", **keys)(rows)
    before = snapshot(".")
    for changed, words in (({"out": "random"}, "different"), ({"seed": 1}, "seed is 0"), ({"run": 0}, "holds run 0")):
        with pytest.raises(ofs.InputError, match=words):
            ofs.objective(**{"out": "mine"} | keys | changed)
    with pytest.raises(ofs.InputError, match="different work"):
        ofs.optimize("random", out="mine", **keys)
    assert snapshot(".") == before


@pytest.mark.parametrize(("ending", "status", "finished"), [("", 0, 1), ("1 / 0", 1, 0)])
def test_python_ends_an_unclosed_run_as_it_exits(small_library, ending, status, finished):
    script(f"import ofs\nf = ofs.objective(out='mine', library={str(small_library)!r})\nf(range(16))\n{ending}", status)
    assert len(ofs.read_results("mine").runs) == finished
    assert len(list(Path("mine/unfinished").iterdir())) == 1 - finished


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_copies_never_repeat_the_noise(keys, rows):
    objective = ofs.objective(**keys)
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(copy.deepcopy(objective), [rows[0]] * 200))
    assert sorted(values) == sorted(ofs.objective(**keys)([rows[0]] * 200))
    assert objective.evaluations == 200
    with pytest.raises(ofs.InputError, match="another process"):
        pickle.dumps(objective)

    def in_child():
        with pytest.raises(ofs.InputError, match="another process"):
            objective(rows[0])

    if hasattr(os, "fork"):
        (child := multiprocessing.get_context("fork").Process(target=in_child)).start()
        child.join()
        assert child.exitcode == 0


def test_simulate_in_a_loop_points_to_objective(keys, rows, caplog):
    for _ in range(22):
        ofs.simulate(rows[0], **keys)
    assert caplog.text.count("use ofs.objective") == 1


def test_optimize_takes_a_class_from_a_function(keys):
    class Blind:
        def __init__(self, search, batch):
            self.ask = lambda: search.uniform(batch)

        ask = None

        def tell(self, selections, values):
            time.sleep(0.05)

    keys |= {"budget": 100, "label": "same"}
    (answer,) = ofs.optimize(Blind, settings={"batch": 50}, **keys).runs
    assert [answer] == ofs.optimize("random", **keys).runs
    assert answer.seconds >= 0.1
    with pytest.raises(ofs.InputError, match="jobs=1"):
        ofs.optimize(Blind, jobs=2, **keys)


def test_a_class_of_a_script_runs_in_workers_too(small_library):
    script(f"""
import ofs
class Blind:
    def __init__(self, search): self.search = search
    def ask(self): return self.search.uniform(1)
    def tell(self, selections, values): pass
if __name__ == "__main__":
    for jobs in (1, 2):
        ofs.optimize(Blind, jobs=jobs, out=str(jobs), runs=2, budget=3, library={str(small_library)!r})
""")
    assert traces("1") == traces("2")
    assert ofs.read_results("1").label == "__main__:Blind"


@pytest.mark.parametrize("wrong", [3.5, True, b"ea", object(), {1: 2}, [[None]], np.zeros((1, 1, 1)), int])
def test_wrong_types_are_input_errors(wrong, keys):
    objective, some = ofs.objective(**keys), range(6)
    calls = [
        ofs.simulate,
        ofs.optimize,
        ofs.read_results,
        ofs.compare,
        objective,
        objective.linearized,
        objective.close,
    ]
    for key in ("config", "library", "samples", "scene", "constraints", "uncertainty", "retrieval"):
        calls.append(lambda value, key=key: ofs.simulate(some, **{key: value}))
    calls += [
        lambda value, key=key: ofs.optimize("ea", **{key: value}) for key in ("out", "jobs", "settings", "metric")
    ]
    calls += [lambda value, key=key: ofs.objective(**{key: value}) for key in ("out", "run", "seed", "algo")]
    calls += [lambda value, key=key: ofs.compare("a", **{key: value}) for key in ("reference", "on")]
    for call in calls:
        with pytest.raises(ofs.InputError):
            call(wrong)
    assert not list(Path().iterdir())
