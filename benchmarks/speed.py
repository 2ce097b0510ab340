"""Whole runs against the earlier release and against one plain SciPy fit per draw, and start-up."""

import cProfile
import functools
import multiprocessing
import pstats
import statistics
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import ofs
from benchmarks.harness import MAIN, RELEASE, Bench, Cost, seconds_of
from ofs.arrays import Floats, Ints
from ofs.optimizers.registry import ALGORITHMS
from ofs.simulator.noise_only.gases import Gases
from ofs.store.trace import selections_of

_RETRIEVALS = 2100 * 1000


def _plain_fit_seconds(bench: Bench) -> float:
    """SciPy's defaults on all 640 pixels of the baseline, started at the truth."""
    problem, rng = bench.problem(), np.random.default_rng(0)
    model, pixels = problem.models[0], np.resize(problem.baseline, 640)
    transmission, gases, linear = model.transmission[pixels], Gases(model), model.sensitivity
    white = gases.electrons / model.scene.albedo

    def residual(state: Floats, observed: Floats) -> Floats:
        light = state[1] * white * np.exp(-state[[0, 2, 3]] @ gases.slant_depth)
        return transmission @ light - observed

    def fit() -> None:
        observed = linear.signal[pixels] + rng.standard_normal(640) * np.sqrt(linear.pixel_variance[pixels])
        least_squares(residual, model.truth, bounds=(model.lower, model.upper), args=(observed,))

    return seconds_of(fit, 1000)


def runs(bench: Bench) -> None:
    before = _plain_fit_seconds(bench)
    one, one_speed_up = _side_by_side(bench, MAIN, 7)
    ten, ten_speed_up = _side_by_side(bench, f"{MAIN} --runs 10", 3)
    random, random_speed_up = _side_by_side(bench, "optimize --algo random --runs 10", 1)
    plain = (before + _plain_fit_seconds(bench)) / 2 * _RETRIEVALS
    baseline, baseline_speed_up = _side_by_side(bench, "simulate baseline --samples 2000000", 1)

    bench.figure("one plain SciPy fit", 1e6 * plain / _RETRIEVALS, "µs")
    bench.figure("the main command, one run, with start-up", one.seconds, "s")
    _against_release(bench, one_speed_up, 1)
    bench.figure("  against plain fits", plain / one.seconds, "×", least=1500)
    bench.figure("  peak memory", one.megabytes, "MB", most=600)
    bench.figure("the main command, each of ten runs", ten.seconds / 10, "s")
    _against_release(bench, ten_speed_up, 1.2)
    bench.figure("  against plain fits", 10 * plain / ten.seconds, "×", least=6000)
    bench.figure("random, each of ten runs", random.seconds / 10, "s")
    _against_release(bench, random_speed_up, 1)
    bench.figure("  against plain fits", 10 * plain / random.seconds, "×", least=1000)
    bench.figure("the baseline's 160 filters, two million draws", baseline.seconds, "s")
    _against_release(bench, baseline_speed_up, 1)


def _against_release(bench: Bench, speed_up: float | None, least: float) -> None:
    if speed_up is not None:
        bench.figure(f"  against commit {RELEASE}", speed_up, "×", least=least)


def _side_by_side(
    bench: Bench, words: str, repeats: int, *, first: bool = False, with_data: bool = True
) -> tuple[Cost, float | None]:
    """A command's median cost, and how many times as fast it is as in the release.

    The two take turns, since a machine's speed drifts. With `first`, each starts without any compiled code.
    """

    def cost_in(env: dict[str, str]) -> Cost:
        cache = {"NUMBA_CACHE_DIR": bench.empty_folder()} if first else {}
        return bench.command(words, with_data=with_data, env=env | cache)

    costs, speed_ups = [], []
    for _ in range(repeats):
        costs.append(cost_in({}))
        if bench.release:
            speed_ups.append(cost_in(bench.release).seconds / costs[-1].seconds)
    median = sorted(costs, key=lambda cost: cost.seconds)[repeats // 2]
    return median, statistics.median(speed_ups) if speed_ups else None


def first_command(bench: Bench) -> None:
    """What a new user waits for, on the built-in data: the first command, which compiles, and then later ones."""
    for name, words in {"the main command": MAIN, "design": "design"}.items():
        for env in ({}, bench.release or {}):  # fills the caches of bytecode, fonts and compiled code
            bench.command(words, with_data=False, env=env)
        first, first_speed_up = _side_by_side(bench, words, 3, first=True, with_data=False)
        later, later_speed_up = _side_by_side(bench, words, 3, with_data=False)
        bench.figure(f"{name}, the first after installing", first.seconds, "s")
        _against_release(bench, first_speed_up, 2)
        bench.figure("  compiling, which ofs says can add 5 to 20 seconds", first.seconds - later.seconds, "s", most=20)
        bench.figure("  peak memory", first.megabytes, "MB", most=600)
        bench.figure(f"{name}, later", later.seconds, "s")
        _against_release(bench, later_speed_up, 1)


def breakdown(bench: Bench) -> None:
    """Shares of a profiled run. Profiling overstates the parts written in Python."""
    keys: dict[str, Any] = bench.data
    ofs.optimize("umda-u-pls-dist", budget=50, **keys)
    with cProfile.Profile() as profile:
        ofs.optimize("umda-u-pls-dist", runs=3, **keys)
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    total = functions["execute"].cumtime
    shares = {
        "bounded fits, with their polynomial": functions["fit_in_box"].cumtime,
        "drawing the noise": functions["standard_normals"].cumtime,
        "grouping pixels and linearizing": functions["group_pixels"].cumtime + functions["linearize"].cumtime,
        "the optimizer's sampling": functions["ask"].cumtime + functions["tell"].cumtime,
    }
    for name, seconds in {**shares, "boxes, moments, seeds and the trace": total - sum(shares.values())}.items():
        bench.figure(name, 100 * seconds / total, "%")


def own_loop(bench: Bench) -> None:
    """In a process of its own, whose BLAS nobody holds to one thread between the calls."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        within, called, recorded = pool.submit(_evaluation_seconds, bench.data).result()
    bench.figure("an evaluation within a run, without the optimizer", 1e6 * np.median(within), "µs")
    bench.figure("  a call of ofs.objective, against that", np.median(called / within), "×", most=1.5)
    bench.figure("  a call that is recorded", np.median(recorded / within), "×", most=1.5)


def _evaluation_seconds(keys: dict[str, Any]) -> Floats:
    """Three ways by several turns, all on the selections of one run of the main algorithm."""
    rows = selections_of(ofs.optimize("umda-u-pls-dist", **keys).traces(["filters"]))

    class Replay:
        def __init__(self, search: ofs.Search) -> None:
            self._batches = iter(np.split(rows, len(rows) // 50))

        def ask(self) -> Ints:
            return next(self._batches)

        def tell(self, selections: Ints, values: Floats) -> None:
            """The path is fixed."""

    def within() -> float:
        return ofs.optimize(Replay, runs=2, **keys).runs[1].seconds or np.nan

    def called(out: str | None) -> float:
        with ofs.objective(out=out, **keys) as objective:
            objective(rows[:100])  # builds the polynomials, as the first of the two runs does
            return seconds_of(lambda: [objective(row) for row in rows])

    return np.array([(within(), called(None), called("own-loop")) for _ in range(7)]).T / len(rows)


def resolved(bench: Bench) -> None:
    """The same selection under both models, in the built-in atmosphere, timed in turn."""
    problems = [bench.problem(atmosphere=None, spectral_model=model) for model in ("binned", "resolved")]
    filters = np.array(ofs.optimize("exchange", library=bench.data.get("library")).best.filters)
    rng = np.random.default_rng(0)
    evaluations = [functools.partial(problem.objective().estimate, filters, 1000, rng) for problem in problems]
    binned, fine = np.median([[seconds_of(evaluate, 20) for evaluate in evaluations] for _ in range(50)], axis=0)
    bench.figure("a binned retrieval", 1e3 * binned, "µs")
    bench.figure("a resolved retrieval, against a binned one", fine / binned, "×")


def algorithms(bench: Bench) -> None:
    def cost(words: str) -> float:
        return bench.command(f"optimize --runs 3 --algo {words}").seconds

    # A shared machine's speed drifts, so each algorithm is set against `random` just before and just after it.
    before, costs = cost("random"), {}
    for name, algorithm in ALGORITHMS.items():
        for metric in (" --metric d1", " --metric d2") if algorithm.uses_metric else ("",):
            if name not in ("bo", "exact", "surrogate", "random"):
                own, after = cost(name + metric), cost("random")
                costs[name], before = 2 * own / (before + after), after
                bench.figure(f"{name}{metric}, against random", costs[name], "×", most=2)
    bench.figure("exchange, against umda-u-pls-dist", costs["exchange"] / costs["umda-u-pls-dist"], "×", most=1)


def start_up(bench: Bench) -> None:
    def typical(words: str) -> float:
        return statistics.median(bench.command(words, with_data=False).seconds for _ in range(7))

    bench.figure("ofs --help", typical("--help"), "s", most=0.4)
    bench.figure("ofs simulate baseline", typical("simulate baseline"), "s", most=1.5)
    on_data = statistics.median(bench.command("simulate baseline").seconds for _ in range(7))
    bench.figure("ofs simulate baseline, on the benchmark's data", on_data, "s", most=1.5)
