"""What every job has in common. A job checks its input in its constructor, and works in `run`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ofs.views.sheet import Sheet


@dataclass(frozen=True)
class Outcome:
    """What a job gives back: an object for --json, and tables and lines for people."""

    json: dict[str, Any]
    sheets: Sequence[Sheet] = ()
    lines: Sequence[str] = ()
    """These are printed after the tables. They say which data were used, and where the results are."""


class Job(Protocol):
    def run(self) -> Outcome: ...
