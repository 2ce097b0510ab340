"""The one place where bytes become text."""

import codecs
import logging
import re
from pathlib import Path

from ofs import limits
from ofs.errors import InputError

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ARCHIVES = {
    b"PK\x03\x04": "a workbook or zip archive; save it as .xlsx or text, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old Office file; save it as .xlsx or text",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}


def check_file(path: Path, limit: int = limits.DATA_FILE_BYTES) -> None:
    """Refuse what is absent, too large, empty, or only a Git LFS pointer to the real file."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular file' if path.exists() else 'no such file'}")
        size = path.stat().st_size
        with path.open("rb") as file:
            start = file.read(100)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size > limit:
        raise InputError(f"{path}: its {size:,} bytes are over the limit of {limit:,} for this kind of file")
    if b"version https://git-lfs" in start[:30]:
        raise InputError(f"{path}, line 1: this is a Git LFS pointer, not the data; run 'git lfs pull'")


def check_unpacked(path: Path, size: int) -> None:
    if size > limits.DATA_FILE_BYTES:
        raise InputError(f"{path}: it unpacks to more than the limit of {limits.DATA_FILE_BYTES:,} bytes")


def read_text(path: Path, limit: int = limits.DATA_FILE_BYTES, encoding: str | None = None) -> str:
    """The file's text with plain line feeds, in whichever encoding it was saved."""
    check_file(path, limit)
    raw = path.read_bytes()
    for magic, kind in _ARCHIVES.items():
        if raw.startswith(magic):
            raise InputError(f"{path}: this is {kind}")
    text = _decode(raw, path, encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n") if "\r\r" not in text else re.sub(r"\r+\n", "\n", text)
        text = text.replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data where text was expected")
    return text


def _decode(raw: bytes, path: Path, declared: str | None) -> str:
    encoding = _marked_encoding(raw) or declared
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    if encoding is None and not raw.decode(errors="ignore").isascii():
        encoding = "UTF-8"  # parts of it are UTF-8, which a code page would garble
    if encoding is None:
        try:
            text = raw.decode("cp1252")
        except UnicodeDecodeError:
            encoding = "UTF-8 or Windows-1252"
        else:
            log.warning(
                "%s, line %d: not UTF-8, so it was read as Windows-1252; if names look wrong, save it as UTF-8",
                *(path, line),
            )
            return text
    raise InputError(f"{path}, line {line}: not valid {encoding} text; is it cut off? If not, save it as UTF-8")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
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
