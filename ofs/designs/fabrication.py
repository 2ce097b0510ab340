"""Filters as they come out of the lab: each type shifted by an error of its own, and then measured."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Sensitivity
from ofs.simulator.shifts import pulled_back, taps


def design_builds(scenes: int) -> int:
    """How many builds a design is optimized over."""
    return max(16, 48 // scenes)


def sample_shifts(deviation_nm: float, builds: int, filters: int, rng: np.random.Generator) -> Floats:
    """Builds by filters. Each filter meets every quantile once, so that none is chosen for its luck."""
    from scipy.special import ndtri

    ranks = rng.permuted(np.tile(np.arange(builds)[:, None], filters), axis=0)
    return deviation_nm * ndtri((ranks + rng.uniform(1e-9, 1 - 1e-9, filters)) / builds)


def as_built(model: ForwardModel, filters: Ints, shifts_nm: Floats) -> list[Sensitivity]:
    """Of these filters in each build. The retrieval knows the curves as they are, so there is no bias."""
    bins = model.spectrum.bins
    # A curve moved by more than its length is flat, however much more.
    moves = np.clip(shifts_nm / model.spectrum.step_nm, -bins - 2, bins + 2)
    first, last = int(np.floor(moves.min())) - 1, int(np.floor(moves.max())) + 2
    probes = np.hstack([pulled_back(model.probes, whole) for whole in range(first, last + 1)])
    probed = np.empty((*shifts_nm.shape, model.probes.shape[1]))
    values = len(filters) * max(probes.shape[1], 4 * probed[:, 0].size)
    for some in np.array_split(np.arange(len(filters)), min(len(filters), 1 + values // 2**21)):
        by_whole = (model.transmission[filters[some]] @ probes).reshape(len(some), last - first + 1, -1)
        whole, weights, _ = taps(moves[:, some])
        probed[:, some] = np.einsum("bft,bftp->bfp", weights, by_whole[np.arange(len(some))[:, None], whole - first])
    return [model.sensitivity_of(build) for build in probed]
