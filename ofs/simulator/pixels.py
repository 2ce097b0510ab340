"""How a selection shares the detector's pixels. A selection with uneven shares lists a filter for every pixel."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit_as_written


def pixel_counts(size: int, pixels: int) -> Ints:
    """The paper's Φ: pixels are shared evenly, and the first positions take the remainder."""
    each, remainder = divmod(pixels, size)
    return each + (np.arange(size) < remainder)


def group_pixels(selection: Ints, pixels: int) -> tuple[Ints, Floats]:
    """The distinct filters in rising order, and the pixels behind each. A retrieval sees only each group's mean."""
    filters, counts = np.empty(len(selection), dtype=np.int64), np.empty(len(selection))
    found = fill_groups(np.ascontiguousarray(selection, dtype=np.int64), pixels, filters, counts)
    return (filters, counts) if found == len(filters) else (filters[:found], counts[:found])


@jit_as_written
def fill_groups(selection: Ints, pixels: int, filters: Ints, counts: Floats) -> int:
    """Fill the start of `filters` and `counts` by an insertion sort, and return how many distinct filters there are."""
    each, remainder, found = pixels // len(selection), pixels % len(selection), 0
    for position in range(len(selection)):
        chosen, at = selection[position], found
        while at > 0 and filters[at - 1] > chosen:
            at -= 1
        if at == 0 or filters[at - 1] != chosen:
            for later in range(found, at, -1):
                filters[later], counts[later] = filters[later - 1], counts[later - 1]
            filters[at], counts[at] = chosen, 0
            at, found = at + 1, found + 1
        counts[at - 1] += each + (position < remainder)
    return found


def as_selection(filters: Ints, counts: Ints) -> Ints:
    """The selection that gives these filters these pixels: the filters themselves, if the shares are the even ones."""
    is_even = np.array_equal(counts, pixel_counts(len(filters), int(counts.sum())))
    return filters if is_even else np.repeat(filters, counts)
