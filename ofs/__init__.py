"""Optimal Filter Selection. The names in `__all__` are the public API; everything else may change."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ofs.analysis.compare import Comparison
    from ofs.api import (
        build_library,
        compare,
        design,
        error_budget,
        objective,
        optimize,
        read_results,
        retrieve,
        simulate,
    )
    from ofs.data.atmosphere import Atmosphere
    from ofs.data.library import Library
    from ofs.errors import InputError, OfsError
    from ofs.jobs.objective_function import ObjectiveFunction
    from ofs.optimizers.interface import Optimizer, Search
    from ofs.problem.problem import Problem
    from ofs.problem.scoring import Score
    from ofs.review.budget import Budget
    from ofs.review.findings import Design
    from ofs.simulator.objective import Simulator
    from ofs.simulator.parameters import Scene
    from ofs.store.results import Results

__version__ = "0.4.0"

__all__ = [
    "Atmosphere",
    "Budget",
    "Comparison",
    "Design",
    "InputError",
    "Library",
    "ObjectiveFunction",
    "OfsError",
    "Optimizer",
    "Problem",
    "Results",
    "Scene",
    "Score",
    "Search",
    "Simulator",
    "build_library",
    "compare",
    "design",
    "error_budget",
    "objective",
    "optimize",
    "read_results",
    "retrieve",
    "simulate",
]

# Imported on first use, so that `ofs --help` does not wait for NumPy and Numba.
_HOMES = {
    "api": (
        "build_library",
        "compare",
        "design",
        "error_budget",
        "objective",
        "optimize",
        "read_results",
        "retrieve",
        "simulate",
    ),
    "analysis.compare": ("Comparison",),
    "data.atmosphere": ("Atmosphere",),
    "data.library": ("Library",),
    "errors": ("InputError", "OfsError"),
    "review.budget": ("Budget",),
    "review.findings": ("Design",),
    "jobs.objective_function": ("ObjectiveFunction",),
    "problem.problem": ("Problem",),
    "problem.scoring": ("Score",),
    "store.results": ("Results",),
    "optimizers.interface": ("Optimizer", "Search"),
    "simulator.objective": ("Simulator",),
    "simulator.parameters": ("Scene",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"ofs.{module}"), name)
    raise AttributeError(f"module 'ofs' has no attribute '{name}'")
