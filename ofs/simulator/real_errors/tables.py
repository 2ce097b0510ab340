"""One selection's signals as the kernel computes them, with no more terms than its errors call for.

    signal_f = albedo · Σ_blocks surface term · shift function · (block_f · transmittances) + offset

A shifted Catmull–Rom curve is exactly 1, t, and (±t − knot)₊ squared and cubed, each times a curve of its own, where t
is the shift in bins. There is a block for each such function and surface, and the small ones need few points.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.forward import ForwardModel
from ofs.simulator.real_errors.skeleton import REACH, Air, Skeleton
from ofs.simulator.shifts import CUBICS, TAPS, moved

SIGNAL_TOLERANCE = 0.008
"""What a block may leave out, as a root mean square over the states, in standard deviations of a filter's mean."""
_MOST_KNOTS = 100


class Tables(NamedTuple):
    air: Air
    blocks: Ints
    """Rows of: the surface term or −1, the shift function's side, knot and power, the points used, where it starts."""
    coefficients: Floats
    """Each block in turn, as filters by points."""
    through_air: Ints
    """The estimated terms that change the transmittance."""
    scalars: Floats
    """Albedo, shift in bins and offset, by what each term adds to them; the last column is their value at 0."""
    reach: int
    """The largest shift that the blocks serve, in bins."""


@dataclass(frozen=True, eq=False)
class ShiftFunctions:
    reach: float
    """In bins."""
    shapes: Ints
    """Rows of side, knot and power."""
    weights: Floats
    """Functions by the whole shifts `whole`."""
    whole: Ints

    @classmethod
    def of(cls, model: ForwardModel) -> "ShiftFunctions | None":
        """None for shifts over so many bins that the plain way is quicker."""
        own = [scatter.deviation for scatter in model.scatters if scatter.slot == "shift"]
        reach = REACH * math.hypot(*model.effects("shift"), *own) / model.spectrum.step_nm
        if (knots := math.ceil(reach)) > _MOST_KNOTS:
            return None
        whole = np.arange(-knots - 1, knots + 2)
        pieces = [CUBICS @ (whole == knot + TAPS[:, None]) for knot in range(knots + 1)]
        shapes, weights = [(1, 0, 0), (1, 0, 1)], list(pieces[0][:2])
        for knot in range(knots):
            square, cube = pieces[knot][2:]
            if knot:  # less what the piece before goes on with
                square, cube = square - pieces[knot - 1][2] - 3 * pieces[knot - 1][3], cube - pieces[knot - 1][3]
            shapes += [(1, knot, 2), (1, knot, 3), (-1, knot, 2), (-1, knot, 3)]
            weights += [square, cube, square[::-1], cube[::-1]]
        return cls(reach, np.array(shapes), np.array(weights), whole)

    @property
    def largest(self) -> Floats:
        return (self.reach - self.shapes[:, 1]) ** self.shapes[:, 2]


def build_tables(
    model: ForwardModel, skeleton: Skeleton, functions: ShiftFunctions, filters: Ints, sigma: Floats
) -> Tables | None:
    """None if the whole skeleton is not accurate enough. The first block is all that least squares needs."""
    curves, per_sigma = model.transmission[filters], model.scene.albedo / sigma
    if not np.sqrt(np.mean((curves @ skeleton.missed) ** 2, axis=1)).dot(per_sigma) <= SIGNAL_TOLERANCE * len(filters):
        return None
    parts = functions.weights @ moved(curves, np.tile(functions.whole, (len(filters), 1)))
    bins, surfaces, points = skeleton.light.shape
    mixed = (parts.reshape(-1, bins) @ skeleton.light.reshape(bins, -1)).reshape(len(filters), -1, surfaces, points)
    left_out = np.cumsum((mixed[..., ::-1] * per_sigma[:, None, None, None]) ** 2, axis=-1).max(axis=0)
    largest = np.outer(functions.largest, np.where(skeleton.surfaces < 0, 1, REACH))
    lengths = (left_out * largest[..., None] ** 2 > SIGNAL_TOLERANCE**2).sum(axis=-1)
    lengths[0, 0] = min(points, max(lengths.max(), 2 * model.estimated))
    blocks, coefficients, start = [], [], 0
    for function, surface in np.argwhere(lengths):
        n = lengths[function, surface]
        blocks.append((skeleton.surfaces[surface], *functions.shapes[function], n, start))
        coefficients.append((mixed[:, function, surface, :n] @ skeleton.unmixing[:n, :n].T).ravel())
        start += n * len(filters)
    air = skeleton.air
    through_air = np.flatnonzero(air.log_light.any(axis=1) | air.depths.any(axis=1) | (air.path != 0))
    scalars = np.array([[*model.effects(slot), model.fixed[slot]] for slot in ("albedo", "shift", "offset")])
    scalars[1] /= model.spectrum.step_nm
    moving = through_air[through_air < model.estimated]
    return Tables(air, np.array(blocks), np.concatenate(coefficients), moving, scalars, math.ceil(functions.reach))
