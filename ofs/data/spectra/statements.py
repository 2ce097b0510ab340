"""What the text around a table states about its axis and its values."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofs.data.spectra.titles import CONVERTIBLE, Meaning, parse
from ofs.formats.table import Table, plain_title
from ofs.formats.wavelengths import Unit, axis_kind, is_only_axis, names_axis, unit_in

_AXIS_KEY = re.compile(r"x(axis)?(units?|label|title|mode|type)?|abscissa\w*|(wavelength|horizontal|spectral)?units?")
_VALUE_KEY = re.compile(r"y(axis)?(units?|label|title|mode|type)|yaxis|units?y|ordinate(type|mode|units?)?|quantity")
_LOOSE_KEY = re.compile(
    r"(photometric|measur\w+|data|spectrum|processing|scan|display|acquisition|vertical|level)?"
    r"(mode|type|units?|format|values?|axis|scale)|measurement|data|y|finalformat|resultspectrum"
)
_NAME_KEYS = ("title", "name", "sample", "samplename", "sampleid", "filter", "label")
_QUANTITY = r"absorbance|optical density|reflectance|transmi(?:ssion|ttance)|dB|% ?[TR]|[TR] ?%|Abs|OD"
_SENTENCE = re.compile(
    rf"(?:measured )?({_QUANTITY})(?: [(\[].*[)\]]| in %)?(?: (?:spectr\w+|data|values|scan|of|vs|versus|for)\b.*)?"
    rf"|.*\b(?:values|data|columns|spectra)(?: are| given)* (?:in|as|are) ({_QUANTITY}|percent|%)(?!\w).*"
    r"|data from .*(absorbance|transmission|reflection).* node|\w+ (absorbance|transmission|reflection) data file",
    re.IGNORECASE,
)
_MENTION = re.compile(r"(?<![a-z])(absor(?=->)|absorbance|optical.density|reflectance)(?![a-z])", re.IGNORECASE)
_QUANTITY_COLUMN = re.compile(r"(data_|measurement_)?(mode|type|units?)|quantity|measurement|variable")
_ANALYSER = Meaning("dBm", reason="as an optical spectrum analyser writes them")
_AXIS_PHRASE = re.compile(
    r"(?:wave ?(?:length|number)s?|frequency|lambda|start|range)\W+(?:in\W+)?(?:1/)?[^\W\d]+(?:\W?\W?1)?", re.IGNORECASE
)
_PLAIN = "Every column after the first is the transmission of a filter"
_BY_PREAMBLE = "as the preamble states"


@dataclass(frozen=True)
class Statements:
    unit: Unit | None = None
    values: Meaning | None = None
    mention: str = ""
    """A word in free text that casts doubt on values which nothing else explains."""


def statements(table: Table) -> Statements:
    found = [*table.preamble, *((key, value) for key, value in table.footer if _VALUE_KEY.fullmatch(key))]
    found += [("ctrwl", value) for key, value in table.footer if key == "ctrwl"] + _in_cells(table)
    said = [_of_field(key, value) for key, value in found]
    phrases = {unit_in(phrase) for line in table.heading for phrase in _AXIS_PHRASE.findall(line[:300])} - {None}
    unit = next((one.unit for one in said if one.unit), phrases.pop() if len(phrases) == 1 else None)
    # A setting counts for more than a sentence, and a later line for more than an earlier one.
    ranked = sorted(zip(found, said, strict=True), key=lambda pair: bool(_VALUE_KEY.fullmatch(pair[0][0])))
    values = [one.values for _, one in reversed(ranked) if one.values]
    best = next((meaning for meaning in values if meaning.kind), values[0] if values else None)
    if best and any(meaning.percent for meaning in values if meaning.kind in (None, best.kind)):
        best = replace(best, percent=True)
    return Statements(unit, best, mention_in(" ".join(table.heading)))


def names_quantities(title: str) -> bool:
    """Whether a column of this title says what the values beside it are."""
    return bool(_QUANTITY_COLUMN.fullmatch(plain_title(title)))


def _in_cells(table: Table) -> list[tuple[str, str]]:
    """What the table says of its own values: in its corner, or in a column that is the same in every row."""
    columns = [column for column, title in enumerate(table.header[:20]) if title and names_quantities(title)]
    found = [("mode", cells.pop()) for column in columns if len(cells := set(table.labels(column))) == 1]
    corner = table.header[0]
    if corner and (names_axis(corner) or np.isfinite(table.header_numbers[-1])):
        found += [("mode", part.strip()) for part in re.split(r"[/\\]", corner) if len(part.strip()) > 1]
    return found


def plain_marker(names: Sequence[str]) -> str:
    """The line to write above 'wavelength_nm,NAME,...' so that it reads back as it is. Most names need none."""
    doubtful = any(meaning.kind or meaning.percent or not meaning.key for meaning in map(parse, names))
    return f"# {_PLAIN}\n" * (
        doubtful or any(names_axis(name) or not name[:1].isalpha() or "(" in name for name in names)
    )


def is_marked_plain(table: Table) -> bool:
    return ("", _PLAIN) in table.preamble


def mention_in(text: str) -> str:
    found = _MENTION.search(text)
    return re.sub("^absor$", "absorbance", found[1].lower()) if found and "transmi" not in text.lower() else ""


@functools.lru_cache(maxsize=1024)
def _of_field(key: str, value: str) -> Statements:
    if _AXIS_KEY.fullmatch(key) and (unit := unit_in(value)) and not re.search(r"^[-\d.]+\s|[,;\t].*[,;\t]", value):
        return Statements(unit=unit)
    if _VALUE_KEY.fullmatch(key) and re.search(r"[^\W\d]|%", value):
        meaning = parse({"A": "Abs", "AU": "Abs"}.get(value, value))
        if (
            meaning.kind is None
            and not meaning.percent
            and not re.match(r"arb|a\.u|norm|none|lin|frac|ratio", value.lower())
        ):
            meaning = Meaning("unclear", stem=value)
        return Statements(values=_stated(meaning))
    if key.startswith("photometric") and value == "A":
        value = "Abs"
    if _LOOSE_KEY.fullmatch(key) and not (meaning := parse(value)).key and _is_mode(meaning, value):
        return Statements(values=_stated(meaning))
    if key == "description" and value.startswith("Total "):  # COMSOL's expression under a plot
        return _of_field("mode", value)
    if key == "ctrwl" or re.search("optical spectrum analy[sz]er", value, re.IGNORECASE):
        return Statements(values=_ANALYSER)
    if (key, value) == ("wlfreq", "1"):  # Yokogawa's switch
        return Statements(unit="THz")
    if not key and is_only_axis(value):
        return Statements(unit=unit_in(value))
    if not key and (sentence := _SENTENCE.fullmatch(value)):
        meaning = parse(next(filter(None, sentence.groups())))
        return Statements(values=replace(_stated(meaning), percent=meaning.percent or parse(value).percent))
    # A header that could not be cut into its two titles.
    if (
        not key
        and axis_kind(value)
        and (meaning := parse(value)).kind in (*CONVERTIBLE, "reflectance")
        and (meaning.sure or meaning.kind == "absorbance")
    ):
        return Statements(values=_stated(meaning))
    return Statements()


def _is_mode(meaning: Meaning, value: str) -> bool:
    """'Mode: Absorbance' speaks of the values; 'Type: Sample' does not."""
    if meaning.kind in ("other", "raw signal", "deviation"):
        return value.lower() == "counts"
    return meaning.kind is not None or meaning.percent


def _stated(meaning: Meaning) -> Meaning:
    return Meaning(meaning.kind, meaning.percent, "", True, _BY_PREAMBLE)


def block_labels(tables: list[Table]) -> list[str]:
    """What tells stacked blocks apart: a name, the parameters of a sweep that differ, or a line above each."""
    names = [next((value for key, value in table.preamble[::-1] if key in _NAME_KEYS), "") for table in tables]
    sweeps = [dict(re.findall(r"(\w+) ?= ?([^\s,;{}]+)", " ".join(table.heading))) for table in tables]
    varied = [key for key in sweeps[0] if len({sweep.get(key) for sweep in sweeps}) > 1]
    swept = [" ".join(f"{key}={sweep[key]}" for key in varied if key in sweep) for sweep in sweeps]
    lines = [[line.strip(' \t,;"#%') for line in table.heading if re.search(r"\w", line)] for table in tables]
    last = [heading[-1] if heading else "" for heading in lines]
    return next((labels for labels in (names, swept, last) if all(labels) and len(set(labels)) > 1), [""] * len(tables))
