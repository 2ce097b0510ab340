"""What a design minimises: the linearized objective, over scenes and over builds of the filters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.linearized import Sensitivity, squared_error
from ofs.simulator.objective import Aggregate

# Only the scale of the coordinates depends on this.
_PIXELS = 640


class Information(NamedTuple):
    """The cases as arrays, in coordinates in which the whole library's information is the identity.

    A filter on n pixels adds k kᵀ / (pixel_variance / n + type_variance) to the prior's information.
    """

    k: Floats
    """Filters by cases by terms."""
    pixel_variance: Floats
    type_variance: Floats
    prior: Floats
    target: Floats


@dataclass(frozen=True, eq=False)
class Criterion:
    cases: Sequence[Sensitivity]
    """Scene by scene, the builds of each together."""
    groups: int
    """The objective is the worst of this many means over equally many cases."""
    builds: int

    @classmethod
    def of(cls, scenes: Sequence[Sequence[Sensitivity]], aggregate: Aggregate) -> "Criterion":
        """From the builds of each scene."""
        cases = [build for scene in scenes for build in scene]
        return cls(cases, len(scenes) if aggregate == "worst" else 1, len(scenes[0]))

    def among(self, ids: Ints) -> "Criterion":
        """On these filters, numbered from 0."""
        return Criterion([case.among(ids) for case in self.cases], self.groups, self.builds)

    def combine(self, values: Floats) -> Floats:
        """Over the first axis, which is the cases."""
        return values[0] if len(values) == 1 else values.reshape(self.groups, -1, *values.shape[1:]).mean(1).max(0)

    def value(self, filters: Ints, counts: Floats) -> float:
        """Of distinct filters on these pixels; infinite if they are not identifiable."""
        return float(self.combine(np.array([squared_error(case, filters, counts) for case in self.cases])))

    @cached_property
    def information(self) -> Information:
        first, shape = self.cases[0], (len(self.cases[0].signal), len(self.cases))
        k, priors, targets = np.empty((*shape, len(first.target))), [], []
        prior_rows = np.eye(len(first.target))[first.free :]
        for index, case in enumerate(self.cases):
            z = case.jacobian * np.sqrt(_PIXELS / len(case.signal) / case.pixel_variance)[:, None]
            scale = 1 / np.sqrt((z * z).sum(axis=0) + prior_rows.sum(axis=0))
            gram = (z.T @ z + prior_rows.T @ prior_rows) * np.outer(scale, scale)
            spread, axes = np.linalg.eigh(gram)
            whiten = scale[:, None] * axes / np.sqrt(np.maximum(spread, 1e-14))
            k[:, index] = case.jacobian @ whiten
            priors.append((prior_rows @ whiten).T @ (prior_rows @ whiten))
            targets.append(case.target @ whiten)
        pixel = np.column_stack([case.pixel_variance for case in self.cases])
        type_ = np.column_stack([case.type_variance for case in self.cases])
        return Information(k, pixel, type_, np.array(priors), np.array(targets))
