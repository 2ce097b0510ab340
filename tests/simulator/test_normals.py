import numpy as np
import pytest
from scipy import stats

from ofs.compiled.jit import jit
from ofs.experiment.seeds import stream
from ofs.simulator import normals
from ofs.simulator.normals import STREAMS, fill_normals, standard_normals


@jit
def box_muller(words, halves, singles, out):
    normals.box_muller(words, halves, singles, out)


def exact(words):
    """Box and Muller's transform, by NumPy in double precision."""
    radius = np.sqrt(-2 * np.log(((words >> 24) + 0.5) / 2**40))
    angle = ((words & 0x3FFFFF) + 0.5) * np.pi / 2**23
    signs = np.where(words & 0x800000, -1, 1), np.where(words & 0x400000, -1, 1)
    return np.concatenate([signs[0] * radius * np.cos(angle), signs[1] * radius * np.sin(angle)], axis=-1)


def test_numbers_are_the_transform_of_numpys_sfc64(rng):
    key, out = rng.bit_generator.random_raw(3), np.empty(40 * 2 * STREAMS)
    fill_normals(key, out)
    words, generator = [], np.random.SFC64()
    states = np.empty(4 * STREAMS, dtype=np.uint64)
    with np.errstate(over="ignore"):
        normals.seed_streams(key, states)
    for state in states.reshape(4, STREAMS).T:
        generator.state = generator.state | {"state": {"state": state}}
        words.append(generator.random_raw(12 + 40)[12:])
    np.testing.assert_allclose(out, exact(np.array(words).T).ravel(), atol=1e-5)


def test_transform_is_exact_out_to_its_last_value(rng):
    words, out = rng.bit_generator.random_raw(STREAMS), np.empty(2 * STREAMS)
    room = np.empty(2 * STREAMS, dtype=np.uint32), np.empty(2 * STREAMS, dtype=np.float32)
    for zeros in range(1, 41):
        far = words & (2 ** (64 - zeros) - 1)
        box_muller(far, *room, out)
        np.testing.assert_allclose(out, exact(far), atol=3e-6)
    assert out.max() > 7.5
    box_muller(np.full(STREAMS, 2**64 - 1, dtype=np.uint64), *room, out)
    assert np.abs(out).max() < 1e-5


def test_counts_in_the_body_and_far_in_the_tails_are_gaussian(rng):
    body, tails, total = standard_normals(rng, 10**6), [], 4 * 10**8
    assert stats.kstest(body, "norm").pvalue > 1e-3
    for _ in range(total // 10**5):
        some = standard_normals(rng, 10**5)
        tails.append(some[np.abs(some) > 3])
    edges = np.array([3, 3.5, 4, 4.5, 5, 5.5, np.inf])
    expected = -total * np.diff(stats.norm.sf(edges))
    for side in (1, -1):
        counts, _ = np.histogram(side * np.concatenate(tails), edges)
        assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts)) > 1e-3


@pytest.mark.parametrize("feature", [np.positive, np.square, lambda x: np.abs(x) > 2], ids=["value", "size", "tail"])
def test_no_two_places_and_no_two_evaluations_are_correlated(feature):
    """The places span neighbouring streams, the two halves of a pair, and a stream's successive steps."""
    count = 4000
    rows = feature(np.array([standard_normals(stream(0, "noise", n), 6 * STREAMS) for n in range(count + 1)]))
    both = np.hstack([rows[1:], rows[:-1]])
    z = np.corrcoef(both.T)[: 6 * STREAMS] * np.sqrt(count)
    pairs = z[np.triu_indices_from(z, 1)]
    assert np.abs(pairs).max() < 7
    assert pairs.std() == pytest.approx(1, abs=0.01)
    # Pooled along each lag, a far weaker dependence would show.
    assert max(abs(np.diagonal(z, lag).sum()) for lag in range(1, 6 * STREAMS + 1)) < 4.5 * np.sqrt(6 * STREAMS)


def test_every_length_begins_alike_and_every_word_of_the_key_counts(rng):
    key, long = rng.bit_generator.random_raw(3), np.empty(1000)
    fill_normals(key, long)
    for length in (0, 1, 255, 256, 257):
        room = np.zeros(1000)
        fill_normals(key, room[:length])
        assert room.tolist() == [*long[:length], *[0] * (1000 - length)]
    for flipped in np.eye(3, dtype=np.uint64):
        fill_normals(key ^ flipped, room)
        assert abs(np.corrcoef(room, long)[0, 1]) < 0.15
