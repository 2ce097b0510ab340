"""The commands that simulate and search."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver


def simulate(
    selections: shared.Selections,
    samples: Annotated[int | None, Option(metavar="K", help="Retrievals of each selection. Default: 10000.")] = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Estimate the retrieval error of selections, and test whether they differ.

    Example: ofs simulate baseline 12,345,678,901,2345 --samples 100000
    """
    from ofs.jobs.simulate import Simulate

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed, samples=samples)
    deliver(lambda: Simulate(context, selections).run(), as_json)


def optimize(
    algo: Annotated[
        str | None,
        Option(
            metavar="NAME", help="A name from 'ofs algorithms', such as exchange, or a plug-in as package.module:Name."
        ),
    ] = None,
    metric: Annotated[
        str | None,
        Option(metavar="d1|d2", help="The distance between filters, for algorithms that use one. Default: d1."),
    ] = None,
    size: shared.Size = None,
    budget: Annotated[
        int | None,
        Option(metavar="B", help="Evaluations in a run. Default: 2100, but 1000 for bo and 300 for surrogate."),
    ] = None,
    samples: shared.Samples = None,
    reevaluate: Annotated[
        float | None,
        Option(
            metavar="SHARE", help="Spend this last share of the budget re-evaluating the best candidates. Default: 0."
        ),
    ] = None,
    runs: Annotated[int | None, Option(metavar="N", help="Independent runs. Default: 1.")] = None,
    label: Annotated[str | None, Option(help="A name for these runs in tables and plots.")] = None,
    out: shared.OutFolder = None,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    shard: shared.Shard = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Search for the best filters. Repeat with the same --out to resume or to add runs.

    Example: ofs optimize --algo umda-u-pls-dist --metric d1 --runs 20 --jobs 2
    """
    from ofs.experiment.backends import Execution
    from ofs.jobs.optimize import Optimize

    search: dict[str, Any] = {
        "algo": algo,
        "metric": metric,
        "size": size,
        "budget": budget,
        "samples": samples,
        "runs": runs,
        "reevaluate": reevaluate,
        "label": label,
    }
    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed, **search)
    deliver(lambda: Optimize(context, out, Execution(jobs, scheduler, shard)).run(), as_json)


def run(
    study: Annotated[Path, Argument(metavar="JOBS.yaml", help="The study's file.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="The study's folder. Default: the file's key 'out', or else runs/NAME for NAME.yaml."
        ),
    ] = None,
    jobs: shared.Jobs = 1,
    scheduler: shared.Scheduler = None,
    shard: shared.Shard = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Check and carry out a study's jobs. Repeat it to finish what is missing.

    Example: ofs run configs/smoke.yaml --jobs 2
    """
    from ofs.experiment.backends import Execution
    from ofs.jobs.study import Study

    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    deliver(lambda: Study(study, context.layers, out, Execution(jobs, scheduler, shard)).run(), as_json)
