"""A comparison as tables."""

from dataclasses import asdict, fields
from typing import Literal

from ofs.analysis.compare import ALPHA, Comparison, Contrast
from ofs.analysis.series import footnotes, marked_label
from ofs.views.p_values import PValues
from ofs.views.sheet import Column, Sheet, to_csv, to_latex, to_markdown

Format = Literal["csv", "markdown", "latex"]
FORMAT_OF_SUFFIX: dict[str, Format] = {".csv": "csv", ".md": "markdown", ".tex": "latex"}
SIGNATURE = rb"^label,runs,median,median_low|^a,b,mwu_p|Ranking by (re-evaluated|best observed)"
"""A pattern that every file of a comparison matches. It marks the files that a later comparison may replace."""

# Scripts may read a CSV file's columns by their places, so new ones go last.
_FIRST_TESTS = ("mwu_p", "mwu_method", "mwu_p_holm", "welch_p", "welch_p_holm", "a12")
_LATER_TESTS = ("two_sided_p", "two_sided_p_holm", "verdict")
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
    ]
    when = f", after {comparison.at:,} evaluations" if comparison.at else ""
    sheets = [Sheet(f"Ranking by {_MEASURES[comparison.on]}{when}", columns, rows, [*notes, *comparison.warnings])]
    if comparison.tests:
        sheets.append(_tests_sheet(comparison, names))
    if comparison.running_times:
        sheets.append(_running_times_sheet(comparison, names))
    return sheets


def _tests_sheet(comparison: Comparison, names: dict[str, str]) -> Sheet:
    titles = ("MWU p", "Holm", "Welch p", "Holm")
    columns = (Column("algorithm"), Column("against"), *map(PValues, titles), Column("A12", ".2f"), Column("verdict"))
    rows = [
        (names[t.a], names[t.b], t.two_sided_p, t.two_sided_p_holm, t.welch_p, t.welch_p_holm, t.a12, t.verdict)
        for t in comparison.tests
    ]
    note = (
        "The Mann-Whitney U test (MWU) and Welch's test are two-sided. "
        f"A12 is the chance that a run of the {'first algorithm' if comparison.all_pairs else 'reference'} wins. "
        f"A verdict needs MWU p < {ALPHA} after Holm's correction."
    )
    if comparison.all_pairs:
        return Sheet("Every pair", columns, rows, [note])
    return Sheet(f"Is {names[comparison.reference]} better?", columns[1:], [row[1:] for row in rows], [note])


def _running_times_sheet(comparison: Comparison, names: dict[str, str]) -> Sheet:
    columns = (Column("label"), Column("runs that do", ".0%"), Column("their median", ",.0f"), Column("ERT", ",.0f"))
    rows = [(names[one.label], one.reached, one.median_evaluations, one.ert) for one in comparison.running_times]
    what = "it observes such a value" if comparison.on == "best-observed" else "what it would return is truly that good"
    note = (
        f"A run reaches the target once {what}. The expected running time (ERT) is the evaluations of all runs, each "
        "until then or until its end, over the number that reach it."
    )
    return Sheet(f"Evaluations to reach {comparison.target:g}", columns, rows, [note])


def comparison_text(comparison: Comparison, data_line: str, form: Format) -> str:
    if form != "csv":
        render = to_markdown if form == "markdown" else to_latex
        return "\n".join(map(render, comparison_sheets(comparison, data_line)))
    basis = {"on": comparison.on, "data": data_line}
    if comparison.all_pairs:
        pairs = ([*asdict(test).values(), *basis.values(), comparison.at] for test in comparison.tests)
        return to_csv([*(field.name for field in fields(Contrast)), *basis, "at"], pairs)
    tests = {test.b: asdict(test) for test in comparison.tests}
    times = {one.label: asdict(one) for one in comparison.running_times}
    rows = []
    for rank in comparison.ranking:
        test, time = tests.get(rank.label, {}), times.get(rank.label, {})
        row = asdict(rank) | {"reference": comparison.reference} | {key: test.get(key) for key in _FIRST_TESTS} | basis
        row |= {key: test.get(key) for key in _LATER_TESTS} | {"at": comparison.at, "target": comparison.target}
        rows.append(row | {key: time.get(key) for key in ("reached", "median_evaluations", "ert")})
    return to_csv(list(rows[0]), (list(row.values()) for row in rows))
