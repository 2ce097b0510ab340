"""The signals of one pass. Registration and the angles of the strips are simulated, and not drawn from their terms.

Each type's footprint is displaced over the image, and each strip sees the ground at its own angle, with the sun along
the track. The other errors are drawn: those of the whole instrument and of each type once, the gains of pixels once for
each column of the image, and the noise and the ground's spectrum for each sounding.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.errors import InputError
from ofs.observing.brdf import brightness
from ofs.observing.gaussian_plume import plume_kg_per_m2
from ofs.observing.ground import Image
from ofs.problem.problem import Problem
from ofs.retrieval.geometry import GEOMETRY, VIEW, GeometryGrid, own_geometry
from ofs.retrieval.signal_table import SignalTable
from ofs.simulator.forward import ForwardModel
from ofs.simulator.plume import column_kg_per_m2
from ofs.simulator.terms import describe

_FEWEST_FOOTPRINTS, _MOST_SOUNDINGS = 8, 250_000
# The image's border is left out so far, in standard deviations of the registration, that no footprint leaves it.
_MARGIN = 5
_AT_ONCE = 2000
_BLACK = 1e-9
"""The least brightness of a footprint, which keeps a black one from dividing by zero."""


@dataclass(frozen=True, eq=False)
class Overpass:
    along_m: Floats
    across_m: Floats
    """The centres of the footprints along each axis of the image."""
    signals: Floats
    """Shape (filters, along, across), in electrons."""
    albedo: Floats
    """Shape (along, across): the truth in each footprint, as is the next."""
    plume: Floats
    """As a share of the scene's column."""
    gradient_per_m: float
    """What this ground has for `uncertainty.ground_gradient_per_m`."""


def fly(problem: Problem, layout: Layout, ground: Image, source_kg_h: float, rng: np.random.Generator) -> Overpass:
    model = problem.models[0]
    registration_m = problem.config.uncertainty.registration_m
    sides_m = np.array([problem.instrument.resolution_along_m, problem.instrument.ifov_across_m])
    along_m, across_m = _centres(ground, sides_m, _MARGIN * registration_m)
    centres_m = np.array(np.meshgrid(along_m, across_m, indexing="ij"))  # (2, along, across)
    displacements = rng.normal(size=(2, len(layout.filters), len(along_m), len(across_m)))
    seen_m = centres_m[:, None] + registration_m * displacements

    plume = plume_kg_per_m2(ground, source_kg_h, model.scene.wind_m_per_s).values / column_kg_per_m2(model)
    seen_brightness = np.maximum(ground.mean(seen_m, sides_m), _BLACK)
    # Brighter parts of a footprint send more of its light, so they count for more in the methane that it shows.
    lit_plume = Image(ground.values * plume, ground.pixel_m)
    seen_plume = np.maximum(lit_plume.mean(seen_m, sides_m), 0) / seen_brightness
    clean = _clean_signals(problem, layout, model.scene.albedo * seen_brightness, seen_plume, rng)
    true_brightness = np.maximum(ground.mean(centres_m, sides_m), _BLACK)
    return Overpass(
        along_m,
        across_m,
        signals=_as_measured(clean, layout, rng),
        albedo=model.scene.albedo * true_brightness,
        plume=np.maximum(Image(plume, ground.pixel_m).mean(centres_m, sides_m), 0),
        gradient_per_m=math.sqrt(np.mean((_slopes_per_m(ground, centres_m, sides_m) / true_brightness) ** 2)),
    )


def _slopes_per_m(ground: Image, centres_m: Floats, sides_m: Floats) -> Floats:
    """Shape (2, along, across): how much each footprint's mean changes if it moves by a metre along each axis."""
    slopes = []
    for direction in np.eye(2):
        half_m = direction[:, None, None] / 2
        slopes.append(ground.mean(centres_m + half_m, sides_m) - ground.mean(centres_m - half_m, sides_m))
    return np.array(slopes)


def _centres(ground: Image, sides_m: Floats, margin_m: float) -> list[Floats]:
    """For each axis, those of the footprints that fit side by side into the middle of the image."""
    counts = np.floor((ground.size_m - 2 * (margin_m + 1)) / sides_m).astype(int)
    if counts.min() < _FEWEST_FOOTPRINTS or counts.prod() > _MOST_SOUNDINGS:
        raise InputError(
            f"--ground: at {ground.pixel_m:g} m a pixel, the image holds {max(0, counts[0]):,} by "
            f"{max(0, counts[1]):,} footprints of {sides_m[0]:g} by {sides_m[1]:g} m. It must hold "
            f"{_FEWEST_FOOTPRINTS} each way, and at most {_MOST_SOUNDINGS:,} in all; give another image, or check "
            "--ground-pixel-m"
        )
    each = zip(counts.tolist(), ground.size_m, sides_m, strict=True)
    return [size / 2 + side * (np.arange(count) - (count - 1) / 2) for count, size, side in each]


class _CleanSignals(NamedTuple):
    """With the errors that all types share, and without those of single types and pixels."""

    signal: Floats
    """Shape (filters, along, across), in electrons."""
    by_shift: Floats
    """Its derivative by a shift of the filter, in nm."""
    model: ForwardModel
    """It has every error term."""


def _clean_signals(
    problem: Problem, layout: Layout, albedo: Floats, plume: Floats, rng: np.random.Generator
) -> _CleanSignals:
    """From what each type sees of the ground and of the plume. Both have shape (filters, along, across)."""
    own = own_geometry(problem.models[0])
    sun, middle_view = np.radians(own[:2])
    views = middle_view + np.arctan(layout.strips.mean(axis=1) * math.tan(problem.instrument.half_angle))
    geometry = np.repeat(own[:, None], len(views), axis=1)  # (3, filters)
    geometry[GEOMETRY.index(VIEW)] = np.degrees(views)
    table = SignalTable(problem.changed(target="plume"), layout, GeometryGrid.around(geometry))
    if plume.max() > (most := table.amounts.upper[0]):
        raise InputError(f"--source-kg-h: the plume adds {plume.max():.1f} columns, and at most {most:g} are modelled")
    strip_brightness = brightness(sun, views) / brightness(sun, np.array([middle_view]))

    soundings = albedo[0].size
    terms = _shared_errors(table.model, soundings, rng)
    signal = np.empty((len(views), soundings))
    by_shift = np.empty_like(signal)
    for row in range(len(views)):
        for start in range(0, soundings, _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            amounts = plume[row].ravel()[None, some]
            at = table.at(np.repeat(geometry[:, [row]], amounts.size, axis=1))
            light = at.light(amounts, strip_brightness[row] * albedo[row].ravel()[some])
            signal[row, some] = light.signal[row] + (light.by_terms[:, row] * terms[:, some]).sum(axis=0)
            if table.drift_term is not None:
                signal[row, some] += light.by_drift_squared[row] * terms[table.drift_term, some] ** 2
            by_shift[row, some] = light.by_shift[row]
    return _CleanSignals(signal.reshape(albedo.shape), by_shift.reshape(albedo.shape), table.model)


def _shared_errors(model: ForwardModel, soundings: int, rng: np.random.Generator) -> Floats:
    """Shape (error terms, soundings), in standard deviations."""
    terms = model.terms[len(model.parameters) :]
    errors = np.repeat(rng.normal(size=(len(terms), 1)), soundings, axis=1)
    for row, term in enumerate(terms):
        if term.order_along_track:
            errors[row] = 0  # the strips' own angles stand for it
        elif describe(term.name).local:
            errors[row] = rng.normal(size=soundings)
    return errors


def _as_measured(clean: _CleanSignals, layout: Layout, rng: np.random.Generator) -> Floats:
    """Shape (filters, along, across): with noise and the errors of single types and pixels, up to the full well."""
    instrument = clean.model.instrument
    filters, _, across = clean.signal.shape
    pixels = layout.pixels[:, None, None]
    noise = np.sqrt((np.maximum(clean.signal, 0) + instrument.dark_variance) / pixels)
    measured = clean.signal + noise * rng.normal(size=noise.shape)
    by_slot = {"gain": clean.signal, "shift": clean.by_shift, "offset": np.ones(1)}
    for scatter in clean.model.scatters:
        if scatter.name == "registration":
            continue  # the displaced footprints stand for it
        if scatter.per_pixel:
            error = rng.normal(size=(filters, 1, across)) / np.sqrt(pixels)
        else:
            error = rng.normal(size=(filters, 1, 1))
        measured += scatter.deviation * error * by_slot[scatter.slot]
    return np.minimum(measured, instrument.coadds * (instrument.full_well_e - instrument.dark_e))
