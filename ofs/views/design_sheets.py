"""A design as tables: for the terminal, for its page, and for the lab."""

from collections.abc import Sequence
from dataclasses import asdict

from ofs.data.spectra.statements import plain_marker
from ofs.problem.config import Config
from ofs.review.findings import Alternative, Review
from ofs.views.budget_sheets import PPB
from ofs.views.score_sheets import in_units
from ofs.views.sheet import Cell, Column, Sheet, to_csv

TOTAL = Column("total", ".2%")


def headline(review: Review, config: Config) -> str:
    """With errors of fabrication, no instrument will have the error of the curves as drawn."""
    design, built = review.design, review.design.as_built
    over = f", the {config.aggregate} of {len(design.scenes)} scenes" if len(design.scenes) > 1 else ""
    total = built.rms if built else design.total or 0
    subject = f"{len(design.filters)} filter types measure" if design.filters[1:] else "One filter type measures"
    error = in_units(total, design.in_ppb(total))
    return f"{subject} {config.target.upper()}{', as built,' * bool(built)} with a total error of {error}{over}."


def verdict(review: Review, config: Config) -> list[str]:
    """Whether the design is proven, and what else must be known before its error is trusted."""
    design, lines = review.design, []
    if built := design.as_built:
        lines.append(
            f"That is the root mean square over {built.builds} fresh builds, with each type off by "
            f"{built.fabrication_nm:g} nm and then measured. Nine in ten stay below {built.p90:.2%}. The curves as "
            f"drawn give {design.total:.2%}, and the budget is theirs."
        )
    if review.proven:
        lines.append(f"Proven optimal: no other {_choices(review, config)} has a smaller linearized error.")
    elif sample := review.proof.get("sampled_builds"):
        state = "is better" if sample["proven"] else f"is below {sample['lower_bound'] ** 0.5:.2%}"
        lines.append(
            f"Not proven over all builds. It was optimized over {sample['builds']} sampled ones, where it has "
            f"{sample['linearized'] ** 0.5:.2%} and no other allowed choice {state}."
        )
    else:
        bound = review.lower_bound**0.5
        lines.append(f"Not proven optimal, but no {_choices(review, config)} has less than {bound:.2%}.")
        if config.retrieval.method == "least-squares":
            lines[-1] += " That bound allows the optimal retrieval, so with least squares part of the gap is slack."
        if "nodes" in review.proof and bound > 0.98 * (design.total or 0):
            lines[-1] += " A higher settings.nodes may close it."
    if config.library is None:
        lines.append("The built-in library is synthetic: good for trying ofs, never for choosing filters to make.")
    return lines


def _choices(review: Review, config: Config) -> str:
    """What a proof ranges over."""
    allowed = f"of the {review.library_size:,} allowed filters"
    if config.shares == "free":
        text = f"choice of {config.size} or fewer {allowed}, on any shares of the pixels,"
    else:
        repeats = "" if config.constraints.distinct else "repeats included and "
        text = f"choice of {config.size} {allowed}, {repeats}on even shares of the pixels,"
    required = ", ".join(dict.fromkeys(map(str, config.constraints.require)))
    return f"{text} that holds the required ids ({required})" if required else text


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
    """A column that would be empty is left out."""
    columns: dict[Column, list[Cell]] = {
        Column(key): [str(p.setting[key]) for p in points] for key in points[0].setting
    }
    columns |= {
        Column("types", "d"): [len(point.filters) for point in points],
        TOTAL: [point.total for point in points],
        PPB: [point.total_ppb for point in points],
        Column("as built", ".2%"): [point.as_built.rms if point.as_built else None for point in points],
        Column("lower bound", ".2%"): [point.lower_bound**0.5 for point in points],
        Column("proven"): [point.proven for point in points],
        Column("warning"): list(map(_warning, points)),
    }
    kept = {column: cells for column, cells in columns.items() if any(cell is not None for cell in cells)}
    return Sheet(title, list(kept), list(zip(*kept.values(), strict=True)), notes)


def _warning(point: Alternative) -> str | None:
    simulated = [] if point.simulated_total is None else [f"simulation gives {point.simulated_total:.2%}"]
    return "; ".join(["pixels saturate"] * point.saturated + simulated) or None


def sweep_csv(points: Sequence[Alternative]) -> str:
    figures = ["total", "total_ppb", "total_lower_bound", "proven", "as_built_rms", "warning"]
    header = [*points[0].setting, *figures, "filters", "pixels"]
    rows = (
        [value if isinstance(value, int | float | str) else str(value) for value in p.setting.values()]
        + [p.total, p.total_ppb, p.lower_bound**0.5, p.proven, p.as_built and p.as_built.rms, _warning(p)]
        + [" ".join(map(str, numbers)) for numbers in (p.filters, p.pixels)]
        for p in points
    )
    return to_csv(header, rows)
