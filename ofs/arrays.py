"""Array types, and what turns arrays into something that can be stored as JSON."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Complexes = NDArray[np.complex128]


def fingerprint(*arrays: Floats) -> str:
    """A short hash of the arrays' shapes and values.

    The values are rounded to single precision, which hides differences in the last bits between machines and between
    units.
    """
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, dtype="<f4").data)
    return digest.hexdigest()[:16]


def plain_values(value: Any) -> Any:
    """Nested values with NumPy's arrays and numbers turned into Python's."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain_values(item) for key, item in value.items()}
    return [plain_values(item) for item in value] if isinstance(value, list | tuple | range) else value
