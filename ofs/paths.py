"""The one way from a path as a user gives it to a file.

A leading ~ is the home folder, since a shell leaves it alone in `--out=~/a`, in quotes and in a config. Nothing else
in a name is special. Other Python packages may take a name for a URL, or accept only UTF-8, so they are given open
files and never names.
"""

import os
from pathlib import Path

from ofs.errors import InputError, excerpt

AnyPath = str | os.PathLike[str]


def user_path(given: AnyPath, place: str = "", folder: Path = Path()) -> Path:
    """The path that the user means. A relative one starts at `folder`. `place` says, for errors, where it was given."""
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(text, str):
        raise _unusable(given, place, "it is not text")
    if not text.strip():
        raise _unusable(text, place, "it is empty")
    if "\0" in text:
        raise _unusable(text, place, "it holds a null character")
    # As in a shell, ~name stays as it is where there is no such user; pathlib would raise.
    path = folder / os.path.expanduser(text)  # noqa: PTH111
    # pathlib drops the ./ that keeps a folder called ~ from being the home folder.
    return path.absolute() if str(path).startswith("~") else path


def resolve_path(folder: Path, given: AnyPath, place: str) -> Path:
    """The absolute path, for one that is given relative to `folder`."""
    try:
        return user_path(given, place, folder).resolve()
    except (ValueError, RuntimeError, OSError) as error:
        raise _unusable(os.fspath(given), place, str(error)) from None


def _unusable(given: object, place: str, cause: str) -> InputError:
    return InputError(f"{f'{place}: ' if place else ''}{excerpt(given)} is not a usable path: {cause}")
