"""Finds the titles of a block's columns, among the lines above it."""

import re
from dataclasses import dataclass, field

from ofs.formats.blocks import Block, is_comment
from ofs.formats.dialect import Dialect, Line
from ofs.formats.numbers import is_gap, is_number, number_in
from ofs.formats.preamble import legend
from ofs.formats.wavelengths import is_only_axis, names_axis

_UNIT = re.compile(
    r"[\[(].*[\])]|[nuµμ]?m|% ?[TR]?|[TR] ?%|T|-|Abs\.?|OD|dBm?|a\.u\.|counts|percent|1/cm|cm\^?-1|[TG]Hz|Å|"
    r"km|hPa|mb|mbar|K|pp[mbt]v?|parts|cm\^?-[23]|molec\w*[/_].*|m[/_]s.*|m?W[ /*].*|"
)
_RULER = re.compile(r"[#%\s]*+[-=_*+\s|]*")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\(.{0,60}?\)|\[.{0,60}?\]|/ \S+|%(?!\S)))*\S*|\S+')
_OTHER_GAPS = (r"\t+", r"\s{2,}", r"(?<=[)\]])\s+", ",", ";")
_MOST_LINES = 5
_QUOTES = ' "'
# What stands before the titles: another language's comment sign, or a word that announces them.
_LEAD = re.compile(r"^\s*((;|!|//) ?)?(/?(columns|fields|variables|what|units) ?[:=]\s*)?", re.IGNORECASE)
_OCEAN_LETTERS = {"W": "Wavelength (nm)", "D": "Dark (counts)", "R": "Reference (counts)", "S": "Sample (counts)"}


@dataclass(frozen=True)
class Header:
    line: int
    titles: list[str]
    """All empty where the block has none."""
    rows: list[Line]
    captions: list[str] = field(default_factory=list)
    """A second row of words, such as the samples' names over repeated titles."""
    taken: tuple[int, ...] = ()
    """The lines that all this came from."""


def find_header(dialect: Dialect, block: Block) -> Header:
    first = dialect.filled(block.rows[0])
    width = next((count for count in range(len(first), 1, -1) if _is_value(first[count - 1])), len(first))
    near = [line for line in block.above[-50:] if not _RULER.fullmatch(line[1])][::-1]
    if stated := legend(block.above, width):
        below = (_titles(dialect, line, width) for line in near if line[0] > stated[0] and not is_comment(line[1]))
        if not any(below) and _is_value(first[0]):
            return Header(stated[0], stated[1], block.rows)
    text = [line for line in near if not is_comment(line[1])][:_MOST_LINES]
    comments = [line for line in near[:_MOST_LINES] if not text or line[0] > text[0][0]]
    nearest = dialect.filled(text[0]) if text else []
    if _is_header(dialect, block, nearest):
        return Header(block.rows[0][0], first, block.rows[1:])
    for lines in (text, comments):
        stack = [_titles(dialect, line, width) for line in lines]
        for depth, titles in enumerate(stack):
            is_units = depth + 1 < len(stack) and titles and stack[depth + 1] and all(map(_UNIT.fullmatch, titles))
            if titles and not is_units and _has_axis(titles, strictly=depth > 0):
                return _assemble(dialect, block, lines, stack, depth)
    stack = [_titles(dialect, line, width) for line in text]
    if len(stack) > 1 and stack[1] and not is_number(stack[1][-1]) and all(map(_UNIT.fullmatch, nearest)):
        return _assemble(dialect, block, text, [nearest, stack[1]], 1)
    is_setting = width == 2 and len(nearest) == 2 and is_number(nearest[1])
    if stack and stack[0] and not is_setting:
        return _assemble(dialect, block, text, stack, 0)
    if nearest and not is_setting and _was_meant_as_header(dialect, nearest, width):
        return Header(text[0][0], nearest, block.rows)
    # NumPy's savetxt writes the header as a comment.
    stack = [_titles(dialect, line, width) for line in comments[:2]]
    if stack and (titles := stack[0]):
        if len(stack) > 1 and stack[1] and all(map(_UNIT.fullmatch, titles)):
            return _assemble(dialect, block, comments[:2], stack, 1)
        return Header(comments[0][0], titles, block.rows)
    return Header(block.rows[0][0], [""] * len(first), block.rows)


def _is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_gap(cell))


def _is_header(dialect: Dialect, block: Block, above: list[str]) -> bool:
    """A word and then numbers: wavelengths or numbered filters, unless a header of its own stands above."""
    first = dialect.filled(block.rows[0])
    if not first or _is_value(first[0]):
        return False
    if len(block.rows) > 1:
        # Each row may begin with the same label, or with nothing.
        second, at = dialect.filled(block.rows[1]), block.columns[0]
        ours, theirs = (number_in("".join(cells[at : at + 1])) for cells in (first, second))
        if second[:1] == first[:1] and abs(ours - theirs) <= 0.1 * abs(ours):
            return False
    return names_axis(first[0]) or len(above) < max(2, len(first) - 1)


def _has_axis(titles: list[str], strictly: bool) -> bool:
    """Further from the rows, a line such as 'Wavelength step, 2' is a setting."""
    if len(titles) == 2 and (strictly or "unit" in titles[0].lower()):
        return is_only_axis(titles[0]) and not is_number(titles[1])
    if strictly:
        return any(map(is_only_axis, titles[: 1 if any(map(is_number, titles)) else 50]))
    return any(map(names_axis, titles[:50]))


def _was_meant_as_header(dialect: Dialect, cells: list[str], width: int) -> bool:
    """Titles that do not fit their rows must not be dropped, as they may say which column is what."""
    if re.search("[:=]", cells[0]) or (width == 2 and (len(cells) == 1 or dialect.separator == " ")):
        return False
    return names_axis(cells[0]) or (width > 2 and abs(len(cells) - width) == 1 and not any(map(is_number, cells)))


def _titles(dialect: Dialect, line: Line, width: int) -> list[str] | None:
    """The line cut into as many titles as there are columns, if some way of cutting does that."""
    number, text = line
    if is_comment(text):
        text = re.sub(r"^\s*(#+|%+(?![TR]\b)) ?", "", text)
        text = text.lstrip(" \t")
    if dialect.separator == " " and len(bare := _LEAD.sub("", text)) < len(text.lstrip()):
        text = bare if len(listing := bare.split(",")) != width else " ".join(f'"{t.strip(_QUOTES)}"' for t in listing)
    cells = dialect.filled((number, text))
    if cells == [*_OCEAN_LETTERS, "P"]:
        return [*_OCEAN_LETTERS.values(), "Processed"]
    if cells and cells[0].endswith(":") and not names_axis(cells[0]):
        return None
    if dialect.separator != " " and len(cells) >= width:
        return cells if len(cells) == width or (not is_comment(line[1]) and _has_axis(cells, False)) else None
    ways = [re.split(gap, text.strip()) for gap in _OTHER_GAPS] if dialect.separator == " " or len(cells) == 1 else []
    if dialect.separator == " ":
        ways = [_WORD_WITH_UNIT.findall(text), cells, *ways]
    elif len(cells) == 1 and names_axis(text) and ":" not in text:
        ways.append(_WORD_WITH_UNIT.findall(text))
    else:
        ways = []
    return next(([title.strip(' "') for title in way] for way in ways if len(way) == width), None)


def _assemble(dialect: Dialect, block: Block, lines: list[Line], stack: list[list[str] | None], depth: int) -> Header:
    """`stack` holds the lines from the rows upward, with the titles at `depth`."""
    titles, captions, taken = stack[depth] or [], [], [lines[depth][0]]
    for line, fitted in zip(lines[:depth], stack, strict=False):
        cells = fitted or dialect.filled(line)
        if all(map(_UNIT.fullmatch, cells)):
            titles = _with_units(titles, cells)
        elif fitted:
            captions = fitted
        else:
            continue
        taken.append(line[0])
    if not captions and depth + 1 < len(lines) and dialect.separator != " " and len(titles) > 2:
        cells = dialect.filled(lines[depth + 1])
        if len(cells) <= len(titles) and sum(map(bool, cells)) > 1 and not is_comment(lines[depth + 1][1]):
            captions = cells
    return Header(lines[depth][0], titles, block.rows, captions, tuple(taken))


def _with_units(titles: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip("[]() ") for unit in units] + [""] * len(titles)
    plain = ["%" if unit in ("%T", "T%", "% T") else "" if unit in ("-", "T", "1", "a.u.") else unit for unit in bare]
    return [f"{title} ({unit})" if unit else title for title, unit in zip(titles, plain, strict=False)]
