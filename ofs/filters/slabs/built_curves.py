"""A slab's curve when its thickness, its index and the width of its holes come out a little wrong.

An error mostly moves the resonances along the wavelength axis. For a search among a whole library, that shift is taken
from a rule of thumb. The few slabs of a selection are solved again, but a solve takes most of a second, and their
errors need a thousand builds. So each is solved as drawn, and with each error at ±√3 standard deviations, which are the
points of the three-point Gauss-Hermite rule. From each such curve come

- its shift, which is the one that best matches it with the curve as drawn, and
- its change of form, which is the difference that remains once it has been shifted back.

A build adds up the shifts and the changes of form of its errors, each interpolated by the parabola through the three
points. Interpolating the curves themselves would blur a resonance instead of moving it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ofs.arrays import Floats
from ofs.filters.materials.reading import TABLE_MARGIN_NM
from ofs.optics.illumination import Illumination
from ofs.optics.shifts import shifted
from ofs.optics.slabs.geometry import Slab

_NODE = math.sqrt(3)
# Curves are solved past both ends of the window, by this many standard deviations of their shift.
_MARGIN_DEVIATIONS = 4
# A coarse solve puts a resonance within about this share of its wavelength from where a fine one does.
_COARSE_ERROR = 0.0012
_STEPS_IN_A_BIN = 8


def equivalent_shift_nm(slab: Slab, name: str, wavelength_nm: float) -> float:
    """How far a typical resonance moves for one unit of the error of that name.

    The factors are for 415 nm of silicon on silica, where a resonance at 1650 nm moves by about 1 nm for each nm of
    thickness, by 4.5 nm for 0.01 of index, and by −1 nm for each nm of width at a lattice of 850 nm.
    """
    relative = {
        "thickness_nm": 0.24 / slab.thickness_nm,
        "index": 0.94 / float(slab.material.index(wavelength_nm).real),
        "width_nm": -0.5 / slab.lattice_nm,
    }
    return relative[name] * wavelength_nm


def with_error(slab: Slab, name: str, error: float) -> Slab:
    """A film keeps a tenth of its thickness and a hole a tenth of its width, and no hole outgrows its cell."""
    if name == "index":
        return replace(slab, material=slab.material.with_index_error(error))
    if name == "thickness_nm":
        return replace(slab, thickness_nm=max(slab.thickness_nm + error, slab.thickness_nm / 10))
    return replace(slab, width_nm=min(max(slab.width_nm + error, slab.width_nm / 10), slab.lattice_nm))


class BuiltSlab:
    """One slab, solved for the errors that have these standard deviations.

    The solves are coarse. They are tied to `drawn`, the library's own curve, so that small errors give that curve.
    """

    def __init__(self, slab: Slab, drawn: Floats, light: Illumination, deviations: Mapping[str, float]) -> None:
        from ofs.optics.slabs.curve import slab_curve

        centre_nm = light.centre_nm
        usual_nm = {name: abs(size * equivalent_shift_nm(slab, name, centre_nm)) for name, size in deviations.items()}
        margin_nm = _MARGIN_DEVIATIONS * math.hypot(*usual_nm.values()) + _COARSE_ERROR * centre_nm
        margin = math.ceil(min(margin_nm, TABLE_MARGIN_NM) / light.step_nm)
        wider = replace(light, first_nm=light.first_nm - margin * light.step_nm, bins=light.bins + 2 * margin)
        solve = partial(slab_curve, illumination=wider, accuracy="coarse")
        self._window = slice(margin, margin + light.bins)

        nominal = solve(slab)
        offset = self._best_shift(nominal, drawn, _COARSE_ERROR * centre_nm / light.step_nm)
        aligned = _shifted(nominal, offset)
        self._drawn = aligned + np.pad(drawn - aligned[self._window], margin, mode="edge")
        self._shifts: dict[str, Floats] = {}
        """For each error, shape (2,): in bins, at the lower node and at the upper."""
        self._changes: dict[str, Floats] = {}
        """For each error, shape (2, bins with the margins)."""
        for name, deviation in deviations.items():
            curves = [solve(with_error(slab, name, node * deviation)) for node in (-_NODE, _NODE)]
            # Resonances differ in how far they move, but hardly by three times the usual.
            farthest = min(margin, 3 * _NODE * usual_nm[name] / light.step_nm)
            shifts = np.array([self._best_shift(nominal, curve[self._window], farthest) for curve in curves])
            self._shifts[name] = shifts
            self._changes[name] = shifted(np.array(curves), offset - shifts)[0] - aligned

    def curves(self, errors: Mapping[str, Floats], shift_bins: Floats) -> Floats:
        """Shape (builds, bins). Each error, in standard deviations, and the further shift have shape (builds,)."""
        curves = np.tile(self._drawn, (len(shift_bins), 1))
        for name, error in errors.items():
            at = error[:, None] / _NODE
            weights = at * (at + np.array([-1, 1])) / 2  # Lagrange's, of the two nodes; the third is at 0
            curves += weights @ self._changes[name]
            shift_bins = shift_bins + weights @ self._shifts[name]
        return shifted(curves, shift_bins)[0][:, self._window].clip(0, 1)

    def _best_shift(self, curve: Floats, wanted: Floats, farthest: float) -> float:
        """The shift in bins that brings a curve, with its margins, closest to the wanted one within the window."""
        tried = np.linspace(-farthest, farthest, 2 * min(math.ceil(farthest * _STEPS_IN_A_BIN), 500) + 1)
        misfit = shifted(np.tile(curve, (len(tried), 1)), tried)[0][:, self._window] - wanted
        return float(tried[(misfit**2).sum(axis=1).argmin()])


def _shifted(curve: Floats, bins: float) -> Floats:
    return shifted(curve[None], np.array([bins]))[0][0]
