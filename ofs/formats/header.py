"""Finds the titles of a block's columns, among the lines above it."""

import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ofs.formats.blocks import Block
from ofs.formats.dialect import Dialect, Line, is_comment
from ofs.formats.numbers import is_gap, is_number, number_in
from ofs.formats.preamble import legend
from ofs.formats.vocabulary import words
from ofs.formats.wavelengths import is_only_axis, names_axis, names_parameter, unit_in

_RULER = re.compile(r"[#%\s]*+[-=_*+\s|]*")
_WORD_WITH_UNIT = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\(.{0,60}?\)|\[.{0,60}?\]|/ \S+|%(?!\S)))*\S*|\S+')
_OTHER_GAPS = (r"\t+", r"\s{2,}", r"(?<=[)\]])\s+", ",", ";")
# Titles are looked for in this many lines above the rows.
_MOST_LINES = 5
# What stands before the titles: another language's comment sign, or a word that announces them.
_ANNOUNCING = "columns|fields|variables"
_LEAD = re.compile(rf"^\s*((;|!|//) ?)?(/?({_ANNOUNCING}|what|units) ?[:=]\s*)?", re.IGNORECASE)
# With any separator but spaces, only the word is dropped, and not from a setting such as 'Columns: 2'.
_ANNOUNCED = re.compile(rf"^({_ANNOUNCING}) ?[:=] *(?![\d\s,;|])", re.IGNORECASE)
# A setting's key is words, the first of which may be numbered, and perhaps a unit. After a lone ':' or '=' stands one
# value or a list of numbers; a list of words is titles. Without such a sign, the value is one number or one word.
_KEY = r'[#%!"\s]*+((?:[a-zA-Z]++\d++ )?(?:[^\d\s,;|":=(\[]++ ?)*(?:[(\[][^)\]]*[)\]])?)'
_SIGNED_SETTING = re.compile(rf"{_KEY} *(?::(?![^\s,;])|(?<=[ )\]])=)[\s,;]*+([-\d., ]+|(?!.*[:=]\s)[^\t,;|]*)[\s,;]*")
_BARE_SETTING = re.compile(rf'{_KEY}(?<! [A-Z])[\s,;"=]+([-+]?\d[-\d.:/]*(?: [^\d\s(]\S*|[a-z]*)|[a-zA-Z/]+)[\s,;"]*')
_OCEAN_LETTERS = {"W": "Wavelength (nm)", "D": "Dark (counts)", "R": "Reference (counts)", "S": "Sample (counts)"}


class Header(NamedTuple):
    line: int
    titles: list[str]
    """All empty where the block has none."""
    rows: list[Line]
    captions: Sequence[str] = ()
    """A second row of words, such as the samples' names over repeated titles."""
    taken: Sequence[int] = ()
    """The other lines that the titles came from, such as a row of units."""


def find_header(dialect: Dialect, block: Block) -> Header:
    """A line that names the axis counts first, then the nearest one that fits. Plain text counts before comments."""
    first = dialect.filled(block.rows[0])
    # The first row may lack values that later ones have, and may end in remarks.
    first += [""] * (min(block.columns[-1] + 1, len(dialect.split(block.rows[0]))) - len(first))
    ends = (count for count in range(len(first), 1, -1) if _is_value(first[count - 1]) or count - 1 in block.columns)
    width = next(ends, len(first))
    near = [line for line in block.above[-50:] if not _RULER.fullmatch(line[1])][::-1]
    text = [line for line in near if not is_comment(line[1])]
    comments = [line for line in near[:_MOST_LINES] if not text or line[0] > text[0][0]]
    cut = functools.cache(lambda line: _titles(dialect, line, first[:width]))
    stated = legend(block.above, width) if _is_value(first[0]) else None
    if stated and not any(cut(line) for line in text if line[0] > stated[0]):
        return Header(*stated, block.rows)
    nearest = dialect.filled(text[0]) if text else []
    if _starts_with_titles(dialect, block, nearest):
        return Header(block.rows[0][0], first, block.rows[1:])
    is_misfit = nearest and not _is_setting(text[0][1], *nearest[:3]) and _was_meant_as_header(dialect, nearest, width)
    searches = (True, text), (True, comments), (False, text), (False, comments), (True, [] if is_misfit else near)
    for needs_axis, lines in searches:
        for depth, line in enumerate(lines[:_MOST_LINES]):
            titles = cut(line)
            is_unit_row = depth + 1 < len(lines) and _are_units(titles or dialect.filled(line))
            if is_unit_row and (upper := cut(lines[depth + 1])) and (needs_axis or not is_number(upper[-1])):
                continue
            if titles and (not needs_axis or _has_axis(titles, strictly=depth > 0)):
                return _assemble(dialect, block.rows, lines, list(map(cut, lines[: depth + 1])))
            if not needs_axis:
                break
    if is_misfit:
        return Header(text[0][0], nearest, block.rows)
    return Header(block.rows[0][0], [""] * len(first), block.rows)


def _count(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or (bool(cell) and is_gap(cell))


@functools.lru_cache(maxsize=1024)
def _is_setting(text: str, *cells: str) -> bool:
    """Whether a line is a setting, as 'Slit width: 2 nm' and 'Bandwidth (nm), Auto' are. It never gives titles."""
    if signed := _SIGNED_SETTING.fullmatch(text[:300]):
        return not is_only_axis(signed[1]) and (is_only_axis(signed[2]) or not names_axis(signed[2]))
    if (bare := _BARE_SETTING.fullmatch(text[:300])) and not names_axis(bare[1]):
        is_value = not bare[2][0].isalpha() or words("setting value").fullmatch(bare[2])
        # 'Lamp change=340 nm' is a setting, while 'x width=600' are two titles.
        if is_value and (unit_in(bare[2]) or (names_parameter(bare[1]) and "=" not in text)):
            return True
    return len(cells) == 2 and is_number(cells[1].partition(" ")[0]) and not names_axis(cells[0])


def _are_units(cells: list[str]) -> bool:
    return all(map(words("unit row").fullmatch, filter(None, cells)))


def _starts_with_titles(dialect: Dialect, block: Block, above: list[str]) -> bool:
    """Whether the first row is a word and then wavelengths or numbered filters, with no header of its own above."""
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


def _titles(dialect: Dialect, line: Line, row: list[str]) -> list[str]:
    """The line cut into as many titles as `row` has cells, or none if no way of cutting does that."""
    (number, text), width, spaced = line, len(row), dialect.separator == " "
    if is_comment(text):
        text = re.sub(r"^\s*(#+|%+(?![TR]\b))[ \t]*", "", text)
    if spaced and len(bare := _LEAD.sub("", text)) < len(text.lstrip()):
        listing = [title.strip(' "') for title in bare.split(",")]
        text = " ".join(f'"{title}"' for title in listing) if len(listing) == width else bare
    text = _ANNOUNCED.sub("", text)
    cells = dialect.filled((number, text))
    if cells == [*_OCEAN_LETTERS, "P"]:
        return [*_OCEAN_LETTERS.values(), "Processed"]
    if not cells or _is_setting(text, *cells[:3]) or (cells[0].endswith(":") and not names_axis(cells[0])):
        return []
    are_titles = _has_axis(cells, False) or (width > 2 and is_comment(line[1]))
    if dialect.separator == "\t" and len(cells) != width and _count(cells) == _count(row) and are_titles:
        titles = filter(None, cells)  # runs of tabs align the titles with the numbers for the eye
        return [next(titles) if cell else "" for cell in row]
    if not spaced and len(cells) >= width:
        return cells if len(cells) == width or (not is_comment(line[1]) and _has_axis(cells, False)) else []
    if not spaced and (len(cells) > 1 or not names_axis(text) or ":" in text):
        return []
    by_gaps = [re.split(gap, text.strip()) for gap in _OTHER_GAPS]
    if spaced:
        ways = [_WORD_WITH_UNIT.findall(text), cells, *by_gaps]
    elif width > 2 and is_only_axis(text):  # a sheet may title nothing but its axis
        ways = [[cell.strip() for cell in dialect.split(line)[:width]]]
    else:
        ways = [*by_gaps, _WORD_WITH_UNIT.findall(text)]
    return next(([title.strip(' "') for title in way] for way in ways if len(way) == width), [])


def _assemble(dialect: Dialect, rows: list[Line], lines: list[Line], cuts: list[list[str]]) -> Header:
    """Join titles with the units and captions around them. `lines` run upward, and `cuts` as far as the titles."""
    titles, depth, captions, taken = cuts[-1], len(cuts) - 1, [], []
    for line, cut in zip(lines, cuts[:-1], strict=False):
        if _are_units(cells := cut or dialect.filled(line)):
            titles = _with_units(titles, cells)
        elif cut:
            captions = cells
        else:
            continue
        taken.append(line[0])
    above = [dialect.filled(line) for line in lines[depth + 1 :] if not is_comment(line[1])]
    if _count(titles) == 1:  # the samples are named higher up, among their other properties
        names = (cells[1:] for cells in above if len(set(cells)) == len(titles) and not any(map(_is_value, cells)))
        titles = [titles[0], *next(names, titles[1:])] if titles[0] else titles
    elif above and not captions and dialect.separator != " " and len(titles) > 2:
        captions = above[0] if len(above[0]) <= len(titles) and _count(above[0]) > 1 else []
    return Header(lines[depth][0], titles, rows, captions, taken)


def _with_units(titles: list[str], units: list[str]) -> list[str]:
    is_prose = " " in titles[0] and not names_axis(titles[0]) and not words("parameter").search(titles[0])
    if len(titles) == 2 and is_prose and names_axis(units[0]):  # any remark with a comma fits above 'cm-1,%T'
        titles = ["", titles[1]]
    bare = [unit.strip("[]() ") for unit in units] + [""] * len(titles)
    plain = ["%" if unit in ("%T", "T%", "% T") else "" if unit in ("-", "T", "1", "a.u.") else unit for unit in bare]
    return [f"{title} ({unit})".strip() if unit else title for title, unit in zip(titles, plain, strict=False)]
