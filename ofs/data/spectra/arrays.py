"""Lays named arrays out as tables: each axis with the vectors or the matrix that run along it.

An array's name is its path in the file, so its `dirname` is the group or struct that it lies in.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from posixpath import basename, dirname

import numpy as np

from ofs.data.spectra.choice import directness, is_wanted
from ofs.data.spectra.reading import Reading, listed
from ofs.data.spectra.roles import is_chosen
from ofs.data.spectra.titles import meanings, parse
from ofs.errors import InputError, excerpt
from ofs.formats.preamble import key_of
from ofs.formats.table import Column, NoTableError, Origin, Table, table_of_columns
from ofs.formats.variables import Variable, Variables
from ofs.formats.vocabulary import plain_title
from ofs.formats.wavelengths import is_monotonic, is_only_axis, names_axis, names_parameter, names_wavelength

_COMPLEX = "its values are complex; save their squared magnitude"


class Arrays:
    def __init__(self, path: Path, kind: str, variables: Variables, reading: Reading) -> None:
        self.path, self.kind, self.variables, self.reading = path, kind, variables, reading
        self.titles, self.members = {name: _title(name, item) for name, item in variables.items()}, _by_group(variables)

    def tables(self) -> list[Table]:
        faults = {n: v.fault or _COMPLEX for n, v in self.variables.items() if v.fault or v.values.dtype.kind == "c"}
        numeric = {n: v for n, v in self.variables.items() if v.values.dtype.kind in "iuf" and v.values.size > 1}
        if not (axes := self._axes(numeric)):
            return [self._bare_matrix(numeric, faults)]
        along: dict[str, list[str]] = {axis: [] for axis in axes}
        axes_in, length = _by_group(axes), numeric[axes[0]].values.size
        for name in (name for name in numeric if name not in along):
            beside = [axis for axis in axes_in[dirname(name)] if _runs_along(numeric[name], numeric[axis])]
            if fitting := beside or [axis for axis in axes if _runs_along(numeric[name], numeric[axis])]:
                along[max(fitting, key=lambda axis: _nearness(name, axis))].append(name)
            else:
                faults[name] = f"it has shape {numeric[name].values.shape}, for {length} wavelengths"
        names = [name for name in numeric if name not in along and name not in faults]
        for name, fault in sorted(faults.items(), key=lambda pair: not self._is_stated(pair[0])):
            if not names or self._is_missed(name, names):
                raise InputError(f"{self.path}, {excerpt(name)}: {fault}")
            self.reading.warn(f"left out {excerpt(name)}: {fault}")
        if not names:
            raise InputError(f"{self.path}: no array has the {length} values of {excerpt(axes[0])}")
        # Beside an array that is called just 'T', the others are not more filters. One table judges that for itself.
        stated = list(filter(self._is_stated, names))
        is_one_table = len(_by_group(names)) == 1 and all(numeric[name].is_vector for name in names)
        takes_all = is_one_table or self.reading.form.columns or all(parse(self.titles[name]).stem for name in stated)
        kept = set(names if takes_all else self._keep(names, stated))
        return [table for axis in axes for table in self._along(axis, [name for name in along[axis] if name in kept])]

    def _is_missed(self, name: str, usable: list[str]) -> bool:
        """Whether an array that cannot be used holds wanted curves, which no other array in its group gives instead."""
        if not self._is_stated(name) or any(self._is_stated(n) and dirname(n) in (dirname(name), "") for n in usable):
            return False
        # A lone vector 't' or 'T' of another length is a time or a temperature.
        is_lone = self.titles[name] not in map(self.titles.get, usable) and not parse(self.titles[name]).is_sure
        return not (is_lone and self.variables[name].values.size and self.variables[name].is_vector)

    def _axes(self, numeric: Variables) -> list[str]:
        """Wavelengths first. Where no name marks an axis, the key `axis` takes the first monotonic vector."""
        vectors = [name for name, item in numeric.items() if item.is_vector]
        named = [name for name in vectors if names_axis(self.titles[name])]
        if not named and self.reading.form.axis:
            named = [name for name in vectors if is_monotonic(numeric[name].values.ravel())]
        # 'wl_shift' beside 'wavelength' is no axis, and neither is the filter 'lambda_1650'.
        axes = [name for name in named if is_only_axis(self.titles[name])] or named[:1]
        return sorted(axes, key=lambda name: not names_wavelength(self.titles[name]))

    def _is_stated(self, name: str) -> bool:
        """Whether an array's name says that it is the wanted quantity."""
        return (kind := parse(self.titles[name]).kind) is not None and is_wanted(kind, self.reading)

    def _along(self, axis: str, names: list[str]) -> list[Table]:
        # One filter may still be saved as a matrix, with its name beside it.
        flat = 1 if len(names) == 1 and not dirname(names[0]) and self.kind in ("NPZ", "ENVI") else 2
        matrices = [n for n in names if not self.variables[n].is_vector or self.variables[n].values.ndim > flat]
        if not matrices:
            return [self._vectors(axis, members) for members in _by_group(names).values()]
        return [self._matrix(axis, self._one_of(own)) for own in _by_group(self._keep(names, matrices)).values()]

    def _near(self, *groups: str) -> list[tuple[str, Variable]]:
        """The members of these groups and of the top of the file."""
        return [(name, self.variables[name]) for group in dict.fromkeys((*groups, "")) for name in self.members[group]]

    def _keep(self, names: list[str], kept: list[str]) -> list[str]:
        if len(kept) < len(names):
            self.reading.warn(f"left out beside {listed(kept, 1)}: {listed(sorted(set(names) - set(kept)))}")
        return kept

    def _table(self, name: str, columns: list[Column], note: str) -> Table:
        """Single texts in the same group or at the top, such as mode = 'absorbance', serve as the preamble."""
        near = [(basename(other), item.values) for other, item in reversed(self._near(name, dirname(name)))]
        texts = [(key_of(key), text.item()) for key, text in near if text.dtype.kind == "U" and text.size == 1]
        origin = Origin(f"{self.path}, {excerpt(name)}" if name else str(self.path))
        table = table_of_columns(origin, columns, f"{self.kind}, {note}")
        return replace(table, preamble=[(key, text) for key, text in texts if parse(text).kind])

    def _vectors(self, axis: str, names: list[str]) -> Table:
        group, columns = dirname(names[0]), [(self.titles[n], self.variables[n].values.ravel()) for n in (axis, *names)]
        label = self.variables.get(f"{group}/name", Variable(np.array(basename(group)))).values.ravel()
        return replace(self._table(group, columns, "one array for each column"), subject="".join(map(str, label[:1])))

    def _one_of(self, names: list[str]) -> str:
        """Of the matrices in one group, the one that holds the spectra most directly."""
        titles, patterns = [self.titles[name] for name in names], self.reading.form.columns
        ranks = {
            name: (not is_wanted(meaning.kind, self.reading), meaning.kind is None, directness(meaning))
            for number, (name, meaning) in enumerate(zip(names, meanings(titles), strict=True), start=1)
            if not patterns or is_chosen(patterns, self.titles[name], number) or name in patterns
        }
        best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) != 1:
            remedy = self.reading.remedy("columns", "the one to take")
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
        columns = [(self.titles[axis], self.variables[axis].values.ravel()), *rows]
        table = self._table(name, columns, f"the matrix {excerpt(name)}")
        return replace(table, subject=basename(dirname(name)), quantity=self.titles[name])

    def _spectral_dimension(self, axis: str, name: str) -> int:
        item, along = self.variables[name], self.variables[axis]
        named = along.dimensions[0] if along.dimensions else basename(axis)
        if named in item.dimensions and item.values.shape[item.dimensions.index(named)] == along.values.size:
            return item.dimensions.index(named)
        fitting = [index for index, size in enumerate(item.values.shape) if size == along.values.size]
        if len(fitting) > 1 and self.reading.form.wavelengths is None:
            raise InputError(f"{self.path}: {excerpt(name)} is square; {self.reading.remedy('wavelengths')}")
        return fitting[0 if self.reading.form.wavelengths == "down" else -1]

    def _names(self, matrix: str, axis: str, size: int, dimension: str, is_sweep: bool) -> list[str]:
        """Of the filters along one dimension: from text, from a parameter's values, or else their numbers."""
        near: Variables = {}
        for name, item in self._near(dirname(matrix)):
            if name != axis and item.is_vector:
                near.setdefault(basename(name), item)  # the group's own hides its namesake at the top
        named = [item for name, item in near.items() if plain_title(name).endswith(("name", "names", "labels"))]
        fitting = {name: item for name, item in near.items() if item.values.size == size}
        if dimension:
            fitting = {name: item for name, item in fitting.items() if dimension in (name, *item.dimensions)} or fitting
        texts = [item for item in fitting.values() if item.values.dtype.kind == "U" and item.values.ndim]
        if texts := [item for item in (*named, *texts) if item.values.size == size]:
            return list(map(str, texts[0].values.ravel().tolist()))
        if (lists := [item for item in named if item.values.size > 1]) and not is_sweep:
            raise InputError(f"{self.path}: there are {lists[0].values.size} names for {size} {self.reading.item}s")
        if len(fitting) == 1 and (is_sweep or dimension):
            ((name, item),) = fitting.items()
            if item.values.dtype.kind in "iuf" and len(np.unique(item.values)) == size:
                return [f"{name}={value:.10g}" for value in item.values.ravel()]
        return list(map(str, range(size)))

    def _bare_matrix(self, numeric: Variables, faults: dict[str, str]) -> Table:
        """One array whose first column or row is the axis, as `numpy.save` and MATLAB's `save` leave it."""
        matrices = [name for name, item in numeric.items() if item.values.ndim == 2 and not item.is_vector]
        for name in matrices if len(matrices) == 1 else ():
            # Along the wrong edge, one wavelength is followed by transmissions, so the longer edge is the axis.
            if ways := [way for way in (numeric[name].values.T, numeric[name].values) if is_monotonic(way[0])]:
                columns = [("", column) for column in max(ways, key=lambda way: way.shape[1])]
                return replace(self._table(name, columns, "one matrix with its axis"), quantity=self.titles[name])
        found = "; ".join([listed(numeric) or "no numbers", *(f"{excerpt(n)}, but {f}" for n, f in faults.items())][:3])
        raise NoTableError(
            f"{self.path}: there is no wavelength, such as an array 'wavelength_nm'; found {found}; if the first "
            f"rising or falling vector is the spectral axis, {self.reading.remedy('axis', 'its unit')}"
        )


def _title(name: str, item: Variable) -> str:
    """An array's name and unit. Its long name stands in where the name says nothing, as 'x' or 'data' do."""
    title = item.title(name)
    if names_axis(basename(name)) or parse(title).kind:
        return title
    if names_axis(item.long_name) or (names_axis(title) and names_parameter(item.long_name)):
        return item.title(item.long_name.replace("/", " in "))
    if (said := parse(item.long_name)).kind and said.is_sure:
        return f"{title} ({said.kind})" if parse(basename(name)).sample else item.title(item.long_name)
    return "frequency" if title == "f" else title


def _by_group(names: Iterable[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[dirname(name)].append(name)
    return groups


def _runs_along(item: Variable, along: Variable) -> bool:
    is_on_other_axes = item.dimensions and along.dimensions and along.dimensions[0] not in item.dimensions
    return along.values.size in item.values.shape and not is_on_other_axes


def _nearness(name: str, axis: str) -> tuple[int, bool]:
    """An axis in the same group comes first, then one in a group above, then one with the same number in its name."""
    inside = f"{dirname(name)}/".startswith(f"{dirname(axis)}/") or not dirname(axis)
    return len(dirname(axis)) if inside else -1, re.findall(r"\d+$", name) == re.findall(r"\d+$", axis)
