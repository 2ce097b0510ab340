"""Many runs, and problems of ten times the usual size."""

import shutil

import numpy as np

from benchmarks.harness import MAIN, Bench, Cost
from ofs.optimizers.registry import ALGORITHMS
from ofs.store.results import RunFiles

_BUDGETS = {"bo": 130, "surrogate": 100}
_READERS = ("compare", "select-diverse", "plot best-so-far", "plot objective", "plot box", "report", "export")


def studies(bench: Bench) -> None:
    # Starting the command and then its workers takes as long as six runs, which only a long job makes up for.
    for runs, least in ((50, None), (200, 1.7)):
        serial, parallel = (bench.command(f"{MAIN} --runs {runs} --jobs {jobs}") for jobs in (1, 2))
        bench.figure(f"--jobs 2 against --jobs 1, {runs} runs", serial.seconds / parallel.seconds, "×", least=least)
    bench.command(f"{MAIN} --runs 100 --jobs 2 --out hundred")
    thousand = shutil.copytree(bench.folder / "hundred", bench.folder / "thousand")
    for run in range(100, 1000):
        shutil.copy(RunFiles(thousand, run % 100).trace, RunFiles(thousand, run).trace)
    for words in _READERS:
        small, large = (bench.command(f"{words} {folder}", with_data=False) for folder in ("hundred", "thousand"))
        bench.figure(f"{words}, 100 runs", small.seconds, "s", most=10)
        bench.figure("  peak memory", small.megabytes, "MB", most=1000)
        growth(bench, "  1000 runs", large, small)


def growth(bench: Bench, name: str, large: Cost, small: Cost) -> None:
    bench.figure(f"{name}: time", large.seconds / small.seconds, "×", most=10)
    bench.figure(f"{name}: memory", large.megabytes / small.megabytes, "×", most=10)


def larger_libraries(bench: Bench) -> dict[str, str]:
    """Writes usual.npz and larger ones, and returns the flags for each way to be ten times as large."""
    library, rng = bench.problem().library, np.random.default_rng(0)
    axis, curves = library.wavelength_nm, library.transmission
    copies = np.concatenate(
        [np.roll(curves, shift, axis=1) * rng.uniform(0.9, 1, (len(curves), 1)) for shift in range(10)]
    )
    fine = np.linspace(axis[0], axis[-1], 10 * len(axis))
    np.savez(bench.folder / "usual.npz", wavelength_nm=axis, transmission=curves)
    np.savez(bench.folder / "many.npz", wavelength_nm=axis, transmission=copies)
    np.savez(bench.folder / "fine.npz", wavelength_nm=fine, transmission=[np.interp(fine, axis, c) for c in curves])
    return {
        "filters": "--library many.npz",
        "wavelengths": f"--library fine.npz --set grid.step_nm={fine[1] - fine[0]}",
        "M": "--library usual.npz --set size=160",
    }


def tenfold(bench: Bench) -> None:
    cases = larger_libraries(bench)
    commands = [f"optimize --algo {name} --budget {_BUDGETS.get(name, 1050)}" for name in ALGORITHMS]
    commands += ["simulate baseline", "describe", "sizes --sizes 8,16", "neighbourhood --points 12"]
    commands += ["mutation-precision", "bias-variance", "plot spectrum"]
    for words in commands:
        usual = bench.command(f"{words} --library usual.npz")
        for name, flags in cases.items():
            growth(
                bench,
                f"{words.removeprefix('optimize --algo ').split()[0]}, {name}",
                bench.command(f"{words} {flags}"),
                usual,
            )
    many_draws = bench.command("simulate baseline --samples 10000000")
    bench.figure("the baseline at K = 10⁷", many_draws.seconds, "s")
    bench.figure("  peak memory", many_draws.megabytes, "MB", most=600)
