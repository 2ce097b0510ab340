"""Fly a design over a leak, retrieve the signals, and draw the map."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field as Setting

from ofs.arrays import Floats
from ofs.errors import InputError
from ofs.experiment.seeds import stream
from ofs.formats.fields.field import Field, Fields
from ofs.jobs.context import Context
from ofs.jobs.designed import Designed
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_writable
from ofs.jobs.retrieve import retrieve_arrays
from ofs.observing.ground import Image, read_ground, synthetic_ground
from ofs.observing.methane_map import MethaneMap
from ofs.observing.overpass import Overpass, fly
from ofs.retrieval.geometry import GEOMETRY, own_geometry
from ofs.retrieval.processor import Product
from ofs.review.leak import near_ground_response
from ofs.settings import Settings
from ofs.simulator.plume import footprint_m
from ofs.store.atomic import write_file
from ofs.store.folders import check_place, contents, refuse_other_files
from ofs.views.field_files import write_fields
from ofs.views.products import GEOMETRY_ATTRIBUTES, product_attributes
from ofs.views.score_sheets import data_line, scene_in_words
from ofs.views.sheet import Sheet
from ofs.warning_log import collected_warnings

log = logging.getLogger(__name__)

_SIGNALS, _METHANE, _PICTURE = _FILES = "signals.nc", "methane.nc", "methane.png"
_AXES = "y", "x"
_FEWEST_AWAY = 10
_NOTABLE_LOSS = 0.01
"""A pass warns if footprints without a result hold more than this share of the plume."""


class ObserveOptions(Settings):
    ground: Path | None = None
    ground_pixel_m: float = Setting(30.0, ge=0.01, le=1e5)
    source_kg_h: float = Setting(5000.0, ge=0, le=1e7)


class ObserveJob:
    def __init__(self, context: Context, design: Path, options: ObserveOptions, out: Path) -> None:
        self._context = context
        self._design = design
        self._options = options
        self._out = out
        self._ground = read_ground(options.ground, options.ground_pixel_m) if options.ground else None
        check_place(out)
        refuse_other_files(out, [path for path in contents(out) if path.name not in _FILES])
        check_writable(out)

    def run(self) -> Outcome:
        with collected_warnings() as warnings:
            designed = Designed.of(self._context, self._design)
            config, problem, options = designed.config, designed.problem, self._options
            if config.measured.gas != "ch4":
                raise InputError(f"{self._design}: its target is {config.target}, so it cannot map a leak of methane")
            problem.spectrum.layers_for("a plume", "Design for another atmosphere")
            if not config.uncertainty.registration_m:
                log.warning("the design assumes perfect registration, as does this pass; add --set uncertainty=flight")
            if not any(config.uncertainty.along_track):
                log.warning(
                    "the design's errors leave out that each strip sees the ground at its own angle, as it does in "
                    "this pass, so many fits may be poor and miss the budget; add --set uncertainty=flight"
                )
            ground = self._ground or synthetic_ground(
                options.ground_pixel_m, footprint_m(problem.instrument), stream(config.seed, "ground")
            )
            flown = fly(problem, designed.layout, ground, options.source_kg_h, stream(config.seed, "pass"))
            signals = _signal_fields(designed, flown)
            results = retrieve_arrays(designed, signals)
            product = Product.of(problem.models[0])
            value, _total, _random, local, *_ = results.values()
            sensitivity = near_ground_response(problem.models[0], designed.layout)
            found = MethaneMap(flown.plume * product.scale, value, local, sensitivity)
            if found.away.sum() < _FEWEST_AWAY:
                raise InputError(
                    f"only {found.away.sum()} soundings away from the plume have a result, since they saturate, are "
                    "too dark or lie in the plume; choose another scene.albedo, a larger image or a weaker source"
                )
            if found.lost_share > _NOTABLE_LOSS:
                log.warning(
                    "%.0f%% of the plume's mass lies in footprints without a result, and the share that is given back "
                    "leaves those out; their flags say why, such as a column above retrieval.bounds.ch4",
                    100 * found.lost_share,
                )
            self._write(designed, ground, flown, signals, results, found)
        recovered, error = found.recovered() or (None, None)
        json = {
            "out": str(self._out),
            "soundings": value.size,
            "flagged": int(np.count_nonzero(results["flag"])),
            "source_kg_h": options.source_kg_h,
            "scatter_ppb": found.scatter,
            "expected_ppb": found.expected,
            "bias_ppb": found.background - (1 - product.zero) * product.scale,
            "recovered": recovered,
            "recovered_error": error,
            "ground_gradient_per_m": flown.gradient_per_m,
            "data": problem.data,
            "warnings": warnings,
        }
        written = f"Written: {', '.join(str(self._out / name) for name in _FILES)}"
        return Outcome(json, [_sheet(json, designed)], [data_line(problem.data, config), written])

    def _write(
        self,
        designed: Designed,
        ground: Image,
        flown: Overpass,
        signals: Fields,
        results: dict[str, Floats],
        found: MethaneMap,
    ) -> None:
        from ofs.views.plots import canvas, maps

        scene = designed.problem.scenes[0]
        basis = data_line(designed.problem.data, designed.config)
        title = f"A leak of {self._options.source_kg_h:,.0f} kg/h in a wind of {scene.wind_m_per_s:g} m/s"
        draw = partial(maps.overpass, ground=ground, albedo=scene.albedo, flown=flown, found=found, title=title)
        picture = canvas.render(draw, f"Simulated: {scene_in_words(scene.numbers())}. {basis}", "png")
        attributes = product_attributes(Product.of(designed.problem.models[0]))
        methane = {name: field for name, field in signals.items() if "filter" not in field.sizes}
        methane |= {name: Field.of(values, _AXES, **attributes[name]) for name, values in results.items()}
        for name, values, words in (
            ("enhancement_ppb", found.plume, "retrieved plume: less the background, and over the near-ground response"),
            ("true_plume_ppb", found.true_plume, "methane that the plume adds to the column"),
            ("true_ch4_ppb", found.true_plume + scene.ch4_ppb, "true column of CH4"),
        ):
            methane[name] = Field.of(values, _AXES, units="1e-9", long_name=f"{words}, in ppb")
        methane["true_albedo"] = Field.of(flown.albedo, _AXES, units="1", long_name="true albedo")
        for name in _FILES:  # so that an interrupted pass is never mixed with an earlier one
            (self._out / name).unlink(missing_ok=True)
        about = {"history": f"ofs observe {self._design}", "comment": basis}
        write_fields(self._out / _SIGNALS, signals, {}, {"title": f"Simulated signals. {title}", **about})
        write_fields(self._out / _METHANE, methane, {}, {"title": f"Simulated retrieval. {title}", **about})
        write_file(self._out / _PICTURE, picture)


def _signal_fields(designed: Designed, flown: Overpass) -> Fields:
    fields = {
        "y": Field.of(flown.along_m / 1e3, ("y",), units="km", long_name="along the track"),
        "x": Field.of(flown.across_m / 1e3, ("x",), units="km", long_name="across the track"),
        "filter": Field.of(designed.names, ("filter",), long_name="the filter type's name"),
        "signals": Field.of(flown.signals, ("filter", *_AXES), units="count", long_name="electrons in a pixel"),
    }
    for key, value in zip(GEOMETRY, own_geometry(designed.problem.models[0]), strict=True):
        fields[key] = Field.of(value, (), **GEOMETRY_ATTRIBUTES[key])
    return fields


def _sheet(found: dict[str, Any], designed: Designed) -> Sheet:
    title = "There is no leak in this pass."
    if found["recovered"] is not None:
        title = (
            f"The pass gives back {found['recovered']:.0%} ± {found['recovered_error']:.0%} of the plume's mass, from "
            f"a leak of {found['source_kg_h']:,.0f} kg/h."
        )
    assumed = designed.config.uncertainty.ground_gradient_per_m
    notes = [
        f"Away from the plume, the soundings scatter by {found['scatter_ppb']:.1f} ppb, where their local errors "
        f"expect {found['expected_ppb']:.1f}. The errors that all of them share add {found['bias_ppb']:+.1f} ppb in "
        "this pass.",
        f"Of {found['soundings']:,} soundings, {found['flagged']:,} are flagged. This ground changes by "
        f"{found['ground_gradient_per_m']:.2%} for each metre, and the budget assumes {assumed:.2%}.",
        "The filters have the library's curves, without errors of fabrication.",
    ]
    return Sheet.of_facts(title, (), notes)
