"""A first pass over all soundings, which finds the range of their geometries and refuses what is plainly amiss."""

import logging
import math

import numpy as np

from ofs import progress
from ofs.designing.layout import Layout
from ofs.errors import InputError, suggest
from ofs.formats.fields.field import places
from ofs.problem.problem import Problem
from ofs.retrieval.flags import Flag
from ofs.retrieval.geometry import GEOMETRY, GeometryGrid, is_served, own_geometry
from ofs.retrieval.processor import screen
from ofs.retrieval.soundings import Soundings

log = logging.getLogger(__name__)

# Water is the darkest ground, at about 0.01 here. Signals are in other units if hardly any imply an albedo in between.
_DARKEST, _BRIGHTEST, _LEAST_PLAUSIBLE_SHARE = 0.005, 1.5, 0.02


def survey(soundings: Soundings, problem: Problem, layout: Layout, source: str) -> GeometryGrid:
    """The grid that serves every sounding that can be fitted."""
    model, layers = problem.models[0], problem.atmosphere.layers
    if "surface_pressure_hpa" in soundings.given:
        problem.spectrum.layers_for(f"{source}: surface_pressure_hpa", "Leave it out")
    scene_signal = model.sensitivity.signal[layout.filters].mean()
    white = scene_signal / model.scene.albedo / math.cos(math.radians(model.scene.solar_zenith_deg))
    boxes, medians, plausible, lit, served, done = [], list[float](), 0, 0, np.zeros(len(GEOMETRY), dtype=int), 0
    with progress.task("checking", soundings.count, "soundings") as step:
        for place in places(soundings.sizes):
            signals, geometry = soundings.read(place)
            flags = screen(problem, signals, geometry)
            served += is_served(geometry, layers.surface_pressure_hpa if layers else None).sum(axis=1)
            served[0] += np.count_nonzero(flags & Flag.NIGHT)
            if (flags == 0).any():
                boxes.append(GeometryGrid.around(geometry[:, flags == 0]).box)
            if (by_day := flags & ~Flag.SATURATED == 0).any():
                means = signals[:, by_day].mean(axis=0)
                albedo = means / white / np.cos(np.radians(geometry[0, by_day]))
                plausible += int(np.count_nonzero((albedo > _DARKEST) & (albedo < _BRIGHTEST)))
                lit, medians = lit + len(albedo), [*medians, float(np.median(means))]
            step(done := done + len(flags))
    if unserved := [name for name in soundings.given if not served[GEOMETRY.index(name)]]:
        raise InputError(f"{source}: no value of {unserved[0]} is in range; is it in {unserved[0].rpartition('_')[2]}?")
    if plausible < _LEAST_PLAUSIBLE_SHARE * lit:
        raise InputError(
            f"{source}: the signals seem to be in other units. They are about {np.median(medians):.3g}, and this "
            f"instrument gives {scene_signal:.3g} over ground of albedo {model.scene.albedo:g}. A signal is the mean, "
            f"over a type's pixels, of the electrons in one measurement, which sums "
            f"{problem.instrument.coadds} readings"
        )
    grid = GeometryGrid.around(np.hstack(boxes) if boxes else own_geometry(model)[:, None])
    _warn_of_the_sun(soundings, grid, source)
    return grid


def _warn_of_the_sun(soundings: Soundings, grid: GeometryGrid, source: str) -> None:
    if (key := GEOMETRY[0]) not in soundings.given:
        near_miss = suggest(key, soundings.others)
        log.warning(
            "%s has no %s, so the sun is taken to stand at %g° as in the design; ten degrees off can be a quarter of "
            "the methane%s",
            source,
            key,
            grid.box[0, 0],
            near_miss if near_miss.endswith("?") else "",
        )
    elif 0 < grid.box[0, 1] < math.pi / 2:
        log.warning("%s: %s is never above %.2f; it is read as degrees, not radians", source, key, grid.box[0, 1])
