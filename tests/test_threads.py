"""With two BLAS threads, sums change their order on some processors. So no work may ever see two."""

import contextlib
import itertools
import os
import pickle
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be set to two threads)
from support import QUICK, QUICK_FLAGS, ROOT, config_of, finish, problem_of, start
from threadpoolctl import LibController, ThreadpoolController

import ofs
from ofs import threads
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
    assert [name for name, count in seen.items() if count > 1] == []


@pytest.fixture
def blas():
    """The BLAS libraries at two threads, with no Python thread left in control of them."""
    blas = ThreadpoolController().select(user_api="blas")
    if not blas.lib_controllers:
        pytest.skip("threadpoolctl cannot control this BLAS")
    before = limits_of(blas)
    set_limit(blas, 2)
    yield blas
    set_limit(blas, max(before))


def set_limit(blas, limit):
    blas.limit(limits=limit)
    with blas.limit():
        pass


def limits_of(blas):
    return {library["num_threads"] for library in blas.info()}


def limits_within_the_users_own(blas):
    with blas.limit(limits=1):
        return limits_of(blas)


def test_a_second_thread_computes_on_one_too_and_leaves_the_user_in_control(blas):
    def simulate():
        ofs.simulate("baseline", **QUICK)

    simulate()
    with ThreadPoolExecutor(1) as second, ThreadPoolExecutor(1) as third:
        seen = second.submit(threads_seen_by, simulate).result()
        assert len(seen) > 10
        assert set(seen.values()) == {1}
        second.submit(simulate).result()
        assert third.submit(limits_within_the_users_own, blas).result() == {1}
        assert limits_within_the_users_own(blas) == {1}
    assert limits_of(blas) == {2}


class LimitForEachThread(LibController):
    """Behaves as MKL and OpenMP do, whichever BLAS is installed."""

    user_api, internal_api = "blas", "imitation"
    limits = threading.local()

    def get_num_threads(self):
        return getattr(self.limits, "value", 2)

    def set_num_threads(self, num_threads):
        self.limits.value = num_threads

    def get_version(self):
        return None


@pytest.mark.parametrize("leaving", list(itertools.permutations(range(3))), ids=str)
@pytest.mark.parametrize("scope", ["as installed", "for each thread"])
def test_threads_that_overlap_keep_the_limit_in_whatever_order_they_leave(blas, scope, leaving, monkeypatch):
    if scope == "for each thread":
        path, blas = blas.info()[0]["filepath"], blas.select(filepath=[])
        blas.lib_controllers.append(LimitForEachThread(filepath=path, prefix="imitation"))
    limit = threads._Limit()
    limit._find_libraries()
    limit._libraries = {found["filepath"]: blas.select(filepath=found["filepath"]) for found in blas.info()}
    monkeypatch.setattr(limit, "_find_libraries", lambda: None)
    with contextlib.ExitStack() as stack:
        workers = [stack.enter_context(ThreadPoolExecutor(1)) for _ in leaving]
        for worker in workers:
            worker.submit(limit.__enter__).result()
        for gone, number in enumerate(leaving):
            assert [workers[n].submit(limits_of, blas).result() for n in leaving[gone:]] == [{1}] * (3 - gone)
            workers[number].submit(limit.__exit__).result()
        for worker in workers:
            assert worker.submit(limits_of, blas).result() == {2}
            assert worker.submit(limits_within_the_users_own, blas).result() == {1}


def test_a_search_loads_neither_pandas_nor_a_second_blas():
    """Each takes about as long to import as the search does to run."""
    command = f"optimize --algo umda-u-pls-dist --budget 60 {QUICK_FLAGS}"
    finish(start(command))  # compiling needs SciPy
    _, imports = finish(start(command, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}))
    assert "ofs.simulator.normals" in imports
    assert not re.findall(r"\| +(pandas|scipy\.linalg)\b", imports)
