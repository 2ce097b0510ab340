"""What an unfinished design has found so far, so that repeating the command does not search again."""

import contextlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ofs.review.sweep import SweepPoint
from ofs.store.atomic import write_json
from ofs.store.manifest import UNFINISHED, DamagedFile, read_json

_FILE = Path(UNFINISHED, "design.json")


@dataclass(frozen=True)
class Checkpoint:
    selection: list[int]
    details: dict[str, Any]
    """Of the search that found the selection."""
    sweep: list[SweepPoint] = field(default_factory=list)
    """The first points of the sweep."""
    strips: list[tuple[int, int]] = field(default_factory=list)
    """Pairs of a filter's id and its place along the detector."""

    def save(self, folder: Path) -> None:
        write_json(folder / _FILE, asdict(self))

    @classmethod
    def kept(cls, folder: Path | None) -> "Checkpoint | None":
        """None where there is none, or only a damaged one."""
        try:
            return None if folder is None else TypeAdapter(cls).validate_python(read_json(folder / _FILE))
        except (DamagedFile, ValueError):
            return None

    @staticmethod
    def discard(folder: Path) -> None:
        with contextlib.suppress(OSError):
            (folder / _FILE).unlink()
            (folder / UNFINISHED).rmdir()
