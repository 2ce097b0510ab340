"""Chooses the curves that hold the wanted quantity, and says which are left out and which are taken on trust."""

import re
from collections import defaultdict
from dataclasses import replace

from ofs.data.spectra.curves import Curves
from ofs.data.spectra.reading import NothingWantedError, Reading, listed
from ofs.data.spectra.titles import CONVERTIBLE, Kind, Meaning, meanings, parse
from ofs.errors import InputError
from ofs.formats.vocabulary import words

_DESCRIPTIONS: dict[Kind | None, str] = {"deviation": "deviations", "raw signal": "raw signals"}
_DESCRIPTIONS |= {"second axis": "a second axis", "other": "other quantities", "unclear": "other quantities"}
# These two labels overrule a title. A baseline is saved as %T, and Lumerical calls the flux through any monitor T.
_BASELINE, _REFLECTING_MONITOR = Meaning("raw signal"), Meaning("reflectance")


def is_wanted(kind: Kind | None, reading: Reading) -> bool:
    """Values that nothing explains are taken to be the wanted ones."""
    return kind in (None, reading.wanted, reading.form.quantity, *(CONVERTIBLE if reading.item == "filter" else ()))


def directness(meaning: Meaning) -> tuple[int, bool]:
    """Sorts the quantities that a sample may be given as, with the best first."""
    return CONVERTIBLE.index(meaning.kind) if meaning.kind in CONVERTIBLE else 0, not meaning.percent


def choose(parts: list[Curves], reading: Reading) -> list[Curves]:
    """The wanted curves of a file or folder. Of a sample that is given as several quantities, the most direct."""
    by_label = _meanings_of_labels(parts)
    if any(label.kind or label.doubt for label in by_label.values()):
        parts = [replace(p, meanings=[_with_label(m, by_label[p.label]) for m in p.meanings]) for p in parts]
    if reading.form.quantity and not any(is_wanted(m.kind, reading) for part in parts for m in part.meanings):
        answered = ([m._replace(kind=None) if m.kind == "unclear" else m for m in part.meanings] for part in parts)
        parts = [replace(part, meanings=own) for part, own in zip(parts, answered, strict=True)]
    left_out: dict[Kind | None, list[str]] = defaultdict(list)
    samples: dict[tuple[str, str], list[tuple[Curves, int]]] = defaultdict(list)
    for part in parts:
        for index, meaning in enumerate(part.meanings):
            if is_wanted(meaning.kind, reading):
                samples[by_label[part.label].sample, meaning.sample or meaning.caption].append((part, index))
            else:
                by_name = part.label if by_label[part.label].kind else part.names[index] or part.label
                left_out[meaning.kind].append(by_name or part.place(index).rpartition(", ")[2])
    if not samples:
        raise _nothing_wanted(left_out, parts[0].place(), reading)
    for kind, titles in left_out.items():
        caveat = "; the values are not divided by them" if kind == "raw signal" else ""
        reading.warn(f"left out as {_DESCRIPTIONS.get(kind, kind)}: {listed(titles)}{caveat}")
    kept: dict[Curves, list[int]] = defaultdict(list)
    for curves in samples.values():
        best = min(directness(part.meanings[index]) for part, index in curves)
        for part, index in curves:
            if directness(meaning := part.meanings[index]) == best:
                kept[part].append(index)
            else:
                reading.note(f"left out {meaning.kind or 'values'} where a {reading.item} is also given more directly")
    return [part.only(sorted(kept[part])) for part in parts if part in kept]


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


def _nothing_wanted(left_out: dict[Kind | None, list[str]], place: str, reading: Reading) -> InputError:
    titles = listed(title for own in left_out.values() for title in own)
    if "unclear" in left_out:
        return InputError(f"{place}: it is not clear what quantity is in {titles}; {reading.remedy('quantity')}")
    if set(left_out) == {"not chosen"}:
        return InputError(f"{place}: {reading.key}.columns matches none of {titles}")
    held = " and ".join(dict.fromkeys(str(_DESCRIPTIONS.get(kind, kind)) for kind in left_out))
    remedy = reading.remedy("columns", f"its title and {reading.key}.quantity to what it is")
    return NothingWantedError(f"{place}: no {reading.wanted} here, only {held}: {titles}; to take one anyway, {remedy}")


def check_unstated(parts: list[Curves], reading: Reading) -> None:
    """Warn of the chosen curves whose quantity nothing states, or refuse them if something speaks against them."""
    if reading.form.quantity:
        return
    remedy = reading.remedy("quantity")
    unstated = [meaning for part in parts for meaning in part.meanings if meaning.kind is None]
    for part in parts if reading.wanted == "transmission" else ():
        if all(meaning.kind is None and _is_marked_r(meaning.doubt) for meaning in part.meanings):
            doubt = f"by their R, {listed(meaning.doubt for meaning in part.meanings)} are reflectances"
            raise InputError(f"{part.place()}: {doubt}; if not, {reading.remedy('quantity', 'transmission')}")
        if any(m.kind is None and m.mention == "absorbance" and not m.names_sample for m in part.meanings):
            doubt = "the file speaks of absorbance, and nothing states what the values are"
            raise InputError(f"{part.place()}: {doubt}; {remedy}")
    for mention in sorted({meaning.mention for meaning in unstated} - {"", reading.wanted}):
        reading.warn(f"the file speaks of {mention}, but the values are taken as {reading.wanted}; if not, {remedy}")
    if reading.wanted == "transmission" and (doubts := [meaning.doubt for meaning in unstated if meaning.doubt]):
        reading.warn(f"taken as the names of filters, not of another quantity: {listed(doubts)}")
    # Titles that name several samples make the plainest table of all. One title for every curve may be a quantity.
    if len({meaning.sample for meaning in unstated}) == 1 or not all(meaning.names_sample for meaning in unstated):
        reading.warn(f"nothing states what the values are, so they are taken as {reading.wanted}; to be sure, {remedy}")


def _is_marked_r(name: str) -> bool:
    """As 'R_soil' and 'Rs' are. 'R1' and 'R_160' may as well count rings or give a radius."""
    return parse(name).kind == "reflectance" and bool(re.search(r"R(?![\W_]?\d)", name))
