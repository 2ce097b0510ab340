"""A first pass over all soundings, which finds the range of their geometries and refuses what is plainly amiss."""

import difflib
import logging
import math

import numpy as np

from ofs import progress
from ofs.arrays import Floats
from ofs.data.spectra.reading import listed
from ofs.designing.layout import Layout
from ofs.errors import InputError, excerpt
from ofs.formats.fields.field import places
from ofs.problem.problem import Problem
from ofs.retrieval.flags import Flag
from ofs.retrieval.geometry import GEOMETRY, PRESSURE, SUN, UNITS, GeometryGrid, is_served, own_geometry
from ofs.retrieval.processor import screen
from ofs.retrieval.soundings import Soundings

log = logging.getLogger(__name__)

# Water is the darkest ground, at about 0.01 here. Signals are in other units if hardly any imply an albedo in between.
_DARKEST, _BRIGHTEST, _LEAST_PLAUSIBLE_SHARE = 0.005, 1.5, 0.02
# The median of land lies between these. One reading of bright ground, if it is taken for the sum of all, lies below.
_DARKEST_LAND, _BRIGHTEST_LAND = 0.02, 1.0


def survey(soundings: Soundings, problem: Problem, layout: Layout, source: str) -> GeometryGrid:
    """The grid that serves every sounding that can be fitted."""
    if PRESSURE in soundings.given:
        problem.spectrum.layers_for(f"{source}: {PRESSURE}", "Leave it out")
    layers = problem.atmosphere.layers
    brightness = _Brightness(problem, layout)
    boxes = []
    any_in_range = np.zeros(len(GEOMETRY), dtype=bool)
    has_any_signal = np.zeros(len(layout.filters), dtype=bool)
    done = 0
    with progress.task("checking", soundings.count, "soundings") as step:
        for place in places(soundings.sizes):
            signals, geometry = soundings.read(place)
            flags = screen(problem, signals, geometry)
            if (flags & Flag.MISSING).all():
                has_any_signal |= np.isfinite(signals).any(axis=1)
            else:
                has_any_signal[:] = True
            any_in_range |= is_served(geometry, layers.surface_pressure_hpa if layers else None).any(axis=1)
            any_in_range[GEOMETRY.index(SUN)] |= (flags & Flag.NIGHT).any()
            if (good := flags == 0).any():
                boxes.append(GeometryGrid.around(geometry[:, good]).box)
            if (by_day := good | (flags == Flag.SATURATED)).any():
                brightness.add(signals[:, by_day], geometry[0, by_day])
            done += len(flags)
            step(done)
    for key in soundings.given:
        if not any_in_range[GEOMETRY.index(key)]:
            raise InputError(f"{source}: no value of {key} is in range; is it in {UNITS[key]}?")
    if empty := [problem.library.names[index] for index in layout.filters[~has_any_signal]]:
        log.warning("%s holds no number for %s, so no sounding has a result", source, listed(empty))
    brightness.check(source)
    grid = GeometryGrid.around(np.hstack(boxes) if boxes else own_geometry(problem.models[0])[:, None])
    _warn_of_the_geometry(soundings, grid, source)
    return grid


class _Brightness:
    """Judges the unit of the signals by the albedos that they roughly imply."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._model = problem.models[0]
        self._scene_signal = self._model.sensitivity.signal[layout.filters].mean()
        self._count = 0
        self._plausible = 0
        self._median_signals: list[float] = []
        self._median_albedos: list[float] = []

    def add(self, signals: Floats, sun_deg: Floats) -> None:
        """For one block. The shapes are (filters, soundings) and (soundings,)."""
        scene = self._model.scene
        means = signals.mean(axis=0)
        sunlight = np.cos(np.radians(sun_deg)) / math.cos(math.radians(scene.solar_zenith_deg))
        albedo = scene.albedo * means / self._scene_signal / sunlight
        self._count += len(albedo)
        self._plausible += int(np.count_nonzero((albedo > _DARKEST) & (albedo < _BRIGHTEST)))
        self._median_signals.append(float(np.median(means)))
        self._median_albedos.append(float(np.median(albedo)))

    def check(self, source: str) -> None:
        if not self._count:
            return
        advice = (
            f"They are about {np.median(self._median_signals):.3g}, and this instrument gives {self._scene_signal:.3g} "
            f"over ground of albedo {self._model.scene.albedo:g}. A signal is the mean, over a type's pixels, of the "
            f"electrons in one measurement, which sums {self._model.instrument.coadds} readings"
        )
        if self._plausible < _LEAST_PLAUSIBLE_SHARE * self._count:
            raise InputError(f"{source}: the signals seem to be in other units. {advice}")
        albedo = np.median(self._median_albedos)
        if not _DARKEST_LAND < albedo < _BRIGHTEST_LAND:
            log.warning(
                "%s: the signals may be in other units, as they imply an albedo of about %.2g. %s",
                source,
                albedo,
                advice,
            )


def _warn_of_the_geometry(soundings: Soundings, grid: GeometryGrid, source: str) -> None:
    unused = {name.lower(): name for name in soundings.others if name not in GEOMETRY}
    for key, (least, most) in zip(GEOMETRY, grid.box.tolist(), strict=True):
        if key in soundings.given:
            if key == SUN and 0 < most < math.pi / 2:
                log.warning("%s: %s is never above %.2f; it is read as degrees, not radians", source, key, most)
            continue
        # A title is a near miss of the one key that it is most like.
        alike = [name for title, name in unused.items() if difflib.get_close_matches(title, GEOMETRY, n=1) == [key]]
        hint = f"; if {excerpt(alike[0])} holds it, give it that name" if alike else ""
        if key == SUN:
            log.warning(
                "%s has no %s, so the sun is taken to stand at %g° as in the design; ten degrees off can be a quarter "
                "of the methane%s",
                source,
                key,
                least,
                hint,
            )
        elif hint:
            log.warning("%s has no %s, so it is taken to be %g as in the design%s", source, key, least, hint)
