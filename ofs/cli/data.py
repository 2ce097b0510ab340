"""The commands that describe and build input."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver


def describe(
    filters: Annotated[bool, Option("--filters", help="Also list every id and name.")] = False,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    as_json: shared.Json = False,
) -> None:
    """Show what is read from a library and an atmosphere: units taken, and what is dropped.

    Example: ofs describe --library filters.csv
    """
    from ofs.jobs.describe import describe_data

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere)
    deliver(lambda: describe_data(context.config(), filters), as_json)


def algorithms(
    name: Annotated[str | None, Argument(help="Explain this algorithm's settings.")] = None,
    as_json: shared.Json = False,
) -> None:
    """List the algorithms and their settings.

    Example: ofs algorithms dd-ea
    """
    from ofs.jobs.describe import describe_algorithms

    deliver(lambda: describe_algorithms(name), as_json)


def build_atmosphere(
    lines: Annotated[list[Path], Argument(metavar="LINES.par...", help="HITRAN line lists, with CH4 among them.")],
    profile: Annotated[Path, Option(metavar="FILE", help="Pressure, temperature and gas columns by layer.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .csv or .npz table to write.")],
    solar: Annotated[Path | None, Option(metavar="FILE", help="A solar spectrum. Default: ASTM G173.")] = None,
    window: Annotated[tuple[float, float], Option(metavar="NM NM", help="First and last wavelength.")] = (1615, 1680),
    step: Annotated[float, Option(metavar="NM", help="Fine enough to resolve the lines.")] = 0.005,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: shared.Json = False,
) -> None:
    """Compute an atmosphere table, line by line.

    Example: ofs build-atmosphere CH4.par H2O.par CO2.par --profile layers.csv --solar sun.csv --out air.csv
    """
    from ofs.jobs.build_atmosphere import build_atmosphere_table

    deliver(lambda: build_atmosphere_table(lines, profile, solar, window, step, out, overwrite), as_json)
