"""The instrument that a design's folder describes."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ofs.designing.layout import Layout
from ofs.errors import InputError
from ofs.jobs.context import Context
from ofs.jobs.selections import is_folder, resolve_selections
from ofs.problem.config import Config
from ofs.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Designed:
    config: Config
    problem: Problem
    layout: Layout

    @classmethod
    def of(cls, context: Context, folder: Path) -> "Designed":
        """With the user's changes, and on the measured curves if a library is given."""
        if not is_folder(context, folder):
            raise InputError(f"{folder}: no such folder; give the folder that 'ofs design' wrote")
        config, problem, (choice,) = resolve_selections(
            dataclasses.replace(context, real=True), [folder], simulating=False
        )
        return cls(config, problem, Layout.of(problem, np.array(choice.filters()), choice.places))

    @property
    def names(self) -> list[str]:
        return [self.problem.library.names[index] for index in self.layout.filters]
