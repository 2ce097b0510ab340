"""The section of a design's page for the people who make it, and their table of what to accept."""

from dataclasses import astuple, fields

from ofs.filters.recipe import Recipe
from ofs.filters.workshop import Acceptance
from ofs.problem.config import Config
from ofs.review.findings import Review
from ofs.review.making import ALLOWED_LEAK, DETECTOR_NM, optical_density
from ofs.views.build_sheets import errors_in_words, steps_sentences
from ofs.views.design_sheets import searches_sentences
from ofs.views.report import Section
from ofs.views.sheet import Cell, Column, Sheet, to_csv

ACCEPTANCE = "acceptance.csv"


def _accepted(review: Review) -> list[tuple[str, Acceptance]]:
    return [(name, one) for name, one in zip(review.design.names, review.acceptance, strict=False) if one]


def acceptance_csv(review: Review) -> str | None:
    """None if no filter has a passband to measure."""
    titles = [field.name + end for field in fields(Acceptance) for end in ("", "_low", "_high")]
    rows = [
        [name, *(value and round(value, 4) for part in astuple(one) for value in part)]
        for name, one in _accepted(review)
    ]
    return to_csv(["name", *titles], rows) if rows else None


def runs_sentence(recipe: Recipe) -> str:
    """How much work the recipe's filters are."""
    runs = sum(recipe.families[name].runs(list(filters.values())) for name, filters in recipe.by_family().items())
    masks = len({etch.layer for one in recipe.filters for etch in recipe.family_of(one).etches(one)})
    with_masks = {0: "", 1: " and one mask"}.get(masks, f" and {masks} masks")
    return f"Making it takes {'one coating run' if runs == 1 else f'{runs} coating runs'}{with_masks}."


def blocking_sentence(review: Review) -> str | None:
    if not review.leaks:
        return None
    leak, name = max(zip(review.leaks, review.design.names, strict=True))
    return (
        f"A band-pass must block {DETECTOR_NM[0]:g} to {DETECTOR_NM[1]:g} nm outside the window, to an optical density "
        f"of {optical_density(leak):.1f} on average. Without it, {name} passes {leak:,.0f} times as much sunlight "
        f"there as within, and that density leaves {ALLOWED_LEAK:.1%}. The sun is taken as a black body, the indices "
        "as those near the window, and a slab as clear."
    )


def coater_section(review: Review, recipe: Recipe, config: Config) -> Section:
    built = review.design.as_built
    process = (
        f"It is designed for {errors_in_words(built)}, as standard deviations." if built else "It has no tolerances."
    )
    lead = [
        " ".join([runs_sentence(recipe), process, *steps_sentences(review.design)]),
        f"The substrate is {recipe.substrate}. Light comes through it, and its back is taken as perfectly coated "
        "against reflection. Every type must be measured once it is made, and the retrieval be given those curves.",
        *filter(None, [blocking_sentence(review)]),
    ]
    made = recipe.with_tolerance(dict(config.tolerance))
    families = [(name, made.families[name].description) for name in recipe.by_family()]
    sheets = [Sheet("The families", [Column("family"), Column("what it is")], families), _indices_sheet(recipe)]
    sheets += [_acceptance_sheet(review)] if _accepted(review) else []
    sheets += [_steps_sheet(review)] if len(review.steps) > 1 else []
    return Section("For the coater", sheets, lead=lead)


def _indices_sheet(recipe: Recipe) -> Sheet:
    centre_nm = recipe.illumination.centre_nm
    used = [name for family in recipe.by_family() for name in recipe.families[family].materials(recipe)]
    indices = {name: recipe.indices[name] for name in (*used, recipe.substrate)}
    columns = [Column("material"), Column("n", ".4f"), Column("k", ".2g"), Column("dispersion")]
    rows = [(name, n.real, n.imag, len(recipe.materials[name].n) > 1) for name, n in indices.items()]
    return Sheet(f"The indices that are assumed, at {centre_nm:.0f} nm", columns, rows)


def _acceptance_sheet(review: Review) -> Sheet:
    def cells(values: tuple[float, float | None, float | None], digits: int) -> list[Cell]:
        drawn, low, high = values
        return [drawn, None if low is None else f"{low:.{digits}f} to {high:.{digits}f}"]

    columns = [Column("name")]
    for title, form in (("peak, nm", ".2f"), ("width, nm", ".2f"), ("transmission", ".3f")):
        columns += [Column(title, form), Column("accept")]
    rows = [
        [name, *cells(one.peak_nm, 2), *cells(one.fwhm_nm, 2), *cells(one.peak_transmission, 3)]
        for name, one in _accepted(review)
    ]
    note = (
        "The peak is the middle between the half-power points, and the width the distance between them. Nine builds in "
        "ten fall within each range. The ranges follow from the stated tolerances alone, so widen them by the error of "
        "your measurement, and by any loss in the layers. In the camera's cone, peaks lie lower and at shorter "
        f"wavelengths. {ACCEPTANCE} has this table."
    )
    return Sheet("What each part should measure at normal incidence", columns, rows, [note])


def _steps_sheet(review: Review) -> Sheet:
    basis = "as built" if review.design.as_built else "total"
    columns = [Column("steps", "d"), Column("the last one added"), Column("types", "d"), Column(basis, ".2%")]
    rows, before = [], set[str]()
    for point in review.steps:
        steps = point.setting["steps"]
        rows.append(
            (len(steps), ", ".join(one for one in steps if one not in before), len(point.filters), point.expected_total)
        )
        before = set(steps)
    fewer = {str(len(point.setting["steps"])): point for point in review.steps[:-1]}
    note = "Each row is a design with only these steps. Their sizes are not tuned again."
    return Sheet("What each further step buys", columns, rows, [note, *searches_sentences("number of steps", fewer)])
