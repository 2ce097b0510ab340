import json
import sys
from pathlib import Path

import pytest
from support import QUICK_FLAGS, finish, start, traces

import ofs

PLUGINS = """
import pathlib
import numpy as np

pathlib.Path("imported").touch()
print("chatter")

class Guess:
    def __init__(self, search, batch=4):
        self.search, self.batch, self.details = search, batch, {"batch": np.int32(batch)}
    def ask(self):
        if pathlib.Path("break").exists() and pathlib.Path("a/traces").exists():
            raise RuntimeError("out of ideas")
        return self.search.uniform(self.batch)
    def tell(self, selections, values):
        print("told")

class OutOfRange(Guess):
    def ask(self):
        return np.full((1, self.search.size), self.search.filters)

class Fractions(Guess):
    def ask(self):
        return np.full((1, self.search.size), 0.5)

class Noise:
    def __init__(self, problem, scale=0.01):
        self.scale = scale
    def errors(self, filters, scene, samples, rng):
        return rng.normal(0, self.scale, samples)

class Short(Noise):
    def errors(self, filters, scene, samples, rng):
        return np.zeros(1)

class NotFinite(Noise):
    def errors(self, filters, scene, samples, rng):
        return np.full(samples, np.nan)

def matrix(library, atmosphere):
    return np.abs(library.transmission[:, None] - library.transmission).mean(axis=2)

def lopsided(library, atmosphere):
    return np.triu(matrix(library, atmosphere))
"""


@pytest.fixture(autouse=True)
def _plugins():
    Path("mine.py").write_text(PLUGINS)
    yield
    sys.modules.pop("mine", None)


def test_plugins_get_settings_seeds_and_parallel_runs(cli):
    command = "optimize --algo mine:Guess --set settings.batch=3 --budget 10 --runs 2 --json"
    command += " --set simulator=mine:Noise --set simulator_settings.scale=0.1"
    output = cli(command, "--out a").json
    assert output["runs"][0]["details"] == {"batch": 3}
    assert output["runs"][0]["objective"] == pytest.approx(0.01, rel=0.1)
    parallel = json.loads(finish(start(f"{command} --out b --jobs 2"))[0])
    assert all(run.pop("seconds") > 0 for run in (*parallel["runs"], *output["runs"]))
    assert parallel["runs"] == output["runs"]
    assert traces("a") == traces("b")


@pytest.mark.parametrize("algo", ["dd-ea", "umda-u-pls-dist"])
def test_a_matrix_metric(small_library, algo):
    settings = {"dda": {"budget": 50}} if algo == "dd-ea" else {}
    keys = {"library": small_library, "size": 5, "budget": 20, "settings": settings}
    results = ofs.optimize(algo, metric="mine:matrix", constraints={"exclude": [2]}, **keys)
    assert (results.label, results.best.evaluations) == (f"{algo}:mine:matrix", 20)


def test_a_failure_is_reported_and_finished_runs_are_kept(cli):
    command = f"optimize --algo mine:Guess --budget 10 --runs 3 --out a {QUICK_FLAGS}"
    Path("break").touch()
    error = cli(command, status=1).err
    assert "plug-in mine:Guess failed: RuntimeError: out of ideas" in error
    assert "mine.py, line 13" in error
    assert len(ofs.read_results("a").runs) == 1
    Path("break").unlink()
    assert len(cli(command, "--json").json["runs"]) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--algo mine:OutOfRange", "outside 0 to 29"),
        ("--algo mine:Fractions", "rows of 16 integers"),
        ("--algo ea --set simulator=mine:Short", "must return 10000 numbers"),
        ("--algo ea --set simulator=mine:NotFinite", "not finite"),
        ("--algo dd-ea --metric mine:lopsided", "must be symmetric"),
    ],
)
def test_wrong_answers_are_caught(cli, small_library, arguments, message):
    assert message in cli("optimize", arguments, "--library", small_library, status=1).err


def test_an_objective_of_zero_can_be_reported(cli):
    cli("optimize --algo ea --budget 5 --out a --set simulator=mine:Noise --set simulator_settings.scale=0")
    cli("report a")
    assert "0.000e+00" in Path("report.html").read_text()


def test_reading_results_never_imports_what_they_name(cli, small_library):
    plugins = "--algo mine:Guess --metric mine:matrix --set simulator=mine:Noise"
    finish(start(f"optimize {plugins} --budget 5 --out a --library {small_library}"))
    Path("imported").unlink()
    for command in ("compare a", "plot box a", "plot profiles a", "plot spectrum a", "report a", "export a"):
        cli(command)
    for command in ("simulate a", "select-diverse a", "plot histogram a"):
        assert "--set simulator=mine:Noise" in cli(command, status=2).err
    assert ofs.read_results("a").runs
    assert not Path("imported").exists()
    cli("simulate a --set simulator=mine:Noise")
    assert Path("imported").exists()
