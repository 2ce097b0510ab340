"""The kinds of file: how each is recognised, and which function reads it. A new format takes a row in `_KINDS`."""

import pkgutil
import re
import stat
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from ofs import limits
from ofs.errors import InputError, excerpt


class FileKind(NamedTuple):
    name: str
    signature: bytes  # a regular expression for the first bytes
    suffixes: tuple[str, ...] = ()
    reader: str = ""  # the module and function that give its tables or its arrays, imported only when needed
    may_crash: bool = False  # whether a damaged file can crash the library behind that reader
    advice: str = ""  # how to export a kind that is not read


TEXT = FileKind("text", b"")
ENVI = FileKind("ENVI", rb"(\xef\xbb\xbf)?ENVI\s*[\r\n]", (), "envi:read_envi")
_ZIP = rb"PK\x03\x04"
_EXPORT = "export it as text, such as CSV"
_KINDS = (
    ENVI,
    FileKind("NPZ", _ZIP, (".npz",), "numpy_file:read_npz"),
    FileKind("NPY", rb"\x93NUMPY", (".npy",), "numpy_file:read_npy"),
    FileKind("Excel", _ZIP, (".xlsx", ".xlsm"), "workbook:read_workbook"),
    FileKind("Parquet", rb"PAR1\x15", (".parquet", ".pq"), "table_file:read_parquet"),
    FileKind("MATLAB", rb"MATLAB \d\.\d MAT", (".mat",), "matlab:read_matlab", may_crash=True),
    FileKind("NetCDF", rb"CDF[\x01\x02\x05]", (".nc", ".cdf"), "netcdf:read_classic", may_crash=True),
    FileKind("HDF5", rb"\x89HDF", (".h5", ".hdf5", ".hdf", ".he5", ".nc4", ".nc"), "hdf5:read_hdf5", may_crash=True),
    FileKind("a workbook or zip archive", _ZIP, advice="save it as .xlsx or text, or unpack it"),
    FileKind("a compressed file", rb"\x1f\x8b|BZh\d1|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a", advice="unpack it"),
    FileKind("an old or encrypted Office file, or JASCO's", rb"\xd0\xcf\x11\xe0", advice="save it as .xlsx or text"),
    FileKind("HDF4", rb"\x0e\x03\x13\x01", advice="convert it with h4toh5"),
    FileKind("NASA's CDF", rb"\xcd\xf3\x00\x01", advice=_EXPORT),
    FileKind("FITS", rb"SIMPLE  = +T", advice=_EXPORT),
    FileKind("a PDF or an image", rb"%PDF-|\x89PNG|\xff\xd8\xff", advice="give the table of numbers behind it"),
    FileKind("Octave's text format", rb"# Created by Octave(?=[^\n]*\n# name)", advice="save it with the option -v7"),
    FileKind("a Python pickle", rb"\x80[\x02-\x05]", advice="save the arrays with numpy.savez"),
    FileKind("XML or HTML", rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html)", advice=_EXPORT),
    FileKind("a VOTable, in XML", rb"(?s)\W*(\?xml.*<)?VOTABLE", advice=_EXPORT),
)
_SIGNATURES = {kind: re.compile(kind.signature) for kind in _KINDS}
# How Python, HDF5, NumPy and NetCDF say that a file ends too early.
_READ_PAST_THE_END = re.compile("EOF|truncated file|not fully written|Operation not permitted")
# The binary formats of instruments, none of which is read, by a regular expression for their suffix.
INSTRUMENT_FILES = {
    r"\.\d+": "Bruker OPUS",
    r"\.spc": "Galactic or Shimadzu SPC",
    r"\.sp[ag]": "Thermo OMNIC",
    r"\.sp": "PerkinElmer",
    r"\.jws": "JASCO",
    r"\.[bd]sw": "Cary WinUV",
    r"\.spf2": "Thorlabs OSA",
    r"\.asd": "ASD FieldSpec",
}
ENVI_DATA_SUFFIXES = ("", ".sli", ".img", ".dat", ".bin", ".raw", ".bsq", ".bil", ".bip")


def check_file(path: Path, limit: int = limits.DATA_FILE_BYTES) -> FileKind:
    """The kind of a file, by its first bytes or else its suffix. One that cannot be read is refused."""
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
    suffix = path.suffix.lower()
    by_suffix = [kind for kind in _KINDS if suffix in kind.suffixes]
    by_start = [kind for kind, signature in _SIGNATURES.items() if signature.match(start)]
    if both := [kind for kind in by_suffix if kind in by_start]:
        return both[0]
    if envi_header_of(path):
        return ENVI
    if by_start and by_start[-1].advice:
        raise InputError(f"{path}: this is {by_start[-1].name}, which ofs does not read; {by_start[-1].advice}")
    return (TEXT, *by_suffix, *by_start)[-1]


def envi_header_of(path: Path) -> Path | None:
    """The header that describes this file, if it holds ENVI's data."""
    headers = (Path(f"{path}.hdr"), path.with_suffix(".hdr")) if path.suffix.lower() in ENVI_DATA_SUFFIXES else ()
    return next((one for one in headers if one.is_file() and _SIGNATURES[ENVI].match(one.read_bytes())), None)


def check_unpacked(path: Path, size: int) -> None:
    if size > limits.DATA_FILE_BYTES:
        raise InputError(f"{path}: it unpacks to more than the limit of {limits.DATA_FILE_BYTES:,} bytes")


def call_reader(path: Path, kind: FileKind) -> Any:
    """Whatever its library raises becomes a message, which calls the file cut off only if that is known."""
    read = pkgutil.resolve_name(f"ofs.formats.{kind.reader}")
    try:
        return read(path)
    except InputError:
        raise
    except Exception as error:  # a damaged file gives anything from a KeyError to a MemoryError
        with path.open("rb") as file:
            start = file.read(4)
            file.seek(max(0, path.stat().st_size - 4))
            # Parquet and zip files end with a mark of their own.
            lacks_end = (start == b"PAR1" != file.read()) or (re.match(_ZIP, start) and not zipfile.is_zipfile(file))
        if lacks_end or _READ_PAST_THE_END.search(repr(error)):
            raise InputError(f"{path}: this {kind.name} file is cut off; copy or save it again") from None
        raise InputError(f"{path}: it cannot be read as {kind.name} ({excerpt(str(error))}); {_EXPORT}") from None
