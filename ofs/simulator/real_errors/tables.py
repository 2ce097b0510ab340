"""One selection's signals as the kernel computes them, with no more terms than its errors call for.

    signal_f = albedo · Σ_blocks surface term · shift function · (block_f · transmittances) + offset

A shifted Catmull–Rom curve is exactly 1, t, and (±t − knot)₊ squared and cubed, each times a curve of its own, where t
is the shift in bins. There is a block for each such function and surface, and the small ones need few points.
"""

import functools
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
FILTERS_AT_ONCE = 4
_MOST_KNOTS = 100
_LARGEST_KEPT = 2**14


class Tables(NamedTuple):
    air: Air
    blocks: Ints
    """Rows of: the surface term or −1, the shift function's side, knot and power, the points used, its first row."""
    coefficients: Floats
    """The points of each block in turn, by filters, which are padded to a multiple of FILTERS_AT_ONCE."""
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


class TableMaker:
    def __init__(self, model: ForwardModel, skeleton: Skeleton, functions: ShiftFunctions) -> None:
        self._model, self._skeleton, self._functions = model, skeleton, functions
        air = skeleton.air
        self._moving = np.flatnonzero(
            (air.log_light.any(axis=1) | air.depths.any(axis=1) | (air.path != 0))[: model.estimated]
        )
        self._scalars = np.array([[*model.effects(slot), model.fixed[slot]] for slot in ("albedo", "shift", "offset")])
        self._scalars[1] /= model.spectrum.step_nm
        is_small = len(functions.shapes) * skeleton.light[0].size <= _LARGEST_KEPT
        self._of_filter = functools.partial(_kept if is_small else TableMaker._expand, self)

    def _expand(self, filter_id: int) -> tuple[Floats, Floats, float]:
        """In electrons: the parts by shift function, surface and point; what each cut leaves out; what all miss."""
        functions, skeleton, curve = self._functions, self._skeleton, self._model.transmission[filter_id]
        (bins, surfaces, points), albedo = skeleton.light.shape, self._model.scene.albedo
        moves = functions.weights @ moved(curve[None], functions.whole[None])[0]
        parts = (moves @ skeleton.light.reshape(bins, -1)).reshape(-1, surfaces, points)
        largest = albedo * np.outer(functions.largest, np.where(skeleton.surfaces < 0, 1, REACH))
        left_out = np.sqrt(np.cumsum(parts[..., ::-1] ** 2, axis=-1)) * largest[..., None]
        return parts, left_out, albedo * math.sqrt(np.mean((curve @ skeleton.missed) ** 2))

    def tables(self, filters: Ints, sigma: Floats) -> Tables | None:
        """None if the whole skeleton is not accurate enough. The first block is all that least squares needs."""
        parts, left_out, missed = (np.array(each) for each in zip(*map(self._of_filter, filters.tolist()), strict=True))
        if not np.mean(missed / sigma) <= SIGNAL_TOLERANCE:
            return None
        lengths = (left_out > SIGNAL_TOLERANCE * sigma[:, None, None, None]).any(axis=0).sum(axis=-1)
        lengths[0, 0] = min(parts.shape[-1], max(lengths.max(), 2 * self._model.estimated))
        coefficients = np.zeros((lengths.sum(), len(filters) + -len(filters) % FILTERS_AT_ONCE))
        blocks, start, skeleton = [], 0, self._skeleton
        for function, surface in np.argwhere(lengths).tolist():
            n = lengths[function, surface]
            blocks.append((skeleton.surfaces[surface], *self._functions.shapes[function], n, start))
            coefficients[start : start + n, : len(filters)] = (
                skeleton.unmixing[:n, :n] @ parts[:, function, surface, :n].T
            )
            start += n
        reach = math.ceil(self._functions.reach)
        return Tables(skeleton.air, np.array(blocks), coefficients, self._moving, self._scalars, reach)


# A search meets the same filters again and again. One store for all scenes keeps the memory bounded.
_kept = functools.lru_cache(512)(TableMaker._expand)
