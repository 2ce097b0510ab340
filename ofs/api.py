"""The Python functions behind `import ofs`. Keyword arguments are the keys of a config file."""

import contextlib
import logging
import os
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ofs import limits
from ofs.analysis.compare import Comparison
from ofs.analysis.series import Measure
from ofs.arrays import plain_values
from ofs.data.computed import load_recipe
from ofs.data.library import Library
from ofs.errors import InputError, excerpt
from ofs.experiment.backends import Execution
from ofs.experiment.recording import show_open_runs
from ofs.jobs.build_library import BuildLibrary
from ofs.jobs.compare import Compare, CompareOptions
from ofs.jobs.context import Context
from ofs.jobs.design import DesignJob
from ofs.jobs.design_options import DesignOptions
from ofs.jobs.designed import Designed
from ofs.jobs.error_budget import ErrorBudgetJob
from ofs.jobs.objective_function import SEARCH_KEYS, ObjectiveFunction
from ofs.jobs.optimize import Optimize
from ofs.jobs.retrieve import retrieve_arrays
from ofs.jobs.selections import Selection
from ofs.jobs.simulate import Simulate
from ofs.optimizers.interface import Optimizer
from ofs.paths import AnyPath, user_path
from ofs.problem.overrides import Layer, user_layers
from ofs.problem.plugins import given_optimizer
from ofs.problem.scoring import Score
from ofs.retrieval.geometry import GEOMETRY
from ofs.retrieval.soundings import fields_of_arrays
from ofs.review.budget import Budget
from ofs.review.findings import Design
from ofs.settings import validate
from ofs.store.results import Results
from ofs.threads import single_threaded

log = logging.getLogger(__name__)


@single_threaded()
def design(
    *,
    out: AnyPath | None = None,
    surfaces: AnyPath | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    refine: bool = False,
    round_to: float | None = None,
    jobs: int = 1,
    config: AnyPath | None = None,
    **keys: Any,
) -> Design:
    """Find the best filters under real errors, and write a folder with a list for the lab and an HTML page.

    `surfaces` is a file of reflectance spectra to try the design on. `sweep` maps config keys to lists of values, and
    makes a design for each. `refine` also tunes the filters' geometry, in steps of `round_to` nm, and solves the new
    curves in `jobs` processes.
    """
    given = {"surfaces": _optional_path(surfaces, "surfaces"), "sweep": {} if sweep is None else plain_values(sweep)}
    options = validate(DesignOptions, given | {"refine": refine, "round_to": round_to}, lambda _: "")
    execution = Execution(_whole_number(jobs, "jobs"))
    return DesignJob(_context(config, keys), options, _optional_path(out, "out"), execution=execution).design()


@single_threaded()
def error_budget(
    selection: Selection, *, surfaces: AnyPath | None = None, config: AnyPath | None = None, **keys: Any
) -> Budget:
    """How much each source adds to a selection's error, under real errors. `simulate` says what a selection is."""
    job = ErrorBudgetJob(_context(config, keys), [_selection(selection)], _optional_path(surfaces, "surfaces"))
    return job.budgets()[0]


@single_threaded()
def retrieve(
    design: AnyPath,
    signals: ArrayLike | Mapping[str, ArrayLike],
    *,
    solar_zenith_deg: ArrayLike | None = None,
    view_zenith_deg: ArrayLike | None = None,
    surface_pressure_hpa: ArrayLike | None = None,
    config: AnyPath | None = None,
    **keys: Any,
) -> dict[str, NDArray[Any]]:
    """Retrieve from the signals of a design's instrument. The results have the names and the units of `ofs retrieve`.

    `signals` maps each filter's name to an array, as a data frame does, or is an array whose last axis has the filters
    in the order of the design's list. The geometry is broadcast to the soundings, and defaults to the design's.
    """
    designed = Designed.of(_context(config, keys), user_path(design, "design"))
    geometry = dict(zip(GEOMETRY, (solar_zenith_deg, view_zenith_deg, surface_pressure_hpa), strict=True))
    return retrieve_arrays(designed, fields_of_arrays(signals, designed.names, geometry))


@single_threaded()
def simulate(selection: Selection, *, config: AnyPath | None = None, **keys: Any) -> Score:
    """Score a selection by simulated retrievals.

    A selection is 'baseline', a list of ids or names, a file of them, or a results folder, which stands for its best.
    Each call loads the data, and the same arguments give the same noise. In a loop, use `objective`.
    """
    score = Simulate(_context(config, keys), [_selection(selection)]).scores()[0]
    _SIMULATE_CALLS.note(config, keys)
    return score


@single_threaded()
def objective(
    *, out: AnyPath | None = None, run: int | None = None, config: AnyPath | None = None, **keys: Any
) -> ObjectiveFunction:
    """The objective as a function for an optimizer of your own, with the data loaded once.

    With `out`, its evaluations are recorded in that folder as one run, which `compare` can read. The run has the number
    `run`, or else the next number that is free.
    """
    if unused := [key for key in SEARCH_KEYS if key in keys]:
        hint = {"algo": "; name your optimizer with label", "runs": "; make one objective for each run"}
        raise InputError(f"{unused[0]}: has no meaning for an optimizer from outside{hint.get(unused[0], '')}")
    if run is not None and not 0 <= (run := _whole_number(run, "run")) < limits.RUNS:
        raise InputError(f"run: must be from 0 to {limits.RUNS - 1:,} (got {run})")
    return ObjectiveFunction(_context(config, keys), _optional_path(out, "out"), run)


@single_threaded()
def optimize(
    algo: str | Callable[..., Optimizer],
    *,
    out: AnyPath | None = None,
    jobs: int = 1,
    config: AnyPath | None = None,
    **keys: Any,
) -> Results:
    """Run, resume or extend a search, by an algorithm's name or an optimizer's class.

    With `jobs` above 1, call it under `if __name__ == "__main__":`.
    """
    folder, execution = _optional_path(out, "out"), Execution(_whole_number(jobs, "jobs"))
    # None leaves the choice to the config file.
    named = algo is None or isinstance(algo, str)
    with contextlib.nullcontext(algo) if named else given_optimizer(algo, in_workers=execution.jobs > 1) as name:
        return Optimize(_context(config, keys | ({} if name is None else {"algo": name})), folder, execution).results()


@single_threaded()
def build_library(recipe: AnyPath, *, out: AnyPath, jobs: int = 1) -> Library:
    """Compute the filters of a recipe's file into a folder, or finish doing so. `library=out` then reads it.

    With `jobs` above 1, call it under `if __name__ == "__main__":`.
    """
    execution = Execution(_whole_number(jobs, "jobs"))
    return BuildLibrary(load_recipe(user_path(recipe, "recipe")), user_path(out, "out"), execution).library()


@single_threaded()
def read_results(folder: AnyPath) -> Results:
    """Open the folder of an earlier `optimize`, or of a recorded `objective`."""
    show_open_runs([path := user_path(folder, "folder")])
    return Results(path)


@single_threaded()
def compare(
    *folders: AnyPath,
    reference: str | None = None,
    on: Measure = "objective",
    all_pairs: bool = False,
    at: int | None = None,
    target: float | None = None,
) -> Comparison:
    """Rank the algorithms in these folders, and test a reference against the others. The keywords are its flags."""
    asked = {"reference": reference, "on": on, "all_pairs": all_pairs, "at": at, "target": target}
    options = validate(CompareOptions, plain_values(asked), lambda _: "")
    show_open_runs(paths := [user_path(folder, "folder") for folder in folders])
    return Compare(Context(), paths, options).comparison


def _context(config: AnyPath | None, keys: dict[str, Any]) -> Context:
    return Context(
        [*user_layers(_optional_path(config, "config")), Layer(plain_values(keys), "arguments", kind="typed")]
    )


def _optional_path(given: AnyPath | None, place: str) -> Path | None:
    return None if given is None else user_path(given, place)


def _whole_number(given: object, place: str) -> int:
    if isinstance(given, bool) or not isinstance(given, int | np.integer):
        raise InputError(f"{place}: should be a whole number, not {excerpt(given)}")
    return int(given)


def _selection(given: Any) -> Selection:
    """A selection as the jobs take it: text, a path, or a plain list of ids and names."""
    if isinstance(given, str | os.PathLike):
        return given if isinstance(given, str) else user_path(given, "selection")
    is_collection = isinstance(given, Collection) and not isinstance(given, bytes | bytearray | Mapping)
    tokens = plain_values(given if isinstance(given, np.ndarray) or not is_collection else list(given))
    if not isinstance(tokens, list) or any(isinstance(one, bool) or not isinstance(one, int | str) for one in tokens):
        raise InputError(
            f"selection: expected 'baseline', a path, or a list of filter ids or names, not {excerpt(given)}"
        )
    return tokens


class _RepeatedCalls:
    """Warns when `simulate` is called many times in a row with one config, as an optimizer's objective would be."""

    _CALLS = 20

    def __init__(self) -> None:
        self._last, self._calls = "", 0

    def note(self, *arguments: object) -> None:
        last, self._last = self._last, repr(arguments)
        self._calls = self._calls + 1 if last == self._last else 1
        if self._calls == self._CALLS:
            log.warning(
                "ofs.simulate loads the data at every call, and gives a selection the same noise each time. "
                "In a loop use ofs.objective, which loads once and draws fresh noise"
            )


_SIMULATE_CALLS = _RepeatedCalls()
