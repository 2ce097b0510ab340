"""What people are shown about selections and about the runs that found them."""

from collections.abc import Mapping, Sequence

import numpy as np

from ofs.data.library import Library
from ofs.problem.config import ProblemConfig
from ofs.problem.scoring import Score
from ofs.simulator.pixels import group_pixels
from ofs.store.results import Results
from ofs.views.sheet import Column, Sheet

OBJECTIVE = Column("objective", ".3e")
ERROR = Column("± s.e.", ".1e")
LINEARIZED = Column("linearized", ".3e")
PRECISION = (Column("precision", ".2%"), Column("ppb", ".1f"))


def data_line(data: Mapping[str, Mapping[str, str]], config: ProblemConfig) -> str:
    simulator = f"simulator {config.simulator}" if config.simulator else f"{config.spectral_model} spectral model"
    return f"Data: {data['library']['source']}; {data['atmosphere']['source']}; {simulator}."


def flags(name: str, score: Score) -> list[str]:
    """What a reader must know before trusting a score."""
    found = []
    if not score.identifiable:
        found.append(f"{name} is not identifiable, and is scored with the largest error that the bounds allow")
    if score.saturated:
        found.append(f"{name} has saturated pixels; the model does not clip them, so its score is too good")
    if score.disagrees:
        found.append(
            f"{name}: the linearized objective ({score.linearized:.3e}) and the simulated one "
            f"({score.objective:.3e}) disagree; trust the simulated one, for which no bound holds"
        )
    return found


def scores_sheet(title: str, heading: str, scores: Sequence[tuple[str, Score]], notes: Sequence[str] = ()) -> Sheet:
    columns = (Column(heading), Column("M", "d"), Column("types", "d"), OBJECTIVE, ERROR, LINEARIZED, *PRECISION)
    rows = [
        (name, len(s.filters), len(set(s.filters)), s.objective, s.standard_error, s.linearized)
        + ((s.precision, s.precision_ppb) if s.identifiable else (None, None))
        for name, s in scores
    ]
    return Sheet(title, columns, rows, notes)


def filters_sheet(title: str, score: Score, pixels: int, library: Library | None = None) -> Sheet:
    ids, counts = group_pixels(np.array(score.filters), pixels)
    names = dict(zip(score.filters, score.names, strict=True))
    columns = [Column("id", "d"), Column("name"), Column("pixels", "d")]
    rows: list[list[str | int | float]] = [[int(i), names[i], int(n)] for i, n in zip(ids, counts, strict=True)]
    if library and library.geometry:
        columns += [Column("shape"), Column("lattice nm", "g"), Column("width nm", "g")]
        for row, index in zip(rows, ids, strict=True):
            row += vars(library.geometry[index]).values()
    return Sheet(title, columns, rows)


def scene_sheets(name: str, score: Score) -> list[Sheet]:
    """Nothing for a single scene."""
    columns = (Column("CH4 ppb", "g"), Column("albedo", "g"), Column("sun °", "g"), Column("view °", "g"))
    rows = [
        (*s.scene.values(), s.objective, s.standard_error, s.precision, s.precision_ppb, s.saturated)
        for s in score.scenes
    ]
    sheet = Sheet(f"{name}, scene by scene", (*columns, OBJECTIVE, ERROR, *PRECISION, Column("saturated")), rows)
    return [sheet] if len(rows) > 1 else []


def runs_sheet(results: Results, most: int = 20) -> Sheet:
    runs = results.runs
    columns = (Column("run", "d"), Column("best observed", ".3e"), OBJECTIVE, ERROR, Column("gap to bound", ".1%"))
    rows = [(run.run, run.best_observed, run.objective, run.standard_error, results.gap(run)) for run in runs[:most]]
    medians = np.median([(run.best_observed, run.objective) for run in runs], axis=0)
    note = f"Medians of {len(runs)} runs: best observed {medians[0]:.3e}, objective {medians[1]:.3e}."
    return Sheet(results.label if len(runs) <= most else f"{results.label}, first {most} runs", columns, rows, [note])


def answer_sheets(results: Results, library: Library | None = None) -> list[Sheet]:
    """The best run's filters, and how good they are."""
    best, config, yardsticks = results.best, results.config, results.yardsticks
    baseline = yardsticks.baseline
    over = f", {config.aggregate} of {len(best.scenes)} scenes" if len(best.scenes) > 1 else ""
    facts = [("Objective", f"{best.objective:.3e} ± {best.standard_error:.1e} ({best.samples:,} fresh draws{over})")]
    if best.identifiable:
        facts.append(("CH4 precision", f"{best.precision:.2%}, or {best.precision_ppb:.1f} ppb"))
    if best.objective > 0:
        gain = baseline.objective / best.objective
        verdict = f"{gain:.1f} times better" if gain >= 1 else f"{1 / max(gain, 1e-300):.1f} times worse"
        facts.append(("Gain", f"{verdict} than the baseline's {baseline.objective:.3e}"))
    notes = []
    if (bound := results.lower_bound) is not None:
        gap = results.gap(best)
        above = "" if gap is None else f"; this selection's linearized {best.linearized:.3e} is {gap:.1%} above it"
        facts.append(("Lower bound", f"{bound:.3e}{above}"))
        kind = "distinct filters" if yardsticks.distinct else "filters, repeats included,"
        notes.append(f"No allowed selection of {config.size} {kind} has a linearized objective below the bound.")
    facts.append(("Filter ids", ",".join(map(str, best.filters))))
    title = f"Filters chosen by {results.label}" + (f", run {best.run}" if len(results.runs) > 1 else "")
    return [
        filters_sheet(title, best, config.instrument.pixels, library),
        *scene_sheets("This selection", best),
        Sheet.of_facts("", facts, notes),
    ]
