"""A comparison as tables."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Literal

from ofs.analysis.compare import ALPHA, Comparison, Contrast, Rank, too_few_to_tell
from ofs.analysis.series import footnotes, marked_label
from ofs.views.p_values import PValues
from ofs.views.sheet import Column, Sheet, to_csv, to_latex, to_markdown

Format = Literal["csv", "markdown", "latex"]
FORMAT_OF_SUFFIX: dict[str, Format] = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
SIGNATURE = rb"^label,runs,median,median_low|Ranking by (re-evaluated|best observed)"
"""A pattern that every file of a comparison matches. It marks the files that a later comparison may replace."""

_MEASURES = {"objective": "re-evaluated objective", "best-observed": "best observed value"}


def comparison_sheets(comparison: Comparison, data_line: str) -> list[Sheet]:
    """The ranking, and the tests if there are any. `data_line` is the sentence that says which data were used."""
    ranking, size = comparison.ranking, comparison.size
    names = {rank.label: marked_label(rank) for rank in ranking}
    columns = (
        *(Column("label"), Column("runs", "d"), Column("median", ".3e"), Column("95% interval")),
        *(Column(f"> {int(0.75 * size)} distinct"), Column(f"{size} distinct")),
    )
    rows = [
        (
            names[r.label],
            r.runs,
            r.median,
            f"{r.median_low:.2e} to {r.median_high:.2e}" if r.runs > 1 else None,
            r.mostly_distinct,
            r.all_distinct,
        )
        for r in ranking
    ]
    distinct = "The last two columns say whether every answer has that many different filters."
    notes = [
        distinct,
        data_line,
        *footnotes(ranking),
        *_unequal_budgets(ranking),
    ]
    sheets = [Sheet(f"Ranking by {_MEASURES[comparison.on]}", columns, rows, [*notes, *comparison.warnings])]
    if comparison.tests:
        sheets.append(_tests_sheet(comparison, names))
    return sheets


def _unequal_budgets(ranking: Sequence[Rank]) -> list[str]:
    """A note on the algorithms that had another number of evaluations than most, if there are any."""
    budgets = [rank.budget for rank in ranking]
    usual = max(budgets, key=budgets.count)
    others = [f"{rank.label} had {rank.budget}" for rank in ranking if rank.budget != usual]
    return [f"The budget was {usual} evaluations, but {', '.join(others)}."] if others else []


def _tests_sheet(comparison: Comparison, names: dict[str, str]) -> Sheet:
    titles = ("MWU p", "Holm", "Welch p", "Holm")
    columns = (Column("against"), *map(PValues, titles), Column("A12", ".2f"), Column("better"))
    undecided = too_few_to_tell(comparison.ranking, comparison.reference)

    def verdict(test: Contrast) -> str:
        return "yes" if (test.mwu_p_holm or 0) < ALPHA else "too few runs" if test.b in undecided else "no"

    rows = [(names[t.b], t.mwu_p, t.mwu_p_holm, t.welch_p, t.welch_p_holm, t.a12, verdict(t)) for t in comparison.tests]
    note = (
        "The Mann-Whitney U test (MWU) is one-sided, and Welch's test two-sided. "
        "A12 is the chance that a run of the reference wins. "
        f"'Better' means MWU p < {ALPHA} after Holm's correction."
    )
    return Sheet(f"Is {names[comparison.reference]} better?", columns, rows, [note])


def comparison_text(comparison: Comparison, data_line: str, form: Format) -> str:
    if form != "csv":
        render = to_markdown if form == "markdown" else to_latex
        return "\n".join(map(render, comparison_sheets(comparison, data_line)))
    tested = [field.name for field in fields(Contrast) if field.name not in ("a", "b")]
    tests = {test.b: asdict(test) for test in comparison.tests}
    header = [*(field.name for field in fields(Rank)), "reference", *tested, "on", "data"]
    rows = [
        [
            *asdict(rank).values(),
            comparison.reference,
            *map(tests.get(rank.label, {}).get, tested),
            comparison.on,
            data_line,
        ]
        for rank in comparison.ranking
    ]
    return to_csv(header, rows)
