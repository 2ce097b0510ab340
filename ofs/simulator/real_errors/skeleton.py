"""The light at thousands of spectral points, as a combination of the light at a few dozen of them.

As the state varies, the transmittances of all points span a space of low dimension. A QR decomposition with column
pivoting, of the transmittances at sampled states, finds a few points whose transmittances span it too. This is an
interpolative decomposition, and those points are called its skeleton (Cheng et al. 2005, SIAM Journal on Scientific
Computing 26, 1389). They come in order of importance, so the list may be cut anywhere. Unlike the terms of a
polynomial, their number hardly grows with the number of gases.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.terms import Slot

REACH = 5.0
"""The skeleton serves error terms up to this many standard deviations. One value in two million lies beyond."""
GREY = -1
"""Stands in place of a surface term's index for ground whose spectrum is flat."""
# The skeleton serves a gas up to this multiple of its amount, where a fit hardly ever ends.
_MOST_GAS = 10.0

# The numbers of sampled states, tried in turn. At most a third as many points are taken, or they would fit the samples
# and not the model.
_STATES = (420, 1200)
# The points are chosen from about this many, which bounds the time of the decomposition.
_CANDIDATES = 1600
# The skeleton's own error is measured at this many of the states.
_CHECKED_STATES = 48
# A point is left out if it adds less than this share of what the first one does. Noise is about 1e-4 on this scale.
_NEGLIGIBLE = 3e-6
# Transmittances are computed 16 MB at a time.
_CHUNK_VALUES = 2**21


class Air(NamedTuple):
    """The air's transmittance at some points, as a function of the state x:

    transmittance = exp(x · log_light − (1 + x · path) · (fixed_depth + x · depth))
    """

    log_light: Floats
    """Shape (terms, points)."""
    depth: Floats
    """Shape (terms, points): slant optical depth."""
    path: Floats
    """Shape (terms,)."""
    fixed_depth: Floats
    """Shape (points,): the slant optical depth of the gases that are not fitted."""

    def at(self, points: Ints | slice) -> "Air":
        log_light, depth = (np.ascontiguousarray(table[:, points]) for table in (self.log_light, self.depth))
        return Air(log_light, depth, self.path, self.fixed_depth[points])

    def transmittance(self, states: Floats) -> Floats:
        """Shape (states, points), from states of shape (states, terms)."""
        path, depth = 1 + states @ self.path, self.fixed_depth + states @ self.depth
        return np.exp(states @ self.log_light - path[:, None] * depth)


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The light in each bin is `light` times some functions of the state, which are orthonormal over the samples."""

    air: Air
    """At the chosen points."""
    to_orthonormal: Floats
    """Upper triangular. The first n transmittances, times its leading (n, n) block, give the first n functions."""
    surfaces: Ints
    """GREY, and then the index of each term that shapes the ground's spectrum."""
    light: Floats
    """Shape (bins, surfaces, functions): electrons for albedo 1."""
    residual: Floats
    """Shape (bins, checked states): the electrons that all the functions together get wrong."""


def served_bounds(model: ForwardModel) -> tuple[Floats, Floats]:
    """The lower and upper bounds of the fitted parameters, narrowed to what the skeleton serves."""
    free = len(model.parameters)
    most = [_MOST_GAS * max(1, term.truth) if "depth" in term.effects else np.inf for term in model.parameters]
    return model.lower[:free], np.minimum(model.upper[:free], most)


def build_skeleton(model: ForwardModel) -> Skeleton:
    def by_points(slot: Slot) -> Floats:
        return np.array([np.broadcast_to(term.effect(slot), model.clear_electrons.shape) for term in model.terms])

    air = Air(by_points("log_light"), by_points("depth"), model.effects("path"), model.fixed["depth"])
    for count in _STATES:
        states = _sample_states(model, count)
        points, functions, triangle = _choose_points(air, states)
        if len(points) < count // 3:
            break
    surfaces = [index for index, term in enumerate(model.terms) if "surface" in term.effects]
    projections = np.empty((len(points), len(air.fixed_depth)))
    residual = np.empty((_CHECKED_STATES, len(air.fixed_depth)))
    for start in range(0, len(air.fixed_depth), width := _CHUNK_VALUES // count):
        chunk = slice(start, start + width)
        exact = air.at(chunk).transmittance(states)
        projections[:, chunk] = functions.T @ exact / count
        residual[:, chunk] = exact[:_CHECKED_STATES] - functions[:_CHECKED_STATES] @ projections[:, chunk]
    electrons = model.clear_electrons * np.exp(model.fixed["log_light"])
    shapes = [1.0, *(model.terms[index].effect("surface") for index in surfaces)]
    light = np.array([model.spectrum.per_bin(projections * (electrons * shape)) for shape in shapes])
    return Skeleton(
        air.at(points),
        np.triu(np.linalg.inv(triangle)),
        np.array([GREY, *surfaces]),
        np.ascontiguousarray(light.transpose(2, 0, 1)),
        model.spectrum.per_bin(residual * electrons).T,
    )


def _sample_states(model: ForwardModel, count: int) -> Floats:
    """Shape (count, terms). They crowd near the bounds, where an approximation fails first, and near the truth."""
    rng, free = np.random.default_rng(0), len(model.parameters)
    states = np.clip(rng.normal(0, REACH / 2, (count, len(model.terms))), -REACH, REACH)
    truth, (lower, upper) = model.truth[:free], served_bounds(model)
    anywhere = lower + (upper - lower) * np.clip(rng.uniform(-0.1, 1.1, (count, free)), 0, 1)
    # A third of the values are drawn towards the truth, by a factor of up to a thousand.
    distance = np.minimum(1, 10 ** rng.uniform(-3, 6, (count, free)))
    states[:, :free] = truth + distance * (anywhere - truth)
    return states


def _choose_points(air: Air, states: Floats) -> tuple[Ints, Floats, Floats]:
    """The points, their orthonormal functions at the states, and the triangle that turns these into transmittances."""
    from scipy.linalg import qr

    # Most points lie between the lines and are much alike, so the candidates favour those that vary most.
    varying = np.argsort(-np.ptp(air.transmittance(states[:_CHECKED_STATES]), axis=0), kind="stable")
    ranks = np.unique((np.linspace(0, 1, _CANDIDATES) ** 3 * (len(varying) - 1)).round().astype(np.int64))
    candidates = varying[np.union1d(ranks, np.arange(min(len(varying), _CANDIDATES // 2)))]
    q, r, order = qr(air.at(candidates).transmittance(states), mode="economic", pivoting=True, check_finite=False)
    size = np.abs(np.diagonal(r))
    rank = max(1, min(len(states) // 3, int((size > _NEGLIGIBLE * size[0]).sum())))
    return candidates[order[:rank]], q[:, :rank] * np.sqrt(len(states)), r[:rank, :rank] / np.sqrt(len(states))
