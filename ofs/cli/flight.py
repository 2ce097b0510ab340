"""The commands that use a finished design: to retrieve from its signals, and to fly it over a leak."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver

Design = Annotated[Path, Argument(metavar="DESIGN", help="The folder that 'ofs design' wrote.")]
Measured = Annotated[Path | None, Option("--library", help="The filters' measured curves. Default: the design's.")]


def retrieve(
    design: Design,
    signals: Annotated[Path, Argument(metavar="SIGNALS", help="CSV, Parquet, a workbook, NetCDF, HDF5 or NPZ.")],
    out: Annotated[Path, Option(metavar="FILE", help="The result, as .nc, .parquet or .csv.")],
    library: Measured = None,
    atmosphere: shared.AtmospherePath = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    shard: shared.Shard = None,
    as_json: shared.Json = False,
) -> None:
    """Retrieve methane from measured signals, with each sounding's errors and flag.

    The signals go by the filters' names, and are the mean electrons of a type's pixels in one measurement. Give each
    sounding its solar_zenith_deg, and its view_zenith_deg and surface_pressure_hpa if they differ from the design's.

    Example: ofs retrieve runs/design signals.csv --out methane.nc
    """
    from ofs.experiment.backends import Execution
    from ofs.jobs.retrieve import RetrieveJob

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere)
    deliver(lambda: RetrieveJob(context, design, signals, out, Execution(jobs, scheduler, shard)).run(), as_json)


def observe(
    design: Design,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the signals, the map and its picture.")],
    ground: Annotated[
        Path | None, Option(metavar="IMAGE", help="The ground's brightness: an array or a picture. Default: synthetic.")
    ] = None,
    ground_pixel_m: Annotated[float | None, Option(metavar="M", help="The image's pixel. Default: 30.")] = None,
    source_kg_h: Annotated[float | None, Option(metavar="Q", help="The leak. Default: 5000.")] = None,
    library: Measured = None,
    atmosphere: shared.AtmospherePath = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Fly a design over a methane leak, and draw the map that it retrieves.

    Example: ofs observe runs/design --source-kg-h 3000 --out runs/pass
    """
    from ofs.jobs.observe import ObserveJob, ObserveOptions

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    options = shared.options_of(ObserveOptions, ground=ground, ground_pixel_m=ground_pixel_m, source_kg_h=source_kg_h)
    deliver(lambda: ObserveJob(context, design, options, out).run(), as_json)
