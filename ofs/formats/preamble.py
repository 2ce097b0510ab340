"""The settings that instruments write around their numbers."""

import functools
import re
from collections.abc import Iterable, Sequence

_FIELD = re.compile(r'[\s#%!/*"$<]*([^\W\d][^\t,;:="]*?)["\s]*(?:[\t,;:=]|\s\s)[\s,;:="]*(.*?)[\s,;"]*')
_COUNTS = re.compile(r"npoints|smpl|numberof(data|sampling)?points|numberofxvalues|numberofpixelsin\w*spectrum")


@functools.lru_cache(maxsize=1024)
def _field(line: str) -> tuple[str, str]:
    found = _FIELD.fullmatch(line[:300])
    return (re.sub(r"[\W_]", "", found[1].lower()), found[2]) if found else ("", line[:300].strip(' \t,;"#!'))


def fields(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Each line as a key, in lower-case letters and digits alone, and its value. Free text has an empty key."""
    found = list(map(_field, lines))
    # PerkinElmer's values have no keys, and are known by their place after this mark.
    if ("", "GR") in found:
        values = [value for _, value in found[found.index(("", "GR")) + 1 :]]
        found += zip(("xunits", "yunits", "yfactor", "yoffset", "firstx", "deltax", "npoints"), values, strict=False)
    return found


def stated_rows(found: Iterable[tuple[str, str]]) -> int | None:
    counts = (value for key, value in found if key and _COUNTS.fullmatch(key))
    return next((int(count) for count in counts if re.fullmatch(r"[0-9]{1,12}", count)), None)


def stated_titles(found: Iterable[tuple[str, str]], width: int) -> list[str] | None:
    """From lines such as '# Col 2: irradiance [W m-2 nm-1]', if every column has one."""
    titles = {key.replace("umn", ""): value for key, value in found if key.startswith("col")}
    keys = [f"col{number}" for number in range(1, width + 1)]
    return [titles[key] for key in keys] if all(key in titles for key in keys) else None
