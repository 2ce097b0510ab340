"""Gives each curve a name of its own, from its title and from the label of its file, sheet or block."""

import re
from dataclasses import replace

from ofs.data.spectra.curves import Curves
from ofs.data.spectra.reading import Reading
from ofs.data.spectra.titles import parse
from ofs.errors import InputError, excerpt
from ofs.formats.table import Table, first_repeat, unguarded
from ofs.formats.vocabulary import words


def without_quantities(part: Curves) -> Curves:
    """A title stays as it is, unless it names only a quantity, or one that is about to be converted."""
    titles, names = part.names, []
    if all(title.endswith(" (1)") for title in titles):  # COMSOL's mark for no unit
        titles = [title.removesuffix(" (1)") for title in titles]
    for title, meaning in zip(titles, part.meanings, strict=True):
        own = parse(title)
        if not meaning.sample and (own.kind or own.percent or len(titles) == 1):
            title = ""
        elif own.kind and meaning.kind not in (None, "transmission", "reflectance"):
            title = meaning.stem
        names.append(unguarded(re.sub(r" ?[(\[]%[)\]]$", "", title) if "%" in title else title))
    if len(set(names)) < len(names) and len({meaning.caption for meaning in part.meanings}) > 1:
        names = [f"{meaning.caption} {name}".strip() for meaning, name in zip(part.meanings, names, strict=True)]
    return replace(part, names=names)


def named(parts: list[Curves], reading: Reading) -> list[Curves]:
    """By their labels or their titles if those tell them apart, else by both, else by number."""
    owners = [(part, index) for part in parts for index in range(len(part))]
    labels, titles = [part.label for part, _ in owners], [part.names[index] for part, index in owners]
    joined = [" ".join(filter(None, pair)) for pair in zip(labels, titles, strict=True)]
    names = next((names for names in (labels, titles) if all(names) and len(set(names)) == len(names)), joined)
    if not any(names) or (len(set(names)) == 1 and len(parts) > 1):
        names = [str(index) for index in range(len(names))]
    for (part, index), name in zip(owners, names, strict=True):
        if not name:
            raise InputError(f"{part.place(index)}: this {reading.item} has no name")
    if repeat := first_repeat(names):
        part, index = owners[repeat[1]]
        raise InputError(f"{part.place(index)}: the name {excerpt(names[repeat[1]])} is repeated")
    remaining = iter(names)
    return [replace(part, names=[next(remaining) for _ in part.names]) for part in parts]


def block_labels(tables: list[Table]) -> list[str]:
    """What tells stacked blocks apart: a name, the parameters of a sweep that differ, or a line above each."""
    names = [next((v for key, v in table.preamble[::-1] if words("name key").fullmatch(key)), "") for table in tables]
    sweeps = [dict(re.findall(r"(\w+) ?= ?([^\s,;{}]+)", " ".join(table.heading))) for table in tables]
    varied = [key for key in sweeps[0] if len({sweep.get(key) for sweep in sweeps}) > 1]
    swept = [" ".join(f"{key}={sweep[key]}" for key in varied if key in sweep) for sweep in sweeps]
    lines = [[line.strip(' \t,;"#%') for line in table.heading if re.search(r"\w", line)] for table in tables]
    last = [heading[-1] if heading else "" for heading in lines]
    return next((labels for labels in (names, swept, last) if all(labels) and len(set(labels)) > 1), [""] * len(tables))
