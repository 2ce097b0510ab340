"""Runs and times whole commands, and prints each figure beside its target."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ofs.problem.overrides import Layer, build_config
from ofs.problem.problem import Loader, Problem

MAIN = "optimize --algo umda-u-pls-dist --metric d1"
RELEASE_0_2, RELEASE_0_3 = "4f051fb", "7ad4a8e"
"""The commits of the earlier releases, which speed is compared with."""
ONE_CORE = {"ONE_CORE": "1"}
"""The `env` that keeps a command on the first core. The cores of a shared machine can differ in speed by half."""
_ROOT = Path(__file__).resolve().parents[1]

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_METER = """
import os, subprocess, sys, time
if os.environ.get("ONE_CORE") and hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class SideBySide:
    """A command's median cost, and how many times as fast it is as at each earlier commit that git has."""

    cost: Cost
    speed_ups: dict[str, float]


@dataclass
class Bench:
    data: dict[str, Path]
    """The library and the atmosphere; empty for the built-in ones."""
    folder: Path
    resolved_atmosphere: Path | None = None
    misses: list[str] = field(default_factory=list)
    _checkouts: dict[str, dict[str, str] | None] = field(default_factory=dict)

    def problem(self, **keys: object) -> Problem:
        return Loader()(build_config([Layer({**self.data, **keys}, "benchmark")]))

    def command(self, words: str, *, with_data: bool = True, env: Mapping[str, str] | None = None) -> Cost:
        """Flags in `words` beat the benchmark's data."""
        name, *rest = words.split()
        data = [f"--{key}={path}" for key, path in self.data.items() if with_data]
        command = [sys.executable, "-c", _METER, sys.executable, "-m", "ofs", name, *data, *rest]
        # Cached bytecode, as after any installation.
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(env or {})}
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"ofs {words} failed: {done.stderr}")
        return Cost(*map(float, done.stdout.split()))

    def side_by_side(
        self, words: str, commits: Sequence[str], repeats: int, *, first: bool = False, with_data: bool = True
    ) -> SideBySide:
        """Time a command here and at earlier commits. They take turns, since a machine's speed drifts.

        With `first`, each starts without any compiled code. Otherwise the command must have been run before, here and
        at those commits, as `warm_up` does.
        """

        def cost_in(env: dict[str, str]) -> Cost:
            cache = {"NUMBA_CACHE_DIR": self.empty_folder()} if first else {}
            return self.command(words, with_data=with_data, env=env | cache | ONE_CORE)

        earlier = {commit: env for commit in commits if (env := self.checkout(commit))}
        costs, ratios = [], {commit: list[float]() for commit in earlier}
        for _ in range(repeats):
            costs.append(cost_in({}))
            for commit, env in earlier.items():
                ratios[commit].append(cost_in(env).seconds / costs[-1].seconds)
        median = sorted(costs, key=lambda cost: cost.seconds)[repeats // 2]
        return SideBySide(median, {commit: statistics.median(values) for commit, values in ratios.items()})

    def warm_up(self, words: str, commits: Sequence[str], *, with_data: bool = True) -> None:
        """Run a command once here and at each commit, which fills the caches of bytecode, fonts and compiled code."""
        for env in ({}, *filter(None, map(self.checkout, commits))):
            self.command(words, with_data=with_data, env=env)

    def checkout(self, commit: str) -> dict[str, str] | None:
        """The `env` in which a command runs the code of an earlier commit. None without the project's history."""
        if commit not in self._checkouts:
            self._checkouts[commit] = self._unpack(commit)
        return self._checkouts[commit]

    def _unpack(self, commit: str) -> dict[str, str] | None:
        try:
            archive = subprocess.check_output(["git", "archive", commit, "ofs"], cwd=_ROOT, stderr=subprocess.DEVNULL)
        except (OSError, subprocess.CalledProcessError):
            print(f"  git does not have commit {commit} here, so nothing is measured against it", flush=True)
            return None
        folder = self.empty_folder()
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        env = {"PYTHONPATH": folder}
        self.command("--version", with_data=False, env=env)
        if not any(Path(folder).rglob("*.pyc")) and not sys.pycache_prefix:
            raise RuntimeError(f"the installed ofs was run in place of commit {commit}")
        return env

    def empty_folder(self) -> str:
        return tempfile.mkdtemp(dir=self.folder)

    def figure(self, name: str, value: float, unit: str, least: float | None = None, most: float | None = None) -> None:
        missed = (least is not None and value < least) or (most is not None and value > most)
        target = f"at least {least:g}" if least is not None else "" if most is None else f"at most {most:g}"
        number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        print(f"  {name:<58}{number:>8} {unit:<4} {target}{'  MISSED' if missed else ''}", flush=True)
        self.misses += [name] if missed else []

    def speed_up(self, timed: SideBySide, commit: str, least: float) -> None:
        """Print how many times as fast a command was as at this commit, if that could be measured."""
        if commit in timed.speed_ups:
            self.figure(f"  against commit {commit}", timed.speed_ups[commit], "×", least=least)


def seconds_of(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - start) / repeats
