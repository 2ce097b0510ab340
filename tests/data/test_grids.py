"""Any step, window and axis gives the right means or a refusal."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import write_library

from ofs.data.grid import Grid, cell_edges, working_library
from ofs.data.library import Library
from ofs.data.sources import load_atmosphere
from ofs.errors import InputError
from ofs.simulator.spectrum import Spectrum

AIR = load_atmosphere(None)


def exact_mean(x, y, low, high):
    low, high = np.clip([low, high], x[0], x[-1])
    if high - low < 1e-7:
        return np.interp(low, x, y)
    points = np.union1d([low, high], x[(x > low) & (x < high)])
    return np.trapezoid(np.interp(points, x, y), points) / (high - low)


@settings(max_examples=200)
@example(spacing=-0.7, count=60, uneven=0, step=-3.3, window=None, detail=False, seed=0)
@example(spacing=-4, count=300, uneven=0.3, step=None, window=None, detail=True, seed=0)
@example(spacing=-2, count=9, uneven=0, step=-0.7, window=(0, 1, 2e-4), detail=False, seed=0)
@given(
    spacing=st.floats(-6.5, 0),
    count=st.integers(2, 300),
    uneven=st.sampled_from([0, 0.3, 3]),
    step=st.none() | st.floats(-4, 1),
    window=st.none() | st.tuples(st.floats(0, 0.45), st.floats(0.55, 1), st.sampled_from([0, 1e-9, 1.9e-4])),
    detail=st.booleans(),
    seed=st.integers(0, 99),
)
def test_bins_hold_the_mean_of_the_curve(spacing, count, uneven, step, window, detail, seed):
    """Spacing is log10 of nm, and the step log10 of its share of the whole axis."""
    rng = np.random.default_rng(seed)
    gaps = 10**spacing * np.exp(uneven * rng.uniform(-1, 1, count))
    x = 1640.123 + np.cumsum(gaps) * min(1, 25 / gaps.sum())
    span, library = x[-1] - x[0], Library("test", x, rng.uniform(0, 1, (2, count)), ("a", "b"))
    ends = window and (x[0] + window[0] * span - window[2], x[0] + window[1] * span + window[2])
    grid = Grid(window_nm=ends, step_nm=None if step is None else max(1e-5, span * 10**step))
    try:
        result = working_library(library, AIR, grid, detail)
    except InputError as error:
        width = np.ptp(ends or x)
        assert "bins" in str(error) or "covers only" in str(error)  # noqa: PT017
        assert not grid.step_nm or grid.step_nm > width or window[2] >= 2e-4
        return
    centres = result.wavelength_nm
    assert np.diff(centres) == pytest.approx(np.diff(centres).mean(), rel=0.21)
    assert -1e-6 < result.transmission.min() <= result.transmission.max() < 1 + 1e-6
    if "averaged" in " ".join(result.notes):
        edges = cell_edges(centres)
        for n in {0, len(centres) - 1, *rng.integers(len(centres), size=5)}:
            expected = exact_mean(x, library.transmission[0], edges[n], edges[n + 1])
            assert result.transmission[0, n] == pytest.approx(expected, abs=1e-6)
    else:
        assert np.array_equal(result.transmission, library.transmission[:, np.isin(x, centres)])
    assert (Spectrum.of(AIR, centres, "resolved" if detail else "binned").photons > 0).all()


def test_a_very_fine_step_agrees_with_a_fine_one(cli):
    x = np.arange(1644, 1650.1, 0.2)
    peaks = 0.1 + 0.8 / (1 + ((x - np.linspace(1644.5, 1649.5, 6)[:, None]) / 0.5) ** 2)
    command = "simulate 0,1,2,3,4,5 --samples 10 --json --library", write_library("a.csv", x, peaks, "abcdef")
    fine, finer = (cli(*command, f"--set grid.step_nm={step}").json["results"][0] for step in (1e-3, 1e-4))
    assert finer["linearized"] == pytest.approx(fine["linearized"], rel=0.01)
    for step in ("1e-320", "1e-6", "1e300"):
        assert "grid.step_nm" in cli(*command, f"--set grid.step_nm={step}", status=2).err
