import json
import re
from pathlib import Path

import numpy as np
import pytest
from brief_review import blank_pictures
from support import ROOT, traces

from ofs.jobs.study import Study


def test_smoke_study_runs_every_kind_of_job_and_repeats_cleanly(cli):
    first = cli("run --json --out smoke", ROOT / "configs/smoke.yaml").json
    kinds = {job["job"] for job in first["jobs"]}
    assert kinds == set(re.findall(r"[\w-]+", cli_kinds(cli)))
    assert Path("smoke/best-so-far.png").read_bytes().startswith(b"\x89PNG")
    assert Path("smoke/step-sizes.pdf").read_bytes().startswith(b"%PDF")
    page = Path("smoke/report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 13
    with blank_pictures():
        assert cli("run --json --out smoke", ROOT / "configs/smoke.yaml").json == first

    results = {job["name"]: job["result"] for job in first["jobs"]}
    assert all(row["lower_bound"] <= row["linearized"] for row in results["sizes"]["rows"])
    neighbours = results["neighbourhood"]["rows"]
    assert all(row["changed_filters"] == 1 for row in neighbours if row["metric"] == "hamming")
    assert all(row["different"] == (row["welch_p"] < 0.05 / 36) for row in neighbours)
    ratios = [row["bias"] ** 2 / row["variance"] for row in results["bias-variance"]["rows"]]
    assert results["bias-variance"]["summary"]["ln_mean_ratio"] == pytest.approx(np.log(np.mean(ratios)))


def cli_kinds(cli):
    """The kinds of job, as the program lists them."""
    Path("empty.yaml").write_text("jobs: [{}]")
    return cli("run empty.yaml", status=2).err.partition("one of")[2]


@pytest.mark.parametrize("name", ["paper.yaml", "smoke.yaml"])
def test_shipped_studies_pass_their_checks_without_writing(name):
    Study(ROOT / "configs" / name)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ("{job: optimise}", "did you mean 'optimize'"),
        ("{job: optimize, algo: ea}", "also called 'ea'"),
        ("{job: optimize, algo: umda, name: ../x}", "becomes a file's"),
        ("{job: optimize, algo: umda, budgett: 3}", "did you mean 'budget'"),
        ("{job: optimize, algo: umda, library: none.csv}", "no such file"),
        ("{job: optimize, algo: umda, constraints: {require: [99999]}}", "out of range"),
        ("{job: compare, inputs: [eaa]}", "did you mean 'ea'"),
        ("{job: compare, reference: umda}", "no results have the label"),
        ("{job: compare, referense: ea}", "did you mean 'reference'"),
        ("{job: plot, kind: diverse}", "those of 'select-diverse' are needed"),
        ("{job: simulate, selections: [[1, 2, 99999]]}", "out of range"),
    ],
)
def test_the_whole_file_is_checked_before_any_work(cli, job, message):
    Path("study.yaml").write_text(f"jobs:\n- {{job: optimize, algo: ea}}\n- {job}\n")
    error = cli("run study.yaml", status=2).err
    assert "study.yaml, line 3" in error
    assert message in error
    assert not Path("runs").exists()


def test_order_of_jobs_and_shards_change_nothing(cli):
    jobs = [{"job": "optimize", "algo": algo} for algo in ("ea", "umda")]
    for name, order in (("forward", jobs), ("backward", jobs[::-1])):
        Path(f"{name}.yaml").write_text(json.dumps({"budget": 20, "runs": 3, "jobs": [*order, {"job": "compare"}]}))
    cli("run forward.yaml")
    assert not cli("run backward.yaml --shard 1/2 --json").json["complete"]
    assert cli("run backward.yaml --shard 2/2 --json").json["complete"]
    cli("optimize --algo ea --budget 20 --runs 3 --out alone")
    assert traces("runs/forward/ea") == traces("runs/backward/ea") == traces("alone")
    assert Path("runs/forward/compare.csv").read_text() == Path("runs/backward/compare.csv").read_text()


def test_a_study_may_grow_but_not_take_over_another(cli):
    def study(*algos, status=0):
        Path("s.yaml").write_text(json.dumps({"budget": 3, "jobs": [{"job": "optimize", "algo": a} for a in algos]}))
        return cli("run s.yaml", status=status)

    study("ea")
    study("ea", "random")
    assert "holds another study" in study("umda", status=2).err


@blank_pictures()
def test_a_study_ends_by_naming_its_report(cli):
    Path("s.yaml").write_text("{budget: 3, jobs: [{job: optimize, algo: random}, {job: report, name: page}]}")
    assert cli("run s.yaml").out.endswith(f"Report: {Path('runs/s/page.html')}\n")


def test_a_job_without_input_does_not_hold_up_the_rest(cli):
    jobs = [{"job": "optimize", "algo": "random"}, {"job": "select-diverse", "max_objective": 1e-9}]
    jobs += [{"job": "plot", "kind": "profiles", "inputs": ["select-diverse"]}, {"job": "plot", "kind": "diverse"}]
    Path("s.yaml").write_text(json.dumps({"budget": 3, "jobs": jobs}))
    assert "job 'profiles'" in cli("run s.yaml", status=1).err
    assert Path("runs/s/diverse.png").exists()
