"""The run of an optimizer from outside, written into a results folder like any other."""

import contextlib
import logging
import weakref
from collections.abc import Iterable
from pathlib import Path

from ofs import limits
from ofs.arrays import Ints
from ofs.errors import InputError, OfsError
from ofs.experiment.optimize import Plan, prepare
from ofs.experiment.run import Run
from ofs.experiment.task import Task
from ofs.problem.config import Config
from ofs.problem.problem import Problem
from ofs.selection.space import Space
from ofs.store.atomic import write_file
from ofs.store.folders import check_folder, claim_folder
from ofs.store.manifest import UNFINISHED, Manifest
from ofs.store.results import RunFiles

log = logging.getLogger(__name__)

_open: "weakref.WeakSet[Recording]" = weakref.WeakSet()


class Recording:
    """One such run. It is checkpointed while it is open. Without a number it takes the folder's first free one."""

    def __init__(self, config: Config, problem: Problem, space: Space, folder: Path, number: int | None) -> None:
        folder = folder.absolute()  # the user's program may change its folder meanwhile
        plan = Plan(config, problem, space, Manifest.of("optimize", config, problem), folder, _refuse_unlabelled_trace)
        check_folder(folder, plan.manifest, plan.check_trace)
        if number is not None and RunFiles(folder, number).trace.exists():
            raise InputError(f"{folder}: already holds run {number}; give another run, or none for the next free one")
        prepare(plan)
        self.files = _first_free(folder) if number is None else RunFiles(folder, number)
        claim_folder(folder, Manifest.of("optimize", config.changed(runs=self.files.run + 1), problem))
        self.run = Run(problem, Task(config, space, self.files.run), self.files)
        self._shown = False
        _open.add(self)

    def show(self, chosen: Ints | None = None) -> None:
        """Write the run as it stands, as a finished one."""
        if self.run.trace:
            if self.files.trace.exists() and not self._shown:
                self.run.save()
                raise OfsError(f"{self.files.trace}: was written by another objective with the same run number")
            write_file(self.files.trace, self.run.encoded(self.run.answer(chosen, {})), staging=self.files.folder)
            self._shown = True

    def finish(self, chosen: Ints | None = None) -> None:
        self.show(chosen)
        _open.discard(self)
        if self.run.trace or not self.files.load():
            self.files.checkpoint.unlink(missing_ok=True)

    def break_off(self) -> None:
        """A run that an error ended is kept, but must not be compared as if it were whole."""
        if not self.run.trace:
            self.finish()
            return
        _open.discard(self)
        with contextlib.suppress(OfsError):
            self.run.save()
            if self._shown:
                self.files.trace.unlink(missing_ok=True)
        folder, number = self.files.folder, self.files.run
        log.warning("%s: run %d is left unfinished; repeat it with run=%d to go on", folder, number, number)


def show_open_runs(folders: Iterable[Path]) -> None:
    """Write the open runs within these folders, so that a program which reads a folder finds what it has recorded."""
    wanted = [folder.resolve() for folder in folders]
    for recording in list(_open):
        if any(recording.files.folder.resolve().is_relative_to(folder) for folder in wanted):
            recording.show()


def _refuse_unlabelled_trace(path: Path, run: int) -> str:
    """An outside optimizer cannot be replayed, so a trace that does not say what made it cannot be checked."""
    return "it does not say what made it"


def _first_free(folder: Path) -> RunFiles:
    """Reserve a run's number by making an empty checkpoint, which also holds against programs that start at once."""
    try:
        (folder / UNFINISHED).mkdir(exist_ok=True)
        for files in (RunFiles(folder, number) for number in range(limits.RUNS)):
            if not files.trace.exists():
                with contextlib.suppress(FileExistsError):
                    files.checkpoint.touch(exist_ok=False)
                    if not files.trace.exists():
                        return files
                    files.checkpoint.unlink()
    except OSError as error:
        raise OfsError(f"{folder}: cannot be written: {error.strerror}") from error
    raise InputError(f"{folder}: has reached the limit of {limits.RUNS:,} runs")
