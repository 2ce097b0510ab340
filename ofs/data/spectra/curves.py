"""Curves that share an axis, on their way from a table to a library."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from ofs.arrays import Floats
from ofs.data.spectra.titles import Meaning


class Cell(NamedTuple):
    place: str
    fault: str
    """Why it holds no number, if it does not."""


@dataclass(frozen=True, eq=False)
class Curves:
    wavelength_nm: Floats
    """Rising."""
    values: Floats
    """Curves by wavelengths, in the file's own unit. NaN where a cell holds no number."""
    names: Sequence[str]
    """Empty where the title names no sample, as with '%T'."""
    meanings: Sequence[Meaning]
    cell: Callable[[int, int], Cell]
    """Of a curve and a wavelength; wavelength -1 is the curve's title."""
    label: str = ""
    """The name of the file, sheet, block or set of parameters that they have in common."""

    def __len__(self) -> int:
        return len(self.names)

    def only(self, kept: Sequence[int]) -> Self:
        if len(kept) == len(self):
            return self
        names, meanings = [self.names[i] for i in kept], [self.meanings[i] for i in kept]
        return replace(
            self,
            values=self.values[list(kept)],
            names=names,
            meanings=meanings,
            cell=lambda i, q: self.cell(kept[i], q),
        )

    def between(self, start: int, stop: int) -> Self:
        return replace(
            self,
            wavelength_nm=self.wavelength_nm[start:stop],
            values=self.values[:, start:stop],
            cell=lambda i, q: self.cell(i, q if q < 0 else start + q),
        )
