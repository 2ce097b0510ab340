"""The signals and the geometry of soundings, which are read in blocks from the fields of a file or from arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ofs.arrays import Floats
from ofs.errors import InputError, excerpt
from ofs.formats.fields.field import UNNAMED, Field, Fields
from ofs.retrieval.geometry import GEOMETRY, UNITS
from ofs.retrieval.signal_fields import find_signals, require_each_once, require_numbers

# Each unit that a file may state, in the singular, with what it is in the unit of the key. Any other is refused.
_SCALES = {
    "degrees": {"degree": 1.0, "deg": 1.0, "°": 1.0, "radian": 180 / math.pi, "rad": 180 / math.pi},
    "hPa": {"hpa": 1.0, "mbar": 1.0, "millibar": 1.0, "pa": 0.01, "kpa": 10.0},
}
_LOCATING = ("coordinates", "grid_mapping")
"""The attributes by which the CF conventions tie values to places on the Earth."""


class Soundings:
    def __init__(self, fields: Fields, names: Sequence[str], defaults: Floats, source: str) -> None:
        """`names` are the filters', `defaults` is the geometry of shape (3,) for what the file lacks."""
        self._defaults = defaults
        self._signals = find_signals(fields, names, source)
        self.sizes = self._signals.sizes
        """The dimensions along which the soundings lie."""
        if not self.count:
            raise InputError(f"{source}: it holds no soundings")
        self.others = {name: self._named(name, one) for name, one in fields.items() if name not in self._signals.used}
        """All else in the file, the geometry included."""
        self.given = [key for key in GEOMETRY if key in self.others]
        """The keys of the geometry that the file has."""
        for key in self.given:
            self._check_geometry(key, source)
        self._scales = {key: _scale(key, self.others[key], source) for key in self.given}

    def _named(self, title: str, field: Field) -> Field:
        """With a name for each axis. Unnamed axes are those of the soundings if their lengths leave no doubt."""
        if not any(name.startswith(UNNAMED) for name in field.sizes):
            return field
        shape = tuple(field.sizes.values())
        as_long = [name for name, size in self.sizes.items() if (size,) == shape]
        if shape == tuple(self.sizes.values()):
            names = list(self.sizes)
        elif title in as_long:
            names = [title]
        elif len(as_long) == 1:
            names = as_long
        else:
            names = [f"{title}_{axis}" for axis in range(len(shape))]
        return replace(field, sizes=dict(zip(names, shape, strict=True)))

    def _check_geometry(self, key: str, source: str) -> None:
        field = self.others[key]
        require_numbers(key, field, source)
        if math.prod(field.sizes.values()) != 1 and not field.sizes.items() <= self.sizes.items():
            raise InputError(
                f"{source}: {key} has the dimensions {field.sizes}, which are not among those of the signals, "
                f"{self.sizes}; give it one value, or one for each sounding"
            )

    @property
    def count(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def locating_attributes(self) -> dict[str, str]:
        """Those of the signals that name their coordinates and their map projection, as far as these pass through."""
        found = {}
        for key in _LOCATING:
            words = str(self._signals.first.attributes.get(key, "")).split()
            if kept := [word for word in words if word.removesuffix(":") in self.others]:
                found[key] = " ".join(kept)
        return found

    def read(self, place: Mapping[str, slice]) -> tuple[Floats, Floats]:
        """The signals, of shape (filters, soundings), and the geometry, of shape (3, soundings)."""
        signals = self._signals.read(place)
        geometry = np.repeat(self._defaults[:, None], signals.shape[1], axis=1)
        for key in self.given:
            field = self.others[key]
            is_one_value = math.prod(field.sizes.values()) == 1
            values = field.numbers(dict.fromkeys(field.sizes, slice(0, 1)) if is_one_value else place)
            geometry[GEOMETRY.index(key)] = values * self._scales[key]
        return signals, geometry


def _scale(key: str, field: Field, source: str) -> float:
    """What the unit that the field states is in the unit of the key."""
    if not (unit := str(field.attributes.get("units", "")).strip()):
        return 1.0
    if (scale := _SCALES[UNITS[key]].get(unit.lower().removesuffix("s"))) is None:
        raise InputError(f"{source}: {key} is in {excerpt(unit)}, and must be in {UNITS[key]}")
    return scale


def fields_of_arrays(signals: Any, names: Sequence[str], geometry: Mapping[str, Any]) -> Fields:
    """From the arguments of `ofs.retrieve`. The signals may hold the geometry too, and `geometry` replaces that.

    Arrays with named dimensions, as xarray's are, are matched by those. Others are broadcast as NumPy does it.
    """
    arrays = _arrays_by_name(signals, names) | {key: value for key, value in geometry.items() if value is not None}
    fields = {name: _field_of(name, values) for name, values in arrays.items() if name not in GEOMETRY}
    found = find_signals(fields, names, "signals")
    has_dimensions = all(hasattr(values, "dims") for name, values in arrays.items() if name in found.used)
    for key in (key for key in GEOMETRY if key in arrays):
        fields[key] = field = _field_of(key, arrays[key])
        if not (has_dimensions and hasattr(arrays[key], "dims")):
            own, shape = tuple(field.sizes.values()), tuple(found.sizes.values())
            try:
                fields[key] = Field.of(np.broadcast_to(field.whole(), shape), tuple(found.sizes), **field.attributes)
            except ValueError:
                raise InputError(f"{key}: its shape {own} does not fit that of the soundings, {shape}") from None
    return fields


def _arrays_by_name(signals: Any, names: Sequence[str]) -> dict[str, Any]:
    if hasattr(signals, "variables"):  # a Dataset of xarray
        return {str(name): signals[name] for name in signals.variables}
    if hasattr(signals, "keys"):
        keys = list(map(str, signals.keys()))
        wanted = [*names, *(key for key in GEOMETRY if key in keys)]
        require_each_once(wanted, keys, "signals")
        by_title = dict(zip(keys, signals.keys(), strict=True))
        return {name: signals[by_title[name]] for name in wanted}
    coordinates = {str(name): values for name, values in getattr(signals, "coords", {}).items()}
    if any(values.ndim == 1 and set(values.values.tolist()) & set(names) for values in coordinates.values()):
        return coordinates | {"signals": signals}
    stacked = signals if hasattr(signals, "dims") else _numbers("signals", signals)
    if stacked.shape[-1:] != (len(names),):
        raise InputError(
            f"signals: the last axis must have the design's {len(names)} filters; the shape is {stacked.shape}"
        )
    geometry = {key: values for key, values in coordinates.items() if key in GEOMETRY}
    return geometry | {name: stacked[..., number] for number, name in enumerate(names)}


def _field_of(name: str, values: Any) -> Field:
    if hasattr(values, "dims"):
        return Field.of(values.values, tuple(map(str, values.dims)), units=values.attrs.get("units", ""))
    numbers = _numbers(name, values)
    return Field.of(numbers, tuple(f"{UNNAMED}{axis}" for axis in range(numbers.ndim)))


def _numbers(name: str, values: Any) -> Floats:
    try:
        return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should be an array of numbers, not {excerpt(values)}") from None
