import csv
import html
import io
import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from brief_review import blank_pictures
from scipy import stats
from scipy.optimize import linear_sum_assignment
from support import QUICK, Word, problem_of, traces, write_library

import ofs
from ofs.analysis.statistics import holm, mann_whitney, median_interval
from ofs.jobs.plot import OF_RUNS, OF_SELECTIONS
from ofs.views.p_values import PValues


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for algo, runs in (("ea", 12), ("random", 11), ("umda-u-pls-dist", 10)):
        ofs.optimize(algo, runs=runs, budget=120, out=folder / algo, **QUICK)
    return folder


@pytest.mark.parametrize("on", ["objective", "best-observed"])
def test_p_values_equal_scipys(cli, study, on):
    output = cli("compare --json --reference ea --on", on, study).json
    results = [ofs.read_results(folder) for folder in study.iterdir()]
    values = {r.label: [getattr(run, on.replace("-", "_")) for run in r.runs] for r in results}
    assert [(rank["median"], rank["label"]) for rank in output["ranking"]] == sorted(
        (np.median(runs), label) for label, runs in values.items()
    )
    assert len(output["tests"]) == 2
    for test in output["tests"]:
        a, b = values[test["a"]], values[test["b"]]
        assert test["a"] == "ea"
        assert test["mwu_p"] == stats.mannwhitneyu(a, b, alternative="less", method="exact").pvalue
        assert test["welch_p"] == stats.ttest_ind(a, b, equal_var=False).pvalue
        assert test["a12"] == pytest.approx(np.mean([x < y for x in a for y in b]))


def test_statistics(rng):
    assert holm([0.01, None, 0.04, 0.03]) == pytest.approx([0.03, None, 0.06, 0.06])
    assert mann_whitney(np.array([1.0, 2, 3]), np.array([4.0, 5, 6]))[:2] == (pytest.approx(1 / 20), "exact")
    assert mann_whitney(np.ones(3), np.ones(3)) == (1, "asymptotic", 0.5)
    values = rng.normal(size=200)
    theirs = stats.bootstrap([values], np.median, method="percentile", rng=rng).confidence_interval
    assert median_interval(values, 0) == pytest.approx(theirs, abs=0.03)


def test_compare_pools_seeds_drops_copies_and_refuses_other_problems(cli):
    for name, keys in {"a": {}, "copy": {}, "seed": {"seed": 1}, "longer": {"budget": 9}, "size": {"size": 8}}.items():
        ofs.optimize("random", out=name, **{"budget": 5, "runs": 2, **QUICK, **keys})
    pooled = cli("compare a copy seed --json")
    assert [rank["runs"] for rank in pooled.json["ranking"]] == [4]
    assert "left out" in pooled.err
    assert "Too few runs" in pooled.err
    assert {rank.label for rank in ofs.compare("a", "longer").ranking} == {"random (a)", "random (longer)"}
    assert "size is 8, not 16" in cli("compare a size", status=2).err
    assert "did you mean 'random'" in cli("compare a --reference rando", status=2).err


def test_the_verdict_is_better_worse_or_undecided(cli):
    ofs.optimize("exchange", out="a", runs=4, settings={"restarts": 1}, **QUICK)
    ofs.optimize("random", out="b", runs=4, budget=1, **QUICK)

    def last_cells(flags):
        return re.findall(r"\| ([\d.]+) \| ([a-z ]+) \|\n", cli("compare a b --format markdown", flags).out)[-1]

    assert last_cells("--first-runs 3") == ("1.00", "undecided")
    assert "even winning every pair" in cli("compare a b --first-runs 3").err
    assert last_cells("--first-runs 4") == ("1.00", "better")
    assert last_cells("--reference random") == ("0.00", "worse")


def test_no_p_value_is_shown_as_zero():
    assert [PValues("p").show(p) for p in (0.0, 3.14e-20, 1.0, None)] == ["< 1e-300", "3.1e-20", "1", "-"]


def test_exchange_is_marked(cli):
    ofs.optimize("exchange", out="a", settings={"restarts": 1})
    assert "exchange †" in cli("compare a").out


def test_the_surrogate_is_marked_as_a_grey_box_beside_black_boxes(cli):
    for algo in ("surrogate", "random"):
        ofs.optimize(algo, out=algo, budget=12, **QUICK)
    shown = cli("compare surrogate random").out
    assert "surrogate ‡" in shown
    assert "‡ is a grey box" in shown
    assert "random ‡" not in shown
    assert "†" not in shown
    ranking = cli("compare surrogate random --json").json["ranking"]
    assert {rank["label"]: rank["grey_box"] for rank in ranking} == {"surrogate": True, "random": False}
    assert "grey box" in cli("algorithms surrogate").out


def test_damaged_and_future_results_are_named(cli):
    ofs.optimize("random", out="a", budget=3)
    Path("a/traces/run-00000.parquet").write_bytes(b"PAR1")
    assert "run-00000.parquet: not a whole trace" in cli("compare a", status=2).err
    Path("a/manifest.json").write_text('{"format_version": 99}')
    assert "upgrade ofs" in cli("compare a", status=2).err


def test_diverse_set_is_the_greedy_one(cli, study):
    folder = study / "umda-u-pls-dist"
    output = cli("select-diverse --max-objective 1e-3 --min-distance 0.04 --out set --json", folder).json
    phi, trace, expected = problem_of().metric("d1").values, traces(folder), []

    def lap(x, y):
        cost = np.abs(phi[x][:, None] - phi[y])
        return cost[linear_sum_assignment(cost)].sum()

    for value, filters in sorted(zip(trace["objective"], trace["filters"], strict=True)):
        if value <= 1e-3 and all(lap(filters, other) >= 0.04 for other in expected):
            expected.append(filters)
    assert len(expected) > 3
    assert sorted(selection["filters"] for selection in output["selections"]) == sorted(expected)
    assert all(a["objective"] <= b["objective"] for a, b in itertools.pairwise(output["selections"]))
    assert cli("simulate set --json").json["results"][0]["filters"] == output["selections"][0]["filters"]
    assert "inputs is" in cli("select-diverse --max-objective 1e-3 --min-distance 0.04 --out set", study, status=2).err
    assert cli("select-diverse --max-objective 1e-9 --json", folder).json["selections"] == []


@pytest.mark.parametrize("kind", [*OF_RUNS, *OF_SELECTIONS, "spectrum", "step-sizes"])
def test_plots_name_their_data(cli, study, kind):
    cli("plot", kind, study, "--out figure.svg")
    assert "built-in synthetic library" in Path("figure.svg").read_text()


def test_iohprofiler_export(cli, study):
    (index,) = map(Path, cli("export --out ioh --json", study / "ea").json["files"])
    (scenario,) = json.loads(index.read_text())["scenarios"]
    blocks = (index.parent / scenario["path"]).read_text().split("evaluations raw_y\n")[1:]
    rows = np.array([np.loadtxt(io.StringIO(block)) for block in blocks])
    assert (rows[:, 0, 0] == 1).all()
    assert rows[..., 1].ravel().tolist() == traces(study / "ea")["objective"]
    assert [run["best"]["y"] for run in scenario["runs"]] == rows[..., 1].min(axis=1).tolist()


NAMES = ["=1+1", "<b>", "$a_b$", "[red]", "../x", "_\\bad{$", "\x1b[2J"]


@pytest.mark.parametrize("label", NAMES)
def test_users_text_stays_text(cli, small_library, label):
    library = problem_of(library=small_library).library
    write_library("odd.csv", library.wavelength_nm, library.transmission[:7], NAMES)
    shown = label.replace("\x1b", "\\x1b")
    text = cli("optimize --algo umda-u-pls --size 7 --budget 3 --library odd.csv --label", Word(label)).out
    assert all(name in text for name in NAMES[:-1])
    assert "\x1b" not in text
    (folder,) = Path("runs").iterdir()
    assert re.fullmatch(r"[\w-]+", folder.name)
    assert cli("simulate --json --library odd.csv", Word(",".join(NAMES))).json["results"][0]["names"] == NAMES

    assert shown in cli("compare", folder).out
    cell = list(csv.reader(io.StringIO(cli("compare --format csv", folder).out)))[1][0]
    assert cell == ("'=1+1" if label == "=1+1" else shown)
    latex_cell = cli("compare --format latex", folder).out.split("\\hline\n")[2].split(" & ")[0]
    assert not re.search(r"(?<!\\)[$_<]|\\bad|^\[", latex_cell)
    markdown_cell = cli("compare --format markdown", folder).out.splitlines()[4].split(" | ")[0]
    assert not re.search(r"(?<!\\)[$_<\[]", markdown_cell)

    cli("plot best-so-far --out curves.svg", folder)
    assert "Oblique" not in Path("curves.svg").read_text()  # the font of mathematics
    assert f"<!-- {html.escape(shown)} -->" in Path("curves.svg").read_text()
    if label == "<b>":
        cli("report --title <script>", folder)
        page = Path("report.html").read_text()
        assert "<b>" not in page
        assert "<script>" not in page
        assert "&lt;b&gt;" in page
        assert page.count("<img") == 8


def test_latex_spells_out_greek_letters(cli):
    ofs.optimize("ea", budget=3, label="(μ+λ) EA", out="a", **QUICK)
    latex = cli("compare a --format latex").out
    assert r"(\ensuremath{\mu}+\ensuremath{\lambda}) EA & " in latex
    assert latex.isascii()


@pytest.mark.parametrize("name", ["a.csv", "a.md", "a.tex", "a.png", "a.pdf", "a.svg", "a.html"])
@blank_pictures()
def test_output_replaces_earlier_output_and_nothing_else(cli, study, name):
    command = "report" if "html" in name else "compare" if name in ("a.csv", "a.md", "a.tex") else "plot box"
    Path(name).write_text("mine")
    cli(command, study / "ea", "--out", name, status=2)
    assert Path(name).read_text() == "mine"
    Path(name).unlink()
    for _ in range(2):
        cli(command, study / "ea", "--out", name)
