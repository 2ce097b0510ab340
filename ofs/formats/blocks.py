"""Finds the blocks of numbers in a text, between preambles and footers.

The hard part is to tell these from damage. A line that may be a spoilt row is kept as a row, where it is then refused.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ofs.errors import InputError, excerpt
from ofs.formats.dialect import EMPTY, GAP, NUMBER, WORD, Dialect, Line, is_comment, kinds_of, sample
from ofs.formats.numbers import is_number, number_in
from ofs.formats.wavelengths import is_surely_axis, names_axis

_SUMMARY = re.compile(r"\W*(mean|average|total|sum|min(imum)?|max(imum)?|std\w*)\b", re.IGNORECASE)
_NEARLY_A_NUMBER = re.compile(r"[-+]?\d[\d.,]{0,40}.?[\d.,]{0,40}([eE][-+]?\d*)?")
_ERROR_CELL = re.compile(rb"#(N/A|[A-Z/0]+[!?])")
_FEW_ROWS = 10


class Block(NamedTuple):
    above: list[Line]
    """All lines since the previous block, comments included."""
    rows: list[Line]
    columns: tuple[int, ...]
    """Where the numbers stand, as far as the start of a line shows."""


class BlockFinder:
    """Works on runs: lists of the positions in `lines` of rows that follow one another. Runs are joined into blocks."""

    def __init__(self, dialect: Dialect, lines: list[Line], shapes: list[bytes]) -> None:
        self.dialect, self.lines = dialect, lines
        kinds = {shape: kinds_of(shape, dialect.separator) for shape in set(shapes)}
        comments = {shape for shape in kinds if is_comment(shape.decode())}
        # The columns of numbers are those that most rows share. A row with more numbers counts for more.
        weights: Counter[tuple[int, ...]] = Counter()
        for shape, count in Counter(sample(shapes, 200)).items():
            if shape not in comments and (columns := _numeric(kinds[shape])):
                weights[columns] += count * (len(columns) - 1)
        self.columns = max(weights, key=weights.__getitem__, default=(0, 1))
        # A spreadsheet's error, such as #N/A, may stand in place of a wavelength.
        comments -= {shape for shape in comments if _ERROR_CELL.match(shape) and NUMBER in kinds[shape]}
        if self.columns[0]:  # a name or a remark in front of the numbers may begin with a percent sign
            spaced = dialect.separator == " "
            comments -= {s for s in comments if s[:1] == b"%" and not spaced and _numeric(kinds[s]) == self.columns}
        rows = {shape for shape in kinds if shape not in comments and self._is_row(kinds[shape])}
        self.is_row = [shape in rows for shape in shapes]
        self.is_comment = [shape in comments for shape in shapes]

    def _is_row(self, kinds: str) -> bool:
        own = [kinds[column] for column in self.columns if column < len(kinds)]
        numbers = own.count(NUMBER)
        if not numbers:  # the curves on the left have ended, and others go on
            return WORD not in kinds and (kinds.count(NUMBER) > 1 or set(kinds) == {EMPTY})
        if WORD not in own and own[0] == NUMBER and GAP in own:  # a wavelength whose values are all missing
            return True
        return numbers > 1 and (WORD not in own or 2 * numbers > len(self.columns))

    def blocks(self) -> tuple[list[Block], list[Line]]:
        """The blocks, and the footer after the last one."""
        runs = self._runs() or [[index for index, comment in enumerate(self.is_comment) if not comment]]
        longest = max(map(len, runs))
        groups, few = [runs[0]], min(longest, max(_FEW_ROWS, longest / 10))
        for run in runs[1:]:
            last = groups[-1]
            between = self._text(last[-1] + 1, run[0])
            if self._starts_again(last, run, between):
                groups.append(run)
            elif not between or self._continues(last, run, len(between)):
                last += between + run
            elif len(last) < few and len(groups) == 1:  # numbers in the preamble
                groups[-1] = run
            elif len(run) < few:  # numbers in a footer
                continue
            elif any(map(names_axis, self.dialect.filled(self.lines[between[-1]]))):
                groups.append(run)
            else:
                last += between + run
        blocks, done = [], 0
        for group, following in itertools.zip_longest(groups, groups[1:]):
            self._add_spoilt_rows(group, done, following[0] if following else len(self.lines))
            blocks.append(Block(self.lines[done : group[0]], [self.lines[index] for index in group], self.columns))
            done = group[-1] + 1
        self._refuse_rows_like_comments(groups)
        return blocks, self.lines[done:]

    def _runs(self) -> list[list[int]]:
        """Blank lines are not among `lines`, so a run also ends where the line numbers jump."""
        rows = list(itertools.compress(itertools.count(), self.is_row))
        if rows and self.lines[rows[-1]][0] - self.lines[rows[0]][0] == len(rows) - 1:  # as in most files
            return [rows]
        runs = itertools.groupby(enumerate(rows), lambda pair: self.lines[pair[1]][0] - pair[0])
        return [[index for _, index in run] for _, run in runs]

    def _text(self, start: int, stop: int) -> list[int]:
        return [index for index in range(start, stop) if not self.is_comment[index]]

    def _cell(self, index: int, column: int) -> str:
        return "".join(self.dialect.split(self.lines[index])[column : column + 1]).strip()

    def _x(self, index: int) -> float:
        """The first number of a row, which in most tables is its wavelength."""
        return number_in(self._cell(index, self.columns[0]))

    def _has_names(self, run: Sequence[int]) -> bool:
        return self.columns[0] > 0 and len({self._cell(index, 0) for index in run[-3:]}) == len(run[-3:])

    def _starts_again(self, last: list[int], run: list[int], between: list[int]) -> bool:
        """Whether a run has the same header as the rows before it, or goes over the same axis."""
        if len(last) < 2:
            return False
        header = self.lines[last[0] - 1][1] if last[0] else None
        if self.lines[run[0] - 1][1] == header and (between or any(map(names_axis, header.lstrip("#% ").split()))):
            return True
        if self._has_names(last):
            return False
        ours, theirs = ([self._x(index) for index in sample(rows, 8)] + [self._x(rows[0])] for rows in (last, run))
        if not (_is_monotonic(ours) and _is_monotonic(theirs)) or ours[0] == ours[-1]:
            return False
        overlap = min(max(ours), max(theirs)) - max(min(ours), min(theirs))
        alike = overlap > 0.5 * min(max(x) - min(x) for x in (ours, theirs)) and len(run) > max(2, len(last) / 10)
        return (alike and len(last) > max(2, len(run) / 10)) or (ours[-1] == theirs[-1] and len(last) > 2)

    def _continues(self, last: list[int], run: list[int], missing: int) -> bool:
        """Whether the text between two runs stands where rows should."""
        ends = [_numeric(self.dialect.kinds(self.lines[index])) for index in (last[-1], run[0])]
        if ends[0] == ends[1] and (self._has_names(last) or self._has_names(run)):
            return True
        longer = max(last, run, key=len)
        step = abs(self._x(longer[-1]) - self._x(longer[0])) / max(1, len(longer) - 1)
        return abs(self._x(run[0]) - self._x(last[-1])) <= 3 * (missing + 1) * step and ends[0] == ends[1]

    def _add_spoilt_rows(self, group: list[int], start: int, stop: int) -> None:
        """Drop titles and summaries from the ends of a group of rows, and add the damaged rows next to it."""
        while self.columns[0] == 0 and len(group) > 2 and _SUMMARY.match(self.lines[group[-1]][1]):
            stop = group.pop()
        above = self._text(start, group[0])
        if len(group) > 2 and is_surely_axis(self._cell(group[1], 0)) and not names_axis(self._cell(group[0], 0)):
            del group[0], above[:]  # a title with numbers in it, over a header of wavelengths
        while above and self._is_spoilt_first_row(above, group[0]):
            group.insert(0, above.pop())
        for index in self._text(group[-1] + 1, stop):
            if not self._is_spoilt_last_row(index, group):
                break
            group.append(index)

    def _is_spoilt_first_row(self, above: list[int], first: int) -> bool:
        kinds = self.dialect.kinds(self.lines[above[-1]])
        only_gaps = WORD not in kinds and bool(re.search(r"\w", self.lines[above[-1]][1]))  # '-' is a unit
        if len(above) > 1 and (NUMBER in kinds or only_gaps):
            titles = self.dialect.filled(self.lines[above[-2]])
            fitting = len(titles) == len(self.dialect.filled(self.lines[first])) and not any(map(is_number, titles))
            if fitting and names_axis(titles[0]) and not names_axis(self._cell(above[-1], 0)):
                return True
        if self.columns[0] or len(kinds) < 2:
            return False
        if kinds[0] == NUMBER:
            return abs(self._x(above[-1]) - self._x(first)) < 0.5 * abs(self._x(first))
        return NUMBER in kinds and (kinds[0] == GAP or bool(_NEARLY_A_NUMBER.fullmatch(self._cell(above[-1], 0))))

    def _is_spoilt_last_row(self, index: int, group: list[int]) -> bool:
        kinds, cell = self.dialect.kinds(self.lines[index]), self._cell(index, self.columns[0])
        adjacent = self.lines[index][0] == self.lines[group[-1]][0] + 1
        if self._has_names(group):
            return NUMBER in kinds[self.columns[0] :] and (adjacent or len(kinds) > self.columns[-1])
        if is_number(cell):
            return adjacent or abs(self._x(index) - self._x(group[-1])) < 0.5 * abs(self._x(group[-1]))
        has_values = any(kinds[column : column + 1] == NUMBER for column in self.columns)
        is_label = kinds[self.columns[0] :].startswith(WORD) and not re.search(r"\d", cell)
        return adjacent and ((has_values and not is_label) or bool(_NEARLY_A_NUMBER.fullmatch(cell)))

    def _refuse_rows_like_comments(self, groups: list[list[int]]) -> None:
        """A row that starts with '#12' may be data, and must not vanish as a comment."""
        start, stop = max(self.is_comment.index(False), groups[0][0] - 1), groups[-1][-1] + 2
        for index in itertools.compress(itertools.count(start), self.is_comment[start:stop]):
            name, *cells = self.dialect.filled(line := self.lines[index])
            switched_off = self.columns[0] == 0 and is_number(name[1:])
            whole = len(cells) >= self.columns[-1] and all(map(is_number, cells))
            if re.fullmatch(r"#\S+", name) and not switched_off and cells and whole:
                place, doubt = self.dialect.origin.at(line[0]), f"{excerpt(name)} may be a value or start a comment"
                raise InputError(f"{place}: {doubt}; correct it to keep the row, or put a space after '#' to drop it")


def _numeric(kinds: str) -> tuple[int, ...]:
    return tuple(column for column, kind in enumerate(kinds) if kind == NUMBER)


def _is_monotonic(values: list[float]) -> bool:
    return not any(map(math.isnan, values)) and values in (sorted(values), sorted(values, reverse=True))
