"""What the cells of a table's columns are read as. A column comes in blocks, which are Arrow's arrays."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ofs.formats.numbers import number_in

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# A comma with three digits after it, and at most three before, could also stand between thousands.
_WITH_DECIMAL_COMMA = r"(\d,(\d{1,2}|\d{4,})|\d{4},\d+)([eE][+-]?\d+)?\s*$"
# A column of text is taken for numbers only if that loses nothing, as it would for an id such as 007.
_PATTERNS = {
    "whole": r"^ *(|0|-?[1-9]\d{0,17}) *$",
    "decimal point": r"^ *(|nan|NaN|-?(0|[1-9]\d{0,14})(\.\d*)?([eE][+-]?\d+)?) *$",
    "decimal comma": r"^ *(|nan|NaN|-?(0|[1-9]\d{0,14})(,\d+)?([eE][+-]?\d+)?) *$",
}
_NO_INTEGER = np.iinfo(np.int64).min


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def has_decimal_comma(column: Any) -> bool:
    """Whether the first cells of a column of numbers leave no doubt of that."""
    return is_text(column) and bool(pc.any(pc.match_substring_regex(column[:1000], _WITH_DECIMAL_COMMA)).as_py())


def as_numbers(column: Any) -> Any:
    """As doubles, with either decimal mark and with or without groups of digits. Other cells are null or NaN."""
    try:
        return pc.cast(column, pa.float64(), safe=False)
    except pa.ArrowException:
        cells = pc.fill_null(pc.cast(column, pa.string()), "")
    text = pc.replace_substring(pc.utf8_trim_whitespace(cells), ",", ".")
    is_plain = pc.match_substring_regex(text, _NUMBER)
    numbers = np.asarray(pc.cast(pc.if_else(is_plain, text, None), pa.float64())).copy()
    others = pc.invert(is_plain)
    numbers[np.asarray(others)] = [number_in(cell) for cell in cells.filter(others).to_pylist()]
    return pa.array(numbers)


class ColumnType:
    """Finds the one type that holds all blocks of a column, and then converts each to it."""

    def __init__(self, *, may_hide_numbers: bool) -> None:
        """`may_hide_numbers` is for a file that does not tell numbers from text."""
        self._forms = list(_PATTERNS) if may_hide_numbers else []
        """Those that all text so far has, with the narrowest first."""
        self._has_gaps = False
        self._is_whole = False

    def see(self, column: Any) -> None:
        if is_text(column):
            while self._forms and not self._fits(column, self._forms[0]):
                del self._forms[0]
            if self._forms[:1] == ["decimal point"] and pc.any(pc.match_substring(column, ".")).as_py():
                del self._forms[1:]
            self._is_whole = self._forms[:1] == ["whole"]
            if self._is_whole:
                column = _as_integers(column)
                if (pc.max(pc.abs(column)).as_py() or 0) >= 2**53:  # a double would round it
                    del self._forms[1:]
        else:
            self._is_whole = pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
        self._has_gaps |= column.null_count > 0

    @staticmethod
    def _fits(column: Any, form: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(column, _PATTERNS[form])).as_py())

    def rule_out_decimal_comma(self) -> None:
        self._forms = [form for form in self._forms if form != "decimal comma"]

    @property
    def attributes(self) -> dict[str, Any]:
        """Whole numbers stay whole where some are missing, since they are often ids."""
        return {"_FillValue": _NO_INTEGER} if self._is_whole and self._has_gaps else {}

    def convert(self, column: Any) -> NDArray[Any]:
        if self._is_whole and (is_text(column) or self._has_gaps):
            column = pc.fill_null(_as_integers(column), _NO_INTEGER)
        elif is_text(column) and self._forms:
            column = as_numbers(column)
        elif not pa.types.is_primitive(column.type) or pa.types.is_time(column.type):
            return np.array(["" if cell is None else str(cell) for cell in column.to_pylist()], dtype=object)
        elif pa.types.is_boolean(column.type):
            column = pc.cast(column, pa.int8())
        return np.asarray(column.to_numpy(zero_copy_only=False))


def _as_integers(column: Any) -> Any:
    if is_text(column):
        cells = pc.utf8_trim_whitespace(column)
        column = pc.if_else(pc.equal(cells, ""), None, cells)
    return pc.cast(column, pa.int64())
