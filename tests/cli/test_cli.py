import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import QUICK_FLAGS, Word, snapshot, traces

from ofs.cli.main import app
from ofs.jobs.plot import KINDS

COMMANDS = [command.callback.__name__.replace("_", "-") for command in app.registered_commands]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_an_example(cli, command):
    assert f"Example: ofs {command}" in cli(command, "--help").out


def test_help_names_every_plot(cli):
    assert all(kind in cli("plot --help").out for kind in KINDS)


def test_help_imports_nothing_heavy():
    script = "import sys, ofs.cli.main; print({'numpy', 'pydantic', 'pyarrow', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_simulate_json(cli):
    Path("ids.txt").write_text("10 200 3000 400 500\n")
    output = cli("simulate baseline 10,200,3000,400,500 ids.txt 1,1 --samples 300 --json").json
    keys = {"filters", "objective", "standard_error", "linearized", "bias", "precision", "identifiable", "saturated"}
    assert all(keys <= result.keys() for result in output["results"])
    assert output["results"][1]["filters"] == output["results"][2]["filters"] == [10, 200, 3000, 400, 500]
    assert [(test["a"], test["b"]) for test in output["tests"]][:4] == [(0, 1), (0, 2), (0, 3), (1, 2)]
    assert output["tests"][0]["welch_p"] < 1e-6 < output["tests"][3]["welch_p"] < 1
    assert "synthetic" in output["data"]["library"]["source"]


def test_a_list_of_640_ids_is_not_taken_for_a_path(cli):
    assert len(cli("simulate --json --samples 10", ",".join(map(str, range(640)))).json["results"][0]["filters"]) == 640


def test_optimize_tells_a_person_what_they_need(cli):
    finished = cli("optimize --algo umda-u-pls-dist --metric d1 --budget 100")
    for words in (
        "lattice nm",
        "±",
        "ppb",
        "baseline",
        "Lower bound",
        "synthetic",
        "Results: runs/umda-u-pls-dist-d1-",
    ):
        assert words in finished.out
    assert "\x1b" not in finished.out + finished.err


def test_optimize_json_and_folder(cli, small_library):
    output = cli("optimize --algo ea --budget 30 --runs 2 --seed 5 --out a --json --library", small_library).json
    assert output["out"] == "a"
    assert [run["run"] for run in output["runs"]] == [0, 1]
    assert {"filters", "best_observed", "objective", "standard_error", "names", "gap"} <= output["runs"][0].keys()
    manifest = json.loads(Path("a/manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"], manifest["config"]["settings"]["parents"]) == (2, 5, 10)
    assert set(traces("a")["label"]) == {"ea"}
    best = cli("simulate a --json").json
    assert best["results"][0]["filters"] == min(output["runs"], key=lambda run: run["objective"])["filters"]
    assert best["data"] == output["data"]


def test_a_folder_notices_that_its_library_moved_or_changed(cli, small_library):
    Path("mine.csv").write_bytes(small_library.read_bytes())
    cli("optimize --algo random --budget 5 --out a --library mine.csv")
    Path("mine.csv").rename("moved.csv")
    assert "say where it is with --library" in cli("simulate a", status=2).err
    cli("simulate a --library moved.csv")
    cli("compare a")
    Path("mine.csv").write_text(Path("moved.csv").read_text().replace(",0.5", ",0.6"))
    assert "another library" in cli("simulate a", status=2).err


def test_warnings(cli):
    assert "not identifiable" in cli("simulate 1,2").err
    assert "saturated" in cli("simulate baseline --set scene.albedo=1 --set scene.solar_zenith_deg=0").err
    assert "disagree" in cli("simulate 10,200,3000,400,500").err
    assert "no effect" in cli("optimize --algo ea --metric d2 --budget 1").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("optimize --algo umda-pls", "unknown algorithm 'umda-pls'; did you mean 'umda-u-pls'"),
        ("optimize", "no algorithm is chosen"),
        ("optimize --algo ea --set scen.albedo=1", "did you mean 'scene'"),
        ("optimize --algo ea --set albedo", "expected key=value"),
        ("optimize --algo ea --size 641", "do not fit on 640 pixels"),
        ("optimize --algo ea --budget 0", "--budget"),
        ("optimize --algo ea --jobs 0", "--jobs"),
        ("optimize --algo ea --shard 1/2", "--shard needs --out"),
        ("optimize --algo ea --shard 3/2 --out a", "expected I/N"),
        ("optimize --algo ea --library none.csv", "none.csv: no such file"),
        ("optimize --algo ea --config none.yaml", "none.yaml: no such file"),
        (
            "optimize --algo ea --set constraints.require=[3] --set constraints.exclude=[3]",
            "both required and excluded",
        ),
        ("optimize --algo ea --size 4 --set constraints.require=[1,2,3,4,5]", "5 filters are required"),
        ("optimize --algo exchange --set constraints.require=[3,3]", "listed twice"),
        ("optimize --algo exchange --size 3", "no selection can be identifiable"),
        ("optimize --algo nowhere:Thing", "cannot be loaded"),
        ("simulate 1,2,4374", "filter id 4374 is out of range"),
        ("simulate 1,,2", "item 2"),
        ("simulate basline", "did you mean 'baseline'"),
        ("simulate none.txt", "none.txt: no such file"),
        ("simulate baseline --set scene.solar_zenith_deg=95", "less than 90"),
        ("simulate baseline --set scene.ch4_ppb=9000", "outside the 1042.25 to 3790"),
        ("compare nowhere", "no such folder"),
        ("plot boxes .", "did you mean 'box'"),
        ("plot spectrum --out a.txt", "must end in"),
        ("sizes --sizes 4,x", "--sizes"),
        ("algorithms eaa", "did you mean 'ea'"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, arguments, message):
    finished = cli(arguments, status=2)
    assert message in finished.err
    assert (finished.out, finished.err.count("\n"), list(Path().iterdir())) == ("", 1, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("--algo umda", 'algo is "ea", not "umda"'),
        ("--seed 1", "seed is 0, not 1"),
        ("--set settings.parents=3", "settings.parents is 10, not 3"),
        ("--set scene.albedo=0.2", "scene.albedo is 0.15, not 0.2"),
        ("--library SMALL", "the library is built-in synthetic library"),
    ],
)
def test_other_work_is_kept_out_of_a_folder(cli, small_library, change, message):
    command = f"optimize --algo ea --budget 5 --out a {QUICK_FLAGS}"
    cli(command)
    before = snapshot("a")
    assert message in cli(command, change.replace("SMALL", str(small_library)), status=2).err
    assert snapshot("a") == before


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_a_folder_of_other_files_is_left_alone(cli, name):
    Path(name).write_text("{}")
    cli("optimize --algo ea --out .", status=2)
    cli("optimize --algo ea --out", Word(name), status=2)
    assert snapshot(".") == {Path(name): b"{}"}


def test_no_folder_is_made_among_the_traces_of_another(cli):
    cli(f"optimize --algo ea --budget 5 --out a {QUICK_FLAGS}")
    before = snapshot("a")
    assert "among the traces" in cli("optimize --algo ea --out a/traces/b", status=2).err
    assert snapshot("a") == before


def test_describe_says_which_units_were_taken(cli):
    Path("mine.csv").write_text("Title\nLambda;a;b\n1,630;10;20\n1,631;30;40\n")
    text = cli("describe --library mine.csv --filters").out
    for words in ("semicolons", "decimal comma", "wavelengths in um", "percent", "title: line 1", "6 bins of 0.2 nm"):
        assert words in text


def test_algorithms_lists_the_papers_settings(cli):
    listed = {entry["name"]: entry for entry in cli("algorithms --json").json["algorithms"]}
    assert listed["umda"]["settings"] == {"parents": 5, "offspring": 50}
    assert (listed["bo"]["budget"], listed["ea"]["budget"]) == (1000, 2100)
    assert "mean step size" in cli("algorithms dd-ea").out


def test_algorithms_are_explained_and_flags_show_no_type(cli):
    assert "univariate marginal distribution" in cli("algorithms").out
    assert "mixed-integer evolution strategy" in cli("algorithms mies").out
    for words in ("--help", "optimize --help", "describe --help"):
        assert "--help" in (shown := cli(words).out)
        assert "bool" not in shown.lower()


def test_bo_warns_of_a_budget_within_its_initial_points(cli):
    search = "optimize --algo bo --samples 5 --set settings.initial_points=4 --set settings.candidates=5 --budget"
    assert "ends within the 4 initial points" in cli(search, "4").err
    assert "initial points" not in cli(search, "5").err
