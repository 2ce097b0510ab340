"""One array of a file, which is read only where it is indexed."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs.arrays import Floats
from ofs.formats.netcdf import CONVENTIONS, unpacked

BLOCK = 2**16
"""The most values of a field that are read at once."""
ROW = "sounding"
"""The dimension of a table's rows."""
UNNAMED = "?"
"""How the name of an axis begins if the file gives it none."""

Index = tuple[slice, ...]
"""One slice for each dimension, with its start and its stop."""


@dataclass(frozen=True, eq=False)
class Field:
    sizes: dict[str, int]
    """The length of each dimension, in the order of the axes."""
    stored: Callable[[Index], NDArray[Any]]
    """Gives values as the file stores them. Text comes as objects of type str."""
    attributes: Mapping[str, Any] = field(default_factory=dict)
    unwritten: Any = None
    """What a value reads as that was never written, if no attribute says so."""

    @classmethod
    def of(cls, values: Any, dimensions: tuple[str, ...], **attributes: Any) -> "Field":
        """For an array in memory."""
        array = np.asarray(values)
        array = array.astype(object) if array.dtype.kind == "U" else array
        return cls(dict(zip(dimensions, array.shape, strict=True)), lambda index: np.asarray(array[index]), attributes)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """Of the stored values."""
        return self.stored(tuple(slice(0, min(1, size)) for size in self.sizes.values())).dtype

    @property
    def is_text(self) -> bool:
        return self.dtype.kind == "O"

    def whole(self) -> NDArray[Any]:
        return self.stored(tuple(slice(0, size) for size in self.sizes.values()))

    def flat(self, place: Mapping[str, slice]) -> NDArray[Any]:
        """As stored, with one value for each point of a place whose dimensions include the field's."""
        values = self.stored(tuple(place[name] for name in self.sizes))
        own = list(self.sizes)
        values = values.transpose([own.index(name) for name in place if name in own])
        shape = [part.stop - part.start for part in place.values()]
        values = values.reshape([size if name in own else 1 for name, size in zip(place, shape, strict=True)])
        return np.broadcast_to(values, shape).ravel()

    def numbers(self, place: Mapping[str, slice]) -> Floats:
        """The same as doubles. Packed numbers are unpacked, and missing ones are NaN."""
        stored = self.flat(place)
        if self.attributes.keys() & (CONVENTIONS - {"_FillValue"}):
            return unpacked(stored, self.attributes)
        numbers = stored.astype(float)
        if (missing := self.attributes.get("_FillValue", self.unwritten)) is not None:
            numbers[stored == np.asarray(missing).astype(stored.dtype)] = np.nan
        return numbers


Fields = dict[str, Field]


def places(sizes: Mapping[str, int]) -> Iterator[dict[str, slice]]:
    """Cuts an array into boxes of at most BLOCK values, which follow each other in its flat order."""
    shape = list(sizes.values())
    if not shape:
        yield {}
        return
    # A box has one index of each axis before this one, a stretch of this one, and all of the axes after it.
    cut = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= BLOCK)
    step = BLOCK // max(1, math.prod(shape[cut + 1 :]))
    after = [slice(0, size) for size in shape[cut + 1 :]]
    for before in np.ndindex(*shape[:cut]):
        for start in range(0, shape[cut], step):
            index = [*(slice(at, at + 1) for at in before), slice(start, min(start + step, shape[cut])), *after]
            yield dict(zip(sizes, index, strict=True))
