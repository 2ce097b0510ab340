"""The surrogate's own work, and how it does on a problem that it was not made for."""

import time

import numpy as np

import ofs
from benchmarks.harness import Bench
from ofs.arrays import Floats, Ints
from ofs.data.grid import binned
from ofs.optimizers.interface import Search, Spectra
from ofs.optimizers.registry import ALGORITHMS
from ofs.optimizers.surrogate import Surrogate, SurrogateSettings

_RUNS = 20


class HiddenFlaws:
    """A plug-in simulator whose error comes from a flaw in each filter that its curve does not show."""

    def __init__(self, problem: ofs.Problem) -> None:
        self._variance = 1e-3 * np.random.default_rng(0).lognormal(size=len(problem.library.names))

    def errors(self, filters: Ints, scene: ofs.Scene, samples: int, rng: np.random.Generator) -> Floats:
        return rng.normal(0, np.sqrt(self._variance[filters].mean()), samples)


def surrogate(bench: Bench) -> None:
    problem, usual = bench.problem(), ALGORITHMS["surrogate"].budget
    curves = problem.library.transmission
    cases = {
        "own work in an evaluation": (curves, usual),
        "  at ten times the budget": (curves, 10 * usual),
        "  at ten times the filters": (np.tile(curves, (10, 1)), usual),
    }
    for name, case in cases.items():
        bench.figure(name, _own_ms(problem, *case), "ms", most=30)
    for algo in ("surrogate", "ea-crossover", "random"):
        results = ofs.optimize(algo, simulator=f"{__name__}:HiddenFlaws", budget=usual, runs=_RUNS)
        median = float(np.median([run.objective for run in results.runs]))
        bench.figure(f"hidden flaws: median objective of {algo}", 1e4 * median, "e-4")


def _own_ms(problem: ofs.Problem, curves: Floats, budget: int) -> float:
    """All of a run but its simulations. Filters beyond the library's are copies of those in it."""
    objective, rng, simulating = problem.objective(), np.random.default_rng(0), 0.0
    spectra = Spectra(curves, curves[:0], binned(problem.atmosphere, problem.library.wavelength_nm).ch4_absorption)
    search = Search(len(curves), 16, budget, rng, problem.metric("d1"), spectra, distinct=True)
    start = time.perf_counter()
    optimizer = Surrogate(search, SurrogateSettings())
    while len(asked := optimizer.ask()):
        simulating -= time.perf_counter()
        values = [objective.estimate(row % len(problem.library), 1000, rng).objective for row in asked]
        simulating += time.perf_counter()
        optimizer.tell(asked, np.array(values))
    return 1000 * (time.perf_counter() - start - simulating) / budget
