"""Thin films: the solver against its peers, large libraries, and designs on films."""

import importlib.util
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import ofs
from benchmarks.harness import Bench, Cost, seconds_of
from ofs.arrays import Floats
from ofs.data.computed import builtin_recipe
from ofs.filters.coating import Coating
from ofs.optics.films import cells
from ofs.optics.films.curve import film_curves
from ofs.optics.films.plain import transmittance
from ofs.optics.films.stack import Film

_CONFIGS = Path(__file__).resolve().parents[1] / "configs"
_BRIGHT = "--set scene.albedo=0.3 --set scene.solar_zenith_deg=30"

Peer = Callable[[Floats, Floats, Floats, Floats], Floats]
"""From the indices and the thicknesses, both with the half spaces, and from wavelengths and angles in the substrate.

It gives the unpolarised transmittance, of shape (wavelengths, angles).
"""


def _tmm(indices: Floats, thickness_nm: Floats, wavelength_nm: Floats, angles: Floats) -> Floats:
    import tmm

    def solve(wavelength_nm: float, angle: float) -> float:
        return sum(tmm.coh_tmm(kind, indices, thickness_nm, angle, wavelength_nm)["T"] for kind in "sp") / 2

    return np.vectorize(solve, otypes=[float])(wavelength_nm[:, None], angles)


def _tmm_faster(indices: Floats, thickness_nm: Floats, wavelength_nm: Floats, angles: Floats) -> Floats:
    import tmm_faster

    each = np.tile(indices, (len(wavelength_nm), 1))
    found = tmm_faster.calc_coherent(each, thickness_nm, np.degrees(angles), wavelength_nm)
    return (found["T_s"] + found["T_p"]) / 2


def _tmm_fast(indices: Floats, thickness_nm: Floats, wavelength_nm: Floats, angles: Floats) -> Floats:
    import tmm_fast

    each = np.tile(indices[None, :, None] + 0j, (1, 1, len(wavelength_nm)))
    s, p = (tmm_fast.coh_tmm(kind, each, thickness_nm[None], angles, wavelength_nm)["T"][0].T for kind in "sp")
    return (s + p) / 2


# Each with the wavelengths that it is timed on, at 16 angles, and how much faster ofs must be.
_PEERS: dict[str, tuple[Peer, int, float]] = {
    "tmm": (_tmm, 8, 3000),
    "tmm_faster": (_tmm_faster, 900, 1),
    "tmm_fast": (_tmm_fast, 900, 1),
}


def films(bench: Bench) -> None:
    """A peer is charged only for as many points as our cubature samples, as if it knew where to put them."""
    recipe = builtin_recipe("builtin:films")
    every = [family.film(recipe, one) for one in recipe.filters if isinstance(family := recipe.family_of(one), Coating)]
    with mock.patch.object(cells, "_fill_samples", wraps=cells._fill_samples) as sampled:
        film_curves(every, recipe.illumination)
    points = sum(len(call.args[1]) for call in sampled.call_args_list) * cells.ORDER**2
    ours = seconds_of(lambda: film_curves(every, recipe.illumination), 3)
    bench.figure("a film's curve at f/7, over the five families", 1000 * ours / len(every), "ms")
    bench.figure("  points that it samples", points / len(every), "")
    one_of_each_family = every[:: len(every) // len(recipe.families)]
    for name, (peer, wavelengths, least) in _PEERS.items():
        if importlib.util.find_spec(name) is None:
            print(f"  {name} is not installed, and is left out", flush=True)
            continue
        per_point = np.mean([_seconds_per_point(peer, film, wavelengths) for film in one_of_each_family])
        bench.figure(f"  as fast as {name} on that many points", per_point * points / ours, "×", least=least)

    usual, large = _build(bench, 9000), _build(bench, 90_000)
    bench.figure("build-library, 9000 films", usual.seconds, "s")
    bench.figure("  ten times as many: time over that of the first", large.seconds / usual.seconds, "×", most=10)
    bench.figure("  ten times as many: memory", large.megabytes, "MB", most=1000)


def _seconds_per_point(peer: Peer, film: Film, wavelengths: int) -> float:
    media = (film.substrate, *film.materials)
    indices = np.array([*(material.n[0] for material in media), 1])
    wavelength_nm, sines = np.linspace(1625, 1670, wavelengths), np.linspace(0, 1 / 14, 16)
    arguments = indices, np.array([np.inf, *film.thickness_nm, np.inf]), wavelength_nm, np.arcsin(sines / indices[0])
    if not math.isclose(peer(*arguments)[0, -1], sum(transmittance(film, 1625, sines[-1])) / 2, rel_tol=1e-3):
        raise RuntimeError(f"{peer.__name__} does not solve the same film")
    return seconds_of(lambda: peer(*arguments)) / (wavelengths * len(sines))


def _build(bench: Bench, count: int) -> Cost:
    step_nm = 45 / (count / 5)
    centres = f"to: {1670 - step_nm}, step: {step_nm}"
    recipe = (_CONFIGS / "films.yaml").read_text().replace("to: 1669.75, step: 0.25", centres)
    (bench.folder / "films.yaml").write_text(recipe)
    return bench.command(f"build-library films.yaml --out {bench.empty_folder()}", with_data=False)


def film_designs(bench: Bench) -> None:
    for name in ("proxy.yaml", "films-wide.yaml"):
        (bench.folder / name).write_bytes((_CONFIGS / name).read_bytes())
    drawn = "--set tolerance=none"
    bench.command(f"design --library builtin:films {drawn} --size 6", with_data=False)  # to compile
    for name, flags, most in (
        ("as drawn, in a bright scene", f"--library builtin:films {drawn} {_BRIGHT}", 20),
        ("as drawn, the proxy", f"--config proxy.yaml {drawn}", 20),
        ("as drawn, the proxy in a bright scene", f"--config proxy.yaml {drawn} {_BRIGHT}", 20),
        ("with a layer tolerance of 0.05%", "--library builtin:films", 60),
        ("with a layer tolerance of 0.2%", "--library builtin:films --set tolerance.layer=0.002", 60),
    ):
        seconds = bench.command(f"design {flags}", with_data=False).seconds
        bench.figure(f"design on films, {name}", seconds, "s", most=most)


def advice(bench: Bench) -> None:
    """Each other size in the review of a loosely coated design, against the design for that size."""
    keys: dict[str, Any] = {"library": "builtin:films", "tolerance": {"layer": 0.002}}
    advised = [point for point in ofs.design(**keys, out=bench.empty_folder()).sizes if point.setting["size"] != 16]
    sizes = [point.setting["size"] for point in advised]
    designed = ofs.design(**keys, sweep={"size": sizes}, out=bench.empty_folder()).sweep
    for size, point, design in zip(sizes, advised, designed, strict=True):
        name = f"{size} types: {point.expected_total:.2%} against {design.expected_total:.2%} is off by"
        bench.figure(name, 100 * abs(point.expected_total / design.expected_total - 1), "%", most=10)
