"""The saved rows of experiments and diverse sets as tables."""

from collections.abc import Callable

from ofs.experiment.side_experiments import MISS_LIMIT
from ofs.store.records import Record
from ofs.views.score_sheets import BELOW_THE_BOUND, LINEARIZED, OBJECTIVE, PRECISION, scores_sheet
from ofs.views.sheet import Column, Sheet, to_csv


def _neighbourhood(record: Record) -> Sheet:
    note = f"Welch's test at p < {record.summary['threshold']:.2g}, which is 0.05 with Bonferroni's correction."
    columns = (Column("metric"), Column("different", ".1%"))
    return Sheet("Neighbours that differ significantly", columns, list(record.summary["different"].items()), [note])


def _mutation_precision(record: Record) -> Sheet:
    columns = {
        "delta_min": Column("δmin", ".3e"),
        "delta_max": Column("δmax", ".3g"),
        "gamma": Column("γ", ".4g"),
        "median_miss": Column("median miss", ".1e"),
        "largest_miss": Column("largest", ".1e"),
        "steps_over_limit": Column(f"≥ {MISS_LIMIT}", "d"),
        "steps_out_of_reach": Column("out of reach", "d"),
    }
    rows = [(name, *(values[key] for key in columns)) for name, values in record.summary.items()]
    note = (
        "A miss is |distance reached − distance asked| / distance asked, averaged at each step size. "
        "The last two columns count step sizes."
    )
    return Sheet("Precision of the distance-driven mutation", (Column("metric"), *columns.values()), rows, [note])


def _bias_variance(record: Record) -> Sheet:
    summary = record.summary
    facts = [
        ("Mean", f"{summary['mean_ratio']:.3e} (ln = {summary['ln_mean_ratio']:.2f})"),
        ("Median", f"{summary['median_ratio']:.3e}"),
        ("Selections", f"{len(record.rows)}, without {summary['left_out']} that are unidentifiable"),
    ]
    return Sheet.of_facts("Squared bias over variance, for random selections", facts)


def _landscape(record: Record) -> Sheet:
    columns = {
        "metric": Column("metric"),
        "autocorrelation": Column("autocorrelation", ".3f"),
        "correlation_length": Column("length", ".1f"),
        "fdc_random": Column("FDC, random", ".3f"),
        "fdc_near": Column("FDC, near", ".3f"),
    }
    optimum = "proven optimum" if record.summary["proven"] else "best selection found, which is not proven"
    note = (
        "The autocorrelation is that of the log of the linearized objective over one step of a random walk, and the "
        f"length is in steps. FDC is its correlation with the distance from the {optimum}: over random selections, "
        "and over those that keep some of its filters."
    )
    return Sheet(
        "How rugged the landscape is",
        list(columns.values()),
        [[row[key] for key in columns] for row in record.rows],
        [note],
    )


def _sizes(record: Record) -> Sheet:
    keys = ("size", "types", "linearized", "lower_bound", "objective", "precision", "precision_ppb")
    columns = (Column("M", "d"), Column("types", "d"), LINEARIZED, Column("lower bound", ".3e"), OBJECTIVE, *PRECISION)
    title = f"The best selection of M {'distinct filters' if record.summary['distinct'] else 'filters, with repeats'}"
    if record.summary.get("shares") == "free":
        title = "The best selection of at most M filters, on any shares of the pixels"
    below = any(row["objective"] < (row["lower_bound"] or 0) for row in record.rows)
    return Sheet(
        title, columns, [[row[key] for key in keys] for row in record.rows], [BELOW_THE_BOUND] if below else []
    )


def _diverse(record: Record, most: int = 20) -> Sheet:
    summary, count = record.summary, len(record.rows)
    notes = [
        f"{count} selections at least {summary['min_distance']:g} apart, from the {summary['candidates']:,} "
        f"evaluations at or below {summary['max_objective']:.3e}."
    ]
    if count == 0:
        notes.append("None is good enough: raise --max-objective, or optimize for longer.")
    if summary["cut_short"]:
        notes.append("The set stopped at --max-selections.")
    scores = [(str(number), score) for number, score in enumerate(record.scores()[:most], start=1)]
    return scores_sheet("Diverse set" + (f", best {most}" if count > most else ""), "rank", scores, notes)


RECORD_SHEETS: dict[str, Callable[[Record], Sheet]] = {
    "select-diverse": _diverse,
    "sizes": _sizes,
    "neighbourhood": _neighbourhood,
    "mutation-precision": _mutation_precision,
    "landscape": _landscape,
    "bias-variance": _bias_variance,
}


def record_csv(record: Record) -> str:
    """The rows for a spreadsheet, with each selection as ids separated by spaces."""
    first = record.rows[0] if record.rows else {}
    keys = [key for key, value in first.items() if key == "filters" or not isinstance(value, list | dict)]
    rows = ([" ".join(map(str, row[key])) if key == "filters" else row[key] for key in keys] for row in record.rows)
    return to_csv(keys, rows)
