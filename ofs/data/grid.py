"""Brings a library and an atmosphere to one even grid of wavelength bins, by averaging over each bin."""

import dataclasses
import logging
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ofs import limits
from ofs.arrays import Floats, Ints
from ofs.data.atmosphere import Atmosphere
from ofs.data.library import Library
from ofs.errors import InputError
from ofs.settings import Settings

log = logging.getLogger(__name__)

PAPER_STEP_NM = 0.2
# Wavelengths stored in single precision are this far off.
SLACK_NM = 2e-4
# The mean over a bin is a difference of two areas, of which rounding leaves too little in a narrower one.
_SLIVER_NM = 1e-7
# Curves are averaged in blocks of about this many values, which keeps the temporary arrays to a few megabytes.
_VALUES_AT_ONCE = 2**19


class Grid(Settings):
    window_nm: tuple[float, float] | None = Field(None, description="First and last wavelength to use.")
    step_nm: float | None = Field(None, ge=limits.FINEST_STEP_NM, description="Width of a bin.")

    @model_validator(mode="after")
    def _window_rises(self) -> Self:
        if self.window_nm and self.window_nm[0] >= self.window_nm[1]:
            raise ValueError("window_nm must run from the shorter wavelength to the longer")
        return self

    def window_for(self, library: Library) -> tuple[float, float]:
        """The first and the last wavelength to use: those of the library, unless a window is given."""
        return self.window_nm or (float(library.wavelength_nm[0]), float(library.wavelength_nm[-1]))

    def without_dark_ends(self, library: Library) -> Self:
        """With a window that leaves out any stretch at either end in which no filter passes light.

        A window that is given stays as it is. A single dark point is the foot of a curve, and no such stretch.
        """
        if self.window_nm:
            return self
        lit, last = np.flatnonzero(library.transmission.any(axis=0)), len(library.wavelength_nm) - 1
        if len(lit) < 2:
            return self
        ends = [lit[0] if lit[0] > 1 else 0, lit[-1] if lit[-1] < last - 1 else last]
        if ends == [0, last]:
            return self
        return self.model_copy(update={"window_nm": tuple(library.wavelength_nm[ends].tolist())})


def cell_edges(centres: Floats) -> Floats:
    """The edges of an axis's cells. Each cell reaches halfway to its neighbours."""
    middle = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middle[0]], middle, [2 * centres[-1] - middle[-1]]])


def working_library(library: Library, atmosphere: Atmosphere, grid: Grid, keep_detail: bool) -> Library:
    """The library on the grid that the simulator uses. `keep_detail` keeps a step finer than the paper's."""
    own = library.wavelength_nm
    start, stop = grid.window_for(library)
    if start < own[0] - SLACK_NM or stop > own[-1] + SLACK_NM:
        raise InputError(
            f"grid.window_nm: the window is {start:g} to {stop:g} nm, but {library.source} covers only {own[0]:g} to "
            f"{own[-1]:g} nm"
        )
    _check_coverage(start, stop, library, atmosphere)
    near = own[_between(own, start, stop, SLACK_NM)]
    step = grid.step_nm or max(_default_step(near, atmosphere, keep_detail), limits.FINEST_STEP_NM)
    slack = min(SLACK_NM, step / 4)
    inside = _between(own, start, stop, slack)
    count = int((stop - start + slack) / step) + 1
    if not 2 <= count <= min(limits.WAVELENGTHS, limits.TABLE_CELLS // len(library)):
        limit = f"at least 2, and at most {limits.WAVELENGTHS:,} and {limits.TABLE_CELLS:,} values in all"
        raise InputError(
            f"grid: {start:g} to {stop:g} nm in steps of {step:g} makes {count:,} bins; the limit is {limit}. "
            "Change grid.step_nm or grid.window_nm"
        )
    centres = np.round(start + step * np.arange(count), 7)
    if inside.sum() >= count - 1 and _is_even(own[inside], step):
        if inside.all():
            return library
        centres, transmission, how = own[inside], library.transmission.compress(inside, axis=1), "cut"
    else:
        transmission, how = _average_curves(own, library.transmission, cell_edges(centres)), "averaged"
    note = f"{how} to {len(centres)} bins of {step:g} nm from {centres[0]:g} to {centres[-1]:g} nm"
    return dataclasses.replace(library, wavelength_nm=centres, transmission=transmission, notes=(*library.notes, note))


def _between(wavelength_nm: Floats, start: float, stop: float, slack: float) -> NDArray[np.bool_]:
    return (wavelength_nm >= start - slack) & (wavelength_nm <= stop + slack)


def covered_span(wavelength_nm: Floats) -> tuple[float, float]:
    """The lowest and the highest bin centre that a table with these wavelengths can serve."""
    edges, steps = cell_edges(wavelength_nm), np.diff(wavelength_nm)
    # The last bin may stick out, as when filters run to 1670 nm and the atmosphere to 1669.8.
    low = min(edges[0], wavelength_nm[0] - min(steps[0], PAPER_STEP_NM))
    high = max(edges[-1], wavelength_nm[-1] + min(steps[-1], PAPER_STEP_NM))
    return low - SLACK_NM, high + SLACK_NM


def _check_coverage(start: float, stop: float, library: Library, atmosphere: Atmosphere) -> None:
    known = atmosphere.wavelength_nm
    low, high = covered_span(known)
    if start < low or stop > high:
        first, last = max(start, known[0]), min(stop, known[-1])
        narrower = f"use --set 'grid.window_nm=[{first:g}, {last:g}]', or " if first < last else ""
        raise InputError(
            f"{library.source} spans {start:g} to {stop:g} nm, but {atmosphere.source} covers only "
            f"{known[0]:g} to {known[-1]:g} nm; {narrower}make an atmosphere for the window with 'ofs build-atmosphere'"
        )
    if hole := _hole(known, start, stop):
        raise InputError(f"{atmosphere.source} does not cover {hole}")
    if hole := _hole(library.wavelength_nm, start, stop):
        log.warning("%s has no values from %s; the filters are taken as straight lines there", library.source, hole)
    if (step := np.median(np.diff(known))) > 5 * PAPER_STEP_NM:
        log.warning("%s has steps of %.3g nm, which smear out the CH4 lines", atmosphere.source, step)


def _hole(wavelength_nm: Floats, start: float, stop: float) -> str | None:
    """The first step within the window that is far wider than the others."""
    steps = np.diff(wavelength_nm)
    wide = (steps > max(10 * float(np.median(steps)), 1.0)) & (wavelength_nm[1:] > start) & (wavelength_nm[:-1] < stop)
    return f"{wavelength_nm[wide.argmax()]:g} to {wavelength_nm[wide.argmax() + 1]:g} nm" if wide.any() else None


def _is_even(wavelength_nm: Floats, step: float) -> bool:
    even = wavelength_nm[:1] + step * np.arange(len(wavelength_nm))
    return len(wavelength_nm) > 1 and bool(np.abs(wavelength_nm - even).max() <= min(SLACK_NM, step / 10))


def _default_step(own: Floats, atmosphere: Atmosphere, keep_detail: bool) -> float:
    """The width of a bin, given the library's own wavelengths within the window.

    It is the library's step if the atmosphere has the same grid. Otherwise it is the paper's, or with `keep_detail` the
    library's where that is finer.
    """
    if len(own) < 2:
        return PAPER_STEP_NM
    mean_step = float(own[-1] - own[0]) / (len(own) - 1)
    known = atmosphere.wavelength_nm
    beside = known[_between(known, own[0], own[-1], SLACK_NM)]
    # Two tables made for one grid keep it; a line-resolving atmosphere that merely has the same step does not count.
    shared = len(beside) == len(own) and (mean_step >= PAPER_STEP_NM or len(known) == len(own))
    if shared and _is_even(own, mean_step) and np.allclose(beside, own, 0, SLACK_NM):
        return mean_step
    if not keep_detail:
        return PAPER_STEP_NM
    return min(PAPER_STEP_NM, mean_step if _is_even(own, mean_step) else float(np.median(np.diff(own))))


def _average_curves(x: Floats, curves: Floats, edges: Floats) -> Floats:
    """The mean in each bin of the straight lines through the samples, so that a narrow peak keeps its area.

    The curves have shape (filters, samples) and are sampled at x. The result has shape (filters, bins). A bin's
    mean is the difference of the area under the curve up to each of its edges, over its width.
    """
    edges = np.clip(edges, x[0], x[-1])
    left = np.clip(np.searchsorted(x, edges) - 1, 0, len(x) - 2)
    width, into = np.diff(x), edges - x[left]
    span = np.diff(edges)
    # A window may start or end a rounding error beyond the samples. Bins out there take the value at the end.
    beyond = span < _SLIVER_NM
    means = []
    for block in np.array_split(curves, 1 + len(curves) * (len(x) + len(edges)) // _VALUES_AT_ONCE):
        area = np.zeros(block.shape)
        np.cumsum((block[:, 1:] + block[:, :-1]) / 2 * width, axis=1, out=area[:, 1:])
        slope = (block[:, left + 1] - block[:, left]) / width[left]
        area_to_edge = area[:, left] + into * (block[:, left] + slope * into / 2)
        mean = np.diff(area_to_edge) / np.maximum(span, _SLIVER_NM)
        mean[:, beyond] = block[:, np.where(edges[1:][beyond] < (x[0] + x[-1]) / 2, 0, -1)]
        means.append(mean)
    return np.ascontiguousarray(np.concatenate(means))


def overlaps(atmosphere: Atmosphere, centres: Floats) -> tuple[Ints, Ints, Floats]:
    """Every piece in which a row of the atmosphere meets a bin: the row, the bin and the width in nm."""
    cells, bins = cell_edges(atmosphere.wavelength_nm), cell_edges(centres)
    cuts = np.union1d(cells, bins)
    cuts = cuts[(cuts >= max(cells[0], bins[0])) & (cuts <= min(cells[-1], bins[-1]))]
    width = np.diff(cuts)
    real = width > 1e-9
    middle = (cuts[:-1] + width / 2)[real]
    return np.searchsorted(cells, middle) - 1, np.searchsorted(bins, middle) - 1, width[real]


def binned(atmosphere: Atmosphere, centres: Floats) -> Atmosphere:
    """Every column averaged over the bins, with `ch4_absorption` scaled to a maximum of 1."""
    row, bin_, width = overlaps(atmosphere, centres)
    covered = np.maximum(np.bincount(bin_, width, len(centres)), 1e-300)

    def mean(column: Floats) -> Floats:
        return np.bincount(bin_, column[row] * width, len(centres)) / covered

    depths = {gas: mean(depth) for gas, depth in atmosphere.optical_depth.items()}
    absorption = mean(atmosphere.ch4_absorption)
    absorption /= absorption.max() or 1.0
    derivatives = {title: mean(column) for title, column in atmosphere.derivatives.items()}
    irradiance, layers = mean(atmosphere.irradiance), atmosphere.layers and atmosphere.layers.resampled(mean)
    return Atmosphere(atmosphere.source, centres, irradiance, depths, absorption, atmosphere.notes, derivatives, layers)
