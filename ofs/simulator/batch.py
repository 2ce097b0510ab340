"""The linear retrieval of `linearized.py` for many builds of one selection at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ofs.arrays import Floats
from ofs.simulator.linearized import Sensitivity
from ofs.simulator.strips import Strips
from ofs.simulator.whitening import whitening

# A filter whose leverage is this near to 1 is the only one that fixes some parameter.
_FULL_LEVERAGE = 1 - 1e-12


@dataclass(frozen=True, eq=False)
class Batch:
    """One selection in one scene. All but `identifiable` need every build to be identifiable."""

    sensitivity: Sensitivity
    """Its filters are those of the first build, then those of the second, and so on."""
    pixels: Floats
    """Shape (filters,)."""

    @classmethod
    def of(cls, sensitivity: Sensitivity, pixels: Floats, strips: Strips | None) -> "Batch":
        """Without strips, the along-track terms are taken to cancel."""
        if strips is not None and sensitivity.along_track:
            rows = len(sensitivity.signal)
            sensitivity = sensitivity.on_strips(np.arange(rows), np.tile(strips, (rows // len(pixels), 1)))
        return cls(sensitivity, pixels)

    def _by_build(self, rows: Floats) -> Floats:
        return rows.reshape(-1, len(self.pixels), *rows.shape[1:])

    @cached_property
    def _variance(self) -> Floats:
        """Shape (builds, filters): that of each filter's mean signal, without the shared terms."""
        given = self.sensitivity
        return self._by_build(given.pixel_variance) / self.pixels + self._by_build(given.type_variance)

    @cached_property
    def _estimators(self) -> Floats | None:
        """Shape (builds, estimated terms, filters): G."""
        given, variance = self.sensitivity, self._variance
        jacobian, terms = self._by_build(given.jacobian), given.estimated
        weights = 1 / variance if given.optimal else np.tile(self.pixels, (len(variance), 1))
        whiten, identifiable = whitening(jacobian, weights, given.free, terms)
        return whiten.mT @ (whiten @ jacobian[..., :terms].mT) * weights[:, None] if identifiable else None

    @property
    def identifiable(self) -> bool:
        return self._estimators is not None

    @cached_property
    def gain(self) -> Floats:
        """Shape (builds, filters): the target's relative change per electron in each filter's mean."""
        assert self._estimators is not None
        return self.sensitivity.target[: self._estimators.shape[1]] @ self._estimators

    def response(self, changes: Floats) -> Floats:
        """Shape (builds, k): the target's relative change, for changes of the signals of shape (builds, filters, k).

        They may be those of only the first builds.
        """
        return (self.gain[: len(changes), None] @ changes)[:, 0]

    @cached_property
    def sources(self) -> dict[str, Floats]:
        """Each source's part of the target's squared relative error, of shape (builds,)."""
        given, squares = self.sensitivity, self.gain**2
        parts = {name: (squares * self._by_build(part)) @ (1 / self.pixels) for name, part in given.per_pixel.items()}
        parts |= {name: (squares * self._by_build(part)).sum(axis=1) for name, part in given.per_type.items()}
        shared = self.response(self._by_build(given.jacobian)[..., given.free :])
        return parts | dict(zip(given.shared, shared.T**2, strict=True))

    @cached_property
    def squares(self) -> Floats:
        """Shape (builds,): the target's squared relative error."""
        return np.sum(list(self.sources.values()), axis=0)

    def squares_without_each(self, builds: int) -> Floats:
        """Shape (builds, filters): the same for the first builds, when one filter is lost with its pixels.

        To lose filter f is to replace its signal by what the others predict for it. With the hat matrix H = JG, that
        adds gain_f · (row f of H − I) / (1 − H_ff) to the gain (Cook and Weisberg 1982, Residuals and Influence).
        """
        assert self._estimators is not None
        estimators, gain = self._estimators[:builds], self.gain[:builds]
        jacobian = self._by_build(self.sensitivity.jacobian)[:builds]
        hat = jacobian[..., : estimators.shape[1]] @ estimators
        leverage = np.diagonal(hat, axis1=1, axis2=2)
        is_needed = leverage > _FULL_LEVERAGE
        gains = gain[:, None] + (gain / np.where(is_needed, 1, 1 - leverage))[..., None] * (hat - np.eye(len(hat[0])))
        shared = gains @ jacobian[..., self.sensitivity.free :]
        squares = (gains**2 * self._variance[:builds, None]).sum(axis=2) + (shared**2).sum(axis=2)
        return np.where(is_needed, np.inf, squares)
