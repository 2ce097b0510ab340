"""The settings that instruments write around their numbers."""

import functools
import re
from collections.abc import Iterable, Sequence

from ofs.formats.numbers import is_number, number_in
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import is_only_axis

_FIELD = re.compile(r'[\s#%!/*"$<]*([^\W\d][^\t,;:="]*?)["\s]*(?:[\t,;:=]|\s\s)[\s,;:="]*(.*?)[\s,;"]*')
_ENTRY = re.compile(r"(?:[#%!;\s]*col(?:umn)?\.? ?|[#%]\s*)([0-9]{1,5}) ?[:=)]\s*([^\d\s].*)", re.IGNORECASE)
_SPECTRA_VISTA = ("Wavelength (nm)", "Reference (counts)", "Target (counts)", "Reflectance (%)")


def key_of(name: str) -> str:
    """A setting's name in lower-case letters and digits alone: 'Y Units' becomes 'yunits'."""
    return re.sub(r"[\W_]", "", name.lower())


@functools.lru_cache(maxsize=1024)
def _field(line: str) -> tuple[str, str]:
    found = _FIELD.fullmatch(line[:300])
    return (key_of(found[1]), found[2]) if found else ("", line[:300].strip(' \t,;"#!'))


def fields(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Each line as a key and its value. Free text has an empty key."""
    found = list(map(_field, lines))
    # PerkinElmer's values have no keys, and are known by their place after this mark.
    if ("", "GR") in found:
        values = [value for _, value in found[found.index(("", "GR")) + 1 :]]
        found += zip(("xunits", "yunits", "yfactor", "yoffset", "firstx", "deltax", "npoints"), values, strict=False)
    return found


def stated_numbers(found: Iterable[tuple[str, str]], meaning: str) -> list[float]:
    """The values of the settings whose keys have this meaning in the table of titles."""
    return [number_in(value) for key, value in found if words(meaning).fullmatch(key) and is_number(value)]


def legend(lines: Sequence[tuple[int, str]], width: int) -> tuple[int, list[str]] | None:
    """The titles that a preamble gives one by one, as in '# Col 2: irradiance', and the line where it has done so."""
    if width == len(_SPECTRA_VISTA) and lines and "Spectra Vista" in lines[0][1]:
        return lines[-1][0], list(_SPECTRA_VISTA)
    entries = {int(found[1]): (number, found[2]) for number, text in lines if (found := _ENTRY.match(text))}
    if set(entries) != set(range(1, width + 1)):
        return None
    if "col" not in dict(lines)[entries[1][0]].lower() and not any(is_only_axis(text) for _, text in entries.values()):
        return None  # numbered remarks
    # ENVI appends each curve's colour.
    return entries[width][0], [entries[column][1].partition("~~")[0].strip() for column in sorted(entries)]
