"""Real errors and designs: against SciPy and SCIP, and at ten times the size."""

import dataclasses
import functools
import statistics
import time

import numpy as np
from scipy.optimize import least_squares

from benchmarks.harness import MAIN, Bench, seconds_of
from benchmarks.scale import growth, larger_libraries
from ofs.arrays import Floats, Ints
from ofs.designing.search import find_best
from ofs.designing.specification import Specification
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.selection.exact import Proof
from ofs.simulator.draws import draw
from ofs.simulator.plain import measure_plain

_KEYS = {"spectral_model": "resolved", "uncertainty": "typical", "retrieval": {"method": "optimal"}}
_REAL = "--set spectral_model=resolved --set uncertainty=typical --set retrieval.method=optimal"
_SCIP_SECONDS = 600


def _resolved(bench: Bench) -> Bench:
    """The same bench, in an atmosphere that resolves the lines."""
    data = {key: path for key, path in bench.data.items() if key == "library"}
    return dataclasses.replace(bench, data=data | ({"atmosphere": path} if (path := bench.resolved_atmosphere) else {}))


def _best(bench: Bench) -> tuple[Problem, Proof]:
    problem = bench.problem(**_KEYS)
    return problem, find_best(Specification(Config(), problem))


def _plain_fit_seconds(problem: Problem, filters: Ints) -> float:
    """SciPy's defaults on the exact model of the filters' means, started at the truth."""
    model, counts = problem.models[0], np.full(len(filters), 40.0)
    curves, sigma = model.transmission[filters], np.sqrt(model.sensitivity.variance(filters, counts))
    measured = measure_plain(model, filters, draw(model, filters, counts, 60, np.random.default_rng(0)))

    def residual(state: Floats, observed: Floats) -> Floats:
        return np.concatenate([(model.signals(curves, state) - observed) / sigma, state[len(model.parameters) :]])

    def fit_all() -> None:
        for observed in measured:
            least_squares(residual, model.truth, bounds=(model.lower, model.upper), args=(observed,))

    return seconds_of(fit_all) / len(measured)


def real_errors(paper: Bench) -> None:
    bench = _resolved(paper)
    problem, proof = _best(bench)
    evaluate = functools.partial(problem.objective().estimate, proof.selection, 1000, np.random.default_rng(0))
    evaluate()
    plain, fast = _plain_fit_seconds(problem, proof.selection), seconds_of(evaluate, 200) / 1000
    bench.figure("one SciPy fit of the exact model", 1e3 * plain, "ms")
    bench.figure("a retrieval for the best design", 1e6 * fast, "µs")
    bench.figure("  speed-up", plain / fast, "×", least=2000)
    simulate = f"simulate {','.join(map(str, proof.selection))} {_REAL} --samples"
    few, many = (bench.command(f"{simulate} {samples}") for samples in (100_000, 2_000_000))
    bench.figure("  peak memory at K = 2·10⁶, against 10⁵", many.megabytes / few.megabytes, "×", most=1.1)
    before, real, after = paper.command(MAIN), bench.command(f"{MAIN} {_REAL}"), paper.command(MAIN)
    bench.figure("the main command under typical errors", real.seconds, "s")
    bench.figure("  against the paper's problem", 2 * real.seconds / (before.seconds + after.seconds), "×", most=60)


def _scip(problem: Problem) -> tuple[float, float, bool]:
    """Seconds to solve, the optimum, and whether it was proven, as a mixed-integer cone program.

    The gains g must return the target; a filter that is taken (x) pays t ≥ g², and each prior pays the same.
    """
    from pyscipopt import Model, quicksum

    given = problem.models[0].sensitivity
    every = np.arange(len(given.signal))
    z = given.jacobian / np.sqrt(given.variance(every, np.full(len(every), 40.0)))[:, None]
    model, percent = Model(), 100
    model.hideOutput()
    model.setParams({"limits/time": _SCIP_SECONDS, "limits/gap": 1e-5})
    x, g, t = ([model.addVar(vtype=kind, lb=low) for _ in every] for kind, low in (("B", 0), ("C", None), ("C", 0)))
    prior, paid = [model.addVar(lb=None) for _ in given.shared], model.addVar()
    for term, (column, wanted) in enumerate(zip(z.T, percent * given.target, strict=True)):
        scale, own = np.abs(column).max(), prior[term - given.free] if term >= given.free else 0
        model.addCons(
            (quicksum(float(k) * gain for k, gain in zip(column, g, strict=True)) + own) / scale == wanted / scale
        )
    for taken, gain, cost in zip(x, g, t, strict=True):
        model.addCons(gain * gain <= cost * taken)
        # No single filter of a design with under 10% has a larger gain; without this, rounding lets absent ones help.
        model.addCons(gain <= 10 * taken)
        model.addCons(gain >= -10 * taken)
    model.addCons(quicksum(one * one for one in prior) <= paid)
    model.addCons(quicksum(x) == 16)
    model.setObjective(quicksum(t) + paid)
    start = time.perf_counter()
    model.optimize()
    return time.perf_counter() - start, model.getPrimalbound() / percent**2, model.getStatus() != "timelimit"


def exact(paper: Bench) -> None:
    bench = _resolved(paper)
    problem, proof = _best(bench)
    ours = statistics.median(bench.command(f"optimize --algo exact {_REAL}").seconds for _ in range(5))
    bench.figure("optimize --algo exact, the whole command", ours, "s")
    seconds, value, proven = _scip(problem)
    bench.figure("SCIP, solving alone" if proven else "SCIP, stopped without a proof", seconds, "s")
    bench.figure("  its optimum against ours", value / proof.value, "×", least=0.999)
    bench.figure("  speed-up", seconds / ours, "×", least=10)


def design(paper: Bench) -> None:
    bench = _resolved(paper)
    for flags in ("", " --set shares=free", " --set fabrication_nm=1"):
        cost = bench.command(f"design{flags}")
        bench.figure(f"design{flags}", cost.seconds, "s", most=30)
        bench.figure("  peak memory", cost.megabytes, "MB", most=1000)
    cases = larger_libraries(bench)
    commands = {
        "design": "design",
        "error-budget": "error-budget baseline",
        "exact": f"optimize --algo exact {_REAL}",
        "real errors": f"{MAIN} {_REAL} --budget 200",
    }
    for name, words in commands.items():
        usual = bench.command(f"{words} --library usual.npz")
        for larger, flags in cases.items():
            growth(bench, f"{name}, ten times the {larger}", bench.command(f"{words} {flags}"), usual)
