"""Finds the results folders that a job is asked to read."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ofs.designing.refine.record import Refinement, is_refined
from ofs.errors import InputError
from ofs.problem.scoring import Score
from ofs.store.folders import results_in
from ofs.store.manifest import NAME, Manifest, read_manifest
from ofs.store.records import Record
from ofs.store.results import open_results
from ofs.views.score_sheets import data_line

log = logging.getLogger(__name__)

SELECTION_KINDS = ("optimize", "select-diverse", "sizes", "design")
"""The commands whose results folders hold selections."""

Planned = Mapping[Path, Manifest]
"""The folders that a study's earlier jobs will write, each with the manifest that it will have."""


@dataclass(frozen=True)
class Source:
    """A results folder that a job reads."""

    folder: Path
    manifest: Manifest
    planned: bool = False
    """Whether an earlier job of the same study writes the folder, so that it may not be there yet."""

    @property
    def data_line(self) -> str:
        return data_line(self.manifest.data.model_dump(), self.manifest.config)

    def leaders(self, count: int) -> list[tuple[str, Score]]:
        """The folder's best selections, with names for them. A search or a design has one, and others up to `count`."""
        if self.manifest.kind == "optimize":
            (results,) = open_results([self.folder])
            return [(results.label, results.best)]
        if not (scores := sorted(Record.load(self.folder).scores(), key=lambda score: score.objective)):
            raise InputError(f"{self.folder}: holds no selection")
        if self.manifest.kind == "design":
            return [("design", scores[0])]
        return [(f"selection {rank}", score) for rank, score in enumerate(scores[:count], start=1)]


def find_sources(folders: Sequence[Path], planned: Planned, kinds: Collection[str]) -> list[Source]:
    """The results folders of the wanted kinds, each once.

    A study's folder, or any other folder that holds results folders, stands for those inside it.
    """
    found: dict[Path, Source] = {}
    for folder in folders:
        whole = folder in planned or (folder / NAME).exists()
        inside = [] if whole else results_in(folder)
        for path in inside or [folder]:
            found.setdefault(path.resolve(), Source(path, planned.get(path) or _manifest_of(path), path in planned))
    if wanted := [source for source in found.values() if source.manifest.kind in kinds]:
        for source in found.values():
            if source not in wanted and _is_named(source, folders):
                log.warning("%s holds the results of '%s', and is left out", source.folder, source.manifest.kind)
        return wanted
    needed = " or ".join(f"'{kind}'" for kind in kinds)
    if not found:
        raise InputError(f"results of {needed} are needed, and none are given")
    first = next(iter(found.values()))
    raise InputError(f"{first.folder}: holds the results of '{first.manifest.kind}', and those of {needed} are needed")


def sources_of_one_problem(
    folders: Sequence[Path], planned: Planned, kinds: Collection[str] = ("optimize",)
) -> list[Source]:
    """The same as `find_sources`, but folders that hold different problems are refused."""
    sources = find_sources(folders, planned, kinds)
    first = next((source for source in sources if source.manifest.kind != "design"), sources[0])
    for other in list(sources):
        if differences := other.manifest.problem_differences(first.manifest):
            # A study's design starts from other defaults than its searches, and must not stand in their way.
            if other.manifest.kind == "design" != first.manifest.kind and not _is_named(other, folders):
                log.info("%s is for another problem, and is left out; give it alone to see it.", other.folder)
                sources.remove(other)
                continue
            raise InputError(
                f"{other.folder} and {first.folder} hold different problems: in the former, "
                + "; ".join(differences[:6])
            )
    return sources


def _is_named(source: Source, folders: Sequence[Path]) -> bool:
    """Whether the user named this folder itself, and not only a study that holds it."""
    return source.folder in folders and not source.planned


def _manifest_of(folder: Path) -> Manifest:
    """A folder's manifest. For a refined design, it names the refined library, to which the design's ids refer."""
    manifest = read_manifest(folder)
    return Refinement.load(folder).applied_to(manifest, folder) if is_refined(manifest) else manifest
