"""A design as tables: for the terminal, for its page, and for the lab."""

from collections.abc import Sequence
from dataclasses import asdict

from ofs.data.spectra.statements import plain_marker
from ofs.experiment.findings import Alternative, Review
from ofs.problem.config import Config
from ofs.views.budget_sheets import PPB
from ofs.views.score_sheets import in_units
from ofs.views.sheet import Cell, Column, Sheet, to_csv

TOTAL = Column("total", ".2%")


def headline(review: Review, config: Config) -> str:
    design = review.design
    over = f", the {config.aggregate} of {len(design.scenes)} scenes" if len(design.scenes) > 1 else ""
    error = in_units(design.total or 0, design.total_ppb)
    subject = f"{len(design.filters)} filter types measure" if design.filters[1:] else "One filter type measures"
    return f"{subject} {config.target.upper()} with a total error of {error}{over}."


def verdict(review: Review, config: Config) -> list[str]:
    """Whether the design is proven, and what it comes to as built."""
    design, sample = review.design, review.proof.get("sampled_builds")
    most, shares = (f"{config.size} or fewer", "any") if config.shares == "free" else (config.size, "even")
    choices = f"{most} of the {review.library_size:,} allowed filters, on {shares} shares of the pixels,"
    if review.proven:
        lines = [f"Proven optimal: no other {choices} have a smaller linearized error."]
    elif sample:
        state = "none is better" if sample["proven"] else f"none is below {sample['lower_bound'] ** 0.5:.2%}"
        lines = [
            f"Not proven over all builds. It was optimized over {sample['builds']} sampled ones, where it has "
            f"{sample['linearized'] ** 0.5:.2%} and {state}."
        ]
    else:
        advice = " Raise settings.nodes to narrow the gap." * ("nodes" in review.proof)
        lines = [f"Not proven optimal, but no {choices} have less than {review.lower_bound**0.5:.2%}.{advice}"]
    if built := design.as_built:
        lines.append(
            f"As built, with each type off by {built.fabrication_nm:g} nm and then measured, the error is "
            f"{in_units(built.rms, design.in_ppb(built.rms))} (rms over {built.builds} fresh builds); "
            f"nine builds in ten stay below {built.p90:.2%}."
        )
    if config.library is None:
        lines.append("The built-in library is synthetic: good for trying ofs, never for choosing filters to make.")
    return lines


def _filter_rows(review: Review) -> list[dict[str, Cell]]:
    design = review.design
    shapes = map(asdict, review.geometry) if review.geometry else [{}] * len(design.filters)
    each = zip(design.filters, design.names, shapes, design.pixels, strict=True)
    return [{"id": index, "name": name, **shape, "pixels": pixels} for index, name, shape, pixels in each]


def list_sheet(review: Review) -> Sheet:
    rows = _filter_rows(review)
    columns = [Column(key.replace("_", " "), "" if isinstance(cell, str) else "g") for key, cell in rows[0].items()]
    return Sheet("Filters to make", columns, [list(row.values()) for row in rows])


def filters_csv(review: Review) -> str:
    rows = _filter_rows(review)
    return to_csv(list(rows[0]), (list(row.values()) for row in rows))


def curves_csv(review: Review, names: Sequence[str], curves: Sequence[Sequence[float]]) -> str:
    """In the plainest layout of a library."""
    return plain_marker(names) + to_csv(["wavelength_nm", *names], zip(review.wavelength_nm, *curves, strict=True))


def alternatives_sheet(title: str, points: Sequence[Alternative], notes: Sequence[str] = ()) -> Sheet:
    with_builds = any(point.as_built for point in points)
    columns = [*map(Column, points[0].setting), Column("types", "d"), TOTAL, PPB, Column("lower bound", ".2%")]
    rows: list[list[Cell]] = [
        [*map(str, point.setting.values()), len(point.filters), point.total, point.total_ppb, point.lower_bound**0.5]
        + [point.proven]
        + [point.as_built.rms if point.as_built else None] * with_builds
        for point in points
    ]
    return Sheet(title, [*columns, Column("proven"), *[Column("as built", ".2%")] * with_builds], rows, notes)


def sweep_csv(points: Sequence[Alternative]) -> str:
    header = [*points[0].setting, "total", "total_ppb", "lower_bound", "proven", "as_built_rms", "filters", "pixels"]
    rows = (
        [value if isinstance(value, int | float | str) else str(value) for value in p.setting.values()]
        + [p.total, p.total_ppb, p.lower_bound, p.proven, p.as_built and p.as_built.rms]
        + [" ".join(map(str, numbers)) for numbers in (p.filters, p.pixels)]
        for p in points
    )
    return to_csv(header, rows)
