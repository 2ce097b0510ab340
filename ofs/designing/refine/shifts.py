"""Where the solved filters would serve a design best, if their curves could slide along the wavelength axis.

How much a curve helps changes within a nanometre, as its resonances pass over absorption lines, so a search in small
steps of geometry would stop at the first line. Sliding a curve costs nothing, and shows all the lines at once.

There are too many pairs of a curve and a shift to design on, so they are brought in by column generation. Let a design
have the information matrix A, and let h = A⁻¹c, where c picks the target from the retrieval's terms. A further filter
with the Jacobian k and the variance σ² would lower the squared error by about (k·h)² / σ², which is its score, as in
`ofs/selection/bound.py`. In each pass the best-scoring pairs join the library, and the design is made again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats, Ints
from ofs.data.library import Library
from ofs.designing.saturation import Saturation
from ofs.designing.search import find_quickly
from ofs.designing.specification import Specification
from ofs.optics.shifts import shifted
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem
from ofs.selection.fabrication import shifted_times
from ofs.simulator.pixels import group_pixels

# Every curve is tried at this many evenly spaced shifts in each direction.
_SHIFTS_EACH_WAY = 120
# The number of passes of column generation, and the most pairs that join the library in one.
_PASSES, _ADDED_IN_A_PASS = 5, 150


@dataclass(frozen=True)
class Shifted:
    """A filter of the library with its curve moved along the wavelength axis."""

    filter_id: int
    shift_nm: float


@dataclass(frozen=True)
class ShiftedDesign:
    members: list[Shifted]
    """The shifted filters that make up the design, each once."""
    runners_up: list[Shifted]
    """The other filters, each at its best shift, the most promising first."""


def shifted_design(config: Config, problem: Problem, reach_nm: Floats, farthest_nm: float) -> ShiftedDesign:
    """A good design on shifted copies of the problem's curves.

    `reach_nm` has shape (filters, 2), and holds each filter's least and largest shift. No shift exceeds `farthest_nm`.
    A sliding curve has no geometry, so the config's only error of fabrication may be `fabrication_nm`.
    """
    library, space = problem.library, search_space(config, problem)
    shifts_nm = np.linspace(-1, 1, 2 * _SHIFTS_EACH_WAY + 1) * min(farthest_nm, abs(reach_nm).max())
    possible = (reach_nm[:, 0] <= shifts_nm[:, None]) & (shifts_nm[:, None] <= reach_nm[:, 1])
    possible[:, np.setdiff1d(np.arange(len(library)), space.allowed)] = False
    is_new = possible & (shifts_nm != 0)[:, None]
    entries, widened = [Shifted(index, 0.0) for index in range(len(library))], problem
    selection = None
    for remaining in reversed(range(_PASSES + 1)):
        unsaturated = Saturation(config, widened).config_without_them()
        selection = find_quickly(Specification(unsaturated, widened), selection).selection
        scores = np.where(possible, _scores(problem, widened, selection, shifts_nm, config.fabrication_nm), 0)
        if remaining:
            rows, ids = _best_peaks(scores, is_new, _ADDED_IN_A_PASS)
            is_new[rows, ids] = False
            entries += map(Shifted, ids.tolist(), shifts_nm[rows].tolist())
            widened = _with_curves(problem, entries)
    assert selection is not None
    members = [entries[index] for index in np.unique(selection)]
    others = np.setdiff1d(space.allowed, [one.filter_id for one in members])
    others = others[np.argsort(-scores.max(axis=0)[others], kind="stable")]
    return ShiftedDesign(
        members, list(map(Shifted, others.tolist(), shifts_nm[scores.argmax(axis=0)[others]].tolist()))
    )


def _scores(problem: Problem, widened: Problem, selection: Ints, shifts_nm: Floats, blur_nm: float) -> Floats:
    """Shape (shifts, filters): the score of each of `problem`'s filters at each shift.

    The `selection` is from `widened`, which is the problem with the shifted curves that have joined so far. A score is
    the mean over the scenes, and over a normal error in the shift with the standard deviation `blur_nm`.
    """
    filters, pixels = group_pixels(selection, problem.instrument.pixels)
    every = np.arange(len(problem.library))
    scores = np.zeros((len(shifts_nm), len(every)))
    for model, of_selection in zip(problem.models, widened.models, strict=True):
        h = of_selection.sensitivity.among(filters).dual_vector(pixels)
        shift_bins = np.tile(shifts_nm[:, None] / model.spectrum.step_nm, len(every))
        probed = shifted_times(model.transmission[every], shift_bins, model.probes)
        for row, at_shift in enumerate(map(model.sensitivity_of, probed)):
            scores[row] += (at_shift.jacobian @ h) ** 2 / at_shift.variance(every, pixels.mean())
    if blur_nm:
        weights = np.exp(-0.5 * ((shifts_nm[:, None] - shifts_nm) / blur_nm) ** 2)
        scores = weights @ scores / weights.sum(axis=1, keepdims=True)
    return scores / len(problem.models)


def _best_peaks(scores: Floats, wanted: NDArray[np.bool_], count: int) -> tuple[Ints, Ints]:
    """The rows and columns of the highest wanted scores that are local maxima along the shift."""
    padded = np.pad(scores, ((1, 1), (0, 0)))
    rows, columns = np.nonzero(wanted & (scores > padded[:-2]) & (scores >= padded[2:]))
    best = np.argsort(-scores[rows, columns], kind="stable")[:count]
    return rows[best], columns[best]


def _with_curves(problem: Problem, entries: Sequence[Shifted]) -> Problem:
    """The problem with a library of these curves. Its own filters come first, so constraints keep their ids."""
    library, step_nm = problem.library, problem.models[0].spectrum.step_nm
    added = entries[len(library) :]
    moves = np.array([one.shift_nm / step_nm for one in added])
    curves, _ = shifted(library.transmission[[one.filter_id for one in added]], moves)
    names = (*library.names, *(f"{library.names[one.filter_id]} moved by {one.shift_nm:g} nm" for one in added))
    transmission = np.vstack([library.transmission, curves.clip(0, 1)])
    return Problem(
        problem.config, Library(library.source, library.wavelength_nm, transmission, names), problem.atmosphere
    )
