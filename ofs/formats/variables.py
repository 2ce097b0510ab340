"""The named arrays of a binary file."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Variable(NamedTuple):
    values: NDArray[Any]
    """Numbers, with NaN where one is missing, or text as str."""
    unit: str = ""
    long_name: str = ""
    dimensions: tuple[str, ...] = ()
    """The name of each axis, where the file has them."""
    fault: str = ""
    """Why the values were not read. This refuses the file only if they turn out to be needed."""

    @property
    def is_vector(self) -> bool:
        return self.values.size == max(self.values.shape, default=1)

    def title(self, name: str) -> str:
        """As the title of a column, such as 'wavelength (nm)' for the name 'filter_a/wavelength'."""
        return name.rpartition("/")[2] + ("" if self.unit in ("", "1") else f" ({self.unit})")


Variables = dict[str, Variable]
"""By path, such as 'filter_a/T' for a member of a group or struct."""


def unread(fault: str) -> Variable:
    return Variable(np.empty(0), fault=fault)


def described(values: Any, attributes: Mapping[str, Any] = {}, dimensions: tuple[str, ...] = ()) -> Variable:
    """A variable with its text decoded, and with the unit and the long name that its attributes give."""
    values = np.asarray(values)
    # NetCDF stores text with one letter in each cell. A vector without its dimensions holds names such as a, b and c.
    if values.dtype == "S1" and (values.ndim == 2 or len(dimensions) == 1):
        values, dimensions = np.array([b"".join(row) for row in np.atleast_2d(values)]), dimensions[:-1]
    if values.dtype.kind in "SO":
        values = np.array([as_text(cell) for cell in values.ravel().tolist()]).reshape(values.shape)
    texts = {key.lower(): as_text(np.ravel(value)[0]) for key, value in attributes.items() if np.size(value)}
    long_name = texts.get("long_name") or texts.get("standard_name") or texts.get("quantity", "")
    return Variable(values, texts.get("units") or texts.get("unit", ""), long_name, dimensions)


def as_text(value: object) -> str:
    raw = value if isinstance(value, bytes) else str(value).encode(errors="backslashreplace")
    return raw.decode(errors="replace").strip("\0 ")
