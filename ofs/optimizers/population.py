"""What the algorithms with a population have in common."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ofs.arrays import Floats, Ints
from ofs.settings import Settings

LARGEST = 100_000
"""The limit on the size of a population."""


class Population(Settings):
    parents: int = Field(10, ge=1, le=LARGEST, description="μ, the selections that survive a generation.")
    offspring: int = Field(20, ge=1, le=LARGEST, description="λ, the selections made in a generation.")


class CommaPopulation(Population):
    """The (μ, λ) scheme, in which the parents are chosen among the offspring alone."""

    @model_validator(mode="after")
    def _enough_offspring(self) -> Self:
        if self.parents > self.offspring:
            raise ValueError(f"parents ({self.parents}) cannot exceed offspring ({self.offspring})")
        return self


def fittest(values: Floats, count: int) -> Ints:
    """The positions of the least values, the best first."""
    return np.argsort(values, kind="stable")[:count]


def pairs(rng: np.random.Generator, parents: int, count: int) -> tuple[Ints, Ints]:
    """Uniform pairs of different parents, unless there is only one."""
    first = rng.integers(parents, size=count)
    return first, (first + rng.integers(1, max(2, parents), size=count)) % parents


def uniform_crossover(rng: np.random.Generator, a: Ints, b: Ints) -> Ints:
    """Each position comes from either parent with equal probability."""
    return np.where(rng.random(a.shape) < 0.5, a, b)
