"""A real scheduler and real workers, on loopback only."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from slow_search import CALLS, SEARCH, SLOW_SEARCH, calls
from support import finish, start, traces, wait_for

from ofs.cli import progress_display
from ofs.data.sources import load_library

pytest.importorskip("distributed")

# A run of this never ends by itself: it has a million quick evaluations, or with `stuck`, one that does not return.
ENDLESS = """
import pathlib, time

class Endless:
    def __init__(self, problem, stuck=False):
        self.stuck = stuck

    def errors(self, filters, scene, samples, rng):
        while samples == 20:
            with pathlib.Path(__file__).with_name("calls").open("a") as log:
                log.write("x")
            time.sleep(0.02)
            if not self.stuck:
                break
        return rng.normal(0, 1e-2, samples)
"""
ENDLESS_SEARCH = "optimize --algo random --samples 20 --budget 1000000 --runs 3 --set simulator=endless:Endless"


class Cluster:
    """Its processes start in another folder, and find plug-ins in the current one."""

    def __init__(self):
        self.processes, self.file = [], Path("scheduler.json").resolve()
        Path("elsewhere").mkdir()

    def _start(self, *arguments, first_on_path=None):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        path = filter(None, [first_on_path, str(Path.cwd()), os.environ.get("PYTHONPATH")])
        command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", str(self.file)]
        env = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
        self.processes.append(subprocess.Popen(command, cwd="elsewhere", env=env, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def scheduler(self, **options):
        process = self._start("scheduler", "--port", "0", **options)
        wait_for(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        return process

    def worker(self, threads=1, **options):
        return self._start("worker", "--nthreads", str(threads), "--no-nanny", **options)


@pytest.fixture
def cluster():
    cluster = Cluster()
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def test_the_same_traces_without_a_shared_disk_and_after_a_worker_dies(cluster, undisturbed, small_library, cli):
    cluster.scheduler()
    for _ in range(2):
        cluster.worker(threads=2)
    Path("mine.csv").write_bytes(small_library.read_bytes())
    cli(SEARCH, "--library mine.csv --out here")
    cli(SEARCH, f"--library mine.csv --out there --scheduler {cluster.address}")
    assert traces("there") == traces("here")
    cli(f"build-library builtin:films --out films --scheduler {cluster.address}")
    built, solved_here = (load_library(Path(name)).transmission for name in ("films", "builtin:films"))
    assert abs(built - solved_here).max() < 1e-7
    Path("die").touch()
    finish(start(f"{SLOW_SEARCH} --out survived --scheduler {cluster.address}"))
    assert not Path("die").exists()
    assert traces("survived") == undisturbed
    assert calls() < CALLS + 2 * 12
    assert not list(Path("elsewhere").rglob("*.parquet"))


def test_workers_stop_with_their_client_and_a_lost_scheduler_takes_one_line(cluster, undisturbed, cli, monkeypatch):
    scheduler, where = cluster.scheduler(), f"--scheduler {cluster.address}"
    cluster.worker()
    Path("endless.py").write_text(ENDLESS)
    for how, status, extra in ((signal.SIGINT, 130, ""), (signal.SIGKILL, -9, "--set simulator_settings.stuck=true")):
        before = calls()
        client = start(f"{ENDLESS_SEARCH} {where} {extra}", preexec_fn=lambda: signal.signal(2, signal.SIG_DFL))
        wait_for(lambda before=before: calls() > before + 5)
        client.send_signal(how)
        assert "Traceback" not in finish(client, status)[1]
        wait_for(lambda: time.time() - Path("calls").stat().st_mtime > 1, seconds=60)

    # The only thread of the only worker is free for the next job.
    monkeypatch.setattr(progress_display, "LONGEST_SILENCE_SECONDS", 0.1)
    said = cli(SLOW_SEARCH, "--runs 1 --budget 400 --label mine", where).err
    assert re.search(r"mine, run 0: \d+ of 400 evaluations, best \d", said)

    client = start(f"{SLOW_SEARCH} --out a {where}")
    wait_for(lambda: any(Path("a/traces").glob("*")))
    scheduler.kill()
    (line,) = [line for line in finish(client, 1)[1].splitlines() if not line.startswith("searching")]
    assert re.match("Error: the Dask scheduler was lost.* kept; repeat the command", line)
    finish(start(f"{SLOW_SEARCH} --out a"))
    assert traces("a") == undisturbed


def test_the_scheduler_and_the_workers_are_checked_first(cluster, cli):
    from distributed import Client

    def refusal():
        (line,) = cli(SEARCH, "--out a --scheduler", cluster.address, status=2).err.splitlines()
        assert not Path("a").exists()
        return line

    for folder, code in (("none", "raise ImportError('No module named ofs')"), ("old", "__version__ = '0.0.1'")):
        Path(folder).mkdir()
        Path(folder, "ofs.py").write_text(code)
    cluster.scheduler(first_on_path=str(Path("none").resolve()))
    assert "the scheduler cannot load ofs (No module named ofs); install" in refusal()

    Path("none/ofs.py").unlink()
    cluster.worker(first_on_path=str(Path("old").resolve()))
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
    assert re.search(r"the worker tcp://127\.0\.0\.1:\d+ has ofs 0\.0\.1; install", refusal())
