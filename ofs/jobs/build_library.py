"""Compute a library's curves from its recipe."""

import contextlib
from collections import Counter
from pathlib import Path

import numpy as np

from ofs.arrays import Floats
from ofs.data.computed import computed_library, read_curves, read_library_folder
from ofs.data.library import Library
from ofs.errors import InputError
from ofs.experiment.backends import Execution, open_backend
from ofs.experiment.solving import solve_curves
from ofs.filters.recipe import Recipe
from ofs.jobs.job import Outcome
from ofs.problem.config import ProblemConfig
from ofs.problem.problem import Loader
from ofs.settings import Settings
from ofs.store import libraries
from ofs.store.manifest import UNFINISHED
from ofs.views.geometry import geometry_table
from ofs.views.sheet import Column, Sheet, to_csv


class LibraryOptions(Settings):
    recipe: Path


class BuildLibrary:
    """The job that solves a recipe's filters into a library's folder, or finishes one that was begun."""

    def __init__(self, recipe: Recipe, out: Path, execution: Execution | None = None) -> None:
        self.recipe, self.out, self._execution = recipe, out, execution or Execution()
        libraries.check_library_folder(out, recipe)

    def build(self) -> bool:
        """Solve the curves that are missing. Returns False if other shards have yet to finish theirs."""
        recipe, out = self.recipe, self.out
        with open_backend(self._execution) as backend:
            self._claim()
            if read_curves(out, recipe) is None:
                if (curves := solve_curves(recipe, out / UNFINISHED, backend)) is not None:
                    libraries.write_curves(out, recipe, curves)
                # Another shard may have finished the library meanwhile, and removed the parts.
                elif read_curves(out, recipe) is None:
                    return False
        libraries.remove_parts(out / UNFINISHED)
        return True

    def store(self, curves: Floats) -> None:
        """Write the library from curves that are solved already, of shape (filters, bins)."""
        self._claim()
        libraries.write_curves(self.out, self.recipe, curves)

    def _claim(self) -> None:
        """Mark the folder as this recipe's, and write its table of the filters' geometry."""
        titles, rows = geometry_table(self.recipe.filters)
        named_rows = ([one.name, *row] for one, row in zip(self.recipe.filters, rows, strict=True))
        libraries.claim_library_folder(self.out, self.recipe, to_csv(["name", *titles], named_rows))

    def library(self) -> Library:
        self.build()
        return read_library_folder(self.out)

    def run(self) -> Outcome:
        recipe, light = self.recipe, self.recipe.illumination
        counts = dict(Counter(one.family for one in recipe.filters))
        json = {
            "out": str(self.out),
            "complete": self.build(),
            "filters": len(recipe.filters),
            "families": counts,
            **{key: value for key, value in recipe.as_keys().items() if key in ("window_nm", "step_nm", "f_number")},
            "accuracy": recipe.accuracy if recipe.is_slow else None,
            "materials": {
                name: {"n": index.real, "k": index.imag, "read_as": recipe.read_as.get(name)}
                for name, index in recipe.indices.items()
            },
        }
        if not json["complete"]:
            waiting = "This shard is done. The last one to finish, or a repeat without --shard, writes the library."
            return Outcome(json, lines=[waiting])
        rows = [(name, count, recipe.families[name].description) for name, count in counts.items()]
        sheet = Sheet(
            f"{len(recipe.filters):,} filters from {light.first_nm:g} to {light.wavelength_nm[-1]:g} nm, "
            f"{recipe.description}",
            (Column("family"), Column("filters", ",d"), Column("what they are")),
            rows,
            [f"{note}." for note in recipe.material_notes],
        )
        return Outcome(json, [sheet], [f"Library: {self.out}", "Give that folder to any command as --library."])


class StudyLoader(Loader):
    """Lets a study be checked before its own libraries are built, by using random curves in place of theirs."""

    def __init__(self) -> None:
        super().__init__()
        self.recipes: dict[Path, Recipe] = {}
        """The study's recipes, by the folder that each is built in."""
        self.used_stand_in = False
        """Whether random curves were used. If so, the jobs must be planned again once the libraries are built."""

    def library(self, config: ProblemConfig) -> Library:
        if config.library is None or (recipe := self.recipes.get(config.library)) is None:
            return super().library(config)
        with contextlib.suppress(InputError):
            return super().library(config)
        self.used_stand_in = True
        curves = np.random.default_rng(0).uniform(size=(len(recipe.filters), recipe.illumination.bins))
        return computed_library(config.library.name, recipe, curves)
