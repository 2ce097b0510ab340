"""The signals of one pass. Registration and the angles of the strips are simulated, and not drawn from their terms.

Each type's footprint is displaced over the image, and each strip sees the ground at its own angle, with the sun along
the track. The other errors are drawn: those of the whole instrument and of each type once, the gains of pixels once for
each column of the image, and the noise and the ground's spectrum for each sounding.
"""

import math
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.designing.layout import Layout
from ofs.errors import InputError
from ofs.observing.brdf import brightness
from ofs.observing.gaussian_plume import plume_kg_per_m2
from ofs.observing.ground import Image
from ofs.problem.problem import Problem
from ofs.retrieval.geometry import GeometryGrid, own_geometry
from ofs.retrieval.signal_table import SignalTable
from ofs.simulator.plume import column_kg_per_m2
from ofs.simulator.terms import describe

_FEWEST_FOOTPRINTS, _MOST_SOUNDINGS = 8, 250_000
# The image's border is left out so far, in standard deviations of the registration, that no footprint leaves it.
_MARGIN = 5
_AT_ONCE = 2000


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
    model, instrument, registration_m = problem.models[0], problem.instrument, problem.config.uncertainty.registration_m
    sides_m = np.array([instrument.resolution_along_m, instrument.ifov_across_m])
    along_m, across_m = _centres(ground, sides_m, _MARGIN * registration_m)
    centres_m = np.array(np.meshgrid(along_m, across_m, indexing="ij"))
    seen_m = centres_m[:, None] + registration_m * rng.normal(size=(2, len(layout.filters), *centres_m.shape[1:]))

    column = plume_kg_per_m2(ground, source_kg_h, model.scene.wind_m_per_s).values / column_kg_per_m2(model)
    # Brighter parts of a footprint send more of its light, so they count for more in the methane that it shows.
    lit_plume, bright = Image(ground.values * column, ground.pixel_m), np.maximum(ground.mean(seen_m, sides_m), 1e-9)
    albedo, plume = model.scene.albedo * bright, np.maximum(lit_plume.mean(seen_m, sides_m), 0) / bright
    nominal = np.maximum(ground.mean(centres_m, sides_m), 1e-9)
    slopes = [
        ground.mean(centres_m + s, sides_m) - ground.mean(centres_m - s, sides_m)
        for s in np.eye(2)[..., None, None] / 2
    ]
    return Overpass(
        along_m,
        across_m,
        _signals(problem, layout, albedo, plume, rng),
        model.scene.albedo * nominal,
        np.maximum(Image(column, ground.pixel_m).mean(centres_m, sides_m), 0),
        math.sqrt(np.mean((slopes / nominal) ** 2)),
    )


def _centres(ground: Image, sides_m: Floats, margin_m: float) -> list[Floats]:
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


def _signals(problem: Problem, layout: Layout, albedo: Floats, plume: Floats, rng: np.random.Generator) -> Floats:
    """From what each type sees of the ground and of the plume. All three have shape (filters, along, across)."""
    instrument, (filters, _, across), pixels = problem.instrument, albedo.shape, layout.pixels[:, None, None]
    sun_deg, middle_deg, _ = own = own_geometry(problem.models[0])
    view = math.radians(middle_deg) + np.arctan(layout.strips.mean(axis=1) * math.tan(instrument.half_angle))
    geometry = np.repeat(own[:, None], filters, axis=1)
    geometry[1] = np.degrees(view)
    table = SignalTable(problem.changed(target="plume"), layout, GeometryGrid.around(geometry))
    if plume.max() > (most := table.amounts.upper[0]):
        raise InputError(f"--source-kg-h: the plume adds {plume.max():.1f} columns, and at most {most:g} are modelled")
    towards = brightness(math.radians(sun_deg), np.append(view, math.radians(middle_deg)))
    albedo = albedo * (towards[:-1] / towards[-1])[:, None, None]

    model = table.model
    shared = model.terms[len(model.parameters) :]
    terms = np.repeat(rng.normal(size=(len(shared), 1)), albedo[0].size, axis=1)
    for values, term in zip(terms, shared, strict=True):
        if describe(term.name).local:
            values[:] = 0 if term.order_along_track else rng.normal(size=len(values))
    signal, by_shift = np.empty((2, filters, albedo[0].size))
    for row in range(filters):
        for start in range(0, signal.shape[1], _AT_ONCE):
            some = slice(start, start + _AT_ONCE)
            amounts = plume[row].reshape(1, -1)[:, some]
            at = table.at(np.repeat(geometry[:, row : row + 1], amounts.size, axis=1))
            light = at.light(amounts, albedo[row].ravel()[some])
            signal[row, some] = light.signal[row] + (light.by_terms[:, row] * terms[:, some]).sum(axis=0)
            signal[row, some] += light.bend[row] * (table.drifts @ terms[:, some]) ** 2
            by_shift[row, some] = light.by_shift[row]

    clean = signal.reshape(albedo.shape)
    by_slot = {"gain": clean, "shift": by_shift.reshape(albedo.shape), "offset": np.ones(1)}
    measured = clean + rng.normal(size=clean.shape) * np.sqrt(
        (np.maximum(clean, 0) + instrument.dark_variance) / pixels
    )
    for one in (one for one in model.scatters if one.name != "registration"):
        error = (
            rng.normal(size=(filters, 1, across)) / np.sqrt(pixels)
            if one.per_pixel
            else rng.normal(size=(filters, 1, 1))
        )
        measured += one.deviation * error * by_slot[one.slot]
    return np.minimum(measured, instrument.coadds * (instrument.full_well_e - instrument.dark_e))
