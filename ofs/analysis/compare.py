"""Ranks algorithms, and tests a reference against each of the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofs.analysis.series import Measure, Series
from ofs.analysis.statistics import holm, mann_whitney, median_interval, welch
from ofs.errors import InputError, suggest

ALPHA = 0.05
"""The level of significance."""
_ENOUGH_RUNS = 10


@dataclass(frozen=True)
class Rank:
    """One algorithm's row in the ranking. The figures are over the values of its runs."""

    label: str
    runs: int
    median: float
    median_low: float
    median_high: float
    """With `median_low`, the 95% bootstrap interval of the median."""
    best: float
    budget: int
    informed: bool
    """It uses the model's Jacobian."""
    fewest_distinct: int
    """The least number of different filters in any of its answers."""
    mostly_distinct: bool
    """Every answer has more than ¾·M different filters: the paper's C(x) > 12."""
    all_distinct: bool
    grey_box: bool = False
    """It models the instrument from the curves and the target's absorption."""


@dataclass(frozen=True)
class Contrast:
    """Tests of the reference `a` against another algorithm `b`.

    The Mann–Whitney U test (`mwu`) is one-sided, for `a` being smaller, and Welch's test is two-sided. The `holm`
    values are corrected for the number of algorithms that the reference is tested against.
    """

    a: str
    b: str
    mwu_p: float
    mwu_method: str
    mwu_p_holm: float | None
    welch_p: float | None
    welch_p_holm: float | None
    a12: float
    """Vargha and Delaney's effect size: the chance that a run of `a` beats a run of `b`."""


@dataclass(frozen=True)
class Comparison:
    on: Measure
    size: int
    reference: str
    ranking: list[Rank]
    tests: list[Contrast]
    warnings: list[str]


def check_reference(reference: str | None, labels: Sequence[str]) -> None:
    if reference is not None and reference not in labels:
        raise InputError(f"reference: no results have the label '{reference}'{suggest(reference, labels)}")


def compare_series(series: Sequence[Series], on: Measure, reference: str | None, seed: int) -> Comparison:
    """If no reference is named, it is the algorithm with the least median."""
    values = {item.label: item.values(on) for item in series}
    check_reference(reference, list(values))
    size = series[0].members[0].config.size
    ranking = sorted((_rank(item, on, size, seed) for item in series), key=lambda rank: rank.median)
    a = reference or ranking[0].label
    others = [rank.label for rank in ranking if rank.label != a]
    by_ranks = [mann_whitney(values[a], values[b]) for b in others]
    by_means = [welch(values[a], values[b]) for b in others]
    tests = [
        Contrast(a, b, p, method, p_holm, welch_p, welch_holm, a12)
        for b, (p, method, a12), p_holm, welch_p, welch_holm in zip(
            others, by_ranks, holm([p for p, _, _ in by_ranks]), by_means, holm(by_means), strict=True
        )
    ]
    return Comparison(on, size, a, ranking, tests, _cautions(series, ranking, on, a))


def _rank(item: Series, on: Measure, size: int, seed: int) -> Rank:
    values = item.values(on)
    fewest = min(len(set(run.filters)) for run in item.runs)
    return Rank(
        item.label,
        len(values),
        float(np.median(values)),
        *median_interval(values, seed),
        best=float(values.min()),
        budget=item.members[0].config.budget or max(run.evaluations for run in item.runs),
        informed=item.informed,
        fewest_distinct=fewest,
        mostly_distinct=fewest > 0.75 * size,
        all_distinct=fewest == size,
        grey_box=item.grey_box,
    )


def too_few_to_tell(ranking: Sequence[Rank], reference: str) -> list[str]:
    """The labels against which the reference could win every pair of runs, and still fail Holm's correction."""
    runs = {rank.label: rank.runs for rank in ranking}
    n = runs.pop(reference)
    # The least p that n runs against m can give is 1 over the number of ways to order them.
    return [label for label, m in runs.items() if math.comb(n + m, n) <= len(runs) / ALPHA]


def _cautions(series: Sequence[Series], ranking: list[Rank], on: Measure, reference: str) -> list[str]:
    cautions = []
    runs = {rank.label: rank.runs for rank in ranking}
    if few := [f"{label} ({count})" for label, count in runs.items() if count < _ENOUGH_RUNS]:
        cautions.append(f"Too few runs for a reliable interval or test: {', '.join(few)}. Use {_ENOUGH_RUNS} or more.")
    if hopeless := too_few_to_tell(ranking, reference):
        cautions.append(
            f"With so few runs, even winning every pair may not be significant against {', '.join(hopeless)}."
        )
    if on == "best-observed" and len({item.members[0].config.samples for item in series}) > 1:
        cautions.append("The runs used different samples per evaluation, and fewer make best-observed look better.")
    return cautions
