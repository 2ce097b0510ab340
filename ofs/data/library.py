"""A filter library: transmission against wavelength, with a name for each filter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints, fingerprint
from ofs.errors import InputError, excerpt, suggest
from ofs.filters.kinds import AnyFilter
from ofs.filters.recipe import Recipe


@dataclass(frozen=True)
class Geometry:
    """Of a slab in a library that has no recipe."""

    shape: str
    lattice_nm: float
    width_nm: float

    @property
    def name(self) -> str:
        return f"{self.shape}-{self.lattice_nm:g}-{self.width_nm:g}"


AnyGeometry = AnyFilter | Geometry


@dataclass(frozen=True, eq=False)
class Library:
    source: str
    """What to call this library in output."""
    wavelength_nm: Floats
    transmission: Floats
    """Shape (filters, wavelengths), as a fraction. A filter's id is its row."""
    names: tuple[str, ...]
    geometry: tuple[AnyGeometry, ...] | None = None
    notes: tuple[str, ...] = ()
    """How the file was read: units taken, and what was dropped and why."""
    recipe: Recipe | None = None
    """Of a library that ofs computed. Without one, nothing says what light the curves are for."""
    is_outdated: bool = False
    """Whether its curves were solved before a mend of the solver that would change them."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def fingerprint(self) -> str:
        """A computed library is known by its recipe, since the last digits of its curves depend on the processor."""
        if self.recipe is None:
            return fingerprint(self.wavelength_nm, self.transmission)
        return self.recipe.fingerprint_with(()) if self.is_outdated else self.recipe.fingerprint

    @cached_property
    def sharpness(self) -> Floats:
        """Shape (filters,): Σ ζ² |T̃(ζ)|², where T̃ is a curve's Fourier transform and ζ is in cycles per bin."""
        weight = np.fft.rfftfreq(len(self.wavelength_nm)) ** 2
        blocks = np.array_split(self.transmission, 1 + self.transmission.size // 2**18)
        return np.concatenate([np.abs(np.fft.rfft(block)) ** 2 @ weight for block in blocks])

    @cached_property
    def identical(self) -> list[list[int]]:
        """The sets of ids whose curves are the same, to single precision."""
        by_curve: dict[str, list[int]] = {}
        _, group, sizes = np.unique(self.transmission.max(axis=1).astype("f4"), return_inverse=True, return_counts=True)
        for index in np.flatnonzero(sizes[group] > 1).tolist():
            by_curve.setdefault(fingerprint(self.transmission[index]), []).append(index)
        return [ids for ids in by_curve.values() if len(ids) > 1]

    def sharpest(self, count: int) -> Ints:
        return np.argsort(-self.sharpness, kind="stable")[:count]

    @cached_property
    def _id_of_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def find(self, token: str | int, place: str) -> int:
        """The id that an id or a name stands for. 'id:' or 'name:' in front settles which is meant."""
        text = str(token).strip()
        kind, _, rest = text.partition(":")
        if text in self._id_of_name or kind not in ("id", "name"):
            kind, rest = "", text
        named = None if kind == "id" else self._id_of_name.get(rest)
        is_integer = kind != "name" and rest.removeprefix("-").isdecimal() and len(rest) < 20
        numbered = int(rest) if is_integer and 0 <= int(rest) < len(self) else None
        if named is not None and numbered is not None and named != numbered:
            raise InputError(f"{place}: {rest} is both an id and a name; write id:{rest} or name:{rest}")
        if (found := numbered if named is None else named) is not None:
            return found
        if is_integer:
            raise InputError(f"{place}: filter id {rest} is out of range; ids run from 0 to {len(self) - 1}")
        raise InputError(f"{place}: no filter is named {excerpt(rest)}{suggest(rest, self.names)}")
