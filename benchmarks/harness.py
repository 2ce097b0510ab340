"""Runs and times whole commands, and prints each figure beside its target."""

import functools
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ofs.problem.overrides import Layer, build_config
from ofs.problem.problem import Loader, Problem

MAIN = "optimize --algo umda-u-pls-dist --metric d1"
RELEASE = "4f051fb"
"""The commit of the earlier release, which speed is compared with."""
_ROOT = Path(__file__).resolve().parents[1]

# A child's peak memory starts at its parent's, so a small process in between does the measuring.
_METER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


@dataclass
class Bench:
    data: dict[str, Path]
    """The library and the atmosphere; empty for the built-in ones."""
    folder: Path
    resolved_atmosphere: Path | None = None
    misses: list[str] = field(default_factory=list)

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

    @functools.cached_property
    def release(self) -> dict[str, str] | None:
        """The `env` in which a command runs the earlier release, compiled. None without the project's history."""
        try:
            archive = subprocess.check_output(["git", "archive", RELEASE, "ofs"], cwd=_ROOT, stderr=subprocess.DEVNULL)
        except (OSError, subprocess.CalledProcessError):
            print(f"  git does not have commit {RELEASE} here, so nothing is measured against it", flush=True)
            return None
        folder = self.empty_folder()
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        env = {"PYTHONPATH": folder}
        self.command(f"{MAIN} --budget 30", env=env)
        if not any(Path(folder).rglob("*.pyc")) and not sys.pycache_prefix:
            raise RuntimeError(f"the installed ofs was run in place of commit {RELEASE}")
        return env

    def empty_folder(self) -> str:
        return tempfile.mkdtemp(dir=self.folder)

    def figure(self, name: str, value: float, unit: str, least: float | None = None, most: float | None = None) -> None:
        missed = (least is not None and value < least) or (most is not None and value > most)
        target = f"at least {least:g}" if least is not None else "" if most is None else f"at most {most:g}"
        number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        print(f"  {name:<58}{number:>8} {unit:<4} {target}{'  MISSED' if missed else ''}", flush=True)
        self.misses += [name] if missed else []


def seconds_of(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - start) / repeats
