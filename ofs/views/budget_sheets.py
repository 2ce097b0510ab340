"""What people are shown of error budgets."""

from collections.abc import Mapping, Sequence

from ofs.problem.config import ProblemConfig
from ofs.review.budgets import Budget
from ofs.simulator.terms import NOISE
from ofs.views.sheet import Cell, Column, Sheet

Named = Sequence[tuple[str, Budget]]

PPB = Column("ppb", ".1f")
ASSUMED = "These sizes are assumptions, not measurements of your instrument; set your own under 'uncertainty'."
NOT_MODELLED = "Not modelled, unless you add terms for them: clouds, aerosol, stray light, errors in the lines."
_MOST_LOSSES = 40
_INDENT = 2 * "\N{NO-BREAK SPACE}"


def budget_sheet(budgets: Named, target: str) -> Sheet:
    """Side by side, the total first and then the sources by their size in the first selection."""
    with_ppb = any(budget.total_ppb for _, budget in budgets)
    columns = [Column("source")]
    for name, _ in budgets:
        columns += [Column(name, ".2%"), *[PPB] * with_ppb]

    def row(title: str, errors: Sequence[float | None]) -> list[Cell]:
        pairs = ((error, budget.in_ppb(error)) for error, (_, budget) in zip(errors, budgets, strict=True))
        return [title, *(cell for pair in pairs for cell in pair[: 1 + with_ppb])]

    every = [budget for _, budget in budgets]
    rows = [row("total", [budget.total for budget in every])]
    rows += [row(_INDENT + name, [budget.sources.get(name) for budget in every]) for name in source_order(every)]
    rows.append(row("total, simulated", [budget.objective**0.5 if budget.total else None for budget in every]))
    notes = [
        "One standard deviation of one sounding, to first order; the sources add in squares. "
        f"The simulation is of {every[0].samples:,} nonlinear fits."
    ]
    for title, part, keys in (
        ("ground", "surfaces", ("median", "p90", "worst")),
        ("builds", "as_built", ("rms", "p90")),
    ):
        spreads = [getattr(budget, part) for budget in every]
        if any(spreads):
            rows += [row(f"{title}, {key}", [spread and getattr(spread, key) for spread in spreads]) for key in keys]
    if ground := next((budget.surfaces for budget in every if budget.surfaces), None):
        worst = dict.fromkeys(budget.surfaces.worst_name for budget in every if budget.surfaces)
        notes.append(
            f"Ground: the error that each of {ground.count} measured surfaces causes on its own, without noise. "
            f"p90 is the 90th percentile. The worst: {', '.join(worst)}."
        )
        if limited := [name for name, budget in budgets if budget.surfaces and budget.surfaces.at_limits]:
            notes.append(f"For {' and '.join(limited)}, the retrieval's bounds cap the error of some surfaces.")
    if built := next((budget.as_built for budget in every if budget.as_built), None):
        notes.append(
            f"Builds: the total of {built.builds} instruments whose filter types each came out shifted by "
            f"{built.fabrication_nm:g} nm (one standard deviation), and were then measured."
        )
    return Sheet(f"Error of {target.upper()}", columns, rows, notes)


def source_order(budgets: Sequence[Budget]) -> list[str]:
    sources = next((budget.sources for budget in budgets if budget.sources), {})
    return sorted(sources, key=lambda name: -sources[name])


def loss_sheet(name: str, budget: Budget) -> Sheet:
    """The filters whose loss would cost most come first."""
    rows = list(zip(budget.filters, budget.names, budget.pixels, budget.without, strict=True))
    rows.sort(key=lambda row: -(row[3] or float("inf")))
    columns = [Column("id", "d"), Column("name"), Column("pixels", "d"), Column("total without it", ".2%")]
    notes = ["A dash: the others could not tell the fitted parameters apart."] * (None in budget.without)
    if len(rows) > _MOST_LOSSES:
        notes.append(f"The 10 that matter most, of {len(rows)}; --json gives all.")
        rows = rows[:10]
    return Sheet(f"{name}, with one filter lost", [*columns, PPB], [(*r, budget.in_ppb(r[3])) for r in rows], notes)


def assumptions_sheet(config: ProblemConfig, terms: Mapping[str, tuple[float, str]]) -> Sheet:
    given, instrument = config.uncertainty, config.instrument
    method = "optimal, which weights the filters and estimates the shared errors"
    method = method if config.retrieval.method == "optimal" else "unweighted least squares"
    facts = [("Retrieval", f"{method}; it fits {', '.join(config.retrieval.fit)}")]
    scene, *others = config.scenes or [config.scene]
    parts = [f"{scene.ch4_ppb:g} ppb of CH4", *(f"{gas.upper()} × {amount:g}" for gas, amount in scene.gases.items())]
    parts += [
        f"albedo {scene.albedo:g}",
        f"sun {scene.solar_zenith_deg:g}° and view {scene.view_zenith_deg:g}° from the zenith",
    ]
    facts.append(("Scenes", f"the {config.aggregate} of {len(others) + 1}") if others else ("Scene", ", ".join(parts)))
    facts.append(
        (NOISE, f"photons, dark current and {instrument.read_noise_e:g} e⁻ read noise, on {instrument.pixels} pixels")
    )
    for name, (deviation, unit) in terms.items():
        facts.append((name, f"{100 * deviation:g}% {unit}" if unit.startswith("of ") else f"{deviation:g} {unit}"))
    notes = ["There is no error but noise, which is optimistic." if given.is_none else ASSUMED, NOT_MODELLED]
    return Sheet.of_facts("Assumptions, as standard deviations", facts, notes)
