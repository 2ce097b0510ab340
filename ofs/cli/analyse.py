"""The commands that read results folders."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver
from ofs.errors import InputError

Reference = Annotated[
    str | None, Option(metavar="LABEL", help="The label or job to test against the others. Default: the best.")
]
Limits = Annotated[str | None, Option(metavar="LOW,HIGH", help="The ends of that axis.")]
Scale = Annotated[str | None, Option(metavar="linear|log", help="The scale of that axis.")]


def compare(
    folders: shared.Folders,
    reference: Reference = None,
    on: shared.On = None,
    first_runs: shared.FirstRuns = None,
    all_pairs: Annotated[bool, Option("--all-pairs", help="Test every pair, and not only the reference.")] = False,
    at: Annotated[int | None, Option(metavar="N", help="Judge what each run would return after N evaluations.")] = None,
    target: Annotated[float | None, Option(metavar="F", help="Count the evaluations to reach this objective.")] = None,
    form: Annotated[
        Literal["csv", "markdown", "latex"] | None, Option("--format", help="Print the table in this format.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also write a .csv, .md or .tex file.")] = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Rank algorithms, and test a reference against the others.

    Example: ofs compare runs/umda runs/ea --reference umda-u-pls-dist:d1
    """
    from ofs.jobs.compare import Compare, CompareOptions

    if form and as_json:
        raise InputError("--format and --json exclude each other; use --out to write the other form to a file")
    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    asked = {"all_pairs": all_pairs, "at": at, "target": target}
    options = shared.options_of(CompareOptions, reference=reference, on=on, first_runs=first_runs, **asked)
    files = [out] if out else []
    if form:
        job = Compare(context, folders, options, files)
        job.run()
        sys.stdout.write(job.text(form))
    else:
        deliver(lambda: Compare(context, folders, options, files).run(), as_json)


def select_diverse(
    folders: shared.Folders,
    min_distance: Annotated[
        float | None,
        Option(
            metavar="D",
            help="The least distance between two selections, with their filters best paired. Default: 0.05.",
        ),
    ] = None,
    max_objective: Annotated[
        float | None, Option(metavar="F", help="The largest objective to accept. Default: a quarter of the baseline's.")
    ] = None,
    max_selections: Annotated[
        int | None, Option(metavar="N", help="Stop at this many selections. Default: 1000.")
    ] = None,
    metric: Annotated[
        str | None, Option(metavar="d1|d2", help="How the distance between two filters is measured. Default: d1.")
    ] = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Pick good selections that are far apart, from all those that the runs evaluated.

    Example: ofs select-diverse runs/umda --out runs/diverse
    """
    from ofs.analysis.diverse import DiverseOptions
    from ofs.jobs import recorded

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    limits = {"min_distance": min_distance, "max_objective": max_objective, "max_selections": max_selections}
    options = shared.options_of(DiverseOptions, metric=metric, **limits)
    deliver(lambda: recorded.select_diverse(context, folders, options, out).run(), as_json)


def plot(
    kind: Annotated[
        str,
        Argument(
            metavar="KIND",
            help="Of runs: convergence, best-so-far, objective, box. Of selections: profiles, histogram, scenes. "
            "Of other commands' folders: diverse, sizes, neighbourhood, mutation-precision, trade-off. "
            "With or without a folder: spectrum, step-sizes.",
        ),
    ],
    inputs: Annotated[
        list[str] | None,
        Argument(
            metavar="DIR...",
            help="Results folders, or a study's folder. A plot of selections also takes 'baseline', ids or names "
            "with commas, or a file of them.",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="A .png, .pdf or .svg file. Default: KIND.png.")] = None,
    xlim: Limits = None,
    ylim: Limits = None,
    xscale: Scale = None,
    yscale: Scale = None,
    smooth: Annotated[
        int | None, Option(metavar="N", help="For 'objective': average blocks of N evaluations. Default: 42 blocks.")
    ] = None,
    on: shared.On = None,
    first_runs: shared.FirstRuns = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Draw a figure.

    Example: ofs plot convergence runs/umda runs/ea --out curves.pdf
    """
    from ofs.jobs.plot import Plot, PlotOptions

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    axes = {"xlim": xlim and xlim.split(","), "ylim": ylim and ylim.split(","), "xscale": xscale, "yscale": yscale}
    options = shared.options_of(PlotOptions, kind=kind, on=on, first_runs=first_runs, smooth=smooth, **axes)
    deliver(lambda: Plot(context, inputs or [], options, out or Path(f"{kind}.png")).run(), as_json)


def report(
    folders: shared.Folders,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("report.html"),
    title: Annotated[str | None, Option(help="The page's heading.")] = None,
    reference: Reference = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Write one self-contained HTML page of tables and figures.

    Example: ofs report runs/smoke --out smoke.html
    """
    from ofs.jobs.report import Report, ReportOptions

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    options = shared.options_of(ReportOptions, title=title, reference=reference)
    deliver(lambda: Report(context, folders, options, out).run(), as_json)


def export(
    folders: shared.Folders,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")] = Path("iohprofiler"),
    as_json: shared.Json = False,
) -> None:
    """Write the runs' evaluations in the IOHprofiler format.

    Example: ofs export runs/smoke --out ioh
    """
    from ofs.jobs.context import Context
    from ofs.jobs.export import Export

    deliver(lambda: Export(Context(), folders, out).run(), as_json)
