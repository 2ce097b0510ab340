"""Users' own optimizers, metrics and simulators: importing them, and checking what they return."""

import contextlib
import dataclasses
import inspect
import json
import pkgutil
import re
import sys
import traceback
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from ofs.arrays import Floats, Ints, plain_values
from ofs.errors import InputError, OfsError, excerpt
from ofs.optimizers.interface import USES, Search, Spectra
from ofs.optimizers.metrics import Metric
from ofs.simulator.parameters import Scene

_given: ContextVar[tuple[str, Any]] = ContextVar("the plug-in given as an object", default=("", None))


@contextlib.contextmanager
def given_optimizer(factory: Any, *, in_workers: bool) -> Iterator[str]:
    """Give an optimizer's class a plug-in's name. Within the block that name finds it, even if no import can."""
    if not (inspect.isclass(factory) or inspect.isfunction(factory)):
        is_instance = callable(factory) or hasattr(factory, "ask")
        hint = "; give the class itself, and its arguments as settings" if is_instance else ""
        raise InputError(f"algo: expected an algorithm's name or an optimizer's class, not {excerpt(factory)}{hint}")
    if inspect.isclass(factory) and not (hasattr(factory, "ask") and hasattr(factory, "tell")):
        raise InputError(f"algo: {factory.__name__} is not an optimizer, which has the methods ask and tell")
    module, path = factory.__module__, factory.__qualname__
    name = f"{module}:{re.sub(r'<locals>.|[<>]', '', path)}"
    if in_workers and ("<" in path or not hasattr(sys.modules.get(module), "__file__")):
        raise InputError(f"jobs: other processes cannot import {name}; define it at the top of a file, or use jobs=1")
    token = _given.set((name, factory))
    try:
        yield name
    finally:
        _given.reset(token)


def load_plugin(name: str) -> Any:
    """Looks among the installed packages, then in the current folder."""
    given_name, given = _given.get()
    if name == given_name:
        return given
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        plugin = pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"plug-in {name} cannot be loaded: {_describe(error)}") from None
    if not callable(plugin):
        raise InputError(f"plug-in {name} is not a class or a function")
    return plugin


@contextlib.contextmanager
def _blame(name: str) -> Iterator[None]:
    """Report any failure within the block as the plug-in's, with its place in the user's code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise OfsError(f"plug-in {name} failed: {_describe(error)}") from error


def _describe(error: BaseException) -> str:
    """The error, with the last place in the user's own code that it passed through."""
    libraries = (str(Path(__file__).parents[1]), sys.prefix, sys.base_prefix, "<")
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(libraries)]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def plugin_metric(name: str, library: Any, atmosphere: Any) -> Metric:
    """The user's function gives a number for each filter, or a matrix of the distances between them."""
    function = load_plugin(name)
    with _blame(name):
        values = np.ascontiguousarray(function(library, atmosphere), dtype=float)
        if values.shape not in ((len(library),), (len(library),) * 2) or not np.isfinite(values).all():
            raise ValueError(f"expected {len(library)} finite numbers or a square matrix, got shape {values.shape}")
        if values.ndim == 2 and (values.min() < 0 or values.diagonal().any() or not np.allclose(values, values.T)):
            raise ValueError("a matrix of distances must be symmetric, non-negative and zero on its diagonal")
    return Metric(values)


class PluginSimulator:
    """A user's simulator, with what it returns checked."""

    def __init__(self, name: str, problem: Any, settings: dict[str, Any]) -> None:
        self._name = name
        factory = load_plugin(name)
        with _blame(name):
            self._simulator = factory(problem, **settings)

    def errors(self, filters: Ints, scene: Scene, samples: int, rng: np.random.Generator) -> Floats | None:
        with _blame(self._name):
            if (returned := self._simulator.errors(filters.copy(), scene, samples, rng)) is None:
                return None
            errors = np.asarray(returned, dtype=float)
            if errors.shape != (samples,):
                raise ValueError(f"errors() must return {samples} numbers, and returned shape {errors.shape}")
            if not (np.abs(errors) < 1e50).all():
                raise ValueError("errors() returned a number that is not finite")
        return errors


class _WatchedSpectra(Spectra):
    """Notes whether any of its arrays is read, so that a comparison can mark the optimizer that did."""

    was_read = False

    def __getattribute__(self, name: str) -> Any:
        if name == "__dict__" or name in Spectra.__dataclass_fields__:
            object.__setattr__(self, "was_read", True)
        return object.__getattribute__(self, name)


class PluginOptimizer:
    """A user's optimizer, with what it asks for checked."""

    def __init__(self, name: str, search: Search, settings: dict[str, Any]) -> None:
        self._name = name
        self._search, self._spectra = search, search.spectra and _WatchedSpectra(**vars(search.spectra))
        factory = load_plugin(name)
        with _blame(name):
            self._optimizer = factory(dataclasses.replace(search, spectra=self._spectra), **settings)
            self.wants_variances = bool(getattr(self._optimizer, "wants_variances", False))

    def ask(self) -> Ints:
        with _blame(self._name):
            return self._checked(self._optimizer.ask())

    def tell(self, selections: Ints, values: Floats, *variances: Floats) -> None:
        with _blame(self._name):
            self._optimizer.tell(selections, values, *variances)

    def recommend(self) -> Ints | None:
        if not hasattr(self._optimizer, "recommend"):
            return None
        with _blame(self._name):
            return self._checked(self._optimizer.recommend())[0]

    @property
    def details(self) -> dict[str, Any]:
        with _blame(self._name):
            own = json.loads(json.dumps(plain_values(dict(getattr(self._optimizer, "details", {}))), allow_nan=False))
        return dict(own) | ({USES: ["spectra"]} if getattr(self._spectra, "was_read", False) else {})

    def _checked(self, returned: Any) -> Ints:
        size, filters = self._search.size, self._search.filters
        selections = np.atleast_2d(returned)
        if selections.size == 0:
            return np.empty((0, size), dtype=np.int64)
        if selections.dtype.kind not in "iu" or selections.shape[1:] != (size,):
            raise ValueError(f"expected rows of {size} integers, got {selections.dtype} of shape {selections.shape}")
        if selections.min() < 0 or selections.max() >= filters:
            raise ValueError(f"it asked for a filter outside 0 to {filters - 1}")
        return selections.astype(np.int64)
