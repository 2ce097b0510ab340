"""Whole runs against earlier releases and against one plain SciPy fit per draw, and start-up."""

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
from benchmarks.harness import MAIN, RELEASE_0_2, RELEASE_0_3, Bench, seconds_of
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
    bench.warm_up(f"{MAIN} --budget 30", [RELEASE_0_2])
    before = _plain_fit_seconds(bench)
    one = bench.side_by_side(MAIN, [RELEASE_0_2], 7)
    ten = bench.side_by_side(f"{MAIN} --runs 10", [RELEASE_0_2], 5)
    random = bench.side_by_side("optimize --algo random --runs 10", [RELEASE_0_2], 1)
    plain = (before + _plain_fit_seconds(bench)) / 2 * _RETRIEVALS
    baseline = bench.side_by_side("simulate baseline --samples 2000000", [RELEASE_0_2], 1)

    bench.figure("one plain SciPy fit", 1e6 * plain / _RETRIEVALS, "µs")
    bench.figure("the main command, one run, with start-up", one.cost.seconds, "s")
    bench.speed_up(one, RELEASE_0_2, least=1)
    bench.figure("  against plain fits", plain / one.cost.seconds, "×", least=1500)
    bench.figure("  peak memory", one.cost.megabytes, "MB", most=600)
    bench.figure("the main command, each of ten runs", ten.cost.seconds / 10, "s")
    bench.speed_up(ten, RELEASE_0_2, least=1.2)
    bench.figure("  against plain fits", 10 * plain / ten.cost.seconds, "×", least=6000)
    bench.figure("random, each of ten runs", random.cost.seconds / 10, "s")
    bench.speed_up(random, RELEASE_0_2, least=1)
    bench.figure("  against plain fits", 10 * plain / random.cost.seconds, "×", least=1000)
    bench.figure("the baseline's 160 filters, two million draws", baseline.cost.seconds, "s")
    bench.speed_up(baseline, RELEASE_0_2, least=1)


def against_the_last_release(bench: Bench) -> None:
    films = "design --library builtin:films"
    for words, with_data, repeats, least in ((films, False, 5, 2.0), (f"{MAIN} --runs 10", True, 9, 1.25)):
        bench.warm_up(words, [RELEASE_0_3], with_data=with_data)
        timed = bench.side_by_side(words, [RELEASE_0_3], repeats, with_data=with_data)
        bench.figure(words, timed.cost.seconds, "s")
        bench.speed_up(timed, RELEASE_0_3, least)


def first_command(bench: Bench) -> None:
    """What a new user waits for, on the built-in data: the first command, which compiles, and then later ones."""
    for name, words in {"the main command": MAIN, "design": "design"}.items():
        bench.warm_up(words, [RELEASE_0_2], with_data=False)
        first = bench.side_by_side(words, [RELEASE_0_2], 3, first=True, with_data=False)
        later = bench.side_by_side(words, [RELEASE_0_2], 3, with_data=False)
        compiling = first.cost.seconds - later.cost.seconds
        bench.figure(f"{name}, the first after installing", first.cost.seconds, "s")
        bench.speed_up(first, RELEASE_0_2, least=2)
        bench.figure("  compiling, which ofs says can add 5 to 20 seconds", compiling, "s", most=20)
        bench.figure("  peak memory", first.cost.megabytes, "MB", most=600)
        bench.figure(f"{name}, later", later.cost.seconds, "s")
        bench.speed_up(later, RELEASE_0_2, least=1)


def breakdown(bench: Bench) -> None:
    """Shares of a profiled run. Profiling overstates the parts written in Python."""
    keys: dict[str, Any] = bench.data
    ofs.optimize("umda-u-pls-dist", budget=50, **keys)
    with cProfile.Profile() as profile:
        ofs.optimize("umda-u-pls-dist", runs=3, **keys)
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    total = functions["execute"].cumtime
    shares = {
        "drawing the noise, and the bounded fits": functions["fit_in_box"].cumtime,
        "grouping pixels and linearizing": functions["_starts"].cumtime,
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
        """It asks for one selection at a time, as a user's own loop does."""

        def __init__(self, search: ofs.Search) -> None:
            self._batches = iter(rows[:, None])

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
