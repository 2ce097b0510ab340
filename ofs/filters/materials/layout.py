"""Which columns of a table hold a material's n, k, e1 and e2, and which holds the axis of each."""

from collections.abc import Collection

import numpy as np

from ofs.errors import InputError, excerpt
from ofs.filters.materials.titles import PARTS, PartTitle, is_axis_title, read_title
from ofs.formats.table import Table
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import Unit, unit_in

_PARTNERS = {part: other for pair in PARTS.values() for part, other in (pair, pair[::-1])}


def titles_of(table: Table) -> list[str]:
    """With the second row of titles, which usually holds the units."""
    titles = list(table.header)
    for column, caption in enumerate(table.captions[: len(titles)]):
        if caption:
            titles[column] += f" ({caption})"
    return titles


def number_columns(table: Table) -> list[int]:
    return [column for column, share in enumerate(table.share_of_numbers) if share]


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column is 0, 1, 2, ... or 1, 2, 3, ..., as one titled 'Index' or 'N' may be."""
    values = table.values[:, column]
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def part_columns(table: Table) -> dict[str, int]:
    """The column of each part that has a title. A plain 'n' counts before 'n (fit)'."""
    titles = titles_of(table)
    read: dict[int, PartTitle] = {}
    for column, text in enumerate(titles):
        title = read_title(text)
        if title and not (title.part == "n" and counts_rows(table, column)):
            read[column] = title
    labelled = {(title.part, title.label) for title in read.values()}
    found: dict[str, int] = {}
    for column, title in read.items():
        has_partner = (_PARTNERS[title.part], title.label) in labelled
        has_plain_rival = bool(title.label) and (title.part, "") in labelled
        if has_plain_rival or not (title.is_sure or has_partner):
            continue
        if title.part in found:
            both = f"{excerpt(titles[found[title.part]])} and {excerpt(titles[column])}"
            raise InputError(f"{table.title_at(column)}: both {both} are {title.part}; keep one material in a file")
        found[title.part] = column
    return found


def axis_columns(table: Table, parts: Collection[int], unit: Unit | None) -> list[int]:
    """Those with the title of an axis, in `unit` if some are. Failing that, the likeliest other column."""
    titles = titles_of(table)
    others = [column for column in number_columns(table) if column not in parts]
    if axes := [column for column in others if is_axis_title(titles[column])]:
        return [column for column in axes if unit and unit_in(titles[column]) == unit] or axes
    if not others:
        raise InputError(f"{table.place(-1)}: no column holds the wavelengths")

    def doubts(column: int) -> tuple[bool, bool, bool]:
        is_parameter = words("parameter").search(titles[column]) is not None
        return is_parameter, unit_in(titles[column]) is None, counts_rows(table, column)

    return [min(others, key=doubts)]


def axis_of(column: int, axes: list[int], parts: Collection[int]) -> int:
    """Parts may stand side by side, each with an axis of its own: to its left, or else all to their right."""
    if min(parts) < axes[0] and max(parts) < axes[-1]:
        return min(axis for axis in axes if axis > column)
    return max((axis for axis in axes if axis < column), default=axes[0])
