"""Random streams derived from names, so that no result depends on what else runs or in which order."""

import hashlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The same arguments always give the same numbers, and any others give independent ones."""
    digest = hashlib.sha256(repr((seed, *names)).encode()).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest[:16], "little")))
