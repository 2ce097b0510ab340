"""The one place where bytes become text."""

import codecs
import contextlib
import logging
import re
import stat
from pathlib import Path

from ofs import limits
from ofs.errors import InputError
from ofs.formats.file_kinds import ENVI, INSTRUMENT_FILES, TEXT, FileKind, identify

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# Instruments pad text with zero bytes. A whole disk sector of them, 512 bytes, is more likely lost data.
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|\0{512}")


def check_file(path: Path, limit: int = limits.DATA_FILE_BYTES) -> FileKind:
    """The kind of a file. One that is absent, too large, or only a Git LFS pointer to the real file is refused."""
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise InputError(f"{path}: not a regular file")
        with path.open("rb", buffering=0) as file:
            start = file.read(512)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if (size := status.st_size) > limit:
        raise InputError(f"{path}: its {size:,} bytes are over the limit of {limit:,} for this kind of file")
    if b"version https://git-lfs" in start[:30]:
        raise InputError(f"{path}, line 1: this is a Git LFS pointer, not the data; run 'git lfs pull'")
    return identify(path, start)


def check_unpacked(path: Path, size: int) -> None:
    if size > limits.DATA_FILE_BYTES:
        raise InputError(f"{path}: it unpacks to more than the limit of {limits.DATA_FILE_BYTES:,} bytes")


def read_text(path: Path, limit: int = limits.DATA_FILE_BYTES) -> str:
    """The file's text with plain line feeds, in whichever encoding it was saved."""
    if (kind := check_file(path, limit)) not in (TEXT, ENVI):
        raise InputError(f"{path}: this is in the {kind.name} format, where text was expected; save it as text")
    return read_checked_text(path)


def read_checked_text(path: Path, encoding: str | None = None) -> str:
    """As `read_text`, for a file that `check_file` has already found to be text."""
    raw = path.read_bytes()
    marked = _marked_encoding(raw)
    if not marked and b"\0" in raw:
        raw = _without_padding(raw, path)
    text = _decode(raw, path, marked or encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n") if "\r\r" not in text else re.sub(r"\r+\n", "\n", text)
        text = text.replace("\r", "\n")
    return text.replace("\0", " ")


def _without_padding(raw: bytes, path: Path) -> bytes:
    if found := _BINARY.search(raw := raw.rstrip(b"\0")):
        makers = (name for suffix, name in INSTRUMENT_FILES.items() if re.fullmatch(suffix, path.suffix.lower()))
        line = raw.count(b"\n", 0, found.start()) + 1
        raise InputError(
            f"{path}, line {line}: this is binary data in {next(makers, 'an unknown')} format, which ofs does not "
            "read; export it as text, such as CSV, from the program that wrote it"
        )
    return raw


def _decode(raw: bytes, path: Path, encoding: str | None) -> str:
    """Text that is not Unicode is taken as Windows-1252, unless parts of it are UTF-8, which that would garble."""
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if encoding is None and raw.decode(errors="ignore").isascii():
        with contextlib.suppress(UnicodeDecodeError):
            text = raw.decode("cp1252")
            advice = "if names look wrong, save it as UTF-8"
            log.warning("%s, line %d: not UTF-8, so it was read as Windows-1252; %s", path, line, advice)
            return text
    raise InputError(f"{path}, line {line}: not valid {encoding or 'UTF-8'} text; save it as UTF-8")


def _marked_encoding(raw: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if raw.startswith(marks):
            return encoding
    # Unmarked UTF-16 shows itself by a zero in every other byte.
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
    return None


def content_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines, without blank ones and whole-line comments."""
    return [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
