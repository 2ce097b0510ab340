"""Chooses the curves that hold the wanted quantity, and says which are left out and which are taken on trust."""

import re
from collections import defaultdict
from dataclasses import replace

from ofs.data.spectra.curves import Curves
from ofs.data.spectra.request import NothingWantedError, Remarks, Request, listed
from ofs.data.spectra.titles import CONVERTIBLE, Kind, Meaning, meanings, parse
from ofs.errors import InputError
from ofs.formats.vocabulary import words

_DESCRIPTIONS: dict[Kind | None, str] = {
    "deviation": "deviations",
    "raw signal": "raw signals",
    "second axis": "a second axis",
    "other": "other quantities",
    "unclear": "other quantities",
}
# These two labels overrule a title. A baseline is saved as %T, and Lumerical calls the flux through any monitor T.
_BASELINE, _REFLECTING_MONITOR = Meaning("raw signal"), Meaning("reflectance")


def is_wanted(kind: Kind | None, request: Request) -> bool:
    """Values that nothing explains are taken to be the wanted ones."""
    if kind in (None, request.wanted, request.form.quantity):
        return True
    return request.wanted == "transmission" and kind in CONVERTIBLE


def directness(meaning: Meaning) -> tuple[int, bool]:
    """Sorts the quantities that a sample may be given as, with the best first."""
    return CONVERTIBLE.index(meaning.kind) if meaning.kind in CONVERTIBLE else 0, not meaning.percent


def choose(parts: list[Curves], request: Request, remarks: Remarks) -> list[Curves]:
    """The wanted curves of a file or folder. Of a sample that is given as several quantities, the most direct."""
    by_label = _meanings_of_labels(parts)
    if any(label.kind or label.doubt for label in by_label.values()):
        parts = [replace(p, meanings=[_with_label(m, by_label[p.label]) for m in p.meanings]) for p in parts]
    if request.form.quantity and not any(is_wanted(m.kind, request) for part in parts for m in part.meanings):
        answered = ([m._replace(kind=None) if m.kind == "unclear" else m for m in part.meanings] for part in parts)
        parts = [replace(part, meanings=own) for part, own in zip(parts, answered, strict=True)]
    left_out: dict[Kind | None, list[str]] = defaultdict(list)
    samples: dict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)
    for number, part in enumerate(parts):
        for index, meaning in enumerate(part.meanings):
            if is_wanted(meaning.kind, request):
                samples[by_label[part.label].sample, meaning.sample or meaning.caption].append((number, index))
            else:
                by_name = part.label if by_label[part.label].kind else part.names[index] or part.label
                left_out[meaning.kind].append(by_name or part.cell(index, -1).place.rpartition(", ")[2])
    if not samples:
        raise _nothing_wanted(left_out, parts[0].cell(0, -1).place, request)
    for kind, titles in left_out.items():
        caveat = "; the values are not divided by them" if kind == "raw signal" else ""
        remarks.warn(f"left out as {_DESCRIPTIONS.get(kind, kind)}: {listed(titles)}{caveat}")
    kept: dict[int, list[int]] = defaultdict(list)
    for curves in samples.values():
        best = min(directness(parts[number].meanings[index]) for number, index in curves) if len(curves) > 1 else None
        for number, index in curves:
            if best is None or directness(parts[number].meanings[index]) == best:
                kept[number].append(index)
            else:
                kind_given = parts[number].meanings[index].kind or "values"
                remarks.note(f"left out {kind_given} where a {request.item} is also given more directly")
    return [parts[number].only(sorted(kept[number])) for number in sorted(kept)]


def _meanings_of_labels(parts: list[Curves]) -> dict[str, Meaning]:
    """A sheet, block or file may be named for its quantity, as 'a_R' is beside 'a_T'."""
    labels = list(dict.fromkeys(part.label for part in parts))
    found = dict(zip(labels, meanings(labels) if len(labels) > 1 else [Meaning()], strict=True))
    found |= {label: _BASELINE for label in labels if len(labels) > 1 and words("baseline").search(label)}
    if set(labels) == {"R", "T"}:
        found["R"] = _REFLECTING_MONITOR
    return found


def _with_label(meaning: Meaning, label: Meaning) -> Meaning:
    if label is _BASELINE or (label is _REFLECTING_MONITOR and meaning.kind == "transmission"):
        return meaning._replace(kind=label.kind)
    if meaning.kind or not (label.kind or label.doubt):
        return meaning
    return meaning.completed_by(label._replace(reason="as the names state"))


def _nothing_wanted(left_out: dict[Kind | None, list[str]], place: str, request: Request) -> InputError:
    titles = listed(title for own in left_out.values() for title in own)
    if "unclear" in left_out:
        remedy = request.remedy("quantity", request.quantities)
        return InputError(f"{place}: it is not clear what quantity is in {titles}; if you know, {remedy}")
    if set(left_out) == {"not chosen"}:
        return InputError(f"{place}: {request.key}.columns matches none of {titles}")
    held = " and ".join(dict.fromkeys(str(_DESCRIPTIONS.get(kind, kind)) for kind in left_out))
    remedy = request.remedy("columns", f"its title and {request.key}.quantity to what it is")
    return NothingWantedError(f"{place}: no {request.wanted} here, only {held}: {titles}; to take one anyway, {remedy}")


def check_unstated(parts: list[Curves], request: Request, remarks: Remarks) -> None:
    """Warn of the chosen curves whose quantity nothing states, or refuse them if something speaks against them."""
    if request.form.quantity:
        return
    remedy = request.remedy("quantity", request.quantities)
    unstated = [meaning for part in parts for meaning in part.meanings if meaning.kind is None]
    for part in parts if request.wanted == "transmission" else ():
        if all(meaning.kind is None and _is_marked_r(meaning.doubt) for meaning in part.meanings):
            marked = listed(meaning.doubt for meaning in part.meanings)
            raise InputError(
                f"{part.cell(0, -1).place}: by their R, {marked} are reflectances; if these are only names, "
                + request.remedy("quantity", "transmission")
            )
        if any(m.kind is None and m.mention == "absorbance" and not m.names_sample for m in part.meanings):
            doubt = "the file speaks of absorbance, and nothing states what the values are"
            raise InputError(f"{part.cell(0, -1).place}: {doubt}; {remedy}")
    for mention in sorted({meaning.mention for meaning in unstated} - {"", request.wanted}):
        remarks.warn(f"the file speaks of {mention}, but the values are taken as {request.wanted}; if not, {remedy}")
    if request.wanted == "transmission" and (doubts := [meaning.doubt for meaning in unstated if meaning.doubt]):
        remarks.warn(f"taken as the names of filters, not of another quantity: {listed(doubts)}")
    # Titles that name several samples make the plainest table of all. One title for every curve may be a quantity.
    if len({meaning.sample for meaning in unstated}) == 1 or not all(meaning.names_sample for meaning in unstated):
        remarks.warn(f"nothing states what the values are, so they are taken as {request.wanted}; to be sure, {remedy}")


def _is_marked_r(name: str) -> bool:
    """As 'R_soil' and 'Rs' are. 'R1' and 'R_160' may as well count rings or give a radius."""
    return parse(name).kind == "reflectance" and bool(re.search(r"R(?![\W_]?\d)", name))
