"""The tables from which compiled code computes one selection's signals, cut as short as its errors allow.

For albedo 1, the signal of filter f is a sum over blocks b, and over the skeleton's points p:

    S_f = Σ_b u_b · φ_b(shift) · Σ_p C_bpf · T_p

T_p is the air's transmittance. u_b is 1 for grey ground, or a term that shapes the ground's spectrum. The functions φ_b
come from the spline that shifts a curve by t bins. It is a piecewise cubic in t, so it is exactly a sum of 1, t, and
max(0, ±t − knot) squared and cubed, each times a fixed curve. There is a block for each pair of u and φ. Most blocks
add little, so they need few points or none.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.optics.shifts import CUBICS, TAPS, moved
from ofs.simulator.forward import ForwardModel
from ofs.simulator.real_errors.skeleton import GREY, REACH, Air, Skeleton
from ofs.simulator.strips import Strips
from ofs.simulator.terms import Slot

SIGNAL_TOLERANCE = 0.008
"""What a block may leave out, as a root mean square over the states, in standard deviations of a filter's mean."""
FILTERS_AT_ONCE = 4
"""The compiled code sums for this many filters in one loop."""
# With shifts over more bins than this there are so many blocks that the plain simulation is quicker.
_MOST_KNOTS = 100
# A search meets the same filters again and again, so their expansions are kept. These limits hold that to 128 MB.
_MOST_KEPT_FILTERS, _MOST_KEPT_COEFFICIENTS = 512, 2**14

_SCALAR_SLOTS: tuple[Slot, ...] = ("albedo", "gain", "shift", "offset")
_EFFECT = np.dtype([(slot, np.float64) for slot in _SCALAR_SLOTS])
_BLOCK = np.dtype([(field, np.int64) for field in ("surface", "side", "knot", "power", "points", "first_row")])


class Tables(NamedTuple):
    air: Air
    """At the skeleton's points."""
    points: int
    """The most points that any block uses."""
    blocks: NDArray[np.void]
    """A record for each block, of which the first is for grey ground and no shift.

    `surface` is the index of u in the state, or GREY. `side` (±1), `knot` and `power` define φ. The block uses the
    skeleton's first `points` points, and their coefficients start at `first_row`.
    """
    coefficients: Floats
    """Shape (rows, padded filters): C, in electrons. The filters are padded to a multiple of FILTERS_AT_ONCE."""
    air_terms: Ints
    """The indices of the estimated terms that change the transmittance."""
    effects: NDArray[np.void]
    """A record for each term: what one unit adds to the `albedo`, `gain`, `shift` (in bins) and `offset` (in e⁻)."""
    fixed_albedo: float
    """The albedo where the state is 0: the scene's, or 0 if the albedo is fitted."""
    largest_shift: int
    """The blocks serve shifts up to this many bins."""
    strip_terms: Ints
    """The indices of the along-track terms."""
    strip_gains: Floats
    """Shape (strip terms, padded filters): what one unit of each adds to each filter's gain."""


class ShiftFunction(NamedTuple):
    """φ(t) = max(0, side · t − knot) ** power. The powers 0 and 1 stand for 1 and t, on both sides."""

    side: int
    knot: int
    power: int


@dataclass(frozen=True, eq=False)
class ShiftBasis:
    """A curve shifted by t bins is Σ_b φ_b(t) · Σ_n weights[b, n] · (the curve moved by whole_shifts[n] bins)."""

    largest_shift: float
    """In bins: REACH standard deviations of all the shift terms together."""
    functions: list[ShiftFunction]
    weights: Floats
    whole_shifts: Ints

    @classmethod
    def of(cls, model: ForwardModel) -> "ShiftBasis | None":
        """None if the model's shifts reach over too many bins."""
        own = [scatter.deviation for scatter in model.scatters if scatter.slot == "shift"]
        largest = REACH * math.hypot(*model.effects("shift"), *own) / model.spectrum.step_nm
        if (knots := math.ceil(largest)) > _MOST_KNOTS:
            return None
        whole = np.arange(-knots - 1, knots + 2)
        # From a knot to the next, the spline's weights are a cubic in t − knot. Its rows are the four powers.
        cubics = [CUBICS @ (whole == knot + TAPS[:, None]) for knot in range(knots + 1)]
        functions, weights = [ShiftFunction(1, 0, 0), ShiftFunction(1, 0, 1)], list(cubics[0][:2])
        for knot in range(knots):
            square, cube = cubics[knot][2:]
            if knot:  # the value and the slope carry over a knot, so only the change in the higher powers is new
                square_before, cube_before = cubics[knot - 1][2:]
                square, cube = square - square_before - 3 * cube_before, cube - cube_before
            functions += [ShiftFunction(side, knot, power) for side in (1, -1) for power in (2, 3)]
            weights += [square, cube, square[::-1], cube[::-1]]
        return cls(largest, functions, np.array(weights), whole)

    @functools.cached_property
    def largest_values(self) -> Floats:
        """Of each function, over the shifts that are served."""
        return np.array([(self.largest_shift - function.knot) ** function.power for function in self.functions])


class _FilterExpansion(NamedTuple):
    """One filter's signal in terms of the skeleton's orthonormal functions, in electrons."""

    coefficients: Floats
    """Shape (shift functions, surfaces, points)."""
    tails: Floats
    """The same shape: at k, the most that leaving out the last k + 1 functions changes the signal."""
    error: float
    """What all the functions together get wrong, as a root mean square over the states."""


class TableMaker:
    """Makes the tables of any selection in one scene."""

    def __init__(self, model: ForwardModel, skeleton: Skeleton, shifts: ShiftBasis) -> None:
        self._model, self._skeleton, self._shifts = model, skeleton, shifts
        air = skeleton.air
        changes_air = air.log_light.any(axis=1) | air.depth.any(axis=1) | (air.path != 0)
        self._air_terms = np.flatnonzero(changes_air[: model.estimated])
        self._effects = np.empty(len(model.terms), _EFFECT)
        for slot in _SCALAR_SLOTS:
            self._effects[slot] = model.effects(slot)
        self._effects["shift"] /= model.spectrum.step_nm
        is_small = len(shifts.functions) * skeleton.light[0].size <= _MOST_KEPT_COEFFICIENTS
        self._expansion_of = functools.partial(_kept_expansion if is_small else TableMaker._expand, self)

    def _expand(self, filter_id: int) -> _FilterExpansion:
        shifts, skeleton, curve = self._shifts, self._skeleton, self._model.transmission[filter_id]
        (bins, surfaces, points), albedo = skeleton.light.shape, self._model.scene.albedo
        curves = shifts.weights @ moved(curve[None], shifts.whole_shifts[None])[0]
        coefficients = (curves @ skeleton.light.reshape(bins, -1)).reshape(-1, surfaces, points)
        largest_factor = albedo * np.outer(shifts.largest_values, np.where(skeleton.surfaces == GREY, 1, REACH))
        tails = np.sqrt(np.cumsum(coefficients[..., ::-1] ** 2, axis=-1)) * largest_factor[..., None]
        return _FilterExpansion(coefficients, tails, albedo * math.sqrt(np.mean((curve @ skeleton.residual) ** 2)))

    def tables(self, filters: Ints, deviations: Floats, strips: Strips | None = None) -> Tables | None:
        """For filters whose mean signals have these standard deviations. None if the skeleton is too coarse."""
        expansions = zip(*map(self._expansion_of, filters.tolist()), strict=True)
        orthonormal, tails, errors = (np.array(field) for field in expansions)
        if not np.mean(errors / deviations) <= SIGNAL_TOLERANCE:
            return None
        # The points that each block needs, by shift function and surface.
        lengths = (tails > SIGNAL_TOLERANCE * deviations[:, None, None, None]).any(axis=0).sum(axis=-1)
        # The first block gives most of the Jacobian, which could lack rank with too few points.
        points = lengths[0, 0] = min(orthonormal.shape[-1], max(int(lengths.max()), 2 * self._model.estimated))
        coefficients = np.zeros((lengths.sum(), len(filters) + -len(filters) % FILTERS_AT_ONCE))
        blocks, row, skeleton = [], 0, self._skeleton
        for function, surface in np.argwhere(lengths).tolist():
            n = lengths[function, surface]
            blocks.append((skeleton.surfaces[surface], *self._shifts.functions[function], n, row))
            of_points = skeleton.to_orthonormal[:n, :n] @ orthonormal[:, function, surface, :n].T
            coefficients[row : row + n, : len(filters)] = of_points
            row += n
        by_terms = self._model.strip_gains(len(filters), strips).T
        strip_terms = np.flatnonzero(by_terms.any(axis=1))
        strip_gains = np.zeros((len(strip_terms), coefficients.shape[1]))
        strip_gains[:, : len(filters)] = by_terms[strip_terms]
        return Tables(
            air=skeleton.air,
            points=points,
            blocks=np.array(blocks, _BLOCK),
            coefficients=coefficients,
            air_terms=self._air_terms,
            effects=self._effects,
            fixed_albedo=float(self._model.fixed["albedo"]),
            largest_shift=math.ceil(self._shifts.largest_shift),
            strip_terms=strip_terms,
            strip_gains=strip_gains,
        )


# One store for all scenes, so that the memory does not grow with their number.
_kept_expansion = functools.lru_cache(_MOST_KEPT_FILTERS)(TableMaker._expand)
