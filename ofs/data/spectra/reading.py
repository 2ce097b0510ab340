"""What is asked of a file of spectra, and the notes and warnings that reading it gives."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field, field_validator

from ofs.errors import InputError, excerpt, in_words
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
    reflectance: Literal["fraction", "percent", "x10000"] | None = Field(None, description="The unit of reflectances.")
    quantity: Literal["reflectance", "absorbance"] | None = Field(
        None, description="What the values are, where the file does not say. An absorbance is log(1/R)."
    )


class NothingWantedError(InputError):
    """A sound file of another quantity, such as reflectance."""


class Reading:
    """One reading of a file or folder. It gathers notes for `describe`, and says once what many files share."""

    def __init__(self, form: LibraryFormat | SurfacesFormat, window: Window = None) -> None:
        self.form, self.window, is_library = form, window, isinstance(form, LibraryFormat)
        self.wanted: Literal["transmission", "reflectance"] = "transmission" if is_library else "reflectance"
        self.item, self.key = ("filter", "library_format") if is_library else ("surface", "surfaces_format")
        self.scale: str | None = getattr(form, self.wanted)  # such as 'percent', if the user has said
        self.file = ""  # the file of a folder that is being read
        self._files: dict[str, dict[str, None]] = {}  # for each note, the files that it holds for
        self._warnings: set[str] = set()

    def remedy(self, key: str, values: str = "") -> str:
        """How the user can answer a doubt. Without `values`, it offers all that the key may have."""
        if not values:
            values = in_words(get_args(get_args(type(self.form).model_fields[key].annotation)[0]), "or")
        return f"set {self.key}.{key} to {values}"

    def note(self, *texts: str) -> None:
        for text in texts:
            self._files.setdefault(text, {})[self.file] = None

    def warn(self, text: str) -> None:
        self.note(text)
        self._warnings.add(text)

    def finish(self, path: Path) -> tuple[str, ...]:
        """Log the warnings, and give all notes."""
        everywhere = len({name for files in self._files.values() for name in files} - {""})
        kept, notes = sorted(self._files, key=lambda text: text not in self._warnings)[:_MOST_NOTES], []
        for text in filter(kept.__contains__, self._files):
            files = self._files[text]
            notes.append(text if "" in files or len(files) == everywhere else f"{text} ({listed(files, 2)})")
            if text in self._warnings:
                log.warning("%s: %s", path, notes[-1])
        rest = len(self._files) - len(kept)
        return (*notes, f"and {rest} more notes like these") if rest else tuple(notes)


def listed(names: Iterable[str], most: int = 6) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(map(excerpt, distinct[:most])) + more
