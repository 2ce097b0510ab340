"""The one place where bytes become text."""

import contextlib
import logging
import re
from pathlib import Path

from ofs import limits
from ofs.errors import InputError
from ofs.formats.file_kinds import ENVI, INSTRUMENT_FILES, TEXT, check_file

log = logging.getLogger(__name__)

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {"\ufeff".encode(name): name for name in ("UTF-32-LE", "UTF-32-BE", "UTF-16-LE", "UTF-16-BE", "UTF-8")}
# Instruments pad text with zero bytes. A whole disk sector of them, 512 bytes, is more likely lost data.
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]|\0{512}")


def read_text(path: Path, limit: int = limits.DATA_FILE_BYTES) -> str:
    if (kind := check_file(path, limit)) not in (TEXT, ENVI):
        raise InputError(f"{path}: this is in the {kind.name} format, where text was expected; save it as text")
    return read_checked_text(path)


def read_checked_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file that `check_file` has passed, with plain line feeds, in whichever encoding it was saved."""
    raw = path.read_bytes()
    marked = marked_encoding(raw)
    if not marked and b"\0" in raw and (found := _BINARY.search(raw := raw.rstrip(b"\0"))):
        makers = (name for suffix, name in INSTRUMENT_FILES.items() if re.fullmatch(suffix, path.suffix.lower()))
        line = raw.count(b"\n", 0, found.start()) + 1
        cause = f"this is binary data in {next(makers, 'an unknown')} format, which ofs does not read"
        raise InputError(f"{path}, line {line}: {cause}; export it as text, such as CSV, from the program that made it")
    text = _decode(raw, path, marked or encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n") if "\r\r" not in text else re.sub(r"\r+\n", "\n", text)
    return text.replace("\r", "\n").replace("\0", " ")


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


def marked_encoding(raw: bytes) -> str | None:
    """By the byte-order mark. UTF-16 without one shows itself by a zero in every other byte."""
    if marked := [name for mark, name in _MARKS.items() if raw.startswith(mark)]:
        return marked[0]
    even, odd = raw[0:400:2], raw[1:400:2]
    for name, high, low in (("UTF-16-LE", odd, even), ("UTF-16-BE", even, odd)):
        if high.count(0) > len(high) / 2 > 4 * low.count(0):
            return name
    return None


def content_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines, without blank ones and whole-line comments."""
    return [line for line in enumerate(text.split("\n"), start=1) if line[1].lstrip()[:1] not in ("", "#")]
