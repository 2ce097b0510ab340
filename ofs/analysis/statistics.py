"""The statistics of a comparison."""

import math
import warnings

import numpy as np

from ofs.arrays import Floats
from ofs.experiment.seeds import stream

_RESAMPLES = 2000
# Beyond this many pairs the exact distribution is slow, and the normal approximation is as good.
_EXACT_PAIRS = 100 * 100


def median_interval(values: Floats, seed: int) -> tuple[float, float]:
    """The 95% percentile-bootstrap interval of the median."""
    rng, ordered = stream(seed, "bootstrap"), np.sort(values)
    # A hundred resamples at a time, which bounds the memory.
    medians = [np.median(rng.choice(ordered, (100, len(ordered))), axis=1) for _ in range(_RESAMPLES // 100)]
    low, high = np.quantile(medians, [0.025, 0.975])
    return float(low), float(high)


def mann_whitney(a: Floats, b: Floats, alternative: str = "less") -> tuple[float, str, float]:
    """The p, by default one-sided for `a` being smaller, the method, and the chance that `a` beats `b` in a run."""
    from scipy.stats import mannwhitneyu

    pairs = len(a) * len(b)
    exact = pairs <= _EXACT_PAIRS and len(np.union1d(a, b)) == len(a) + len(b)
    method = "exact" if exact else "asymptotic"
    result = mannwhitneyu(a, b, alternative=alternative, method=method)
    p = float(result.pvalue)
    return 1.0 if math.isnan(p) else p, method, 1 - float(result.statistic) / pairs


def welch(a: Floats, b: Floats) -> float | None:
    """The two-sided p of Welch's t-test. It is None if a sample is too small, or if neither varies."""
    from scipy.stats import ttest_ind

    if min(len(a), len(b)) < 2 or np.ptp(a) == np.ptp(b) == 0:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return float(ttest_ind(a, b, equal_var=False).pvalue)


def holm(p_values: list[float | None]) -> list[float | None]:
    """Holm's step-down correction over the tests that could be made."""
    made = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    corrected: list[float | None] = [None] * len(p_values)
    running = 0.0
    for rank, (p, index) in enumerate(made):
        corrected[index] = running = min(1.0, max(running, (len(made) - rank) * p))
    return corrected
