"""Loading a folder with a file for each filter."""

import shutil

import numpy as np

from benchmarks.harness import Bench, Cost

_FILES = 4374
_PREAMBLE = "TITLE\t{name}\nORIGIN\tbenchmark\nXUNITS\tNANOMETERS\nYUNITS\t%T\nNPOINTS\t{count}\nXYDATA\n"


def reading(bench: Bench) -> None:
    for own_grids in (False, True):
        usual, large = (_describe(bench, count, own_grids) for count in (_FILES, 10 * _FILES))
        grids = "each on its own grid" if own_grids else "on one grid"
        bench.figure(f"describe, a folder of {_FILES} files {grids}", usual.seconds, "s", most=10)
        bench.figure("  ten times as many: time", large.seconds, "s", most=100)
        bench.figure("  ten times as many: time over that of the first", large.seconds / usual.seconds, "×", most=10)
        bench.figure("  ten times as many: memory", large.megabytes / usual.megabytes, "×", most=10)


def _describe(bench: Bench, count: int, own_grids: bool) -> Cost:
    """Files as a spectrophotometer writes them: a preamble, then falling wavelengths and percent."""
    library, rng = bench.problem().library, np.random.default_rng(0)
    (folder := bench.folder / "spectra").mkdir()
    for index in range(count):
        axis = library.wavelength_nm + own_grids * rng.uniform(-0.1, 0.1)
        percent = library.transmission[index % len(library)] * rng.uniform(90, 100)
        rows = ("%.4f\t%.4f\n" * len(axis)) % tuple(np.column_stack([axis, percent])[::-1].ravel().tolist())
        (folder / f"f{index}.txt").write_text(_PREAMBLE.format(name=f"f{index}", count=len(axis)) + rows)
    cost = bench.command(f"describe --library {folder.name}")
    shutil.rmtree(folder)
    return cost
