"""A design as tables: for the terminal, for its page, and for the lab."""

from collections.abc import Mapping, Sequence

from ofs.data.spectra.own_tables import remark_for
from ofs.errors import in_words
from ofs.problem.scoring import NO_INFORMATION
from ofs.review.findings import FilterList, Review
from ofs.review.sweep import SweepPoint
from ofs.views.budget_sheets import Amounts
from ofs.views.geometry import GEOMETRY_COLUMNS, geometry_table
from ofs.views.sheet import Cell, Column, Sheet, to_csv

TOTAL = Column("total", ".2%")


def _filter_table(filters: FilterList) -> tuple[list[str], list[list[Cell]]]:
    titles, shapes = geometry_table(filters.geometry) if filters.geometry else ([], [[] for _ in filters.ids])
    each = zip(filters.ids, filters.names, shapes, filters.pixels, filters.strips, strict=True)
    rows: list[list[Cell]] = [[index, name, *shape, pixels, strip] for index, name, shape, pixels, strip in each]
    return ["id", "name", *titles, "pixels", "strip"], rows


def list_sheet(filters: FilterList) -> Sheet:
    titles, rows = _filter_table(filters)
    columns = {
        "id": Column("id", "d"),
        "name": Column("name"),
        "pixels": Column("pixels", "d"),
        "strip": Column("strip", "d"),
    } | GEOMETRY_COLUMNS
    return Sheet("Filters to make", [columns[title] for title in titles], rows)


def filters_csv(filters: FilterList) -> str:
    return to_csv(*_filter_table(filters))


def curves_csv(review: Review, names: Sequence[str], curves: Sequence[Sequence[float]]) -> str:
    """In the plainest layout of a library."""
    titles = ["wavelength_nm", *names]
    return remark_for(to_csv(titles, []), names) + to_csv(titles, zip(review.wavelength_nm, *curves, strict=True))


def sweep_sheet(title: str, points: Sequence[SweepPoint], notes: Sequence[str] = ()) -> Sheet:
    """A column that would be empty is left out, and so is the window where it is the same for all."""
    columns: dict[Column, list[Cell]] = {
        Column(key): [str(point.setting[key]) for point in points] for key in points[0].setting
    }
    if len(set(windows := [_window(point) for point in points])) > 1:
        columns[Column("window, nm")] = list(windows)
    # With errors of fabrication the total as built leads, and what is known only as drawn says so.
    drawn = " as drawn" if any(point.as_built for point in points) else ""
    amounts = Amounts(points[0].total, points[0].total_ppb)
    columns |= {
        Column("types", "d"): [len(point.filters) for point in points],
        Column("as built" if drawn else "total", ".2%"): [point.expected_total for point in points],
        amounts.column: [amounts.cell(p.total_ppb and p.total_ppb * p.expected_total / p.total) for p in points],
        Column("±", ".2%"): [point.as_built.standard_error if point.as_built else None for point in points],
        Column("median", ".2%"): [point.as_built.median if point.as_built else None for point in points],
        Column("90%", ".2%"): [point.as_built.p90 if point.as_built else None for point in points],
        Column("as drawn", ".2%"): [point.total if drawn else None for point in points],
        Column(f"lower bound{drawn}", ".2%"): [point.lower_bound**0.5 for point in points],
        Column("proven"): [None if point.as_built else _proven(point) for point in points],
        Column("warning"): list(map(sweep_warning, points)),
    }
    kept = {column: cells for column, cells in columns.items() if any(cell is not None for cell in cells)}
    return Sheet(title, list(kept), list(zip(*kept.values(), strict=True)), notes)


def searches_sentences(name: str, points: Mapping[str, SweepPoint]) -> list[str]:
    """How the points beside a design were found. They go by their values of what is called `name`."""
    in_full = [value for value, point in points.items() if point.short_search is False]
    if not in_full:
        return ["Each row but the design's own is from a short search."] if points else []
    values = in_words(in_full, "or")
    sentence = f"A short search is too unsure where the {name} is {values}, so each such row is a design made in full."
    any_short = any(point.short_search for point in points.values())
    return [sentence, *(["The other rows beside the design's are from a short search."] if any_short else [])]


def _window(point: SweepPoint) -> str | None:
    return None if point.window_nm is None else "{:g} to {:g}".format(*point.window_nm)


def _proven(point: SweepPoint) -> Cell:
    if point.proven or not point.negligible_gap:
        return point.proven
    return f"within {max(point.total / point.lower_bound**0.5 - 1, 0.0001):.2%}"


def sweep_warning(point: SweepPoint) -> str | None:
    """Why the point's total cannot be taken at its word."""
    reasons = ["pixels saturate"] if point.saturated else []
    if max(point.total, point.simulated_total or 0) >= NO_INFORMATION:
        reasons.append("no information about the target")
    elif point.simulated_total is not None:
        reasons.append(f"simulation gives {point.simulated_total:.2%}")
    if point.as_built and point.as_built.tail_decides:
        reasons.append("a few builds decide")
    return "; ".join(reasons) or None


def sweep_csv(points: Sequence[SweepPoint]) -> str:
    def row(point: SweepPoint) -> dict[str, Cell]:
        return {
            "total": point.total,
            "total_ppb": point.total_ppb,
            "total_lower_bound": point.lower_bound**0.5,
            "proven": point.proven,
            "as_built_rms": point.as_built.rms if point.as_built else None,
            "warning": sweep_warning(point),
            "filters": " ".join(map(str, point.filters)),
            "pixels": " ".join(map(str, point.pixels)),
            "window_nm": _window(point),
            "strips": " ".join(map(str, point.strips)),
        }

    def setting(point: SweepPoint) -> list[Cell]:
        return [value if isinstance(value, int | float | str) else str(value) for value in point.setting.values()]

    header = [*points[0].setting, *row(points[0])]
    return to_csv(header, ([*setting(point), *row(point).values()] for point in points))
