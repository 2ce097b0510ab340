"""The saved rows of a job that is not a search: a design, an experiment or a diverse set."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ofs.errors import InputError
from ofs.problem.scoring import Score
from ofs.store.atomic import write_json
from ofs.store.manifest import RECORD, DamagedFile, read_json, read_manifest


@dataclass(frozen=True)
class Record:
    summary: dict[str, Any]
    rows: list[dict[str, Any]]

    def save(self, folder: Path) -> None:
        """The file also holds a copy of the folder's manifest, from which a lost manifest can be restored."""
        write_json(folder / RECORD, asdict(self) | {"origin": read_manifest(folder).model_dump(mode="json")})

    @classmethod
    def load(cls, folder: Path) -> "Record":
        if not (path := folder / RECORD).exists():
            raise InputError(f"{folder}: its job has not finished; repeat the command that made it")
        try:
            return TypeAdapter(cls).validate_python(read_json(path))
        except ValueError:
            raise DamagedFile(path) from None

    @classmethod
    def kept(cls, folder: Path | None) -> "Record | None":
        """The folder's record, or None if it is missing or damaged and has to be computed."""
        try:
            return cls.load(folder) if folder and (folder / RECORD).exists() else None
        except DamagedFile:
            return None

    def scores(self) -> list[Score]:
        """For rows that are scored selections."""
        return TypeAdapter(list[Score]).validate_python(self.rows)
