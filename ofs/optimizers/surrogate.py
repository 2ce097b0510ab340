"""Thompson sampling on a learnt model of the instrument, for simulators too slow for thousands of evaluations.

This is a grey box. It never sees the forward model, but it is given the filters' curves and the target's absorption,
and their product is close to the first column of the Jacobian. `surrogate_model.py` has the model, which predicts the
logarithm of the objective F.

Each proposal draws one plausible instrument from the model's posterior, and improves one of the best selections for
that instrument by exchanging filters.
"""

import math

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import RECOMMENDED, Search
from ofs.optimizers.surrogate_model import Features, InstrumentModel
from ofs.settings import Settings

_NOISE = 0.05
"""The relative noise of a value, until repeated selections show it."""
_MODEL_ERROR = 0.35
"""The error allowed for in the model, per unit of log F above the best, so that it fits good selections first."""
_STARTS = 2
"""A proposal starts from one of this many best selections."""
_BATCH_GROWTH = 0.01
"""A fit's cost grows with the data, so batches are at least this share of them."""


class SurrogateSettings(Settings):
    initial_points: int = Field(8, ge=1, le=10**5, description="Random selections before the first fit.")
    batch: int = Field(4, ge=1, le=1000, description="Selections proposed between two fits.")
    nuisances: int = Field(4, ge=1, le=16, description="Unknowns that the model lets disturb the target.")
    components: int = Field(24, ge=1, le=100, description="Principal components of the curves among its features.")
    exploration: float = Field(0.4, ge=0, le=10, description="The share of the model's uncertainty that a draw has.")


class Surrogate:
    def __init__(self, search: Search, settings: SurrogateSettings) -> None:
        if (spectra := search.spectra) is None:
            raise ValueError("the surrogate needs search.spectra")
        self._search, self._settings = search, settings
        curves = np.vstack([spectra.transmission, spectra.required])
        features = Features.of(curves, spectra.absorption, settings.components, search.rng)
        self._model = InstrumentModel(features, settings.nuisances, search.rng)
        self._required = np.arange(search.filters, len(curves))
        self._tried = np.empty((0, search.size + len(self._required)), dtype=np.int64)
        """Whole selections, with the required filters last."""
        self._observed: Floats = np.empty(0)
        """The observed log F of each."""
        self._ranked: Ints = np.empty(0, dtype=np.int64)
        """Rows of `_tried`, without repeats, best first."""
        self._noise, self._misfit = _NOISE, 0.0
        self._recommended: list[list[int]] = []

    def ask(self) -> Ints:
        search, settings, done = self._search, self._settings, len(self._tried)
        count = max(settings.batch, int(_BATCH_GROWTH * done)) if done else settings.initial_points
        count = min(count, search.budget - done)  # a batch that is cut short would not be told
        make = self._proposal if done else self._random
        return np.array([make() for _ in range(count)], dtype=np.int64).reshape(count, search.size)

    def tell(self, selections: Ints, values: Floats) -> None:
        whole = np.hstack([selections, np.tile(self._required, (len(selections), 1))])
        observed = np.log(np.maximum(values, 1e-100))
        if not len(self._tried):
            self._model.centre_level(whole, observed)
        self._tried, self._observed = np.vstack([self._tried, whole]), np.r_[self._observed, observed]
        scale = np.hypot(max(_NOISE, self._noise), _MODEL_ERROR * (self._observed - self._observed.min()))
        self._rank(self._model.fit(self._tried, self._observed, scale))
        if not self._recommended or self._recommended[-1][1] != self._ranked[0] + 1:
            self._recommended.append([len(self._tried), int(self._ranked[0]) + 1])

    def recommend(self) -> Ints:
        return self._tried[self._ranked[0], : self._search.size]

    @property
    def details(self) -> dict[str, object]:
        return {"noise": self._noise, "misfit": self._misfit, RECOMMENDED: self._recommended}

    def _rank(self, predicted: Floats) -> None:
        """Rank the selections that were tried, given the model's prediction for each evaluation.

        A selection's rank comes from a weighted mean of its prediction and its observed values. The model averages the
        noise away, so the values count only as far as its misfit on the better half of the selections exceeds the
        noise.
        """
        _, rows, group, count = np.unique(
            np.sort(self._tried), axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        mean, predicted = np.bincount(group, self._observed) / count, predicted[rows]
        scatter = ((self._observed - mean[group]) ** 2).sum()
        self._noise = math.sqrt((scatter + _NOISE**2) / (len(group) - len(rows) + 1))
        variance = self._noise**2 / count
        good = np.argsort(mean + predicted, kind="stable")[: (len(rows) + 1) // 2]
        # The margin keeps an underestimate of the noise from passing for a fault of the model.
        self._misfit = math.sqrt(max(0.0, float(((mean - predicted) ** 2 - 2 * variance)[good].mean())))
        weight_of_values = self._misfit**2 / (self._misfit**2 + variance)
        self._ranked = rows[np.argsort(predicted + weight_of_values * (mean - predicted), kind="stable")]

    def _random(self) -> Ints:
        search = self._search
        return search.rng.choice(search.filters, search.size, replace=not search.distinct)

    def _proposal(self) -> Ints:
        search, model, rng = self._search, self._model, self._search.rng
        z = np.ascontiguousarray(model.responses(model.draw(rng, self._settings.exploration)).T)
        selection, candidates = self._tried[rng.choice(self._ranked[:_STARTS])].copy(), z[:, : search.filters]
        # More than a quarter of the positions are exchanged, in a random order.
        for position in rng.permutation(search.size)[: rng.integers(search.size // 4, search.size) + 1]:
            others = np.delete(selection, position)
            # By the Sherman–Morrison formula, adding z lowers F by (Cz)₀² / (1 + zᵀCz). C is the others' covariance.
            solved = np.linalg.inv(z[:, others] @ z[:, others].T + model.ridge) @ candidates
            fall = solved[0] ** 2 / (1 + np.einsum("pf,pf->f", solved, candidates))
            if search.distinct:
                fall[others[: search.size - 1]] = -np.inf
            selection[position] = fall.argmax()
        return selection[: search.size]
