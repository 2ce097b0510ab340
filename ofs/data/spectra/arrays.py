"""Lays named arrays out as tables: each axis with the vectors or the matrix that run along it."""

import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np

from ofs.data.spectra.columns import choose
from ofs.data.spectra.request import NothingWantedError, Remarks, Request, listed
from ofs.data.spectra.statements import Statements
from ofs.data.spectra.titles import parse
from ofs.errors import InputError, excerpt
from ofs.formats.array_file import SUFFIXES, Variable, Variables, read_arrays
from ofs.formats.table import NoTableError, Origin, Table, plain_title
from ofs.formats.table_file import table_of_columns, title_of
from ofs.formats.wavelengths import axis_kind, is_only_axis, names_axis, unit_in


def array_tables(path: Path, request: Request, remarks: Remarks) -> list[Table]:
    variables = read_arrays(path)
    spectra = {
        name: item for name, item in variables.items() if item.values.dtype.kind in "iufc" and item.values.size > 1
    }
    axes = [name for name, item in spectra.items() if _is_vector(item) and names_axis(_title(name, item))]
    # 'wl_shift' beside 'wavelength' is no axis, and neither is the filter 'lambda_1650'.
    axes = [name for name in axes if is_only_axis(_title(name, spectra[name]))] or axes[:1]
    axes.sort(key=lambda name: axis_kind(_title(name, spectra[name])) != "wavelength")
    if not axes:
        return [_bare_matrix(path, spectra)]
    along: dict[str, list[str]] = {axis: [] for axis in axes}
    unused = []
    for name in (name for name in spectra if name not in along):
        fitting = [axis for axis in axes if _runs_along(spectra[name], spectra[axis])]
        if fitting:
            along[max(fitting, key=lambda axis: _nearness(name, axis))].append(name)
        else:
            unused.append(name)
    if misfits := [name for name in unused if parse(_title(name, spectra[name])).kind == request.wanted]:
        shape, size = spectra[misfits[0]].values.shape, spectra[axes[0]].values.size
        raise InputError(f"{path}: {excerpt(misfits[0])} has shape {shape}, for {size} wavelengths")
    if unused:
        remarks.warn(f"left out as not of the length of an axis: {listed(unused)}")
    layout = _Arrays(path, variables, request, remarks)
    if tables := [table for axis, names in along.items() if names for table in layout.tables(axis, names)]:
        return tables
    raise InputError(f"{path}: no array has the {spectra[axes[0]].values.size} values of {excerpt(axes[0])}")


@dataclasses.dataclass(frozen=True)
class _Arrays:
    path: Path
    variables: Variables
    request: Request
    remarks: Remarks

    def tables(self, axis: str, names: list[str]) -> list[Table]:
        # One filter may still be saved as a matrix, with its name beside it.
        flat = 1 if len(names) == 1 and not _group(names[0]) and self.path.suffix.lower() == ".npz" else 2
        if matrices := [n for n in names if not _is_vector(self.variables[n]) or self.variables[n].values.ndim > flat]:
            if vectors := [name for name in names if name not in matrices]:
                self.remarks.note(f"left out beside the matrix: {listed(vectors)}")
            groups = itertools.groupby(matrices, _group)
            return [self._matrix(axis, self._one_of(list(members))) for _, members in groups]
        return [self._vectors(axis, list(members)) for _, members in itertools.groupby(names, _group)]

    def _table(self, axis: str, columns: list[tuple[str, np.ndarray]], name: str, note: str) -> Table:
        if any(values.dtype.kind == "c" for _, values in columns):
            raise InputError(f"{self.path}, {excerpt(name)}: its values are complex; save their squared magnitude")
        first = _title(axis, self.variables[axis]), self.variables[axis].values.ravel()
        origin = Origin(f"{self.path}, {excerpt(name)}" if name else str(self.path))
        return table_of_columns(origin, [first, *columns], f"{SUFFIXES[self.path.suffix.lower()]}, {note}")

    def _vectors(self, axis: str, names: list[str]) -> Table:
        group = _group(names[0])
        columns = [(_title(name, self.variables[name]), self.variables[name].values.ravel()) for name in names]
        label = self.variables.get(f"{group}/name", Variable(np.array(group.rpartition("/")[2]))).values
        table = self._table(axis, columns, group, "one array for each column")
        return dataclasses.replace(table, subject=str(label.ravel()[0]) if label.size else "")

    def _one_of(self, names: list[str]) -> str:
        titles = [_title(name, self.variables[name]) for name in names]
        place, blanks = str(self.path), [""] * len(names)
        try:
            taken = choose(titles, blanks, range(1, len(names) + 1), Statements(), place, self.request, self.remarks)
        except NothingWantedError as error:
            raise InputError(str(error)) from None
        best = [index for index, meaning in taken.items() if meaning.kind == self.request.wanted] or list(taken)
        if len(best) > 1:
            remedy = self.request.remedy("columns", "the one to take")
            raise InputError(
                f"{self.path}: each of {listed(titles[index] for index in best)} may be the spectra; {remedy}"
            )
        if len(taken) > 1:
            self.remarks.warn(
                f"left out beside {excerpt(names[best[0]])}: {listed(names[i] for i in taken if i != best[0])}"
            )
        return names[best[0]]

    def _matrix(self, axis: str, name: str) -> Table:
        item = self.variables[name]
        matrix = np.moveaxis(item.values, spectral := self._spectral_dimension(axis, name), -1)
        dimensions = [dimension for index, dimension in enumerate(item.dimensions) if index != spectral]
        sizes = zip(matrix.shape[:-1], dimensions or [""] * matrix.ndim, strict=False)
        parts = [self._names(name, axis, size, dimension, matrix.ndim > 2) for size, dimension in sizes]
        titles = ["_".join(words) for words in itertools.product(*parts)]
        rows = list(zip(titles, matrix.reshape(len(titles), -1), strict=True))
        table = self._table(axis, rows, name, f"the matrix {excerpt(name)}")
        subject = _group(name).rpartition("/")[2]
        return dataclasses.replace(table, subject=subject, quantity=_title(name, item))

    def _spectral_dimension(self, axis: str, name: str) -> int:
        item, along = self.variables[name], self.variables[axis]
        named = along.dimensions[0] if along.dimensions else axis.rpartition("/")[2]
        if named in item.dimensions and item.values.shape[item.dimensions.index(named)] == along.values.size:
            return item.dimensions.index(named)
        fitting = [index for index, size in enumerate(item.values.shape) if size == along.values.size]
        if len(fitting) > 1 and self.request.form.wavelengths is None:
            remedy = self.request.remedy("wavelengths", "down or across")
            raise InputError(f"{self.path}: {excerpt(name)} is square; {remedy}")
        return fitting[0 if self.request.form.wavelengths == "down" else -1]

    def _names(self, matrix: str, axis: str, size: int, dimension: str, is_sweep: bool) -> list[str]:
        """Of the filters along one dimension: from text, from a parameter's values, or else their numbers."""
        near = {
            name.rpartition("/")[2]: item
            for name, item in self.variables.items()
            if name != axis and _group(name) in (_group(matrix), "") and _is_vector(item)
        }
        named = [item for name, item in near.items() if plain_title(name).endswith(("name", "names", "labels"))]
        fitting = {name: item for name, item in near.items() if item.values.size == size}
        if dimension:
            fitting = {name: item for name, item in fitting.items() if dimension in (name, *item.dimensions)} or fitting
        texts = [item for item in (*named, *fitting.values()) if item.values.size == size]
        texts = [item for item in texts if item.values.dtype.kind == "U" or any(item is one for one in named)]
        if texts:
            return list(map(str, texts[0].values.ravel().tolist()))
        if (lists := [item for item in named if item.values.size > 1]) and not is_sweep:
            raise InputError(f"{self.path}: there are {lists[0].values.size} names for {size} {self.request.item}s")
        if len(fitting) == 1 and (is_sweep or dimension):
            ((name, item),) = fitting.items()
            if item.values.dtype.kind in "iuf" and len(np.unique(item.values)) == size:
                return [f"{name}={value:.10g}" for value in item.values.ravel()]
        return list(map(str, range(size)))


def _title(name: str, item: Variable) -> str:
    """The long name stands in where the short one says nothing, as 'x' or 'data'."""
    title = title_of(name, item)
    if names_axis(title) or parse(title).kind:
        return title
    if names_axis(item.long_name):
        return title_of(item.long_name.replace("/", " in "), item)
    if (said := parse(item.long_name)).kind and said.sure:
        return f"{title} ({said.kind})" if parse(name.rpartition("/")[2]).key else title_of(item.long_name, item)
    if re.fullmatch("f|nu|x|w", name.rpartition("/")[2]) and (unit_in(item.unit) or name.endswith("f")):
        return title_of("frequency" if name.endswith("f") else "wavelength", item)
    return title


def _group(name: str) -> str:
    return name.rpartition("/")[0]


def _is_vector(item: Variable) -> bool:
    return item.values.size == max(item.values.shape, default=1)


def _runs_along(item: Variable, along: Variable) -> bool:
    if item.dimensions and along.dimensions and along.dimensions[0] not in item.dimensions:
        return False
    return along.values.size in item.values.shape


def _nearness(name: str, axis: str) -> tuple[int, bool]:
    """An axis in the same group comes first, then one in a group above, then one with the same number in its name."""
    inside = f"{_group(name)}/".startswith(f"{_group(axis)}/") or not _group(axis)
    return len(_group(axis)) if inside else -1, re.findall(r"\d+$", name) == re.findall(r"\d+$", axis)


def _bare_matrix(path: Path, spectra: Variables) -> Table:
    """One array whose first column or row is the axis, as `numpy.save` and `save data` leave it."""
    matrices = [name for name, item in spectra.items() if item.values.ndim == 2 and not _is_vector(item)]
    if len(matrices) == 1 and (values := spectra[matrices[0]].values).dtype.kind != "c":
        ways = [way for way in (values.T, values) if len(np.unique(np.sign(np.diff(way[0].astype(float))))) == 1]
        # Along the wrong edge, one wavelength is followed by transmissions.
        if ways := [way for way in ways if way.shape[1] > 2] or ways:
            origin = Origin(f"{path}, {excerpt(matrices[0])}")
            way = max(ways, key=lambda way: way.shape[1])
            table = table_of_columns(origin, [("", column) for column in way], "one matrix with its axis")
            return dataclasses.replace(table, quantity=title_of(matrices[0], spectra[matrices[0]]))
    raise NoTableError(
        f"{path}: expected an axis such as wavelength_nm, and spectra; found {listed(spectra) or 'no numbers'}"
    )
