"""ENVI's spectral libraries and images: a header of text, beside a file of bare numbers."""

import re
from pathlib import Path

import numpy as np

from ofs.errors import InputError
from ofs.formats.file_kinds import ENVI_DATA_SUFFIXES, check_file, envi_header_of
from ofs.formats.text import read_text
from ofs.formats.variables import Variable, Variables

_FIELD = re.compile(r"^([^=;\n]+)=[ \t]*(\{[^}]*\}|.*)", re.MULTILINE)
_DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
# The fields with a value for each band, and what holds without them.
_BY_BAND = {"bbl": "1", "data gain values": "1", "data offset values": "0"}
# The order in the file of bands (b), lines (l) and samples (s), from the slowest to the fastest.
_INTERLEAVES = {"bsq": "bls", "bil": "lbs", "bip": "lsb"}


def read_envi(path: Path) -> Variables:
    """`path` is either file. Each spectrum of a library, or pixel of an image, is one row of the matrix 'data'."""
    header = envi_header_of(path) or path
    fields = {key.strip().lower(): value.strip("{} \t\n") for key, value in _FIELD.findall(read_text(header))}
    data = next(filter(Path.is_file, (Path(f"{header.with_suffix('')}{end}") for end in ENVI_DATA_SUFFIXES)), None)
    if lacking := [key for key in ("samples", "lines", "bands", "data type", "wavelength") if key not in fields]:
        raise InputError(f"{header}: this ENVI header has no '{lacking[0]}'")
    if data is None:
        raise InputError(f"{header}: the data of this ENVI header, such as {header.stem}.sli, must lie beside it")
    check_file(data)
    order = _INTERLEAVES[fields.get("interleave", "bsq").lower()]
    sizes = {key[0]: int(fields[key]) for key in ("bands", "lines", "samples")}
    dtype = (">" if fields.get("byte order") == "1" else "<") + _DATA_TYPES[int(fields["data type"])]
    stored = np.fromfile(data, dtype, offset=int(fields.get("header offset", 0)))
    if stored.size < (count := sizes["b"] * sizes["l"] * sizes["s"]):
        raise InputError(f"{data}: it is cut off, with {stored.size} values where {header.name} states {count}")
    cube = np.einsum(f"{order}->lsb", stored[:count].reshape([sizes[letter] for letter in order]))
    axis = np.array(fields["wavelength"].strip(", \n").split(","), float)
    # A library has one band, and its samples run along the wavelengths.
    spectra = cube.reshape(-1, sizes["b"] if sizes["b"] > 1 else sizes["s"])
    is_good_band, gain, offset = (np.array(fields.get(key, usual).split(","), float) for key, usual in _BY_BAND.items())
    is_known = (is_good_band != 0) & (spectra != float(fields.get("data ignore value", "nan")))
    values = np.where(is_known, (spectra * gain + offset) / float(fields.get("reflectance scale factor", 1)), np.nan)
    return {
        "wavelength": Variable(axis, fields.get("wavelength units", ""), dimensions=("band",)),
        "data": Variable(values, dimensions=("spectrum", "band")),
        "names": Variable(np.array([name.strip() for name in fields.get("spectra names", "").split(",") if name], str)),
    }
