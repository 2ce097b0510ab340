"""The commands that describe and build input."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver


def describe(
    filters: Annotated[bool, Option("--filters", help="Also list every id and name.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the curves as read: .png, .pdf or .svg.")] = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    as_json: shared.Json = False,
) -> None:
    """Show how a library and an atmosphere are read: in which units, and what is dropped.

    Example: ofs describe --library filters.csv --plot read.png
    """
    from ofs.jobs.describe import describe_data

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere)
    deliver(lambda: describe_data(context.config(), filters, plot), as_json)


def algorithms(
    name: Annotated[str | None, Argument(help="Explain this algorithm's settings.")] = None,
    as_json: shared.Json = False,
) -> None:
    """List the algorithms and their settings.

    Example: ofs algorithms dd-ea
    """
    from ofs.jobs.describe import describe_algorithms

    deliver(lambda: describe_algorithms(name), as_json)


def build_library(
    recipe: Annotated[Path, Argument(metavar="RECIPE.yaml", help="The light, the materials and the geometry.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write, which --library then reads.")],
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    shard: shared.Shard = None,
    as_json: shared.Json = False,
) -> None:
    """Compute the curves of thin films and patterned slabs, in a camera's cone of light. Repeat it to resume.

    Example: ofs build-library configs/slabs.yaml --out slabs --jobs 2
    """
    from ofs.data.computed import load_recipe
    from ofs.experiment.backends import Execution
    from ofs.jobs.build_library import BuildLibrary

    deliver(lambda: BuildLibrary(load_recipe(recipe), out, Execution(jobs, scheduler, shard)).run(), as_json)


def build_atmosphere(
    lines: Annotated[
        list[Path], Argument(metavar="LINES.par...", help="HITRAN line lists or a HAPI folder. They must include CH4.")
    ],
    profile: Annotated[Path, Option(metavar="FILE", help="Pressure, temperature and gases by layer or level.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .csv or .npz table to write.")],
    solar: Annotated[Path | None, Option(metavar="FILE", help="A solar spectrum. Default: ASTM G173.")] = None,
    solar_column: Annotated[
        str | None, Option(metavar="TITLE", help="The column to use, if --solar has several spectra.")
    ] = None,
    window: Annotated[tuple[float, float], Option(metavar="NM NM", help="First and last wavelength.")] = (1615, 1680),
    step: Annotated[float, Option(metavar="NM", help="The wavelength step, which must resolve the lines.")] = 0.005,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: shared.Json = False,
) -> None:
    """Compute an atmosphere table, line by line.

    Example: ofs build-atmosphere CH4.par H2O.par CO2.par --profile layers.csv --solar sun.csv --out air.csv
    """
    from ofs.jobs.build_atmosphere import build_atmosphere_table

    deliver(lambda: build_atmosphere_table(lines, profile, solar, window, step, out, overwrite, solar_column), as_json)
