"""Random streams derived from names, so that no result depends on what else runs or in which order."""

import hashlib
from typing import Any

import numpy as np

# The states of this many numbered streams are worked out together. Between two simulations, which push this code out of
# the processor's cache, a single state takes several times as long.
_STATES_AT_ONCE = 64


def stream(seed: int, *names: object) -> np.random.Generator:
    """The same arguments always give the same numbers, and any others give independent ones."""
    bits = np.random.SFC64(0)
    (bits.state,) = _states([(seed, *names)])
    return np.random.Generator(bits)


class NumberedStreams:
    """Gives `stream(seed, *names, number)` for one number after another, at a fraction of the cost.

    It has only one generator, so a stream ends when the next is asked for.
    """

    def __init__(self, seed: int, *names: object) -> None:
        self._seed, self._names, self._rng = seed, names, stream(seed, *names)
        self._states: dict[int, Any] = {}

    def __call__(self, number: int) -> np.random.Generator:
        if number not in self._states:
            numbers = range(number, number + _STATES_AT_ONCE)
            self._states = dict(zip(numbers, _states([(self._seed, *self._names, n) for n in numbers]), strict=True))
        self._rng.bit_generator.state = self._states[number]
        return self._rng


def _states(keys: list[tuple[object, ...]]) -> list[Any]:
    """The 256 bits of each key's hash are the whole state of an SFC64 generator."""
    hashes = b"".join([hashlib.sha256(repr(key).encode()).digest() for key in keys])
    words = np.frombuffer(hashes, dtype="<u8").reshape(len(keys), -1)
    return [{"bit_generator": "SFC64", "state": {"state": own}, "has_uint32": 0, "uinteger": 0} for own in words]
