"""Measured surfaces, as a test of how a selection copes with ground that is not grey."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.review.budget import OverSurfaces


@dataclass(frozen=True, eq=False)
class Ground:
    reflectance: Floats
    """Shape (surfaces, bins)."""
    names: Sequence[str]

    @property
    def shapes(self) -> Floats:
        """Shape (surfaces, bins): each reflectance over its own mean, so that a scene keeps its albedo."""
        return self.reflectance / self.reflectance.mean(axis=1, keepdims=True)

    def summary(self, errors: Floats, aggregate: str, at_limits: int = 0) -> OverSurfaces:
        """From absolute errors of shape (scenes, surfaces)."""
        largest = errors.max(axis=0)
        median, p90, worst = np.percentile(largest if aggregate == "worst" else errors, [50, 90, 100]).tolist()
        return OverSurfaces(median, p90, worst, self.names[int(largest.argmax())], len(self.names), at_limits)
