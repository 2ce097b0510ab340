"""Whole runs against one plain SciPy fit per draw, and start-up."""

import cProfile
import functools
import pstats
import statistics
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import ofs
from benchmarks.harness import MAIN, Bench, seconds_of
from ofs.arrays import Floats
from ofs.optimizers.registry import ALGORITHMS
from ofs.simulator.noise_only.gases import Gases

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
    one, ten = bench.command(MAIN), bench.command(f"{MAIN} --runs 10")
    random = bench.command("optimize --algo random --runs 10")
    plain = (before + _plain_fit_seconds(bench)) / 2 * _RETRIEVALS
    bench.figure("one plain SciPy fit", 1e6 * plain / _RETRIEVALS, "µs")
    bench.figure("the main command, one run, with start-up", one.seconds, "s")
    bench.figure("  speed-up", plain / one.seconds, "×", least=1000)
    bench.figure("  peak memory", one.megabytes, "MB", most=600)
    bench.figure("the main command, each of ten runs", ten.seconds / 10, "s")
    bench.figure("  speed-up", 10 * plain / ten.seconds, "×", least=3000)
    bench.figure("random, each of ten runs", random.seconds / 10, "s")
    bench.figure("  speed-up", 10 * plain / random.seconds, "×", least=1000)


def breakdown(bench: Bench) -> None:
    """Shares of a profiled run. Profiling overstates the parts written in Python."""
    keys: dict[str, Any] = bench.data
    ofs.optimize("umda-u-pls-dist", budget=50, **keys)
    with cProfile.Profile() as profile:
        ofs.optimize("umda-u-pls-dist", runs=3, **keys)
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    total = functions["execute"].cumtime
    shares = {
        "bounded fits (kernel)": functions["fit_draws"].cumtime,
        "drawing the noise": functions["errors"].tottime,
        "choosing and setting up the polynomial": functions["target"].cumtime - functions["fit_draws"].cumtime,
        "grouping pixels and linearizing": functions["group_pixels"].cumtime + functions["linearize"].cumtime,
        "the optimizer's sampling": functions["ask"].cumtime + functions["tell"].cumtime,
    }
    for name, seconds in {**shares, "moments, seeds and the trace": total - sum(shares.values())}.items():
        bench.figure(name, 100 * seconds / total, "%")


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
            if name not in ("bo", "random"):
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
    cold = bench.command(MAIN, env={"NUMBA_CACHE_DIR": bench.empty_folder()})
    bench.figure("compiling, in the first run", cold.seconds - bench.command(MAIN).seconds, "s", most=30)
    bench.figure("  peak memory", cold.megabytes, "MB", most=600)
