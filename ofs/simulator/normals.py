"""Standard normal numbers in bulk, several times as fast as NumPy's. Compiled.

Many SFC64 generators run side by side, and Box and Muller's transform turns each of their outputs into two normals.
That has no branches, so it vectorises. It is computed in single precision, from the four operations and the square
root alone, so every processor gives the same numbers. The radius takes 40 bits, and reaches 7.5 standard deviations.
"""

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit

Words = NDArray[np.uint64]

STREAMS = 128
"""The number of generators. The numbers that a seed gives depend on it."""
# The first outputs of each generator are thrown away, as many as NumPy's SFC64 throws away after seeding.
_WARM_UP = 12


def standard_normals(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Floats:
    """Stands in for `rng.standard_normal(shape)`."""
    out = np.empty(shape)
    fill_normals(key_from(rng), out.ravel())
    return out


def key_from(rng: np.random.Generator) -> Words:
    return rng.bit_generator.random_raw(3)


@jit
def fill_normals(key: Words, out: Floats) -> None:
    """Fill a vector from a key of three random words. A longer vector begins with the numbers of a shorter one."""
    state, words = np.empty(4 * STREAMS, dtype=uint64), np.empty(STREAMS, dtype=uint64)
    halves, singles = np.empty(2 * STREAMS, dtype=uint32), np.empty(2 * STREAMS, dtype=float32)
    seed_streams(key, state)
    for start in range(-_WARM_UP * 2 * STREAMS, len(out), 2 * STREAMS):
        _next_words(state, words)
        if start >= 0:
            box_muller(words, halves, singles, out[start : start + 2 * STREAMS])


@inlined
def seed_streams(key: Words, state: Words) -> None:
    """Fill the state with all the streams' words a, then their b, their c and their counters.

    Each word of the key starts a SplitMix64 sequence (Steele et al. 2014, OOPSLA), whose constants these are.
    """
    for part in range(3):
        start = key[part]
        for stream in range(STREAMS):
            z = start + uint64(part * STREAMS + stream + 1) * uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
            state[part * STREAMS + stream] = z ^ (z >> uint64(31))
    for stream in range(STREAMS):
        state[3 * STREAMS + stream] = 1


@inlined
def _next_words(state: Words, words: Words) -> None:
    """One step of Doty-Humphrey's SFC64 in every stream."""
    for at in range(STREAMS):
        a, b, c, counter = state[at], state[STREAMS + at], state[2 * STREAMS + at], state[3 * STREAMS + at]
        words[at] = word = a + b + counter
        state[at] = b ^ (b >> uint64(11))
        state[STREAMS + at] = c + (c << uint64(3))
        state[2 * STREAMS + at] = ((c << uint64(24)) | (c >> uint64(40))) + word
        state[3 * STREAMS + at] = counter + uint64(1)


@inlined
def box_muller(words: Words, halves: NDArray[uint32], singles: NDArray[float32], out: Floats) -> None:
    """r·cos θ for each word, then r·sin θ for each. The high 40 bits give exp(−r²/2), and the low 24 give θ.

    The widest type in a loop decides how many fit in a register, so the arithmetic has loops of its own, in 32
    bits. They are two, since the processor overlaps short turns better. `halves` and `singles` are workspaces for
    that, with two entries for each word.
    """
    for at in range(STREAMS):
        halves[at], halves[STREAMS + at] = words[at] >> uint64(32), words[at]
    for at in range(STREAMS):
        upper, lower = halves[at], halves[STREAMS + at]
        high, low = int32(upper >> 8), int32((upper & 0xFF) << 8 | lower >> 24)
        singles[at] = _log(float32(high) * float32(2.0**-24) + (float32(low) + float32(0.5)) * float32(2.0**-40))
    for at in range(STREAMS):
        radius, lower = np.sqrt(float32(-2) * singles[at]), halves[STREAMS + at]
        # The first two bits mirror a quarter of the circle onto the others.
        cosine, sine = _cos_sin((float32(int32(lower & 0x3FFFFF)) + float32(0.5)) * float32(np.pi / 2**23))
        singles[at] = (-radius if lower & 0x800000 else radius) * cosine
        singles[STREAMS + at] = (-radius if lower & 0x400000 else radius) * sine
    for at in range(len(out)):
        out[at] = singles[at]


@inlined
def _log(x: float32) -> float32:
    """The logarithm, from x = 2ⁿ·m with m between √½ and √2, and the series of log m = 2·artanh((m − 1) / (m + 1))."""
    bits = float32(x).view(int32)
    n = int32(bits - 0x3F3504F3) >> 23  # those are the bits of √½, and the exponent starts at bit 23
    m = int32(bits - (n << 23)).view(float32)
    t = (m - float32(1)) / (m + float32(1))
    u = t * t
    series = float32(2) + u * (float32(2 / 3) + u * (float32(2 / 5) + u * float32(2 / 7)))
    return float32(int32(n)) * float32(np.log(2.0)) + t * series


@inlined
def _cos_sin(angle: float32) -> tuple[float32, float32]:
    """The cosine and sine of an angle between 0 and π/2, by Taylor's series around π/4."""
    x = angle - float32(np.pi / 4)
    u, half = x * x, np.sqrt(0.5)
    even = float32(half / 24) + u * (float32(-half / 720) + u * float32(half / 40320))
    even = float32(half) + u * (float32(-half / 2) + u * even)
    odd = x * (float32(half) + u * (float32(-half / 6) + u * (float32(half / 120) + u * float32(-half / 5040))))
    return even - odd, even + odd
