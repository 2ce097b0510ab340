"""The Python functions behind `import ofs`. Keyword arguments are the keys of a config file."""

from typing import Any

from ofs.analysis.compare import Comparison
from ofs.analysis.series import Measure
from ofs.arrays import plain_values
from ofs.experiment.backends import Execution
from ofs.jobs.compare import Compare, CompareOptions
from ofs.jobs.context import Context
from ofs.jobs.optimize import Optimize
from ofs.jobs.selections import Selection
from ofs.jobs.simulate import Simulate
from ofs.paths import AnyPath, user_path
from ofs.problem.overrides import Layer, user_layers
from ofs.problem.scoring import Score
from ofs.settings import validate
from ofs.store.results import Results
from ofs.threads import single_threaded


@single_threaded()
def simulate(selection: Selection, *, config: AnyPath | None = None, **keys: Any) -> Score:
    """Score 'baseline', a list of ids or names, a file of them, or the best of a results folder."""
    return Simulate(_context(config, keys), [plain_values(selection)]).scores()[0]


@single_threaded()
def optimize(
    algo: str, *, out: AnyPath | None = None, jobs: int = 1, config: AnyPath | None = None, **keys: Any
) -> Results:
    """Run, resume or extend a search. With `jobs` above 1, call it under `if __name__ == "__main__":`."""
    folder = None if out is None else user_path(out, "out")
    return Optimize(_context(config, keys | {"algo": algo}), folder, Execution(jobs)).results()


def read_results(folder: AnyPath) -> Results:
    """Open the folder of an earlier `optimize`."""
    return Results(user_path(folder, "folder"))


@single_threaded()
def compare(*folders: AnyPath, reference: str | None = None, on: Measure = "objective") -> Comparison:
    """Rank the algorithms in these folders, and test a reference against the others."""
    options = validate(CompareOptions, {"reference": reference, "on": on}, lambda _: "")
    return Compare(Context(), [user_path(folder, "folder") for folder in folders], options).comparison


def _context(config: AnyPath | None, keys: dict[str, Any]) -> Context:
    file = None if config is None else user_path(config, "config")
    return Context([*user_layers(file), Layer(plain_values(keys), "arguments")])
