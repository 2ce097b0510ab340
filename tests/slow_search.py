"""A search that is slow enough to be disturbed, for the tests of the back ends."""

from pathlib import Path

from support import QUICK_FLAGS

SEARCH = f"optimize --algo umda-u-pls-dist --budget 120 --runs 4 {QUICK_FLAGS}"

# A simulator that is slow enough to interrupt, logs its calls, and can kill its process once.
SLOW = """
import os, pathlib, time
import ofs.experiment.run

ofs.experiment.run.CHECKPOINT_SECONDS = 0.05

class Slow:
    def __init__(self, problem):
        self.calls = 0

    def errors(self, filters, scene, samples, rng):
        home = pathlib.Path(__file__).parent
        self.calls += 1
        with (home / "calls").open("a") as log:
            log.write("x")
        if self.calls == 80 and (home / "die").exists():
            try:
                (home / "die").unlink()
                os.kill(os.getpid(), 9)
            except FileNotFoundError:
                pass
        time.sleep(0.005)
        return rng.normal(0, 1e-2 + 1e-6 * filters.sum(), samples)
"""
SLOW_SEARCH = f"{SEARCH} --set simulator=slow:Slow"
CALLS = 4 * 121 + 1


def calls():
    return Path("calls").stat().st_size
