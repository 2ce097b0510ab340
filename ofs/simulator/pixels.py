"""How a selection shares the detector's pixels. One with uneven shares lists a filter for every pixel."""

from functools import cache

import numpy as np

from ofs.arrays import Floats, Ints


def pixel_counts(size: int, pixels: int) -> Ints:
    """The paper's Φ: pixels are shared evenly, and the first positions take the remainder."""
    each, remainder = divmod(pixels, size)
    return each + (np.arange(size) < remainder)


@cache
def _pixel_list(size: int, pixels: int) -> list[int]:
    return pixel_counts(size, pixels).tolist()


def group_pixels(selection: Ints, pixels: int) -> tuple[Ints, Floats]:
    """The distinct filters, rising, and the pixels behind each. A retrieval sees only each group's mean."""
    counts: dict[int, int] = {}
    for filter_id, count in zip(selection.tolist(), _pixel_list(len(selection), pixels), strict=True):
        counts[filter_id] = counts.get(filter_id, 0) + count
    filters = sorted(counts)
    return np.array(filters), np.array([counts[filter_id] for filter_id in filters], dtype=float)


def as_selection(filters: Ints, counts: Ints) -> Ints:
    """The selection that gives these filters these pixels: the filters themselves, if the shares are the even ones."""
    is_even = np.array_equal(counts, pixel_counts(len(filters), int(counts.sum())))
    return filters if is_even else np.repeat(filters, counts)
