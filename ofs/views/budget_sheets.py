"""What people are shown of error budgets."""

from collections.abc import Iterator, Mapping, Sequence

from ofs.problem.config import ProblemConfig
from ofs.review.budget import Budget
from ofs.review.cone import Cone
from ofs.simulator.terms import NOISE, describe
from ofs.views.build_sheets import errors_in_words
from ofs.views.score_sheets import in_units, scene_in_words
from ofs.views.sheet import Cell, Column, Sheet

NamedBudgets = Sequence[tuple[str, Budget]]

PPB = Column("ppb", ".1f")
GROUP_TITLES = {"noise": "Noise", "calibration": "The instrument's calibration", "scene": "The scene"}

_ASSUMED = "These sizes are assumptions, not measurements of your instrument; set your own under 'uncertainty'."
_UNMODELLED = {"cloud": "clouds", "aerosol": "aerosol", "stray": "stray light", "line": "errors in the spectral lines"}
"""What has no built-in term, by the word that shows a user's own term to stand for it."""
_MOST_LOSSES = 40
_LOSSES_OF_MANY = 10
_INDENT = 2 * "\N{NO-BREAK SPACE}"


def answer(budget: Budget, config: ProblemConfig) -> str:
    """What follows the name of a selection in the sentence that gives its error. It quotes only a trusted figure."""
    target, trusted = config.measured.label, budget.trusted_total
    if budget.total is None:
        return f"no unique fit, and so no information about {target}"
    first_order = budget.as_built.rms if budget.as_built else budget.total
    is_simulated = budget.disagrees and budget.simulated_total > first_order
    if trusted is None:
        simulated = f" ({budget.simulated_total:.0%} in simulation)" if is_simulated else ""
        return f"no information about {target}: the error{simulated} is larger than the amount itself"
    how = " in simulation" if is_simulated else " as built" if budget.as_built else ""
    count = len(budget.scenes)
    over = f", the {config.aggregate} of {count} scenes" if count > 1 else ""
    doubt = ", which is too good, since some pixels saturate" if budget.saturated else ""
    return f"a total error in {target}{how} of {in_units(trusted, budget.in_ppb(trusted))}{over}{doubt}"


def floor_sentence(budget: Budget) -> str:
    """How far averaging can take the total."""
    of_what = "Of that"
    if budget.trusted_total != budget.total:
        of_what = f"Of the {budget.total:.2%} that the curves as drawn have to first order"
    floor = in_units(budget.systematic or 0, budget.in_ppb(budget.systematic))
    return (
        f"{of_what}, {budget.random:.2%} is random, and averages away over many soundings. The systematic part is the "
        f"floor that averaging leaves: {floor}."
    )


def worst_scene_sentence(budget: Budget) -> str:
    number, worst = max(enumerate(budget.scenes, start=1), key=lambda pair: pair[1].linearized or 0)
    total = (worst.linearized or 0) ** 0.5
    return f"The worst is scene {number} ({scene_in_words(worst.scene)}), with {total:.2%} to first order."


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
        lines.append(" ".join(sentences))
    (_, first), *others = budgets
    if first.trusted_total is not None and not others:
        lines.append(floor_sentence(first))
    title = lines.pop(0) if not others else "The error of each selection"
    return Sheet.of_facts(title, (), [*lines, *notes])


def budget_sheet(budgets: NamedBudgets, target: str) -> Sheet:
    """Side by side: the total, its random and systematic parts, and then the sources in their groups."""
    every = [budget for _, budget in budgets]
    with_ppb = any(budget.total_ppb for budget in every)
    columns = [Column("source"), Column("key")]
    for name, _ in budgets:
        columns += [Column(name, ".2%"), PPB] if with_ppb else [Column(name, ".2%")]

    def row(title: str, key: str, errors: Sequence[float | None]) -> list[Cell]:
        cells: list[Cell] = [title, key]
        for error, budget in zip(errors, every, strict=True):
            cells += [error, budget.in_ppb(error)] if with_ppb else [error]
        return cells

    rows = [
        row("Total", "total", [budget.total for budget in every]),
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
    rows.append(row("Total, simulated", "", [budget.simulated_total if budget.total else None for budget in every]))
    statistics = {"median": "median", "rms": "root mean square", "p90": "90th percentile", "worst": "worst"}
    for title, key in (("Measured ground", "surfaces"), ("As built", "as_built")):
        parts = [getattr(budget, key) for budget in every]
        for statistic, words in statistics.items():
            if any(hasattr(part, statistic) for part in parts):
                rows.append(row(f"{title}, {words}", "", [part and getattr(part, statistic) for part in parts]))
    return Sheet(f"Error of {target.upper()}", columns, rows, list(_budget_notes(budgets)))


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
    by_cost = sorted(range(len(budget.filters)), key=lambda index: -(budget.without[index] or float("inf")))
    notes = (
        ["A dash means that the others could not tell the fitted parameters apart."] if None in budget.without else []
    )
    if len(by_cost) > _MOST_LOSSES:
        notes.append(f"These are the {_LOSSES_OF_MANY} that matter most, of {len(by_cost)}; --json gives all.")
        by_cost = by_cost[:_LOSSES_OF_MANY]
    columns = [Column("id", "d"), Column("name"), Column("pixels", "d"), Column("total without it", ".2%"), PPB]
    rows = [
        (budget.filters[i], budget.names[i], budget.pixels[i], budget.without[i], budget.in_ppb(budget.without[i]))
        for i in by_cost
    ]
    return Sheet(f"{name}, with one filter lost", columns, rows, notes)


def assumptions_sheet(config: ProblemConfig, terms: Mapping[str, tuple[float, str]]) -> Sheet:
    """The terms are each one's standard deviation and unit."""
    instrument, scenes = config.instrument, config.scenes or (config.scene,)
    method = "unweighted least squares"
    if config.retrieval.method == "optimal":
        method = "optimal, which weights the filters and estimates the shared errors"
    facts = [("Retrieval", f"{method}; it fits {', '.join(config.fitted)}")]
    if len(scenes) > 1:
        facts.append(("Scenes", f"the {config.aggregate} of {len(scenes)}"))
    else:
        facts.append(("Scene", scene_in_words(scenes[0].numbers())))
    facts.append(
        (
            source_title(NOISE),
            f"photons, dark current and {instrument.read_noise_e:g} e⁻ read noise, on {instrument.pixels} pixels",
        )
    )
    for name, (deviation, unit) in terms.items():
        size = f"{100 * deviation:.3g}%" if unit.startswith("of ") else f"{deviation:g}"
        facts.append((source_title(name), f"{size} {unit}"))
    notes = ["There is no error but noise, which is optimistic." if config.uncertainty.is_none else _ASSUMED]
    if left := [what for word, what in _UNMODELLED.items() if not any(word in name for name in terms)]:
        notes.append(f"Not modelled, unless you add terms for them: {', '.join(left)}.")
    return Sheet.of_facts("Assumptions, as standard deviations", facts, notes)
