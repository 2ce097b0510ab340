"""Helpers that several test files share."""

import csv
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.dataset

from ofs.problem.overrides import Layer, build_config
from ofs.problem.problem import Loader

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
PUBLISHED_BEST = [3027, 813, 2487, 103, 2865, 3048, 89, 60, 2169, 797, 729, 150, 2266, 2966, 2237, 2996]
BEST_FOR_NOISE = [60, 89, 103, 150, 729, 741, 797, 1531, 2169, 2252, 2895, 2917, 2968, 2982, 2996, 3982]
BEST_FOR_TYPICAL = [47, 60, 89, 103, 150, 151, 247, 729, 1457, 1613, 2228, 2393, 2951, 2982, 3121, 3982]
REAL = {"spectral_model": "resolved", "uncertainty": "typical", "retrieval": {"method": "optimal"}}
QUICK = {"samples": 20, "final_samples": 50}
QUICK_FLAGS = "--samples 20 --set final_samples=50"

_LOADER = Loader()


class Word(str):
    """An argument that the `cli` fixture must not split at its spaces."""


def config_of(**keys):
    return build_config([Layer(keys, "test")])


def problem_of(**keys):
    return _LOADER(config_of(**keys))


def write_library(path, wavelength_nm, transmission, names):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [["wavelength_nm", *names], *np.column_stack([wavelength_nm, transmission.T]).tolist()]
        )
    return Path(path)


def traces(folder):
    """As a user would open them."""
    table = pyarrow.dataset.dataset(Path(folder) / "traces").to_table()
    return table.sort_by([("run", "ascending"), ("evaluation", "ascending")]).to_pydict()


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def start(arguments, **options):
    """The program in a process of its own."""
    command = [sys.executable, "-m", "ofs", *arguments.split()]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, status=0):
    out, err = process.communicate(timeout=240)
    assert process.returncode == status, err
    return out, err


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def film_of(recipe, one):
    return recipe.family_of(one).film(recipe, one)


def slab_of(recipe, one):
    return recipe.family_of(one).slab(recipe, one)


WAFER = """\
window_nm: [1640, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  w:
    stack: (HL)^2 24H* (LH)^2
    centre_nm: 1670
    masks_nm: [3, 6, 12, 24]
    tolerance: {layer: 0.005, etch_nm: 0.2, trim_nm: 0.2}
"""
"""A small wafer, of 16 filters."""
FILM_DESIGN = [2, 395, 680, 695, 696, 697, 698, 704, 705, 706, 707, 708, 715, 716, 885, 886]
"""What `ofs design --library builtin:films` chooses."""
FILMS = REAL | {"library": "builtin:films", "tolerance": "none"}
BRIGHT = {"albedo": 0.3, "solar_zenith_deg": 30}


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
