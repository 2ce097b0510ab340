"""Writes fields block by block: as NetCDF that follows the CF conventions, as Parquet, or as CSV."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ofs import __version__
from ofs.formats.fields.field import ROW, Field, Fields, places
from ofs.store.atomic import staged
from ofs.views.sheet import as_plain_text

SUFFIXES = (".nc", ".parquet", ".csv")
_RECODING = {"scale_factor", "add_offset", "_Unsigned"}
"""With one of these attributes, a stored number stands for another."""
_MICROSECONDS = {
    "day": 86400e6,
    "hour": 3600e6,
    "minute": 60e6,
    "second": 1e6,
    "millisecond": 1e3,
    "microsecond": 1.0,
    "nanosecond": 1e-3,
}


def write_fields(path: Path, fields: Fields, sizes: Mapping[str, int], attributes: Mapping[str, str]) -> None:
    """In the format that the suffix names. The file gets its name only once it is whole.

    A table has a row for each point of `sizes`, and takes the fields that have no other dimensions.
    """
    with staged(path) as temporary:
        if path.suffix.lower() == ".nc":
            _write_netcdf(temporary, fields, attributes)
        else:
            _write_table(temporary, _blocks(fields, sizes), attributes, path.suffix.lower() == ".csv")


def _legal(name: str) -> str:
    """NetCDF takes a slash for a group, and refuses some characters at the start and the end of a name."""
    return re.sub(r"^(?=[^\w\x80-\U0010ffff])", "_", re.sub(r"[/\x00-\x1f\x7f]| $", "_", name))


def _write_netcdf(path: Path, fields: Fields, attributes: Mapping[str, str]) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.10", "source": f"ofs {__version__}", **attributes})
        variables: dict[str, Any] = {}
        # Fields of one shape are written together, block by block, since they may come from one block of a table.
        for sizes in dict.fromkeys(tuple(field.sizes.items()) for field in fields.values()):
            for dimension, size in sizes:
                if _legal(dimension) not in file.dimensions:
                    file.createDimension(_legal(dimension), size)
            alike = {name: field for name, field in fields.items() if tuple(field.sizes.items()) == sizes}
            for place in places(dict(sizes)):
                index = tuple(place.values())
                for name, field in alike.items():
                    values, more = _for_netcdf(field.stored(index))
                    if name not in variables:
                        variables[name] = _new_variable(file, name, field, values, more)
                    variables[name][index or ...] = values if values.ndim else values[()]


def _for_netcdf(values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, Any]]:
    """The values in a type that NetCDF has, and the attributes that say what they were."""
    if values.dtype.kind in "Mm":
        unit = "microseconds since 1970-01-01" if values.dtype.kind == "M" else "microseconds"
        counts = values.astype(f"{values.dtype.kind}8[us]").astype(np.int64)
        return counts, {"units": unit, "_FillValue": np.iinfo(np.int64).min}
    if values.dtype.kind in "iufO":
        return values.astype(np.float32 if values.dtype == np.float16 else values.dtype.newbyteorder("=")), {}
    return (values.astype(np.int8) if values.dtype.kind == "b" else values.astype(str).astype(object)), {}


def _new_variable(file: Any, name: str, field: Field, values: NDArray[Any], more: dict[str, Any]) -> Any:
    """`values` is its first block, and `more` holds attributes beside the field's own."""
    attributes = {**field.attributes, **more}
    legal = _legal(name)
    while legal in file.variables:
        legal += "_"
    if " since " in str(attributes.get("units", "")) and name in (*field.sizes, "time"):
        attributes.setdefault("standard_name", "time")
    if legal != name or not attributes.keys() & {"long_name", "standard_name"}:
        attributes.setdefault("long_name", name)
    kind = str if values.dtype.kind == "O" else values.dtype
    fill = attributes.pop("_FillValue", None)
    if tuple(field.sizes) == (name,) and fill is not None and np.isnan(fill):
        fill = None  # xarray gives this to every coordinate, and the CF conventions forbid it there
    variable = file.createVariable(legal, kind, tuple(map(_legal, field.sizes)), fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    return variable


def _blocks(fields: Fields, sizes: Mapping[str, int]) -> Iterator[dict[str, NDArray[Any]]]:
    """A dimension that has no coordinate gets a column that counts along it."""
    counts = {name: Field.of(np.arange(size), (name,)) for name, size in sizes.items() if name not in (*fields, ROW)}
    columns = counts | {name: field for name, field in fields.items() if field.sizes.keys() <= sizes.keys()}
    for place in places(sizes):
        yield {name: _for_table(field, place) for name, field in columns.items()}


def _for_table(field: Field, place: Mapping[str, slice]) -> NDArray[Any]:
    """A table has no attributes, so numbers are unpacked and times are dates. Whole numbers stay whole."""
    if field.dtype.kind not in "iuf":
        return field.flat(place)
    values: NDArray[Any] = field.numbers(place)
    missing = np.isnan(values)
    if not field.attributes.keys() & _RECODING:
        values = field.flat(place)
        values = values.astype(values.dtype.newbyteorder("="))
    if time_axis := _time_axis(field.attributes):
        origin, step_us = time_axis
        values = origin + np.rint(np.where(missing, 0, values) * step_us).astype("m8[us]")
    return np.ma.masked_array(values, missing)


def _time_axis(attributes: Mapping[str, Any]) -> tuple[np.datetime64, float] | None:
    """The origin and the microseconds in a step, for units such as 'days since 2026-01-01' in the usual calendar."""
    import netCDF4

    step, since, origin = str(attributes.get("units", "")).partition(" since ")
    if not since or (step_us := _MICROSECONDS.get(step.strip().lower().removesuffix("s"))) is None:
        return None
    calendar = str(attributes.get("calendar", "standard"))
    try:
        start = netCDF4.num2date(
            [0], f"seconds since {origin}", calendar, only_use_cftime_datetimes=False, only_use_python_datetimes=True
        )
    except ValueError:
        return None
    return np.asarray(start, dtype="M8[us]")[0], step_us


def _write_table(path: Path, blocks: Iterator[dict[str, NDArray[Any]]], about: Mapping[str, str], as_csv: bool) -> None:
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    def table_of(block: dict[str, NDArray[Any]]) -> Any:
        guard = as_plain_text if as_csv else str
        columns = []
        for values in block.values():
            cells = list(map(guard, values)) if values.dtype.kind == "O" else values
            columns.append(pa.array(cells, from_pandas=True))
        return pa.table(columns, list(map(guard, block)), metadata=dict(about))

    first = table_of(next(blocks))
    with path.open("wb") as file:
        if as_csv:
            writer = pyarrow.csv.CSVWriter(file, first.schema)
        else:
            writer = pq.ParquetWriter(file, first.schema, use_dictionary=False)
        with writer:
            writer.write_table(first)
            for block in blocks:
                writer.write_table(table_of(block))
