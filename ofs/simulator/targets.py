"""What a design is to measure: a gas, the ratio of two gases, or a plume of methane."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ofs.arrays import Floats
from ofs.errors import excerpt

PLUME = "plume"
PLUME_TOP_KM = 1.0
"""A plume is methane that is added to the air below this height."""
_ABUNDANT_PPB = 10_000


@dataclass(frozen=True)
class Target(ABC):
    """A function of some fitted parameters. Its error is relative to its true value, or for a plume to the column."""

    gas: str
    """The gas whose amount it tells."""

    is_local: ClassVar[bool] = False
    """Whether it is found against neighbouring footprints, so that errors which a whole image shares do not count."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The fitted parameters that it depends on."""
        return (self.gas,)

    @property
    def label(self) -> str:
        """What a sentence calls it."""
        return "/".join(self.parameters).upper()

    def fitted(self, fit: tuple[str, ...]) -> tuple[str, ...]:
        """All that the retrieval fits, if the config's `retrieval.fit` is this."""
        return fit

    @abstractmethod
    def relative(self, values: Floats, truth: Floats) -> Floats:
        """Retrieved over true, from rows of values of its `parameters`."""

    @abstractmethod
    def gradient(self, truth: Floats) -> Floats:
        """The derivatives of `relative` at the truth."""


class Gas(Target):
    """The column of one gas."""

    def relative(self, values: Floats, truth: Floats) -> Floats:
        return values[:, 0] / truth[0]

    def gradient(self, truth: Floats) -> Floats:
        return 1 / truth


@dataclass(frozen=True)
class Ratio(Target):
    """The proxy method (Frankenberg et al. 2005, Science 308, 1014): an error in the light's path cancels."""

    denominator: str

    @property
    def parameters(self) -> tuple[str, ...]:
        return self.gas, self.denominator

    def relative(self, values: Floats, truth: Floats) -> Floats:
        return (values[:, 0] / truth[0]) / (values[:, 1] / truth[1])

    def gradient(self, truth: Floats) -> Floats:
        return np.array([1, -1]) / truth


class Plume(Target):
    """Methane added near the ground, as a fraction of the scene's column. Its truth is 0, and it may be negative."""

    is_local = True

    @property
    def parameters(self) -> tuple[str, ...]:
        return (PLUME,)

    @property
    def label(self) -> str:
        return "CH4 plume"

    def fitted(self, fit: tuple[str, ...]) -> tuple[str, ...]:
        """All else in the air is known from the neighbours."""
        return PLUME, "albedo"

    def relative(self, values: Floats, truth: Floats) -> Floats:
        return 1 + values[:, 0]

    def gradient(self, truth: Floats) -> Floats:
        return np.ones(1)


def amount_unit(error: float | None, ppb: float | None) -> tuple[str, float]:
    """The unit for an error that is also known in ppb, and how many ppb it is. Abundant gases like CO2 are in ppm."""
    return ("ppm", 1000.0) if error and ppb and ppb / error >= _ABUNDANT_PPB else ("ppb", 1.0)


def target_named(name: str) -> Target:
    """From the config's `target`, in lower case and without spaces."""
    if name == PLUME:
        return Plume("ch4")
    gases = name.split("/")
    if len(gases) > 2 or len(set(gases)) < len(gases) or {"", "albedo", PLUME} & set(gases):
        raise ValueError(f"should be a gas such as ch4, a ratio of two such as ch4/co2, or plume, not {excerpt(name)}")
    return Gas(name) if len(gases) == 1 else Ratio(*gases)
