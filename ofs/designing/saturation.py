"""Keeps filters whose pixels overflow out of a design. The model does not clip signals, so they would look too good."""

import itertools
import math

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.errors import InputError
from ofs.problem.config import Config
from ofs.problem.constraints import search_space
from ofs.problem.problem import Problem

_NOTABLE_DARK_SHARE = 0.1


class Saturation:
    """Which of the filters that a config allows saturate in any of its scenes."""

    def __init__(self, config: Config, problem: Problem) -> None:
        self._config, self._problem, self._space = config, problem, search_space(config, problem)
        signals = np.array([model.sensitivity.signal for model in problem.models])
        self._brightest_scene: Ints = signals.argmax(axis=0)
        self._fill_e: Floats = problem.instrument.well_share(signals.max(axis=0)) * problem.instrument.full_well_e
        """Shape (filters,): the most electrons that a pixel collects in one exposure, with its dark current."""
        allowed = self._space.allowed
        self.filters: Ints = allowed[problem.instrument.overflows(signals.max(axis=0)[allowed])]

    def config_without_them(self) -> Config:
        """Refuses, with a remedy, if what is left cannot make a design."""
        if not len(self.filters):
            return self._config
        if len(required := np.intersect1d(self._space.required, self.filters)):
            fullest = int(required[self._fill_e[required].argmax()])
            raise InputError(
                f"constraints.require: {self._problem.library.names[fullest]} saturates {self._where(fullest)}. "
                f"To use it, {self._remedy(fullest)}"
            )
        constraints = self._config.constraints
        excluded = (*constraints.exclude, *(f"id:{index}" for index in self.filters))
        config = self._config.changed(constraints=constraints.model_copy(update={"exclude": excluded}))
        try:
            search_space(config, self._problem)
        except InputError:
            allowed, left = self._space.allowed, len(self._space.allowed) - len(self.filters)
            dimmest_first = allowed[np.argsort(self._fill_e[allowed], kind="stable")]
            needed = int(dimmest_first[min(max(self._space.size, left + 1), len(allowed)) - 1])
            raise InputError(
                f"{self._count()} {self._where(needed)}, and the {left} that remain are too few for a design of size "
                f"{self._config.size}. To have enough, {self._remedy(needed)}"
            ) from None
        return config

    def summary(self) -> str:
        """What was left out, and how to have it back."""
        fullest = int(self.filters[self._fill_e[self.filters].argmax()])
        return f"{self._count()} {self._where(fullest)}, and are left out. To use them all, {self._remedy(fullest)}"

    def _count(self) -> str:
        return f"{len(self.filters):,} of the {len(self._space.allowed):,} allowed filters saturate"

    def _where(self, filter_id: int) -> str:
        number = int(self._brightest_scene[filter_id])
        scene = self._problem.scenes[number]
        which = f"scene {number + 1}" if len(self._problem.scenes) > 1 else "the scene"
        where = f"in {which} (albedo {scene.albedo:g}, sun {scene.solar_zenith_deg:g}° from the zenith)"
        if (dark_share := self._problem.instrument.dark_e / self._problem.instrument.full_well_e) > _NOTABLE_DARK_SHARE:
            return f"{where}, with instrument.dark_current_e_per_s alone filling {dark_share:.0%} of the well"
        return where

    def _remedy(self, filter_id: int) -> str:
        """The settings that would keep this filter, and every dimmer one, within the full well."""
        instrument, fill_e = self._problem.instrument, self._fill_e[filter_id]
        remedy = f"raise instrument.full_well_e to {math.ceil(fill_e)}"
        longest_s = instrument.exposure_s * instrument.full_well_e / fill_e
        more_exposures = (
            instrument.model_copy(update={"samples_in_time": count})
            for count in itertools.count(instrument.samples_in_time + 1)
        )
        faster = next(one for one in more_exposures if one.exposure_s <= longest_s)
        if faster.exposure_s > 0:  # With too many exposures, the dead time leaves none of them any length.
            remedy = (
                f"take shorter exposures with --set instrument.samples_in_time={faster.samples_in_time}, or {remedy}"
            )
        return remedy
