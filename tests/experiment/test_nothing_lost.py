"""The same traces from every back end, and after every kind of interruption."""

import errno
import json
import os
import signal
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from slow_search import CALLS, SEARCH, SLOW_SEARCH, calls
from support import QUICK, finish, start, traces, wait_for

import ofs
from ofs.experiment import run
from ofs.optimizers.registry import ALGORITHMS
from ofs.problem.scoring import Objective


def assert_only_whole_files(folder):
    for path in Path(folder).rglob("*"):
        if path.is_file():
            content = path.read_bytes()
            assert pq.read_table(path).num_rows if content.startswith(b"PAR1") else json.loads(content)


def test_jobs_shards_extension_and_two_commands_at_once_agree(cli):
    cli(SEARCH, "--out serial")
    finish(start(f"{SEARCH} --out parallel --jobs 2"))
    for process in [start(f"{SEARCH} --out together") for _ in range(2)]:
        finish(process)
    assert len(cli(SEARCH, "--out from-0 --shard 0/2 --json").json["runs"]) == 2
    cli(SEARCH, "--out from-0 --shard 1/2")
    for shard in (3, 1, 2):
        cli(SEARCH, f"--out from-1 --shard {shard}/3")
    cli(SEARCH, "--out extended --runs 2")
    first = Path("extended/traces/run-00000.parquet").stat()
    cli(SEARCH, "--out extended")
    assert Path("extended/traces/run-00000.parquet").stat().st_mtime_ns == first.st_mtime_ns
    for folder in ("parallel", "together", "from-0", "from-1", "extended"):
        assert traces(folder) == traces("serial"), folder


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_every_algorithm_resumes_without_repeating_an_evaluation(algo, small_library, monkeypatch):
    settings = {"initial_points": 6, "candidates": 20, "refit_growth": 3} if algo == "bo" else {}
    keys = {"library": small_library, "size": 5, "budget": 20 if algo == "bo" else 70, "settings": settings, **QUICK}
    whole = ofs.optimize(algo, out="whole", **keys)
    original, count = Objective.estimates, []

    def interrupted_once(*arguments):
        for estimate in original(*arguments):
            count.append(1)
            if len(count) == min(9, whole.best.evaluations):
                raise KeyboardInterrupt
            yield estimate

    monkeypatch.setattr(Objective, "estimates", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        ofs.optimize(algo, out="broken", **keys)
    assert ofs.optimize(algo, out="broken", **keys).runs == whole.runs
    assert traces("broken") == traces("whole")
    assert len(count) == whole.best.evaluations + 1


def test_a_study_killed_at_random_moments(undisturbed, rng):
    job = {"job": "optimize", "name": "a", "algo": "umda-u-pls-dist", "budget": 120, "runs": 4}
    Path("study.yaml").write_text(json.dumps({"simulator": "slow:Slow", **QUICK, "jobs": [job, {"job": "compare"}]}))
    for jobs in (1, 2, 1):
        process, target = start(f"run study.yaml --out killed --jobs {jobs}"), calls() + rng.integers(40, 110)
        wait_for(lambda target=target: calls() > target)
        process.kill()
        finish(process, -signal.SIGKILL)  # returns only once the workers, which share its pipes, have ended too
        assert_only_whole_files("killed")
    finish(start("run study.yaml --out killed"))
    assert traces("killed/a") == undisturbed
    assert calls() < CALLS + 4 * 12


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c(undisturbed, jobs):
    process = start(
        f"{SLOW_SEARCH} --out a --jobs {jobs}",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: calls() > 60)
    os.killpg(process.pid, signal.SIGINT)
    said = [line for line in finish(process, 130)[1].splitlines() if not line.startswith("searching")]
    assert said == ["Interrupted. Repeat the command to go on from here."]
    finish(start(f"{SLOW_SEARCH} --out a"))
    assert traces("a") == undisturbed


def test_a_dead_worker_is_replaced(undisturbed):
    Path("die").touch()
    assert "worker process died" in finish(start(f"{SLOW_SEARCH} --out a --jobs 2"))[1]
    assert traces("a") == undisturbed
    assert calls() < CALLS + 2 * 12


def test_a_full_disk(cli, monkeypatch):
    cli(SEARCH, "--out whole")
    room = iter(range(4))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        patch.setattr(run, "CHECKPOINT_SECONDS", 1e9)
        assert "No space left" in cli(SEARCH, "--out full", status=1).err
    assert_only_whole_files("full")
    assert len(ofs.read_results("full").runs) == 2
    cli(SEARCH, "--out full")
    assert traces("full") == traces("whole")
