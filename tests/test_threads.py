"""With two BLAS threads, sums change their order on some processors. So no work may ever see two."""

import os
import pickle
import re
import sys
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be set to two threads)
from support import QUICK, QUICK_FLAGS, ROOT, config_of, finish, problem_of, start
from threadpoolctl import ThreadpoolController

import ofs
from ofs.experiment.optimize import plan_runs
from ofs.experiment.run import execute
from ofs.experiment.task import Task
from ofs.store.results import RunFiles

NUMERICAL = tuple(str(ROOT / "ofs" / name) for name in ("data", "simulator", "designs", "optimizers", "analysis"))


def threads_seen_by(work):
    """For each numerical function that the work calls, the most BLAS threads that it had."""
    blas, seen = ThreadpoolController().select(user_api="blas"), {}
    if not blas.lib_controllers:
        pytest.skip("threadpoolctl cannot control this BLAS")

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_filename.startswith(NUMERICAL) and frame.f_code.co_argcount:
            name = frame.f_code.co_qualname
            seen[name] = max(seen.get(name, 0), *(library.num_threads for library in blas.lib_controllers))

    with blas.limit(limits=2):
        sys.setprofile(watch)
        try:
            work()
        finally:
            sys.setprofile(None)
        assert all(library.num_threads == 2 for library in blas.lib_controllers), "the caller's setting comes back"
    return seen


@pytest.mark.parametrize("way", ["optimize", "simulate", "error_budget", "objective", "unclosed", "program", "worker"])
def test_every_way_in_computes_on_one_thread(way, cli):
    plan = plan_runs(config_of(algo="ea", budget=3, **QUICK), problem_of(), None)
    sent = pickle.loads(pickle.dumps(plan.problem))

    def own_loop():
        with ofs.objective(out="own", **QUICK) as objective:
            objective(range(16))
            objective.linearized(range(16))

    ways = {
        "objective": own_loop,
        "unclosed": lambda: ofs.objective(out="own", **QUICK)(range(16)),
        "optimize": lambda: ofs.optimize("umda-u-pls-dist", budget=3, **QUICK),
        "simulate": lambda: ofs.simulate("baseline", **QUICK),
        "error_budget": lambda: ofs.error_budget(range(0, 4000, 500), **QUICK),
        "program": lambda: cli(f"optimize --algo ea --budget 3 {QUICK_FLAGS}"),
        "worker": lambda: execute(sent, Task(plan.config, plan.space, 0), RunFiles(Path(), 0)),
    }
    ways[way]()  # imports and compiles, which would be slow to watch
    seen = threads_seen_by(ways[way])
    assert len(seen) > 10
    assert [name for name, threads in seen.items() if threads > 1] == []


def test_a_search_loads_neither_pandas_nor_a_second_blas():
    """Each takes about as long to import as the search does to run."""
    command = f"optimize --algo umda-u-pls-dist --budget 60 {QUICK_FLAGS}"
    finish(start(command))  # compiling needs SciPy
    _, imports = finish(start(command, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}))
    assert "ofs.simulator.normals" in imports
    assert not re.findall(r"\| +(pandas|scipy\.linalg)\b", imports)
