"""Curves that share an axis, on their way from a table to a library."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ofs.arrays import Floats
from ofs.data.spectra.titles import Meaning


class Cell(NamedTuple):
    place: str
    fault: str = ""
    """What to say if its value is missing or out of range."""
    advice: str = ""


@dataclass(frozen=True, eq=False)
class Curves:
    wavelength_nm: Floats
    """Rising."""
    values: Floats
    """Shape (curves, wavelengths), NaN where missing. In the file's own unit, until `scales.py` makes fractions."""
    names: Sequence[str]
    """The titles as they stand, until `names.py` makes names of them."""
    meanings: Sequence[Meaning]
    cell: Callable[[int, int], Cell]
    """Takes the index of a curve and of a wavelength. Wavelength -1 is the curve's title."""
    label: str = ""
    """The name of the file, sheet, block or set of parameters that the curves have in common."""

    def __len__(self) -> int:
        return len(self.names)

    def place(self, index: int = 0, q: int = -1) -> str:
        return self.cell(index, q).place

    def only(self, kept: Sequence[int]) -> Self:
        if len(kept) == len(self):
            return self
        names, meanings = [self.names[i] for i in kept], [self.meanings[i] for i in kept]
        values = self.values[list(kept)]
        return replace(self, values=values, names=names, meanings=meanings, cell=lambda i, q: self.cell(kept[i], q))
