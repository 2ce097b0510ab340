"""Random streams derived from names, so that no result depends on what else runs or in which order."""

import hashlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """The same arguments always give the same numbers, and any others give independent ones."""
    return restart(np.random.Generator(np.random.SFC64(0)), seed, *names)


def restart(rng: np.random.Generator, seed: int, *names: object) -> np.random.Generator:
    """Turn a generator from `stream` into another stream, at a tenth of the cost of making one."""
    # The 256 bits of the names' hash are the generator's whole state.
    words = np.frombuffer(hashlib.sha256(repr((seed, *names)).encode()).digest(), dtype="<u8")
    rng.bit_generator.state = {"bit_generator": "SFC64", "state": {"state": words}, "has_uint32": 0, "uinteger": 0}
    return rng
