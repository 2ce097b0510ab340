"""The commands for a real instrument."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver

Surfaces = Annotated[Path | None, Option(metavar="FILE", help="Also retrieve over these measured reflectance spectra.")]


def design(
    size: shared.Size = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2,...", help="Also design for each of these values. At most twice.")
    ] = None,
    refine: Annotated[
        bool, Option("--refine", help="Tune the geometry between the points of a computed library's grid.")
    ] = False,
    round_to: Annotated[
        float | None,
        Option(
            metavar="NM", help="What --refine rounds to. Default: 1 for a lattice or width, 0.05 for a film's centre."
        ),
    ] = None,
    jobs: Annotated[int | None, Option(help="Processes that solve for --refine. Default: one for each core.")] = None,
    full: Annotated[bool, Option("--full", help="Also print the filters, the budget and the assumptions.")] = False,
    surfaces: Surfaces = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Find the best filters under real errors, with a list for the lab and a page for the review.

    It starts from uncertainty=typical, retrieval.method=optimal and spectral_model=resolved.

    Example: ofs design --library filters.csv --set shares=free --sweep size=8,16,32
    """
    from ofs.experiment.backends import Execution
    from ofs.jobs.design import DesignJob
    from ofs.jobs.design_options import DesignOptions, parse_sweeps

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed, size=size)
    options = shared.options_of(
        DesignOptions, surfaces=surfaces, sweep=parse_sweeps(sweep or ()), refine=refine, round_to=round_to
    )
    execution = None if jobs is None else Execution(jobs)
    deliver(lambda: DesignJob(context, options, out, execution=execution).run(full), as_json)


def error_budget(
    selections: shared.Selections,
    surfaces: Surfaces = None,
    plot: Annotated[
        Path | None, Option("--plot", "--out", metavar="FILE", help="Draw it, as .png, .pdf or .svg.")
    ] = None,
    samples: Annotated[int | None, Option(metavar="K", help="Retrievals that check it. Default: 10000.")] = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Show where the error of selections comes from, under real errors.

    It starts from uncertainty=typical, retrieval.method=optimal and spectral_model=resolved.

    Given a design's folder and --library, it judges that design on those curves, such as the measured ones.

    Example: ofs error-budget baseline runs/design --set uncertainty.filter_gain=0.001 --plot budget.png
    """
    from ofs.jobs.error_budget import ErrorBudgetJob

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed, samples=samples)
    deliver(lambda: ErrorBudgetJob(context, selections, surfaces, plot).run(), as_json)
