"""What people are shown of error budgets."""

from collections.abc import Iterator, Mapping, Sequence

from ofs.problem.config import ProblemConfig
from ofs.review.budget import Budget
from ofs.review.cone import Cone
from ofs.simulator.targets import amount_unit
from ofs.simulator.terms import NOISE, describe
from ofs.views.build_sheets import errors_in_words, steps_sentences, sureness
from ofs.views.flight_sheets import flight_sentences
from ofs.views.score_sheets import in_units, scene_in_words
from ofs.views.sheet import Cell, Column, Sheet

NamedBudgets = Sequence[tuple[str, Budget]]

GROUP_TITLES = {"noise": "Noise", "calibration": "The instrument's calibration", "scene": "The scene"}

_ASSUMED = "These sizes are assumptions, not measurements of your instrument; set your own under 'uncertainty'."
_UNMODELLED = {"cloud": "clouds", "aerosol": "aerosol", "stray": "stray light", "line": "errors in the spectral lines"}
"""What has no built-in term, by the word that shows a user's own term to stand for it."""
_SPREAD = {"median": "median", "p90": "90th percentile"}
_STATISTICS = (
    ("Measured ground", "surfaces", _SPREAD | {"worst": "worst"}),
    ("As built", "as_built", _SPREAD | {"rms": "root mean square", "standard_error": "standard error of that"}),
)
_MOST_LOSSES = 40
_LOSSES_OF_MANY = 10
_INDENT = 2 * "\N{NO-BREAK SPACE}"


class Amounts:
    """The column that gives errors as amounts of the gas, in the unit that suits an error and its size in ppb."""

    def __init__(self, error: float | None, ppb: float | None) -> None:
        unit, self._size = amount_unit(error, ppb)
        self.column = Column(unit, ".1f")

    def cell(self, ppb: float | None) -> float | None:
        return None if ppb is None else ppb / self._size


def over_scenes(aggregate: str, count: int) -> str:
    return f"the worst of {count} scenes" if aggregate == "worst" else f"the root mean square over {count} scenes"


def answer(budget: Budget, config: ProblemConfig) -> str:
    """What follows the name of a selection in the sentence that gives its error. It quotes only a trusted figure."""
    target, trusted = config.measured.label, budget.trusted_total
    if budget.total is None:
        return f"no unique fit, and so no information about {target}"
    first_order = budget.as_built.rms if budget.as_built else budget.total
    is_simulated = budget.disagrees and budget.simulated_total > first_order
    if (built := budget.as_built) and built.leads_with_median and not is_simulated:
        return (
            f"a total error in {target} as built of {built.median:.2%} in the median build, and {built.p90:.2%} at the "
            f"90th percentile. A few bad builds decide the root mean square, which is {sureness(built)}"
        )
    if trusted is None:
        simulated = f" ({budget.simulated_total:.0%} in simulation)" if is_simulated else ""
        return f"no information about {target}: the error{simulated} is larger than the amount itself"
    how = " in simulation" if is_simulated else " as built" if budget.as_built else ""
    over = f", {over_scenes(config.aggregate, len(budget.scenes))}" if len(budget.scenes) > 1 else ""
    doubt = ", which is too good, since some pixels saturate" if budget.saturated else ""
    return f"a total error in {target}{how} of {in_units(trusted, budget.in_ppb(trusted))}{over}{doubt}"


def floor_sentence(budget: Budget) -> str:
    """How far averaging can take the total."""
    shown, of_what = budget.on_one_basis(), "Of the total"
    if budget.trusted_total != shown.total or (budget.as_built and budget.as_built.tail_decides):
        basis = "is the root mean square as built" if budget.is_built else "the curves as drawn have"
        of_what = f"Of the {shown.total:.2%} that {basis} to first order"
    floor = in_units(shown.systematic or 0, shown.in_ppb(shown.systematic))
    return (
        f"{of_what}, {shown.random:.2%} is random, and averages away over many soundings. The systematic part is the "
        f"floor that averaging leaves: {floor}."
    )


def largest_sources(budget: Budget) -> list[str]:
    """The names of up to three, on the budget's one basis."""
    sources = budget.on_one_basis().sources
    return sorted(sources, key=lambda name: -sources[name])[:3]


def sources_sentence(budget: Budget) -> str:
    sources, largest = budget.on_one_basis().sources, largest_sources(budget)
    listed = ", ".join(f"{describe(name).label} ({sources[name]:.2%})" for name in largest)
    return (
        f"The largest sources{basis_of(budget)} are {listed}." if len(largest) > 1 else f"The only source is {listed}."
    )


def basis_of(budget: Budget) -> str:
    """What follows a figure of `on_one_basis`, where filters do not come out as drawn."""
    return " as built" if budget.is_built else " as drawn" if budget.as_built else ""


def worst_scene_sentence(budget: Budget) -> str:
    number, total = max(enumerate(budget.scene_totals()), key=lambda pair: pair[1] or 0)
    scene = scene_in_words(budget.scenes[number].scene)
    return f"The worst is scene {number + 1} ({scene}), with {total or 0:.2%}{basis_of(budget)} to first order."


def scope_sentence(window_nm: tuple[float, float], cone: Cone | None) -> str:
    light = "" if cone is None else f", and the curves are for {cone}"
    return f"The window is {window_nm[0]:g} to {window_nm[1]:g} nm{light}."


def answers_sheet(budgets: NamedBudgets, config: ProblemConfig, notes: Sequence[str]) -> Sheet:
    """One sentence for each selection, and for a single one its floor."""
    lines = []
    for name, budget in budgets:
        sentences = [f"{name} gives {answer(budget, config)}."]
        if budget.total is not None and len(budget.scenes) > 1:
            sentences.append(worst_scene_sentence(budget))
        lines.append(" ".join(sentences + (flight_sentences(budget, config) if len(budgets) > 1 else [])))
    (_, first), *others = budgets
    if first.trusted_total is not None and not others:
        lines += [floor_sentence(first), *steps_sentences(first), *flight_sentences(first, config)]
    title = lines.pop(0) if not others else "The error of each selection"
    return Sheet.of_facts(title, (), [*lines, *notes])


def budget_sheet(budgets: NamedBudgets, target: str) -> Sheet:
    """Side by side: the total, its random and systematic parts, and then the sources in their groups."""
    drawn, every = [budget for _, budget in budgets], on_one_basis(budgets)
    with_ppb = any(budget.total_ppb for budget in every)
    amounts = next((Amounts(one.total, one.total_ppb) for one in every if one.total_ppb), Amounts(None, None))
    is_built = any(one is not other for one, other in zip(every, drawn, strict=True))
    columns = [Column("source"), Column("key")]
    for name, _ in budgets:
        columns += [Column(name, ".2%"), amounts.column] if with_ppb else [Column(name, ".2%")]

    def row(title: str, key: str, errors: Sequence[float | None]) -> list[Cell]:
        cells: list[Cell] = [title, key]
        for error, budget in zip(errors, every, strict=True):
            cells += [error, amounts.cell(budget.in_ppb(error))] if with_ppb else [error]
        return cells

    rows = [
        row(
            "Total as built" if is_built else "Total",
            "as_built" if is_built else "total",
            [budget.total for budget in every],
        ),
        row(f"{_INDENT}random: averages away", "random", [budget.random for budget in every]),
        row(f"{_INDENT}systematic: the floor", "systematic", [budget.systematic for budget in every]),
    ]
    for group, names in grouped_sources(every).items():
        if len(names) > 1:
            rows.append(row(GROUP_TITLES[group], "", [budget.groups[group] for budget in every]))
        for name in names:
            label = describe(name).label
            title = _INDENT + label if len(names) > 1 else label[0].upper() + label[1:]
            rows.append(row(title, name, [budget.sources.get(name) for budget in every]))
    simulated = [budget.simulated_total if budget.total else None for budget in every]
    if is_built:
        rows.append(row("Total as drawn", "total", [budget.total for budget in drawn]))
    rows.append(row("Total as drawn, simulated" if is_built else "Total, simulated", "", simulated))
    for title, key, statistics in _STATISTICS:
        parts = [getattr(budget, key) for budget in every]
        for statistic, words in statistics.items():
            if any(values := [getattr(part, statistic, None) for part in parts]):
                rows.append(row(f"{title}, {words}", "", values))
    return Sheet(f"Error of {target.upper()}", columns, rows, list(_budget_notes(budgets)))


def on_one_basis(budgets: NamedBudgets) -> list[Budget]:
    """As built if that is known of all that have a total, and otherwise as drawn."""
    every = [budget for _, budget in budgets]
    return [one.on_one_basis() for one in every] if all(one.is_built for one in every if one.total) else every


def _budget_notes(budgets: NamedBudgets) -> Iterator[str]:
    every = [budget for _, budget in budgets]
    draws = " or ".join(dict.fromkeys(f"{budget.samples:,}" for budget in every))
    yield (
        "Each figure is one standard deviation of one sounding, to first order, and the sources add in squares. "
        f"The simulation is of {draws} nonlinear fits."
    )
    if sample := representative_scenes(every[0]):
        yield f"The simulation, the measured ground and the builds are for {sample}."
    if ground := next((budget.surfaces for budget in every if budget.surfaces), None):
        worst = dict.fromkeys(budget.surfaces.worst_name for budget in every if budget.surfaces)
        yield (
            f"Measured ground is the error that each of {ground.count} surfaces causes on its own, without noise. "
            f"The worst surface is {' or '.join(worst)}."
        )
        if limited := [name for name, budget in budgets if budget.surfaces and budget.surfaces.at_limits]:
            yield f"The retrieval's bounds cap the error of some surfaces, for: {', '.join(limited)}."
    if built := next((budget.as_built for budget in every if budget.as_built), None):
        yield (
            f"As built is the total of {built.builds} instruments whose filters were made with "
            f"{errors_in_words(built)}, and then measured. Such sizes are standard deviations."
        )
        if shifted := [name for name, budget in budgets if budget.as_built and budget.as_built.slabs_only_shifted]:
            yield f"For {' and '.join(shifted)}, slabs were not solved again, but shifted by a rule of thumb."


def representative_scenes(budget: Budget) -> str | None:
    """Words for the scenes on which costly work was done, or None if that was all of them."""
    simulated = sum(scene.objective is not None for scene in budget.scenes)
    return None if simulated == len(budget.scenes) else f"{simulated} scenes that stand for all {len(budget.scenes):,}"


def source_title(name: str) -> str:
    """The plain name of a source of error, with its key beside it."""
    label = describe(name).label
    return label if label == name else f"{label} ({name})"


def grouped_sources(budgets: Sequence[Budget]) -> dict[str, list[str]]:
    """The sources in each group that has any, from the largest to the smallest in the first budget."""
    sources = next((budget.sources for budget in budgets if budget.sources), {})
    falling = sorted(sources, key=lambda name: -sources[name])
    groups = {group: [name for name in falling if describe(name).group == group] for group in GROUP_TITLES}
    return {group: names for group, names in groups.items() if names}


def loss_sheet(name: str, budget: Budget) -> Sheet:
    """The filters whose loss would cost most come first."""
    basis, budget = basis_of(budget), budget.on_one_basis()
    amounts = Amounts(budget.total, budget.total_ppb)
    by_cost = sorted(range(len(budget.filters)), key=lambda index: -(budget.without[index] or float("inf")))
    notes = (
        ["A dash means that the others could not tell the fitted parameters apart."] if None in budget.without else []
    )
    if len(by_cost) > _MOST_LOSSES:
        notes.append(f"These are the {_LOSSES_OF_MANY} that matter most, of {len(by_cost)}; --json gives all.")
        by_cost = by_cost[:_LOSSES_OF_MANY]
    columns = [
        Column("id", "d"),
        Column("name"),
        Column("pixels", "d"),
        Column("total without it", ".2%"),
        amounts.column,
    ]
    rows = [
        (
            budget.filters[i],
            budget.names[i],
            budget.pixels[i],
            budget.without[i],
            amounts.cell(budget.in_ppb(budget.without[i])),
        )
        for i in by_cost
    ]
    return Sheet(f"{name}{basis}, with one filter lost", columns, rows, notes)


def assumptions_sheet(config: ProblemConfig, terms: Mapping[str, tuple[float, str]]) -> Sheet:
    """The terms are each one's standard deviation and unit."""
    instrument, scenes = config.instrument, config.scenes or (config.scene,)
    method = "unweighted least squares"
    if config.retrieval.method == "optimal":
        method = "optimal, which weights the filters and estimates the shared errors"
    facts = [("Retrieval", f"{method}; it fits {', '.join(config.fitted)}")]
    if len(scenes) > 1:
        facts.append(("Scenes", over_scenes(config.aggregate, len(scenes))))
    else:
        facts.append(("Scene", scene_in_words(scenes[0].numbers())))
    if config.uncertainty.aerosol and not all(scene.aerosol for scene in scenes):
        facts.append(("Aerosol", "where a scene gives none, the typical one"))
    facts.append(
        (
            source_title(NOISE),
            f"photons, dark current and {instrument.read_noise_e:g} e⁻ read noise, on {instrument.pixels} pixels",
        )
    )
    if instrument.band_pass:
        facts.append(("Band-pass", str(instrument.band_pass)))
    for name, (deviation, unit) in terms.items():
        size = f"{100 * deviation:.3g}%" if unit.startswith("of ") else f"{deviation:g}"
        facts.append((source_title(name), f"{size} {unit}"))
    notes = ["There is no error but noise, which is optimistic." if config.uncertainty.is_none else _ASSUMED]
    if left := [what for word, what in _UNMODELLED.items() if not any(word in name for name in terms)]:
        notes.append(f"Not modelled, unless you add terms for them: {', '.join(left)}.")
    return Sheet.of_facts("Assumptions, as standard deviations", facts, notes)
