"""Finds the signals and the geometry of soundings among the fields of a file, and reads them in blocks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ofs.arrays import Floats
from ofs.data.spectra.reading import listed
from ofs.errors import InputError, excerpt, suggest
from ofs.formats.fields.arrays import UNNAMED
from ofs.formats.fields.field import ROW, Field, Fields
from ofs.retrieval.geometry import GEOMETRY

# Each unit that a file may state, with what it is in the unit of the key. Any other is refused.
_ANGLES = {"degree": 1.0, "deg": 1.0, "°": 1.0, "radian": 180 / math.pi, "rad": 180 / math.pi}
_UNITS = dict(zip(GEOMETRY, (_ANGLES, _ANGLES, {"hpa": 1.0, "mbar": 1.0, "millibar": 1.0, "pa": 0.01}), strict=True))
_AXES = {1: (ROW,), 2: ("y", "x")}
"""What the soundings' axes are called where the file does not say."""


class Soundings:
    def __init__(self, fields: Fields, names: Sequence[str], defaults: Floats, source: str) -> None:
        """`names` are the filters', `defaults` is the geometry of shape (3,) for what the file lacks."""
        self._source, self._defaults, self._names = source, defaults, names
        self._along: tuple[str, list[int]] | None = None
        """If one field holds all signals: its dimension of names, and each filter's place along that."""
        if any(name in fields for name in names) or not (stacked := self._stacked(fields)):
            self._require(list(fields), "column or variable")
            signals, used = [fields[name] for name in names], set(names)
        else:
            signals, used = [stacked[1]], stacked[0]
        own = {name: size for name, size in signals[0].sizes.items() if not self._along or name != self._along[0]}
        axes = _AXES.get(len(own)) or tuple(f"axis_{axis}" for axis in range(len(own)))
        renamed = {name: new if name.startswith(UNNAMED) else name for name, new in zip(own, axes, strict=True)}
        self.sizes = {renamed[name]: size for name, size in own.items()}
        """The dimensions along which the soundings lie."""
        self._signals = [
            replace(one, sizes={renamed.get(k, k): size for k, size in one.sizes.items()}) for one in signals
        ]
        self.others = {name: self._named(name, field) for name, field in fields.items() if name not in used}
        """All else in the file, the geometry included."""
        self._check()

    def _stacked(self, fields: Fields) -> tuple[set[str], Field] | None:
        """The one array with a dimension of names, and the names of the fields that go with that dimension."""
        for title, labels in fields.items():
            first = labels.stored((slice(0, 1),)) if len(labels.sizes) == 1 and all(labels.sizes.values()) else None
            if first is None or first.dtype.kind != "O" or not set(known := labels.whole().tolist()) & set(self._names):
                continue
            self._require(known, f"entry of {excerpt(title)}")
            (dimension,) = labels.sizes
            along = {
                name: one for name, one in fields.items() if name != title and _axes_of(one, dimension, len(known))
            }
            arrays = [name for name, one in along.items() if len(one.sizes) > 1] or list(along)
            if len(arrays := [name for name in arrays if name in ("signal", "signals")] or arrays) != 1:
                raise InputError(
                    f"{self._source}: one array must hold the signals along {excerpt(title)}, and {len(arrays)} could; "
                    "call it 'signals'"
                )
            # Of several unnamed axes that are as long as the list of names, the last is taken.
            axis = _axes_of(fields[arrays[0]], dimension, len(known))[-1]
            self._along = axis, [known.index(name) for name in self._names]
            return {title, arrays[0], *(() if dimension.startswith(UNNAMED) else along)}, fields[arrays[0]]
        return None

    def _require(self, known: Sequence[str], what: str) -> None:
        if missing := [name for name in self._names if name not in known]:
            hint = suggest(missing[0], [name for name in known if name not in self._names])
            hint = hint if hint.endswith("?") else "; each filter's signals go by its name in the design's filters.csv"
            raise InputError(f"{self._source}: there is no {what} for {listed(missing)}{hint}")
        if doubled := [name for name in self._names if known.count(name) > 1]:
            raise InputError(f"{self._source}: there is more than one {what} for {listed(doubled)}")

    def _named(self, title: str, field: Field) -> Field:
        """With a name for each axis. Unnamed axes are those of the soundings if their lengths leave no doubt."""
        if not any(name.startswith(UNNAMED) for name in field.sizes):
            return field
        shape, names = tuple(field.sizes.values()), [f"{title}_{axis}" for axis in range(len(field.sizes))]
        fitting = [name for name, size in self.sizes.items() if (size,) == shape]
        if shape == tuple(self.sizes.values()):
            names = list(self.sizes)
        elif title in fitting or len(fitting) == 1:
            names = [title] if title in fitting else fitting
        return replace(field, sizes=dict(zip(names, shape, strict=True)))

    def _check(self) -> None:
        if not self.count:
            raise InputError(f"{self._source}: it holds no soundings")
        for name, field in zip(self._names, self._signals, strict=False):
            if not self._along and field.sizes != self.sizes:
                raise InputError(
                    f"{self._source}: {name} has the dimensions {field.sizes}, and {self._names[0]} {self.sizes}"
                )
        for name in self.given:
            if not self.others[name].sizes.items() <= self.sizes.items():
                raise InputError(
                    f"{self._source}: {name} has the dimensions {self.others[name].sizes}, which are not among those "
                    f"of the signals, {self.sizes}; give it one value, or one for each sounding"
                )

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def coordinates(self) -> list[str]:
        """The fields that the signals name as their coordinates, such as a latitude and a longitude."""
        return [name for name in str(self._signals[0].attributes.get("coordinates", "")).split() if name in self.others]

    @property
    def given(self) -> list[str]:
        """The keys of the geometry that the file has."""
        return [name for name in GEOMETRY if name in self.others]

    def read(self, place: Mapping[str, slice]) -> tuple[Floats, Floats]:
        """The signals, of shape (filters, soundings), and the geometry."""
        if self._along:
            (dimension, rows), (field,) = self._along, self._signals
            every = self._numbers("the signals", field, {dimension: slice(0, field.sizes[dimension]), **place})
            signals = every.reshape(field.sizes[dimension], -1)[rows]
        else:
            signals = np.array([self._numbers(*each, place) for each in zip(self._names, self._signals, strict=True)])
        geometry = np.repeat(self._defaults[:, None], signals.shape[1], axis=1)
        for name in self.given:
            geometry[GEOMETRY.index(name)] = self._numbers(name, self.others[name], place) * self._scale(name)
        return signals, geometry

    def _numbers(self, name: str, field: Field, place: Mapping[str, slice]) -> Floats:
        if (values := field.values(place)).dtype.kind not in "iuf":
            raise InputError(f"{self._source}: {name} should hold real numbers")
        return values.astype(float)

    def _scale(self, name: str) -> float:
        unit = str(self.others[name].attributes.get("units", "")).strip()
        if unit and (scale := _UNITS[name].get(unit.lower().removesuffix("s"))) is None:
            raise InputError(f"{self._source}: {name} is in {excerpt(unit)}, and must be in {name.rpartition('_')[2]}")
        return scale if unit and scale else 1.0


def _axes_of(field: Field, dimension: str, length: int) -> list[str]:
    """The field's axes that could be this dimension. An unnamed one could be any unnamed axis of its length."""
    if dimension.startswith(UNNAMED):
        return [name for name, size in field.sizes.items() if name.startswith(UNNAMED) and size == length]
    return [name for name in field.sizes if name == dimension]


def fields_of_arrays(signals: Any, names: Sequence[str], geometry: Mapping[str, Any]) -> Fields:
    """From the arguments of `ofs.retrieve`. A mapping of signals may hold the geometry too."""

    def numbers(name: str, values: Any) -> Floats:
        try:
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
        except (TypeError, ValueError):
            raise InputError(f"{name}: should be an array of numbers, not {excerpt(values)}") from None

    if hasattr(signals, "keys"):
        arrays = {name: numbers(name, signals[name]) for name in (*names, *GEOMETRY) if name in signals}
    elif (stacked := numbers("signals", signals)).shape[-1:] == (len(names),):
        arrays = dict(zip(names, np.moveaxis(stacked, -1, 0), strict=True))
    else:
        raise InputError(
            f"signals: the last axis must have the design's {len(names)} filters; the shape is {stacked.shape}"
        )
    arrays |= {name: numbers(name, values) for name, values in geometry.items() if values is not None}
    shape = next((arrays[name].shape for name in names if name in arrays), ())
    fields = {}
    for name, values in arrays.items():
        try:
            values = np.broadcast_to(values, shape) if name in GEOMETRY else values
        except ValueError:
            raise InputError(f"{name}: its shape {values.shape} does not fit that of the soundings, {shape}") from None
        fields[name] = Field.of(values, tuple(f"axis_{axis}" for axis in range(np.ndim(values))))
    return fields
