"""What people are shown about selections and about the runs that found them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ofs.data.library import Library
from ofs.problem.config import ProblemConfig
from ofs.problem.scoring import NO_INFORMATION, Score
from ofs.simulator.pixels import group_pixels
from ofs.simulator.targets import amount_unit
from ofs.store.manifest import Manifest
from ofs.store.results import Results
from ofs.views.geometry import GEOMETRY_COLUMNS, geometry_table
from ofs.views.sheet import Cell, Column, Sheet

OBJECTIVE = Column("objective", ".3e")
ERROR = Column("± s.e.", ".1e")
LINEARIZED = Column("linearized", ".3e")
PRECISION = (Column("precision", ".2%"), Column("ppb", ".1f"))
BELOW_THE_BOUND = (
    "A simulated value may lie below the bound: it has sampling noise, and the retrieval's limits clip large errors."
)
_SCENE_PHRASES = {
    "surface_pressure_hpa": "ground at {surface_pressure_hpa:g} hPa",
    "wind_m_per_s": "a wind of {wind_m_per_s:g} m/s",
    "aerosol_optical_depth": "aerosol of optical depth {aerosol_optical_depth:g} at {aerosol_height_km:g} km",
}
_NOT_GASES = ("aerosol_", *_SCENE_PHRASES)
_SCENE_TITLES = {
    "ch4_ppb": "CH4 ppb",
    "solar_zenith_deg": "sun zenith °",
    "view_zenith_deg": "view °",
    "albedo": "albedo",
}
"""Any other number of a scene is the amount of a gas."""


def data_line(data: Mapping[str, Mapping[str, Any]], config: ProblemConfig) -> str:
    parts = [data["library"]["source"], data["atmosphere"]["source"]]
    parts.append(f"simulator {config.simulator}" if config.simulator else f"{config.spectral_model} spectral model")
    if not config.uncertainty.is_none:
        parts.append("assumed errors besides noise")
    if config.retrieval.method == "optimal":
        parts.append("optimal retrieval")
    if config.target != "ch4":
        parts.append(f"target {config.measured.label}")
    return f"Data: {'; '.join(parts)}."


def closing_lines(data: Mapping[str, Mapping[str, Any]], config: ProblemConfig) -> list[str]:
    """What the numbers rest on."""
    caution = "These errors are from noise alone, and so optimistic; for a real instrument, use 'ofs design'."
    is_noise_alone = config.uncertainty.is_none and not config.simulator
    return [data_line(data, config), caution] if is_noise_alone else [data_line(data, config)]


def in_units(error: float, ppb: float | None) -> str:
    unit, size = amount_unit(error, ppb)
    return f"{error:.2%}" if ppb is None else f"{error:.2%}, or {ppb / size:.1f} {unit}"


def scene_in_words(scene: Mapping[str, float]) -> str:
    """From the numbers of a scene."""
    others = {key: value for key, value in scene.items() if key not in _SCENE_TITLES}
    words = [f"{scene['ch4_ppb']:g} ppb of CH4"]
    words += [f"{key.upper()} × {amount:g}" for key, amount in others.items() if not key.startswith(_NOT_GASES)]
    words.append(f"albedo {scene['albedo']:g}")
    words.append(f"sun {scene['solar_zenith_deg']:g}° and view {scene['view_zenith_deg']:g}° from the zenith")
    words += [phrase.format(**scene) for key, phrase in _SCENE_PHRASES.items() if key in scene]
    return ", ".join(words)


def score_warnings(name: str, score: Score) -> list[str]:
    """What a reader must know before trusting a score."""
    found = []
    if not score.identifiable:
        found.append(f"{name} is not identifiable, and is scored with the largest error that the bounds allow")
    if score.saturated:
        found.append(f"{name} has saturated pixels; the model does not clip them, so its score is too good")
    if score.linearized is None:
        return found
    linearized, simulated = score.linearized**0.5, score.objective**0.5
    if score.disagrees:
        advice = "trust the simulated one, for which no bound holds"
        if simulated < linearized:
            advice = "the retrieval's bounds can make a simulated error look small, so assume the larger"
        if max(linearized, simulated) >= NO_INFORMATION:
            advice = "with an error above 100%, it gives no information about the target"
        found.append(
            f"{name}: the linearized objective ({score.linearized:.3e}, or {linearized:.2%}) and the simulated one "
            f"({score.objective:.3e}, or {simulated:.2%}) disagree; {advice}"
        )
    elif linearized >= NO_INFORMATION:
        found.append(f"{name} has an error above 100%, so it gives no information about the target")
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
    ids, counts = group_pixels(score.selection, pixels)
    names = dict(zip(score.filters, score.names, strict=True))
    columns = [Column("id", "d"), Column("name"), Column("pixels", "d")]
    rows: list[list[Cell]] = [[int(i), names[i], int(n)] for i, n in zip(ids, counts, strict=True)]
    if library and library.geometry:
        titles, cells = geometry_table([library.geometry[index] for index in ids])
        columns += [GEOMETRY_COLUMNS[title] for title in titles]
        rows = [row + own for row, own in zip(rows, cells, strict=True)]
    return Sheet(title, columns, rows)


def scene_cells(scenes: Sequence[Mapping[str, float]]) -> tuple[list[Column], list[list[float]]]:
    """The columns that tell scenes apart, with a gas wherever one of them sets it."""
    keys = list(dict.fromkeys(key for scene in scenes for key in scene))
    columns = [Column(_SCENE_TITLES.get(key, f"{key.upper()} ×"), "g") for key in keys]
    return columns, [[scene.get(key, 1.0) for key in keys] for scene in scenes]


def scene_sheets(name: str, score: Score) -> list[Sheet]:
    """Nothing for a single scene."""
    columns, cells = scene_cells([scene.scene for scene in score.scenes])
    rows = [
        (*scene, s.objective, s.standard_error, s.precision, s.precision_ppb, s.saturated)
        for scene, s in zip(cells, score.scenes, strict=True)
    ]
    sheet = Sheet(f"{name}, scene by scene", (*columns, OBJECTIVE, ERROR, *PRECISION, Column("saturated")), rows)
    return [sheet] if len(rows) > 1 else []


def runs_sheet(results: Results, most: int = 20) -> Sheet:
    runs = results.runs
    columns = (Column("run", "d"), Column("best observed", ".3e"), OBJECTIVE, ERROR, Column("gap to bound", ".1%"))
    rows = [(run.run, run.best_observed, run.objective, run.standard_error, results.gap(run)) for run in runs[:most]]
    medians = np.median([(run.best_observed, run.objective) for run in runs], axis=0)
    note = f"Medians of {len(runs)} runs: best observed {medians[0]:.3e}, objective {medians[1]:.3e}."
    below = min(min(run.best_observed, run.objective) for run in runs) < (results.lower_bound or 0)
    title = results.label if len(runs) <= most else f"{results.label}, first {most} runs"
    return Sheet(title, columns, rows, [note, BELOW_THE_BOUND] if below else [note])


def _proof(details: Mapping[str, Any]) -> str:
    found = details.get("sampled_builds", details)
    nodes = f"{details['nodes']:,} nodes" if details["nodes"] > 1 else "1 node"
    scope = f" for {found['builds']} sampled builds, but not for all" if "builds" in found else ""
    if "shortlist" in found:
        scope = f" among the {found['shortlist']} most promising filters{scope}"
    if found["proven"]:
        return f"proven optimal{scope}, in {nodes}"
    if found.get("negligible_gap"):
        return f"optimal for all practical purposes{scope}: the gap of {found['gap']:.2%} is too small to matter"
    return f"none; a gap of {found['gap']:.2%} is left after {nodes}, which settings.nodes can raise"


def answer_sheets(results: Results, library: Library | None = None) -> list[Sheet]:
    """The best run's filters, and how good they are."""
    best, config, yardsticks = results.best, results.config, results.yardsticks
    baseline = yardsticks.baseline
    over = f", {config.aggregate} of {len(best.scenes)} scenes" if len(best.scenes) > 1 else ""
    facts = [("Objective", f"{best.objective:.3e} ± {best.standard_error:.1e} ({best.samples:,} fresh draws{over})")]
    if best.identifiable:
        facts.append((f"{config.measured.label} precision", in_units(best.precision, best.precision_ppb)))
    if best.objective > 0:
        ratio = baseline.objective / best.objective
        verdict = f"{ratio:.1f} times better" if ratio >= 1 else f"{1 / max(ratio, 1e-300):.1f} times worse"
        facts.append(("Improvement", f"{verdict} than the baseline's {baseline.objective:.3e}, in squared error"))
    notes = []
    if (bound := results.lower_bound) is not None:
        gap = results.gap(best)
        above = "" if gap is None else f"; this selection's linearized {best.linearized:.3e} is {gap:.1%} above it"
        facts.append(("Lower bound", f"{bound:.3e}{above}"))
        kind = "distinct filters" if yardsticks.distinct else "filters, repeats included,"
        kind = "filters or fewer, on any numbers of pixels," if config.shares == "free" else kind
        notes.append(f"No allowed selection of {config.size} {kind} has a linearized objective below the bound.")
        if best.objective < bound:
            notes.append(BELOW_THE_BOUND)
    if config.informed and "proven" in best.details:
        facts.append(("Proof", _proof(best.details)))
    facts.append(("Filter ids", ",".join(map(str, best.filters))))
    title = f"Filters chosen by {results.label}" + (f", run {best.run}" if len(results.runs) > 1 else "")
    return [
        filters_sheet(title, best, config.instrument.pixels, library),
        *scene_sheets("This selection", best),
        Sheet.of_facts("", facts, notes),
    ]


def settings_sheet(manifest: Manifest) -> Sheet:
    config = manifest.config

    def listed(values: Mapping[str, object]) -> str:
        return ", ".join(listed(v) if isinstance(v, dict) else f"{key} {v}" for key, v in values.items())

    facts = [(kind, f"{item.source} (fingerprint {item.fingerprint})") for kind, item in manifest.data]
    facts += [("scene", listed(scene.numbers())) for scene in config.scenes or [config.scene]]
    model = config.model_dump(include={"spectral_model", "aggregate", "target"})
    search = {"size", "final_samples", "seed", *(("shares", "fabrication_nm") if config.informed else ("samples",))}
    facts += [
        ("model", listed(model | {"retrieval": config.retrieval.method, "fit": " ".join(config.fitted)})),
        ("assumed errors", listed(config.uncertainty.model_dump(mode="json", exclude_defaults=True)) or "noise alone"),
        ("instrument", listed(config.instrument.model_dump())),
        ("search", listed(config.model_dump(include=search))),
        ("constraints", f"{len(config.constraints.require)} required, {len(config.constraints.exclude)} excluded"),
        ("versions", listed(dict(manifest.versions))),
    ]
    return Sheet.of_facts("", facts)
