"""Ranks algorithms, and tests a reference against each of the others."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ofs.analysis.running_time import RunningTime
from ofs.analysis.series import Measure, Series
from ofs.analysis.statistics import holm, mann_whitney, median_interval, welch
from ofs.arrays import Floats, Ints
from ofs.errors import InputError, suggest
from ofs.settings import Settings

ALPHA = 0.05
"""The level of significance."""
_ENOUGH_RUNS = 10
_GIVEN = {
    "evaluations": "budgets",
    "samples": "samples per evaluation",
    "final_samples": "samples for the answer",
    "reevaluate": "shares for re-evaluation",
    "size": "sizes",
    "shares": "kinds of shares",
    "fabrication_nm": "errors of fabrication",
    "tolerance": "tolerances",
}
"""What an algorithm is given besides the problem and its own settings, by the name in its config."""

Verdict = Literal["better", "worse", "undecided"]
Answers = Sequence[tuple[Ints, float]]
"""Each run's selection, and its value."""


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
    """It sees more than ids, the metric and values: the spectra, or the variances."""


@dataclass(frozen=True)
class Contrast:
    """Tests of one algorithm `a`, which is the reference unless all pairs are tested, against another `b`.

    The Mann–Whitney U test (`mwu`) is one-sided, for `a` being smaller, and Welch's test is two-sided. The `holm`
    values are corrected for the number of pairs that are tested.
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
    two_sided_p: float
    two_sided_p_holm: float | None
    """Of the Mann–Whitney U test. The verdict rests on this one."""
    verdict: Verdict


@dataclass(frozen=True)
class Comparison:
    on: Measure
    size: int
    reference: str
    ranking: list[Rank]
    tests: list[Contrast]
    warnings: list[str]
    all_pairs: bool = False
    at: int | None = None
    """The number of evaluations after which the runs were judged, if that was not at their end."""
    target: float | None = None
    running_times: list[RunningTime] = field(default_factory=list)


def check_reference(reference: str | None, labels: Sequence[str], folders: Sequence[str]) -> None:
    """It is a label, or the name of a folder, which in a study is that of the job."""
    if reference is not None and reference not in (*labels, *folders):
        raise InputError(f"reference: no results have the label '{reference}'{suggest(reference, labels)}")


def compare_series(
    series: Sequence[Series],
    on: Measure,
    reference: str | None,
    seed: int,
    all_pairs: bool = False,
    early: Mapping[str, Answers] | None = None,
) -> Comparison:
    """If no reference is named, it is the algorithm with the least median. `early` replaces the answers, by label."""
    answers = early or {
        item.label: list(zip((run.selection for run in item.runs), item.values(on).tolist(), strict=True))
        for item in series
    }
    values = {label: np.array([value for _, value in own]) for label, own in answers.items()}
    by_folder = {member.folder.name: item.label for item in series for member in item.members}
    check_reference(reference, list(values), list(by_folder))
    size = series[0].members[0].config.size
    ranking = sorted((_rank(item, answers[item.label], size, seed) for item in series), key=lambda rank: rank.median)
    a = ranking[0].label if reference is None else reference if reference in values else by_folder[reference]
    others = [rank.label for rank in ranking if rank.label != a]
    pairs = list(itertools.combinations([a, *others], 2)) if all_pairs else [(a, b) for b in others]
    tests = _contrasts(pairs, values)
    return Comparison(on, size, a, ranking, tests, _cautions(series, ranking, on, tests), all_pairs)


def _contrasts(pairs: Sequence[tuple[str, str]], values: Mapping[str, Floats]) -> list[Contrast]:
    by_ranks = [mann_whitney(values[a], values[b]) for a, b in pairs]
    by_means = [welch(values[a], values[b]) for a, b in pairs]
    either_way = [mann_whitney(values[a], values[b], "two-sided")[0] for a, b in pairs]
    corrected = zip(holm([p for p, _, _ in by_ranks]), holm(by_means), holm([*either_way]), strict=True)
    tests = []
    for number, (p_holm, welch_holm, two_sided_holm) in enumerate(corrected):
        (a, b), (p, method, a12) = pairs[number], by_ranks[number]
        verdict: Verdict = "undecided" if (two_sided_holm or 0) >= ALPHA else "better" if a12 > 0.5 else "worse"
        contrast = Contrast(
            a=a,
            b=b,
            mwu_p=p,
            mwu_method=method,
            mwu_p_holm=p_holm,
            welch_p=by_means[number],
            welch_p_holm=welch_holm,
            a12=a12,
            two_sided_p=either_way[number],
            two_sided_p_holm=two_sided_holm,
            verdict=verdict,
        )
        tests.append(contrast)
    return tests


def _rank(item: Series, answers: Answers, size: int, seed: int) -> Rank:
    values = np.array([value for _, value in answers])
    fewest = min(len(set(selection.tolist())) for selection, _ in answers)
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


def _too_few_to_tell(ranking: Sequence[Rank], tests: Sequence[Contrast]) -> list[str]:
    """The labels against which another could win every pair of runs, and still fail Holm's correction."""
    runs = {rank.label: rank.runs for rank in ranking}
    # The least two-sided p that n runs against m can give is 2 over the number of ways to order them.
    hopeless = (t.b for t in tests if math.comb(runs[t.a] + runs[t.b], runs[t.a]) <= 2 * len(tests) / ALPHA)
    return list(dict.fromkeys(hopeless))


def _unequal_terms(series: Sequence[Series]) -> Iterator[str]:
    """A sentence for each thing that the algorithms were not given alike."""
    configs = {item.label: item.members[0].config for item in series}
    given = {words: {label: getattr(one, key) for label, one in configs.items()} for key, words in _GIVEN.items()}
    for key in ("exclude", "require"):
        given[f"filters to {key}"] = {label: getattr(one.constraints, key) for label, one in configs.items()}
    given["values of constraints.distinct"] = {label: one.constraints.distinct for label, one in configs.items()}
    for words, values in given.items():
        usual = max(every := list(values.values()), key=every.count)
        if others := [f"{label} had {_in_short(value)}" for label, value in values.items() if value != usual]:
            yield f"The {words} differ: {', '.join(others)}, and the rest {_in_short(usual)}."


def _in_short(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(str, value if len(value) <= 5 else [*value[:5], "..."])) or "none"
    return str({key: size for key, size in value if size is not None} if isinstance(value, Settings) else value)


def _cautions(series: Sequence[Series], ranking: list[Rank], on: Measure, tests: Sequence[Contrast]) -> list[str]:
    cautions = list(_unequal_terms(series))
    runs = {rank.label: rank.runs for rank in ranking}
    if few := [f"{label} ({count})" for label, count in runs.items() if count < _ENOUGH_RUNS]:
        cautions.append(f"Too few runs for a reliable interval or test: {', '.join(few)}. Use {_ENOUGH_RUNS} or more.")
    if hopeless := _too_few_to_tell(ranking, tests):
        cautions.append(
            f"With so few runs, even winning every pair may not be significant against {', '.join(hopeless)}."
        )
    if on == "best-observed" and len({item.members[0].config.samples for item in series}) > 1:
        cautions.append("The runs used different samples per evaluation, and fewer make best-observed look better.")
    return cautions
