"""Find the best filters for a real instrument, and write the lab's list and the page for a review."""

import dataclasses
import logging
from pathlib import Path
from typing import Any

import numpy as np

from ofs import progress
from ofs.arrays import fingerprint
from ofs.designing.layout import Layout
from ofs.designing.refine.record import Refinement
from ofs.designing.refine.rounds import check_refinable
from ofs.designing.search import find_best
from ofs.experiment.backends import Execution
from ofs.jobs.context import Context
from ofs.jobs.design_options import BLACK_BOX_KEYS, DesignOptions, spelt
from ofs.jobs.design_requests import main_request, sweep_requests
from ofs.jobs.error_budget import assessor_for, basis_json
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_writable
from ofs.jobs.refine import refined_request
from ofs.jobs.resuming import continuing
from ofs.review.checkpoint import Checkpoint
from ofs.review.findings import Design, FilterList, Review
from ofs.review.review import review
from ofs.review.sweep import sweep_point
from ofs.store.atomic import write_file, write_json
from ofs.store.folders import check_folder, claim_folder, new_folder
from ofs.store.manifest import NAME, Manifest, changes, read_json, read_manifest
from ofs.store.records import Record
from ofs.views.budget_sheets import assumptions_sheet, budget_sheet, scope_sentence
from ofs.views.coater_sheets import ACCEPTANCE, acceptance_csv
from ofs.views.design_page import DesignPage, review_warnings
from ofs.views.design_sheets import curves_csv, filters_csv, list_sheet, sweep_csv, sweep_sheet
from ofs.views.design_verdict import headline, in_brief, verdict
from ofs.views.flight_sheets import radiometry_sheet
from ofs.views.hand_off import LAYERS, MASK, hand_off_files
from ofs.views.model_file import MODEL, write_model
from ofs.views.report import report_html
from ofs.views.score_sheets import data_line
from ofs.views.sheet import Sheet
from ofs.warning_log import collected_warnings, warn_of

log = logging.getLogger(__name__)


class DesignJob:
    """Each step is stored as it ends: a refinement, the search, each point of a sweep, and the review."""

    def __init__(
        self,
        context: Context,
        options: DesignOptions,
        out: Path | None,
        folder: Path = Path(),
        execution: Execution | None = None,
    ) -> None:
        """`folder` is where a sweep's relative paths start. A refinement solves on `execution`, or on every core."""
        self._options, self._execution = options, execution
        with collected_warnings() as self._input_warnings:
            context = continuing(dataclasses.replace(context, real=True), out)
            self._sweep = sweep_requests(context, options.sweep_settings(), folder)
            self._main = main = main_request(context, self._sweep)
            if options.refine:
                check_refinable(main.problem)
            idle = [key for key in BLACK_BOX_KEYS if key != "algo" or context.config().algo != "exact"]
            context.warn_of_typed(idle, "on a design")
            assessor = assessor_for(context, main.config, main.problem, options.surfaces, refining=options.refine)
        self._surfaces = assessor.surfaces
        stored: dict[str, Any] = {
            "surfaces": assessor.ground and fingerprint(assessor.ground.reflectance),
            "sweep": {key: list(values) for key, values in options.sweep.items()},
            "sweep_data": sorted({data["fingerprint"] for one in self._sweep for data in one.problem.data.values()}),
        }
        if options.refine:
            stored["refine"] = {"round_to": options.round_to}
        self.manifest, self._out = Manifest.of("design", main.asked, main.problem, stored), out
        self._refinement: Refinement | None = None
        self._shown = self.manifest
        """What the outputs describe: the manifest with the library that the design is chosen from."""
        if out is not None:
            check_folder(out, self.manifest)
        check_writable(out or Path("runs"))

    def design(self) -> Design:
        return self._carry_out()[1]

    def run(self, full: bool = False) -> Outcome:
        """The terminal gets the answer in brief, or with `full` the filters, the budget and the assumptions too."""
        (found, design), config = self._carry_out(), self._shown.config
        lines = [data_line(self._main.problem.data, config)]
        if found.sweep:
            notes = [scope_sentence(found.window_nm, found.cone)] if _has_one_window(found) else []
            notes.append("The totals are to first order, and rest on assumed errors, which the page lists.")
            sheets = [sweep_sheet("The best design for each setting", found.sweep, notes)]
            which = spelt(self._main.setting) or "the config without the sweep"
            lines += [
                f"Sweep: {design.out / 'sweep.csv'}",
                f"The list and the page are for {which}. {headline(found, config)}",
            ]
        elif not full:
            sheets = [Sheet.of_facts(headline(found, config), (), in_brief(found, config))]
        else:
            sheets = [
                Sheet.of_facts(headline(found, config), (), verdict(found, config)),
                list_sheet(found.filter_list),
                budget_sheet(found.compared, config.target),
                *([radiometry_sheet("The light on each strip", found.design, config)] if found.design.gain else []),
                assumptions_sheet(config, found.assumptions),
            ]
        for_the_lab = [
            path for name in ("filters.csv", LAYERS, MASK, ACCEPTANCE) if (path := design.out / name).exists()
        ]
        lines += [f"For the lab: {', '.join(map(str, for_the_lab))}", f"Page: {design.out / 'design.html'}"]
        json = basis_json(config, self._main.problem) | design.as_json() | {"out": str(design.out)}
        return Outcome(json, sheets, lines)

    def _carry_out(self) -> tuple[Review, Design]:
        with collected_warnings(self._input_warnings) as warnings:
            if self._options.refine:
                self._refine()
            if self._out and (record := Record.kept(self._out)):
                claim_folder(folder := self._out, self.manifest)
            else:
                checkpoint, folder = self._search()
                record = self._review(self._finish_sweep(checkpoint, folder)).record()
                record.save(folder)
            Checkpoint.discard(folder)
            found = Review.of_record(record, folder)
            warn_of(review_warnings(found, self._shown.config))
            self._write_files(found, folder, warnings)
        return found, found.result(folder, warnings)

    def _refine(self) -> None:
        """From here on, the design is an ordinary one on the refined library."""
        self._out = folder = self._out or new_folder("design")
        claim_folder(folder, self.manifest)
        # Every round needs all its curves, so a study's shards cannot share the work.
        execution = dataclasses.replace(self._execution, shard=None) if self._execution else Execution.on_every_core()
        self._main, self._refinement = refined_request(self._main, self._options.round_to, folder, execution)
        self._shown = self._refinement.applied_to(self.manifest, folder)

    def _search(self) -> tuple[Checkpoint, Path]:
        """The folder is made only once the search has succeeded, so that a refused request leaves nothing behind."""
        if (checkpoint := Checkpoint.kept(self._out)) is None:
            proof = find_best(self._main.specification)
            checkpoint = Checkpoint(proof.selection.tolist(), proof.details())
        layout = self._layout(checkpoint)
        checkpoint = dataclasses.replace(checkpoint, strips=list(layout.by_id.items()))
        folder = self._out or new_folder("design")
        claim_folder(folder, self.manifest)
        checkpoint.save(folder)
        write_file(folder / "filters.csv", filters_csv(FilterList.of(self._main.problem, layout)))
        log.info("The search is stored. If the rest is stopped, repeat the command with --out %s to go on.", folder)
        return checkpoint, folder

    def _layout(self, checkpoint: Checkpoint) -> Layout:
        return Layout.of(self._main.problem, np.array(checkpoint.selection), dict(checkpoint.strips))

    def _finish_sweep(self, checkpoint: Checkpoint, folder: Path) -> Checkpoint:
        with progress.task("sweep", len(self._sweep), "designs") as step:
            for request in self._sweep[len(checkpoint.sweep) :]:
                step(len(checkpoint.sweep), spelt(request.setting))
                point = sweep_point(request.specification, request.setting)
                checkpoint = dataclasses.replace(checkpoint, sweep=[*checkpoint.sweep, point])
                checkpoint.save(folder)
        return checkpoint

    def _review(self, checkpoint: Checkpoint) -> Review:
        with collected_warnings(self._input_warnings) as warnings:
            found = review(self._main.specification, self._layout(checkpoint), checkpoint.details, self._surfaces)
        return dataclasses.replace(found, sweep=checkpoint.sweep, refinement=self._refinement, warnings=warnings)

    def _write_files(self, found: Review, folder: Path, warnings: list[str]) -> None:
        """`warnings` is still being collected. The page is made last, so that it has those about the other files."""
        page, masks = DesignPage(found, self._shown), [f"mask {n + 1}" for n in range(len(found.curves))]
        files: dict[str, str | bytes] = {
            "filters.csv": filters_csv(found.filter_list),
            "curves.csv": curves_csv(found, found.design.names, found.curves),
            "ideal-curves.csv": curves_csv(found, masks, found.ideal_curves),
            **({"sweep.csv": sweep_csv(found.sweep), "sweep.png": page.sweep_image} if found.sweep else {}),
        }
        if found.recipe:
            config = self.manifest.config
            self._follow_the_mask(folder)
            recipe = found.recipe.with_tolerance(dict(config.tolerance))
            files |= hand_off_files(recipe, found.design.pixels, found.design.places, config.mask)
        if acceptance := acceptance_csv(found):
            files[ACCEPTANCE] = acceptance
        files["design.html"] = report_html("Filter design", page.sections(), page.headline, page.lead, warnings)
        for name, content in files.items():
            write_file(folder / name, content)
        places = dict(zip(found.design.filters, found.design.places, strict=True))
        layout = Layout.of(self._main.problem, np.array(found.design.selection), places)
        write_model(folder / MODEL, self._main.problem, layout, found.design.averaging_kernel)

    def _follow_the_mask(self, folder: Path) -> None:
        """A design may be repeated for another detector. Its folder then loses the old mask, and names the new one."""
        old, new = read_manifest(folder).config.mask, self.manifest.config.mask
        if old != new:
            if (folder / MASK).exists():
                differences = "; ".join(changes(dict(old), dict(new), "mask"))
                log.warning("the earlier %s is removed, since its %s", MASK, differences)
                (folder / MASK).unlink()
            stored = read_json(folder / NAME)
            write_json(folder / NAME, stored | {"config": stored["config"] | {"mask": dict(new)}})


def _has_one_window(found: Review) -> bool:
    return all(point.window_nm in (None, found.window_nm) for point in found.sweep)
