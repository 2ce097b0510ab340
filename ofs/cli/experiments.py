"""The commands that run an experiment and save its rows."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from ofs.cli import options as shared
from ofs.cli.terminal import deliver

if TYPE_CHECKING:
    from ofs.jobs.context import Context

Metrics = Annotated[
    list[str] | None,
    Option("--metric", metavar="NAME", help="A metric to try. Repeat it for several. Default: all of the paper's."),
]


def _run(kind: str, context: "Context", out: Path | None, as_json: bool, **flags: Any) -> None:
    from ofs.jobs.recorded import EXPERIMENTS, experiment

    options = shared.options_of(EXPERIMENTS[kind][0], **flags)
    deliver(lambda: experiment(context, kind, options, out).run(), as_json)


def sizes(
    listed: Annotated[
        str | None, Option("--sizes", metavar="M,M,...", help="The numbers of filter types. Default: from 4 to 64.")
    ] = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Find the best selection and its lower bound for each number of filter types.

    Example: ofs sizes --sizes 4,8,16,32 --out runs/sizes
    """
    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    _run("sizes", context, out, as_json, sizes=None if listed is None else listed.split(","))


def neighbourhood(
    metrics: Metrics = None,
    points: Annotated[
        int | None, Option(metavar="N", help="Try N selections with N neighbours each. Default: 32.")
    ] = None,
    delta_min: Annotated[float | None, Option(help="The shortest useful distance, δmin. Default: an estimate.")] = None,
    size: shared.Size = None,
    samples: shared.Samples = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Count how many close neighbours of random selections have a significantly different objective.

    Example: ofs neighbourhood --metric hamming --metric d1
    """
    context = shared.context_of(
        config, sets, library=library, atmosphere=atmosphere, seed=seed, size=size, samples=samples
    )
    _run("neighbourhood", context, out, as_json, metrics=metrics, points=points, delta_min=delta_min)


def mutation_precision(
    metrics: Metrics = None,
    steps: Annotated[int | None, Option(help="Step sizes to try. Default: 100.")] = None,
    points: Annotated[int | None, Option(help="Mutations at each step size. Default: 10.")] = None,
    size: shared.Size = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Measure how closely the distance-driven mutation reaches the distance that it aims at.

    Example: ofs mutation-precision --metric d2
    """
    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed, size=size)
    _run("mutation-precision", context, out, as_json, metrics=metrics, steps=steps, points=points)


def bias_variance(
    points: Annotated[int | None, Option(help="How many random selections to try. Default: 1000.")] = None,
    size: shared.Size = None,
    samples: shared.Samples = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Measure the ratio of squared bias to variance over random selections.

    Example: ofs bias-variance --points 200
    """
    context = shared.context_of(
        config, sets, library=library, atmosphere=atmosphere, seed=seed, size=size, samples=samples
    )
    _run("bias-variance", context, out, as_json, points=points)


def landscape(
    metrics: Metrics = None,
    walks: Annotated[int | None, Option(metavar="N", help="Random walks for each metric. Default: 20.")] = None,
    steps: Annotated[int | None, Option(metavar="N", help="The length of a walk. Default: 1000.")] = None,
    nearest: Annotated[
        int | None, Option(metavar="N", help="Under d1 and d2, step to one of the N nearest filters. Default: 10.")
    ] = None,
    out: shared.OutFolder = None,
    config: shared.ConfigFile = None,
    sets: shared.Sets = None,
    library: shared.LibraryPath = None,
    atmosphere: shared.AtmospherePath = None,
    seed: shared.Seed = None,
    as_json: shared.Json = False,
) -> None:
    """Measure how rugged the objective is, under Hamming distance, d1 and d2.

    Example: ofs landscape --walks 10 --out runs/landscape
    """
    context = shared.context_of(config, sets, library=library, atmosphere=atmosphere, seed=seed)
    _run("landscape", context, out, as_json, metrics=metrics, walks=walks, steps=steps, nearest=nearest)
