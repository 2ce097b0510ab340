"""What is asked of a file of spectra, and the notes and warnings that reading it gives."""

import functools
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from ofs.errors import InputError, excerpt
from ofs.formats.wavelengths import Unit, Window
from ofs.settings import Settings

log = logging.getLogger(__name__)

_MOST_NOTES = 24


class _Format(Settings):
    """Answers for the rare file that can be read in two ways."""

    wavelengths: Literal["down", "across"] | None = Field(None, description="Which way wavelength runs.")
    encoding: str | None = Field(None, description="A code page such as cp1251, for text without a mark.")
    axis: Unit | None = Field(None, description="The unit of an axis that states none.")
    columns: tuple[str, ...] = Field(
        (), description="Titles, patterns such as 'T*', or numbers of the columns to take."
    )

    @field_validator("columns", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        return [str(item) if type(item) is int else item for item in items]


class LibraryFormat(_Format):
    transmission: Literal["fraction", "percent"] | None = Field(None, description="The unit of transmissions.")
    quantity: Literal["transmission", "absorbance", "dB", "amplitude"] | None = Field(
        None, description="What the values are, where the file does not say."
    )


class SurfacesFormat(_Format):
    reflectance: Literal["fraction", "percent"] | None = Field(None, description="The unit of reflectances.")
    quantity: Literal["reflectance", "absorbance"] | None = Field(
        None, description="What the values are, where the file does not say. An absorbance is log(1/R)."
    )


@dataclass(frozen=True)
class Request:
    form: LibraryFormat | SurfacesFormat
    window: Window = None

    @functools.cached_property
    def wanted(self) -> Literal["transmission", "reflectance"]:
        return "transmission" if isinstance(self.form, LibraryFormat) else "reflectance"

    @property
    def item(self) -> str:
        return "filter" if self.wanted == "transmission" else "surface"

    @property
    def key(self) -> str:
        """The config key that `form` stands under."""
        return "library_format" if self.wanted == "transmission" else "surfaces_format"

    @property
    def quantities(self) -> str:
        """The values that the key `quantity` may have."""
        return "transmission, absorbance, dB or amplitude" if self.item == "filter" else "reflectance or absorbance"

    def remedy(self, key: str, values: str) -> str:
        return f"set {self.key}.{key} to {values}"


class NothingWantedError(InputError):
    """A sound file of another quantity, such as reflectance."""


class Remarks:
    """Notes for `describe`, some of which are also warnings. What many files have in common is said once."""

    def __init__(self) -> None:
        self.file = ""
        """The file of a folder that is being read."""
        self._files: dict[str, dict[str, None]] = {}
        self._warnings: set[str] = set()

    def note(self, *texts: str) -> None:
        for text in texts:
            self._files.setdefault(text, {})[self.file] = None

    def warn(self, text: str) -> None:
        self.note(text)
        self._warnings.add(text)

    def finish(self, path: Path) -> tuple[str, ...]:
        """Log the warnings, and give all notes."""
        everywhere = len({name for files in self._files.values() for name in files} - {""})
        worded = {
            text: text if "" in files or len(files) == everywhere else f"{text} ({listed(files, 2)})"
            for text, files in self._files.items()
        }
        kept = set(sorted(worded, key=lambda text: text not in self._warnings)[:_MOST_NOTES])
        for text in worded:
            if text in kept and text in self._warnings:
                log.warning("%s: %s", path, worded[text])
        rest = [f"and {len(worded) - len(kept)} more notes like these"] if len(worded) > len(kept) else []
        return (*(note for text, note in worded.items() if text in kept), *rest)


def listed(names: Iterable[str], most: int = 6) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(map(excerpt, distinct[:most])) + more
