"""Lays named arrays out as tables: each axis with the vectors or the matrix that run along it."""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ofs.data.spectra.choice import directness, is_wanted
from ofs.data.spectra.request import Remarks, Request, listed
from ofs.data.spectra.roles import is_chosen
from ofs.data.spectra.titles import meanings, parse
from ofs.errors import InputError, excerpt
from ofs.formats.array_file import read_arrays
from ofs.formats.file_kinds import FileKind
from ofs.formats.preamble import key_of
from ofs.formats.table import Column, NoTableError, Origin, Table, plain_title, table_of_columns
from ofs.formats.variables import Variable, Variables
from ofs.formats.wavelengths import axis_kind, is_only_axis, names_axis, names_parameter

_COMPLEX = "its values are complex; save their squared magnitude"


def array_tables(path: Path, kind: FileKind, request: Request, remarks: Remarks) -> list[Table]:
    return _Arrays(path, kind, read_arrays(path, kind), request, remarks).tables()


@dataclass(frozen=True)
class _Arrays:
    path: Path
    kind: FileKind
    variables: Variables
    request: Request
    remarks: Remarks

    def tables(self) -> list[Table]:
        """An array that cannot be used is left out with a warning, unless the file has nothing in its place."""
        faults = {n: v.fault or _COMPLEX for n, v in self.variables.items() if v.fault or v.values.dtype.kind == "c"}
        numeric = {n: v for n, v in self.variables.items() if v.values.dtype.kind in "iuf" and v.values.size > 1}
        axes = self._axes(numeric)
        along: dict[str, list[str]] = {axis: [] for axis in axes}
        for name in (name for name in numeric if axes and name not in along):
            if fitting := [axis for axis in axes if _runs_along(numeric[name], numeric[axis])]:
                along[max(fitting, key=lambda axis: _nearness(name, axis))].append(name)
            else:
                faults[name] = (
                    f"it has shape {numeric[name].values.shape}, for {numeric[axes[0]].values.size} wavelengths"
                )
        usable = [name for names in along.values() for name in names]
        for name, fault in faults.items():
            # A curve is lost if its siblings in other groups were read, or if it is the only one of its kind.
            has_stand_in = any(self._is_stated(other) and _group(other) in (_group(name), "") for other in usable)
            if (self._is_stated(name) and not has_stand_in) or (not usable and (axes or names_axis(self._title(name)))):
                raise InputError(f"{self.path}, {excerpt(name)}: {fault}")
            self.remarks.warn(f"left out {excerpt(name)}: {fault}")
        if not axes:
            return [self._bare_matrix(numeric, faults)]
        if not usable:
            raise InputError(
                f"{self.path}: no array has the {numeric[axes[0]].values.size} values of {excerpt(axes[0])}"
            )
        return [table for axis, names in along.items() for table in self._along(axis, names)]

    def _axes(self, numeric: Variables) -> list[str]:
        """Wavelengths first. Where no name marks an axis, the key `axis` takes the first monotonic vector."""
        vectors = [name for name, item in numeric.items() if _is_vector(item)]
        named = [name for name in vectors if names_axis(self._title(name))]
        if not named and self.request.form.axis:
            named = [name for name in vectors if _is_monotonic(numeric[name].values.ravel())]
        # 'wl_shift' beside 'wavelength' is no axis, and neither is the filter 'lambda_1650'.
        axes = [name for name in named if is_only_axis(self._title(name))] or named[:1]
        return sorted(axes, key=lambda name: axis_kind(self._title(name)) != "wavelength")

    def _is_stated(self, name: str) -> bool:
        """Whether an array's name says that it is the wanted quantity."""
        kind = parse(self._title(name)).kind
        return kind is not None and is_wanted(kind, self.request)

    def _along(self, axis: str, names: list[str]) -> list[Table]:
        # Beside an array that is called just 'T', those that say nothing are not more filters.
        if not self.request.form.columns and any(self._is_stated(n) and not parse(self._title(n)).stem for n in names):
            names = self._keep(names, [n for n in names if self._is_stated(n) or self._is_described_vector(n)])
        # One filter may still be saved as a matrix, with its name beside it.
        flat = 1 if len(names) == 1 and not _group(names[0]) and self.kind.name in ("NPZ", "ENVI") else 2
        matrices = [n for n in names if not _is_vector(self.variables[n]) or self.variables[n].values.ndim > flat]
        if not matrices:
            return [self._vectors(axis, list(members)) for _, members in itertools.groupby(names, _group)]
        groups = itertools.groupby(self._keep(names, matrices), _group)
        return [self._matrix(axis, self._one_of(list(members))) for _, members in groups]

    def _is_described_vector(self, name: str) -> bool:
        return _is_vector(self.variables[name]) and parse(self._title(name)).kind is not None

    def _keep(self, names: list[str], kept: list[str]) -> list[str]:
        if len(kept) < len(names):
            self.remarks.warn(f"left out beside {listed(kept, 1)}: {listed(n for n in names if n not in set(kept))}")
        return kept

    def _table(self, name: str, columns: list[Column], note: str) -> Table:
        """Single texts in the same group or at the top, such as mode = 'absorbance', serve as the preamble."""
        origin = Origin(f"{self.path}, {excerpt(name)}" if name else str(self.path))
        preamble = [
            (key_of(other.rpartition("/")[2]), item.values.item())
            for other, item in self.variables.items()
            if item.values.dtype.kind == "U" and item.values.size == 1 and _group(other) in ("", name, _group(name))
        ]
        return replace(table_of_columns(origin, columns, f"{self.kind.name}, {note}"), preamble=preamble)

    def _column(self, name: str) -> Column:
        return self._title(name), self.variables[name].values.ravel()

    def _vectors(self, axis: str, names: list[str]) -> Table:
        group = _group(names[0])
        label = self.variables.get(f"{group}/name", Variable(np.array(group.rpartition("/")[2]))).values
        table = self._table(group, list(map(self._column, [axis, *names])), "one array for each column")
        return replace(table, subject=str(label.ravel()[0]) if label.size else "")

    def _one_of(self, names: list[str]) -> str:
        """Of the matrices in one group, the one that holds the spectra most directly."""
        titles, patterns = list(map(self._title, names)), self.request.form.columns
        ranks = {
            name: (not is_wanted(meaning.kind, self.request), meaning.kind is None, directness(meaning))
            for number, (name, title, meaning) in enumerate(zip(names, titles, meanings(titles), strict=True), start=1)
            if not patterns or is_chosen(patterns, title, number) or name in patterns
        }
        best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) != 1:
            remedy = self.request.remedy("columns", "the one to take")
            raise InputError(f"{self.path}: any of {listed(best or names)} may be the spectra; {remedy}")
        return self._keep(names, best)[0]

    def _matrix(self, axis: str, name: str) -> Table:
        item = self.variables[name]
        matrix = np.moveaxis(item.values, spectral := self._spectral_dimension(axis, name), -1)
        dimensions = [dimension for index, dimension in enumerate(item.dimensions) if index != spectral]
        sizes = zip(matrix.shape[:-1], dimensions or [""] * matrix.ndim, strict=False)
        parts = [self._names(name, axis, size, dimension, matrix.ndim > 2) for size, dimension in sizes]
        titles = ["_".join(pieces) for pieces in itertools.product(*parts)]
        rows = zip(titles, matrix.reshape(len(titles), -1), strict=True)
        table = self._table(name, [self._column(axis), *rows], f"the matrix {excerpt(name)}")
        return replace(table, subject=_group(name).rpartition("/")[2], quantity=self._title(name))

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
            if name != axis and _group(name) in (_group(matrix), "") and _is_vector(item) and item.values.ndim
        }
        named = [item for name, item in near.items() if plain_title(name).endswith(("name", "names", "labels"))]
        fitting = {name: item for name, item in near.items() if item.values.size == size}
        if dimension:
            fitting = {name: item for name, item in fitting.items() if dimension in (name, *item.dimensions)} or fitting
        texts = [item for item in fitting.values() if item.values.dtype.kind == "U"]
        if texts := [item for item in (*named, *texts) if item.values.size == size]:
            return list(map(str, texts[0].values.ravel().tolist()))
        if (lists := [item for item in named if item.values.size > 1]) and not is_sweep:
            raise InputError(f"{self.path}: there are {lists[0].values.size} names for {size} {self.request.item}s")
        if len(fitting) == 1 and (is_sweep or dimension):
            ((name, item),) = fitting.items()
            if item.values.dtype.kind in "iuf" and len(np.unique(item.values)) == size:
                return [f"{name}={value:.10g}" for value in item.values.ravel()]
        return list(map(str, range(size)))

    def _title(self, name: str) -> str:
        """An array's name and unit. Its long name stands in where the name says nothing, as 'x' or 'data' do."""
        item, short = self.variables[name], name.rpartition("/")[2]
        title = item.title(name)
        if names_axis(item.long_name) and not names_axis(title) and not parse(title).kind:
            return item.title(item.long_name.replace("/", " in "))
        if names_parameter(item.long_name) and names_axis(title) and not names_axis(short):
            return item.title(item.long_name)
        if (said := parse(item.long_name)).kind and said.is_sure and not names_axis(title) and not parse(title).kind:
            return f"{title} ({said.kind})" if parse(short).sample else item.title(item.long_name)
        return "frequency" if title == "f" else title

    def _bare_matrix(self, numeric: Variables, faults: dict[str, str]) -> Table:
        """One array whose first column or row is the axis, as `numpy.save` and MATLAB's `save` leave it."""
        matrices = [name for name, item in numeric.items() if item.values.ndim == 2 and not _is_vector(item)]
        if len(matrices) == 1:
            name, values = matrices[0], numeric[matrices[0]].values
            ways = [way for way in (values.T, values) if _is_monotonic(way[0])]
            # Along the wrong edge, one wavelength is followed by transmissions, so the longer edge is the axis.
            if ways:
                columns = [("", column) for column in max(ways, key=lambda way: way.shape[1])]
                return replace(self._table(name, columns, "one matrix with its axis"), quantity=self._title(name))
        found = "; ".join([listed(numeric) or "no numbers", *(f"{excerpt(n)}, but {f}" for n, f in faults.items())][:3])
        raise NoTableError(
            f"{self.path}: there is no wavelength, such as an array 'wavelength_nm'; found {found}; if the first "
            f"rising or falling vector is the spectral axis, {self.request.remedy('axis', 'its unit')}"
        )


def _group(name: str) -> str:
    return name.rpartition("/")[0]


def _is_vector(item: Variable) -> bool:
    return item.values.size == max(item.values.shape, default=1)


def _is_monotonic(values: np.ndarray) -> bool:
    return len(np.unique(np.sign(np.diff(values.astype(float))))) == 1


def _runs_along(item: Variable, along: Variable) -> bool:
    if item.dimensions and along.dimensions and along.dimensions[0] not in item.dimensions:
        return False
    return along.values.size in item.values.shape


def _nearness(name: str, axis: str) -> tuple[int, bool]:
    """An axis in the same group comes first, then one in a group above, then one with the same number in its name."""
    inside = f"{_group(name)}/".startswith(f"{_group(axis)}/") or not _group(axis)
    return len(_group(axis)) if inside else -1, re.findall(r"\d+$", name) == re.findall(r"\d+$", axis)
