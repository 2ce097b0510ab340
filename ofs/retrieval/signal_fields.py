"""Finds the filters' signals among the fields of a file: a field for each filter, or one with a dimension of names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ofs.arrays import Floats
from ofs.data.spectra.reading import listed
from ofs.errors import InputError, excerpt, suggest
from ofs.formats.fields.field import ROW, UNNAMED, Field, Fields

_AXES = {1: (ROW,), 2: ("y", "x")}
"""What the soundings' axes are called where the file does not say, by their number."""


@dataclass(frozen=True, eq=False)
class _Separate:
    """A field for each filter."""

    fields: Fields
    """By the filters' names, in the design's order."""
    sizes: dict[str, int]
    """The dimensions along which the soundings lie."""

    @property
    def used(self) -> set[str]:
        """The names of the file's fields that do not pass through."""
        return set(self.fields)

    @property
    def first(self) -> Field:
        return next(iter(self.fields.values()))

    def read(self, place: Mapping[str, slice]) -> Floats:
        """Shape (filters, soundings)."""
        return np.array([field.numbers(place) for field in self.fields.values()])


@dataclass(frozen=True, eq=False)
class _Stacked:
    """One field for all filters. Its members mean what those of `_Separate` do."""

    first: Field
    sizes: dict[str, int]
    used: set[str]
    dimension: str
    """The one along which the filters lie."""
    rows: list[int]
    """The place of each of the design's filters along it."""

    def read(self, place: Mapping[str, slice]) -> Floats:
        count = self.first.sizes[self.dimension]
        return self.first.numbers({self.dimension: slice(0, count), **place}).reshape(count, -1)[self.rows]


SignalFields = _Separate | _Stacked


def find_signals(fields: Fields, names: Sequence[str], source: str) -> SignalFields:
    """`names` are those of the design's filters."""
    if not any(name in fields for name in names):
        for title, field in fields.items():
            if field.is_text and len(field.sizes) == 1 and set(field.whole().tolist()) & set(names):
                return _stacked(fields, title, names, source)
    # A file with groups tells two variables of one name apart by their paths.
    require_each_once(names, [title if title in names else title.rpartition("/")[2] for title in fields], source)
    first = fields[names[0]]
    for name in names:
        require_numbers(name, fields[name], source)
        if fields[name].sizes != first.sizes:
            raise InputError(f"{source}: {name} has the dimensions {fields[name].sizes}, and {names[0]} {first.sizes}")
    new_names = _axis_names(list(first.sizes))
    renamed = {name: _renamed(fields[name], new_names) for name in names}
    return _Separate(renamed, renamed[names[0]].sizes)


def _stacked(fields: Fields, title: str, names: Sequence[str], source: str) -> _Stacked:
    """For a file whose field of this title lists the filters."""
    labels = fields[title].whole().tolist()
    require_each_once(names, labels, source, f"entry of {excerpt(title)}")
    (dimension,) = fields[title].sizes
    along = [name for name, field in fields.items() if name != title and _axes_like(field, dimension, len(labels))]
    candidates = (
        [name for name in along if name in ("signal", "signals")]
        or [name for name in along if len(fields[name].sizes) > 1]
        or along
    )
    if len(candidates) != 1:
        raise InputError(
            f"{source}: one array must hold the signals along {excerpt(title)}, and {len(candidates)} could; "
            "call it 'signals'"
        )
    (name,) = candidates
    require_numbers(name, fields[name], source)
    # Of several unnamed axes that are as long as the list of names, the last is taken.
    axis = _axes_like(fields[name], dimension, len(labels))[-1]
    field = _renamed(fields[name], _axis_names([other for other in fields[name].sizes if other != axis]))
    sizes = {other: size for other, size in field.sizes.items() if other != axis}
    # What else lies along a named dimension of filters describes them, and not the soundings.
    used = {title, name} if dimension.startswith(UNNAMED) else {title, *along}
    return _Stacked(field, sizes, used, axis, [labels.index(one) for one in names])


def require_each_once(
    names: Sequence[str], known: Sequence[str], source: str, what: str = "column or variable"
) -> None:
    if missing := [name for name in names if name not in known]:
        hint = suggest(missing[0], [name for name in known if name not in names])
        hint = hint if hint.endswith("?") else "; each filter's signals go by its name in the design's filters.csv"
        raise InputError(f"{source}: there is no {what} for {listed(missing)}{hint}")
    if doubled := [name for name in names if known.count(name) > 1]:
        raise InputError(f"{source}: there is more than one {what} for {listed(doubled)}")


def require_numbers(name: str, field: Field, source: str) -> None:
    if field.dtype.kind not in "iuf":
        raise InputError(f"{source}: {name} should hold real numbers")


def _axes_like(field: Field, dimension: str, length: int) -> list[str]:
    """The field's axes that could be this dimension. An unnamed one could be any unnamed axis of its length."""
    if dimension.startswith(UNNAMED):
        return [name for name, size in field.sizes.items() if name.startswith(UNNAMED) and size == length]
    return [name for name in field.sizes if name == dimension]


def _axis_names(axes: list[str]) -> dict[str, str]:
    """A name for each of the soundings' axes that has none."""
    defaults = _AXES.get(len(axes)) or [f"axis_{number}" for number in range(len(axes))]
    return {axis: default for axis, default in zip(axes, defaults, strict=True) if axis.startswith(UNNAMED)}


def _renamed(field: Field, new_names: Mapping[str, str]) -> Field:
    return replace(field, sizes={new_names.get(axis, axis): size for axis, size in field.sizes.items()})
