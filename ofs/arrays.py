"""Array types, and a fingerprint that tells whether two sets of arrays hold the same numbers."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]


def fingerprint(*arrays: Floats) -> str:
    """Single precision hides last-bit differences between machines and between units."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(array.shape).encode())
        digest.update(np.ascontiguousarray(array, dtype="<f4").data)
    return digest.hexdigest()[:16]
