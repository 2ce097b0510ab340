"""Chooses the columns that hold the wanted quantity, and says which are left out."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import replace

from ofs.data.spectra.request import NothingWantedError, Remarks, Request, listed
from ofs.data.spectra.statements import Statements
from ofs.data.spectra.titles import CONVERTIBLE, Kind, Meaning, is_baseline, meanings, parse
from ofs.errors import InputError
from ofs.formats.wavelengths import is_surely_axis

_PLURALS: dict[Kind | None, str] = {
    "deviation": "deviations",
    "raw signal": "raw signals",
    "second axis": "a second axis",
    "other": "other quantities",
    "unclear": "other quantities",
}
_SPELT_OUT = {"R": "reflectance", "T": "transmission", "A": "absorptance"}
_STATISTIC = re.compile(r"lower|upper|min|max|n|count|ci[\d_ ]*(low|lower|high|upper)?", re.IGNORECASE)


def is_wanted(kind: Kind | None, request: Request) -> bool:
    return kind is None or (kind in CONVERTIBLE if request.wanted == "transmission" else kind == "reflectance")


def say_left_out(left: Sequence[tuple[str, Kind | None]], remarks: Remarks) -> None:
    for reason in dict.fromkeys(_PLURALS.get(kind, kind) for _, kind in left):
        remarks.warn(f"left out as {reason}: {listed(t for t, kind in left if _PLURALS.get(kind, kind) == reason)}")


def choose(
    titles: Sequence[str],
    captions: Sequence[str],
    numbers: Sequence[int],
    stated: Statements,
    place: str,
    request: Request,
    remarks: Remarks,
) -> dict[int, Meaning]:
    """The positions in `titles` to take. `numbers` are those of the columns in the file, from 1."""
    own = meanings(titles)
    if {"R", "T"} <= set(captions) <= set(_SPELT_OUT):
        captions = [_SPELT_OUT[caption] for caption in captions]
    found = [
        Meaning("second axis") if is_surely_axis(title) else _completed(meaning, caption, stated)
        for title, caption, meaning in zip(titles, captions, own, strict=True)
    ]
    shown = [title or f"column {number}" for title, number in zip(titles, numbers, strict=True)]
    if patterns := request.form.columns:
        found = _as_set(found, [_matches(patterns, *column) for column in zip(titles, numbers, strict=True)], request)
    elif any(m.kind and m.kind != "dBm" and is_wanted(m.kind, request) and not m.key for m in own):
        # Beside a column that is called just 'Transmission', one that says nothing is not a second filter.
        found = [
            meaning if said.kind or said.percent else replace(meaning, kind="other")
            for meaning, said in zip(found, own, strict=True)
        ]
    elif any(title.lower() in ("mean", "average") for title in titles):
        found = [Meaning("deviation") if _STATISTIC.fullmatch(t) else m for t, m in zip(titles, found, strict=True)]
    taken = {index: meaning for index, meaning in enumerate(found) if is_wanted(meaning.kind, request)}
    if not taken and request.form.quantity:
        taken = {index: replace(m, kind=None) for index, m in enumerate(found) if m.kind == "unclear"}
    if not taken:
        raise _nothing_wanted(found, shown, place, request)
    say_left_out([(shown[index], m.kind) for index, m in enumerate(found) if index not in taken], remarks)
    silent = [index for index, meaning in taken.items() if meaning.kind is None and not request.form.quantity]
    if silent and stated.mention and stated.mention != request.wanted:
        doubt = f"the file speaks of {stated.mention}, and nothing states what the values are"
        if stated.mention != "reflectance" and not any(titles[index] for index in silent):
            raise InputError(f"{place}: {doubt}; {request.remedy('quantity', 'transmission or absorbance')}")
        remarks.warn(f"{doubt}; they are taken as {request.wanted}")
    if request.wanted == "transmission" and (doubts := [shown[index] for index in silent if not taken[index].sure]):
        if len(doubts) == len(taken):
            refuse_all_marked_r(doubts, place, request)
        remarks.warn(f"taken as the names of filters, not of another quantity: {listed(doubts)}")
    return taken


def refuse_all_marked_r(names: Sequence[str], place: str, request: Request) -> None:
    """As 'R_soil' and 'Rs' are. 'R1' and 'R_160' may as well count rings or give a radius."""
    marked = (parse(name).kind == "reflectance" and re.search(r"R(?![\W_]?\d)", name) for name in names)
    if request.wanted == "transmission" and not request.form.quantity and all(marked):
        raise InputError(
            f"{place}: by their R, {listed(names)} are reflectances; if these are only names, "
            + request.remedy("quantity", "transmission")
        )


def _completed(meaning: Meaning, caption: str, stated: Statements) -> Meaning:
    """A title counts first, then the caption above it, then the preamble."""
    if not caption and not stated.values:
        return meaning
    above = parse(caption)
    if is_baseline(caption):
        return Meaning("raw signal")
    for other in (above if not above.key and len(caption) > 1 and above.kind != "raw signal" else None, stated.values):
        if other and meaning.kind in (None, other.kind) and not (meaning.percent and other.kind in CONVERTIBLE[1:]):
            reason = meaning.reason if meaning.kind else other.reason
            meaning = replace(meaning, kind=other.kind, percent=meaning.percent or other.percent, reason=reason)
    return meaning


def _matches(patterns: Sequence[str], title: str, number: int) -> bool:
    return any(
        pattern == (title or str(number)) or fnmatch.fnmatchcase(title, pattern) or pattern == f"#{number}"
        for pattern in patterns
    )


def _as_set(found: list[Meaning], chosen: list[bool], request: Request) -> list[Meaning]:
    """A column that is asked for is taken whatever its title, but only `quantity` makes a transmission of it."""
    if request.form.columns == ("*",):
        return found
    forced = Meaning(request.form.quantity, reason="as library_format says")
    return [
        Meaning("other")
        if not is_chosen
        else replace(forced, percent=meaning.percent, stem=meaning.stem)
        if request.form.quantity
        else meaning
        for meaning, is_chosen in zip(found, chosen, strict=True)
    ]


def _nothing_wanted(found: list[Meaning], shown: list[str], place: str, request: Request) -> InputError:
    kinds = dict.fromkeys(meaning.kind for meaning in found)
    if not found:
        return InputError(f"{place}: the table has wavelengths but no {request.item}s")
    if "unclear" in kinds:
        remedy = request.remedy("quantity", "transmission, absorbance, dB or amplitude")
        return InputError(f"{place}: it is not clear what quantity is in {listed(shown)}; if you know, {remedy}")
    if request.form.columns and set(kinds) == {"other"}:
        return InputError(f"{place}: library_format.columns matches none of {listed(shown)}")
    held = " and ".join(dict.fromkeys(str(_PLURALS.get(kind, kind)) for kind in kinds))
    return NothingWantedError(f"{place}: no {request.wanted} here, only {held}: {listed(shown)}")
