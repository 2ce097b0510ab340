"""How a selection shares the detector's pixels. One with uneven shares lists a filter for every pixel."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit_as_written


def pixel_counts(size: int, pixels: int) -> Ints:
    """The paper's Φ: pixels are shared evenly, and the first positions take the remainder."""
    each, remainder = divmod(pixels, size)
    return each + (np.arange(size) < remainder)


def group_pixels(selection: Ints, pixels: int) -> tuple[Ints, Floats]:
    """The distinct filters, rising, and the pixels behind each. A retrieval sees only each group's mean."""
    return _grouped(np.ascontiguousarray(selection, dtype=np.int64), selection.argsort(), pixels)


@jit_as_written
def _grouped(selection: Ints, order: Ints, pixels: int) -> tuple[Ints, Floats]:
    each, remainder = divmod(pixels, len(selection))
    filters, counts, found = np.empty(len(selection), dtype=np.int64), np.empty(len(selection)), 0
    for position in order:
        if found == 0 or selection[position] != filters[found - 1]:
            filters[found], counts[found] = selection[position], 0
            found += 1
        counts[found - 1] += each + (position < remainder)
    return filters[:found], counts[:found]


def as_selection(filters: Ints, counts: Ints) -> Ints:
    """The selection that gives these filters these pixels: the filters themselves, if the shares are the even ones."""
    is_even = np.array_equal(counts, pixel_counts(len(filters), int(counts.sum())))
    return filters if is_even else np.repeat(filters, counts)
