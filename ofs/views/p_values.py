"""How a p-value is shown."""

from dataclasses import dataclass

from ofs.views.sheet import Cell, Column

_LEAST_SHOWN = 1e-300


@dataclass(frozen=True)
class PValues(Column):
    """A column of p-values. A tiny one is shown as a bound, since a test that underflows to 0 would claim certainty."""

    format: str = ".2g"

    def show(self, cell: Cell) -> str:
        return f"< {_LEAST_SHOWN:g}" if isinstance(cell, float) and cell < _LEAST_SHOWN else super().show(cell)
