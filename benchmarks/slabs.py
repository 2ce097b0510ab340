"""A slab's curve at f/7, beside fmmax with the same orders, wavelengths and angles."""

import importlib.util
import multiprocessing
import os
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from benchmarks.harness import Bench, seconds_of
from ofs.optics.illumination import Illumination
from ofs.optics.materials import Material
from ofs.optics.slabs.curve import slab_curve
from ofs.optics.slabs.fourier import orders_within
from ofs.optics.slabs.geometry import Slab
from ofs.optics.slabs.resolution import Accuracy, resolution_for
from ofs.optics.slabs.sweep import cone_samples
from ofs.threads import single_threaded

_SLAB = Slab("circle", 920.0, 520.0, 415.0, Material.constant(3.44), Material.constant(1.444))
_LIGHT = Illumination(1625.0, 0.2, 225, 7.0)
_ANGLES = 64
# fmmax is timed on this many of the points, in one batch, after a first batch that compiles it.
_SAMPLED_POINTS = 16
_ACCURACIES: tuple[Accuracy, ...] = ("coarse", "fine")


def slabs(bench: Bench) -> None:
    slab_curve(_SLAB, _LIGHT, "coarse")
    for accuracy in _ACCURACIES:
        for lattice_nm in (640, 920, 1200):
            one = replace(_SLAB, lattice_nm=lattice_nm, width_nm=_SLAB.fill * lattice_nm)
            seconds = seconds_of(partial(slab_curve, one, _LIGHT, accuracy))
            bench.figure(f"one slab, {accuracy}, lattice {lattice_nm} nm", seconds, "s")
    if importlib.util.find_spec("fmmax") is None:
        print("  fmmax is not installed, so nothing is measured against it", flush=True)
        return
    # JAX takes a thread for each core that its process may use, so both sides run in one that has a single core.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _keep_to_one_core) as process:
        for accuracy in _ACCURACIES:
            orders, ours, theirs = process.submit(_side_by_side, accuracy).result()
            bench.figure(f"{orders} orders, {_ANGLES} angles: ofs", ours, "s")
            bench.figure("  fmmax", theirs, "s")
            bench.figure("  times as fast", theirs / ours, "×", least=2000)


def _keep_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


@single_threaded()
def _side_by_side(accuracy: Accuracy) -> tuple[int, float, float]:
    """The orders of this accuracy's sweep, and the seconds for a whole curve with just those: ours, and fmmax's."""
    from benchmarks import fmmax_peer

    resolution = replace(resolution_for(_SLAB, _LIGHT, accuracy), normal_radius=0.0, samples=_ANGLES)
    orders = len(orders_within(resolution.sweep_radius))
    directions = cone_samples(_SAMPLED_POINTS)[0] * _LIGHT.numerical_aperture
    wavelengths_nm = _LIGHT.wavelength_nm[:: _LIGHT.bins // _SAMPLED_POINTS][:_SAMPLED_POINTS]
    ours = partial(slab_curve, _SLAB, _LIGHT, resolution)
    theirs = partial(fmmax_peer.transmissions, _SLAB, wavelengths_nm, directions, orders)
    ours()
    theirs()
    our_seconds, their_seconds = (statistics.median(seconds_of(work) for _ in range(3)) for work in (ours, theirs))
    return orders, our_seconds, their_seconds / _SAMPLED_POINTS * _LIGHT.bins * _ANGLES
