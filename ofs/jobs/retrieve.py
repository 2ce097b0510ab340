"""Retrieve the target from a file of signals, in parts that are kept on disk until the result is whole."""

import contextlib
import functools
import hashlib
import logging
import math
import shutil
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ofs import __version__, progress
from ofs.arrays import Floats, Ints
from ofs.errors import InputError, OfsError
from ofs.experiment.backends import Backend, Execution, open_backend
from ofs.experiment.work import Call, Work
from ofs.formats.fields.field import Field, Fields, Index, places
from ofs.jobs.context import Context
from ofs.jobs.designed import Designed
from ofs.jobs.job import Outcome
from ofs.jobs.output_paths import check_writable
from ofs.retrieval.flags import MEANINGS, Flag
from ofs.retrieval.geometry import GEOMETRY, own_geometry
from ofs.retrieval.processor import FLAG_ROW, Processor, screen
from ofs.retrieval.soundings import Soundings
from ofs.retrieval.survey import survey
from ofs.settings import Settings
from ofs.store.atomic import TEMPORARY_PREFIX
from ofs.store.libraries import Part
from ofs.threads import single_threaded
from ofs.views.field_files import SUFFIXES, write_fields
from ofs.views.products import GEOMETRY_ATTRIBUTES, product_attributes
from ofs.views.score_sheets import data_line
from ofs.views.sheet import Sheet
from ofs.warning_log import collected_warnings

log = logging.getLogger(__name__)

# Workers are sent this many blocks at a time, which are about 200 MB for 16 filters.
_BLOCKS_IN_A_WAVE = 20
_TITLE = "Retrieved by ofs"


class RetrieveOptions(Settings):
    """The keys of a study's job."""

    design: str
    signals: str
    format: Literal["nc", "parquet", "csv"] = "nc"


class RetrieveJob:
    def __init__(
        self, context: Context, design: Path, signals: Path, out: Path, execution: Execution | None = None
    ) -> None:
        self._context = context
        self._design = design
        self._signals = signals
        self._out = out
        self._execution = execution or Execution()
        self._unfinished = out.with_name(f"{TEMPORARY_PREFIX}{out.name}-unfinished")
        _check_out(out, signals)

    def run(self) -> Outcome:
        from ofs.formats.fields.opening import open_fields

        with collected_warnings() as warnings, contextlib.ExitStack() as stack:
            designed = Designed.of(self._context, self._design)
            problem = designed.problem
            source = str(self._signals)
            backend = stack.enter_context(open_backend(self._execution))
            scratch = next(folder for folder in self._out.absolute().parents if folder.is_dir())
            fields = open_fields(self._signals, [*designed.names, *GEOMETRY], scratch, stack)
            soundings = Soundings(fields, designed.names, own_geometry(problem.models[0]), source)
            processor = _processor_for(soundings, designed, source)
            parts = self._retrieve(designed, soundings, processor, backend)
            json: dict[str, Any] = {"out": str(self._out), "soundings": soundings.count, "warnings": warnings}
            if not all(part.path.exists() for part in parts.values()):
                waiting = "This shard is done. The last one to finish, or a repeat without --shard, writes the result."
                return Outcome(json | {"complete": False, "flagged": None}, lines=[waiting])
            summary = _Summary(processor, list(parts.values()))
            about = {"title": _TITLE, "history": f"ofs retrieve {self._design} {source}"}
            about["comment"] = data_line(problem.data, designed.config)
            write_fields(self._out, _with_results(soundings, processor, parts), soundings.sizes, about)
        shutil.rmtree(self._unfinished, ignore_errors=True)
        json |= {"complete": True, "flagged": summary.flagged, "data": problem.data}
        json["flags"] = {str(flag.name).lower(): count for flag, count in summary.by_flag.items()}
        return Outcome(json, [summary.sheet(soundings, designed)], [about["comment"], f"Written: {self._out}"])

    def _retrieve(
        self, designed: Designed, soundings: Soundings, processor: Processor, backend: Backend
    ) -> dict[tuple[int, ...], Part]:
        """Each block's part, by where the block starts. It does this shard's parts that are not yet on disk."""
        execution = backend.execution
        is_here = execution.jobs == 1 and not execution.scheduler
        wave_size = 1 if is_here else max(_BLOCKS_IN_A_WAVE, execution.jobs)
        setup = _setup_in_words(designed, processor)
        parts = {}
        wave: list[Work] = []
        soundings_read = 0
        with progress.task("retrieving", soundings.count, "soundings") as step:

            def carry_out_wave() -> None:
                step(soundings_read - sum(work.size for work in wave))
                backend.carry_out(wave, step)
                wave.clear()

            for number, place in enumerate(places(soundings.sizes)):
                signals, geometry = soundings.read(place)
                count = signals.shape[1]
                soundings_read += count
                path = self._unfinished / f"{_digest(setup, signals, geometry)}.npy"
                part = Part(path, (len(processor.product.columns), count))
                parts[_start(tuple(place.values()))] = part
                if execution.takes(number) and not part.is_finished():
                    argument = signals, geometry, screen(designed.problem, signals, geometry)
                    wave.append(Work(processor, Call(_retrieve_part, argument, f"block {number + 1}"), part, count))
                if len(wave) >= wave_size:
                    carry_out_wave()
            carry_out_wave()
        return parts


def _processor_for(soundings: Soundings, designed: Designed, source: str) -> Processor:
    grid = survey(soundings, designed.problem, designed.layout, source)
    return Processor(designed.problem, designed.layout, grid)


def _setup_in_words(designed: Designed, processor: Processor) -> str:
    """All that a part depends on, besides its own soundings."""
    layout, box = designed.layout, processor.table.grid.box
    return repr([__version__, designed.problem.identity, layout.by_id, layout.pixels.tolist(), box.tolist()])


def _digest(setup: str, signals: Floats, geometry: Floats) -> str:
    digest = hashlib.sha1(setup.encode(), usedforsecurity=False)
    digest.update(np.ascontiguousarray(signals).data)
    digest.update(np.ascontiguousarray(geometry).data)
    return digest.hexdigest()


@single_threaded()
def _retrieve_part(processor: Processor, soundings: tuple[Floats, Floats, Ints], *_: object) -> bytes:
    return Part.encode(processor(*soundings))


def retrieve_arrays(designed: Designed, fields: Fields) -> dict[str, NDArray[Any]]:
    """The same retrieval for arrays in memory. Each result has the shape of the soundings."""
    problem = designed.problem
    soundings = Soundings(fields, designed.names, own_geometry(problem.models[0]), "signals")
    processor = _processor_for(soundings, designed, "signals")
    blocks = []
    for place in places(soundings.sizes):
        signals, geometry = soundings.read(place)
        blocks.append(processor(signals, geometry, screen(problem, signals, geometry)))
    rows = np.hstack(blocks).reshape(-1, *soundings.sizes.values())
    return {name: _typed(name, row) for name, row in zip(processor.product.columns, rows, strict=True)}


def _typed(column: str, values: Floats) -> NDArray[Any]:
    return values.astype(np.int8) if column == "flag" else values


def _check_out(out: Path, signals: Path) -> None:
    """Only an earlier result is replaced."""
    if out.suffix.lower() not in SUFFIXES:
        raise InputError(f"{out}: the file's name must end in {', '.join(SUFFIXES)}")
    if out.is_dir():
        raise InputError(f"{out}: is a folder, where a file is to be written")
    if out.is_file():
        is_the_input = signals.exists() and out.samefile(signals)
        if is_the_input or (out.stat().st_size and not _is_a_result(out)):
            raise InputError(f"{out}: is not an earlier result of this command, and is left alone; choose another name")
    check_writable(out.parent)


def _is_a_result(path: Path) -> bool:
    """Every format has the title, or the names of its columns, near its start or near its end."""
    with path.open("rb") as file:
        start = file.read(2**20)
        file.seek(max(0, path.stat().st_size - 2**20))
        end = file.read()
    return any(mark in start or mark in end for mark in (_TITLE.encode(), b'"albedo","chi2","flag"'))


def _start(index: Index) -> tuple[int, ...]:
    return tuple(part.start for part in index)


def _loaded(part: Part) -> Floats:
    if (results := part.read()) is None:
        raise OfsError(f"{part.path}: this part is gone. Another shard may have written the result; if not, repeat")
    return results


def _with_results(soundings: Soundings, processor: Processor, parts: Mapping[tuple[int, ...], Part]) -> Fields:
    """What passes through, and then the results. A field that has a result's name gets 'input_' before it."""
    columns = processor.product.columns
    load = functools.lru_cache(maxsize=1)(_loaded)

    def stored(row: int, index: Index) -> NDArray[Any]:
        """The index must start where a block does, and lie within it."""
        shape = [part.stop - part.start for part in index]
        values = load(parts[_start(index)])[row, : math.prod(shape)]
        return _typed(columns[row], values.reshape(shape))

    fields: Fields = {}
    for name, field in soundings.others.items():
        title = name
        while title in columns or (title != name and title in soundings.others):
            title = f"input_{title}"
        fields[title] = replace(field, attributes={**GEOMETRY_ATTRIBUTES.get(name, {}), **field.attributes})
    for row, (name, attributes) in enumerate(product_attributes(processor.product).items()):
        fields[name] = Field(
            soundings.sizes, functools.partial(stored, row), attributes | soundings.locating_attributes
        )
    return fields


class _Summary:
    """Counts the flags, and averages the good soundings."""

    def __init__(self, processor: Processor, parts: list[Part]) -> None:
        self._product = processor.product
        self.flagged = 0
        self.by_flag = Counter[Flag]()
        self._sums = np.zeros(3)
        """Of the first three columns, which are the value, its total error and its random error."""
        for results in map(_loaded, parts):
            flags = results[FLAG_ROW].astype(int)
            self.flagged += int(np.count_nonzero(flags))
            self.by_flag += Counter({flag: int(np.count_nonzero(flags & flag)) for flag in Flag})
            self._sums += results[:3, flags == 0].sum(axis=1)

    def sheet(self, soundings: Soundings, designed: Designed) -> Sheet:
        good = soundings.count - self.flagged
        unit = self._product.unit
        notes = []
        if good:
            value, total, random = self._sums / good
            digits = 4 if unit == "scale" else 1
            notes.append(
                f"On average they give {value:.{digits}f} {unit} of {designed.config.measured.label}. One sounding has "
                f"a total error of {total:.{digits}f} {unit}, of which {random:.{digits}f} is random."
            )
        for flag, count in sorted(self.by_flag.items()):
            notes.append(f"{count:,} with flag {flag.value}: {MEANINGS[flag]}.")
        own = zip(GEOMETRY, own_geometry(designed.problem.models[0]).tolist(), strict=True)
        if assumed := [f"{name} {value:g}" for name, value in own if name not in soundings.given]:
            notes.append(f"Taken from the design, as the signals do not say: {', '.join(assumed)}.")
        return Sheet.of_facts(f"{good:,} of {soundings.count:,} soundings have a good fit.", (), notes)
