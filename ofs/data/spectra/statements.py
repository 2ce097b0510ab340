"""What the text around a table, and its columns of words, state about its axis and its values."""

import functools
import math
import re
from collections.abc import Sequence

import numpy as np

from ofs.data.spectra.titles import CONVERTIBLE, Meaning, parse
from ofs.formats.preamble import key_of
from ofs.formats.table import Table
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import Unit, is_only_axis, names_axis, unit_in

_SPECTRAL = (*CONVERTIBLE, "reflectance")
_QUANTITY = r"absorbance|optical density|reflectance|transmi(?:ssion|ttance)|dB|% ?[TR]|[TR] ?%|Abs|OD"
# 'Absorbance spectrum of ...', '... values are in dB', and the first lines of Ocean's files.
_SENTENCE = re.compile(
    rf"(?:measured |internal |total )?({_QUANTITY})(?: [(\[].*[)\]]| in %)?"
    r"(?: (?:spectr\w+|data|values|scan|of|vs|versus|for)\b.*)?"
    rf"|.*\b(?:values|data|columns|spectra)(?: are| given)* (?:in|as|are) ({_QUANTITY}|percent|%)(?!\w).*"
    r"|data from .*(absorbance|transmission|reflection).* node|\w+ (absorbance|transmission|reflection) data file",
    re.IGNORECASE,
)
_MENTION = re.compile(r"(?<![a-z])(absor(?=->)|absorbance|optical.density|reflectance)(?![a-z])", re.IGNORECASE)
_AXIS_PHRASE = re.compile(
    r"(?:wave ?(?:length|number)s?|frequency|lambda|start|range)\W+(?:in\W+)?(?:1/)?[^\W\d]+(?:\W?\W?1)?", re.IGNORECASE
)
PLAIN_MARK = "Every column after the first is the transmission of a filter"
_BY_PREAMBLE = "as the preamble states"


def stated_unit(table: Table) -> Unit | None:
    """The unit of the axis, from a setting such as 'XUNITS: nm', or else from a phrase such as 'wavelength in nm'."""
    for key, value in table.preamble:
        if (key, value) == ("wlfreq", "1"):  # Yokogawa's switch
            return "THz"
        is_unit = words("axis key").fullmatch(key) and not re.search(r"^[-\d.]+\s|[,;\t].*[,;\t]", value)
        if (is_unit or (not key and is_only_axis(value))) and (unit := unit_in(value)):
            return unit
    phrases = {unit_in(phrase) for line in table.heading for phrase in _AXIS_PHRASE.findall(line[:300])} - {None}
    return phrases.pop() if len(phrases) == 1 else None


def stated_quantity(table: Table) -> Meaning:
    """What holds for all values of a table, by its preamble, its footer, its corner or the name of its sheet."""
    has_corner = names_axis(table.header[0]) or np.isfinite(table.header_numbers[-1])
    names = re.split(r"[/\\]", table.header[0]) if has_corner else []
    names += [table.subject] if parse(table.subject).kind in _SPECTRAL else []
    fields = [*((key, value) for key, value in table.footer if key), *table.preamble]
    fields += [("mode", name.strip()) for name in names if len(name.strip()) > 1]
    # A key that can only mean the quantity counts most, then one that often does. Among equals, the last line counts.
    said = [(_weight(key), meaning) for key, value in reversed(fields) if (meaning := statement(key, value))]
    ranked = [meaning for _, meaning in sorted(said, key=lambda pair: -pair[0])]
    best = next((meaning for meaning in ranked if meaning.kind), Meaning(reason=_BY_PREAMBLE))
    percent = any(meaning.percent for meaning in ranked if meaning.kind in (None, best.kind))
    return best._replace(percent=percent, mention=mention_in(" ".join([*table.heading, table.subject])))


@functools.lru_cache(maxsize=1024)
def _weight(key: str) -> int:
    return 2 if words("quantity key").fullmatch(key) else 1 if not key or words("mode key").fullmatch(key) else 0


@functools.lru_cache(maxsize=1024)
def statement(key: str, value: str) -> Meaning | None:
    """What a setting, or a cell under its title, says that the values are. Free text has an empty key."""
    if key == "ctrwl" or re.search("optical spectrum analy[sz]er", value, re.IGNORECASE):
        return Meaning("dBm", reason="as an optical spectrum analyser writes them")
    is_absorbance = value in ("A", "AU") and (_weight(key) == 2 or key.startswith("photometric"))
    said = parse("Abs" if is_absorbance else value)
    kind = said.kind
    if _weight(key) == 2:
        counts = bool(re.search(r"[^\W\d]|%", value))
        if not (kind or said.percent or re.match(r"arb|a\.u|norm|none|lin|frac|ratio", value.lower())):
            kind = "unclear"
    elif not key and (sentence := _SENTENCE.fullmatch(value)):
        counts, kind = True, parse(next(filter(None, sentence.groups()))).kind
    elif not key:  # a header that could not be cut into its two titles
        counts = names_axis(value) and kind in _SPECTRAL and (said.is_sure or kind == "absorbance")
    elif _weight(key) == 1:  # 'Mode: Abs' speaks of the values, and 'Type: Sample' does not
        counts = not said.sample and (kind in (*_SPECTRAL, "unclear") or said.percent or value.lower() == "counts")
    else:  # under any other key, only one whole word counts
        is_one_word = not said.sample and said.is_sure and not re.search(r"[,;/\t]", value)
        counts = is_one_word and kind in ("transmission", "absorbance", "reflectance")
    return Meaning(kind, said.percent, reason=_BY_PREAMBLE) if counts else None


def quantity_columns(table: Table, columns: Sequence[int]) -> dict[int, list[Meaning]]:
    """The columns, such as 'mode' or 'unit', that say what the values of their row are, with what each cell says."""
    found = {}
    for column in columns:
        if math.isnan(table.values[0, column]) and not words("name key").fullmatch(key := key_of(table.header[column])):
            key = "mode" if key and _weight(key) else "column"
            if any(statement(key, cell) for cell in set(table.labels(column))):
                # In such a column even a short word, such as 'Dark' or 'R', is no name.
                said = (Meaning() if one.sample else one for one in map(parse, table.labels(column)))
                found[column] = [one._replace(reason="as a column states") for one in said]
    return found


def mention_in(text: str) -> str:
    """'absorbance' or 'reflectance', if free text speaks of it and not of transmission."""
    if not (found := _MENTION.search(text)) or "transmi" in text.lower():
        return ""
    return "reflectance" if found[1].lower() == "reflectance" else "absorbance"
