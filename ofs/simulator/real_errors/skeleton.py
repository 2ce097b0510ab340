"""The light at thousands of spectral points, as a combination of the light at a few dozen of them.

As the state varies, the transmittances of all points span a space of low dimension. A pivoted QR decomposition over
sampled states finds points whose transmittances span it too (an interpolative decomposition: Cheng et al. 2005, SIAM
Journal on Scientific Computing 26, 1389). They come in order of importance, so the list may be cut anywhere. Unlike a
polynomial, it hardly grows with the number of gases.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.terms import Slot

REACH = 5.0
"""The skeleton serves error terms up to this many standard deviations."""
_MOST_GAS = 10.0

# Each is tried in turn. A third as many points may be taken, or they would fit the samples and not the model.
_STATES = (420, 1200)
_CANDIDATES = 1600
_CHECKED_STATES = 48
_NEGLIGIBLE = 3e-6
_CHUNK_VALUES = 2**21


class Air(NamedTuple):
    """transmittance = exp(state · log_light − (1 + state · path) · (depth + state · depths)), at some points."""

    log_light: Floats
    depths: Floats
    """Terms by points, as `log_light` is."""
    path: Floats
    depth: Floats

    def at(self, points: Ints | slice) -> "Air":
        log_light, depths = (np.ascontiguousarray(table[:, points]) for table in (self.log_light, self.depths))
        return Air(log_light, depths, self.path, self.depth[points])

    def transmittance(self, states: Floats) -> Floats:
        """States by points."""
        return np.exp(states @ self.log_light - (1 + states @ self.path)[:, None] * (self.depth + states @ self.depths))


@dataclass(frozen=True, eq=False)
class Skeleton:
    air: Air
    """At the chosen points."""
    unmixing: Floats
    """Upper triangular. The first n transmittances times its corner give n functions, orthonormal over the states."""
    surfaces: Ints
    """−1 for grey ground, then each term that shapes the surface."""
    light: Floats
    """Bins by those surfaces by functions: electrons for albedo 1."""
    missed: Floats
    """Bins by some states: what all the functions together get wrong."""


def served_bounds(model: ForwardModel) -> tuple[Floats, Floats]:
    """The fitted parameters' own, but with no gas above ten times its amount, where a fit hardly ever ends."""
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
    mixing = np.empty((len(points), len(air.depth)))
    missed = np.empty((_CHECKED_STATES, len(air.depth)))
    for start in range(0, len(air.depth), width := _CHUNK_VALUES // count):
        chunk = slice(start, start + width)
        exact = air.at(chunk).transmittance(states)
        mixing[:, chunk] = functions.T @ exact / count
        missed[:, chunk] = exact[:_CHECKED_STATES] - functions[:_CHECKED_STATES] @ mixing[:, chunk]
    shapes = [1.0, *(model.terms[index].effect("surface") for index in surfaces)]
    light = np.array([model.spectrum.per_bin(mixing * (model.clear_electrons * shape)) for shape in shapes])
    return Skeleton(
        air.at(points),
        np.triu(np.linalg.inv(triangle)),
        np.array([-1, *surfaces]),
        np.ascontiguousarray(light.transpose(2, 0, 1)),
        model.spectrum.per_bin(missed * model.clear_electrons).T,
    )


def _sample_states(model: ForwardModel, count: int) -> Floats:
    """Crowded near the bounds, where an approximation fails first, and near the truth, where most fits end."""
    rng, free = np.random.default_rng(0), len(model.parameters)
    states = np.clip(rng.normal(0, REACH / 2, (count, len(model.terms))), -REACH, REACH)
    truth, (lower, upper) = model.truth[:free], served_bounds(model)
    anywhere = lower + (upper - lower) * np.clip(rng.uniform(-0.1, 1.1, (count, free)), 0, 1)
    nearness = np.minimum(1, 10 ** rng.uniform(-3, 6, (count, free)))
    states[:, :free] = truth + nearness * (anywhere - truth)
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
