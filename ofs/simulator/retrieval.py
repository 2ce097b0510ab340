"""The fast retrieval: picks a polynomial that is accurate enough for a selection and runs the kernel on it."""

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.simulator.expansion import Expansion, expand
from ofs.simulator.forward import ForwardModel
from ofs.simulator.kernel import fit_draws
from ofs.simulator.linearized import Linearization
from ofs.simulator.parameters import ALBEDO, CH4, GASES
from ofs.simulator.plain import retrieve_plain

SIGNAL_TOLERANCE = 1e-3
"""The most that the polynomial may be off anywhere in its box, in standard deviations of a filter's mean."""
STEP_TOLERANCE = 3e-3
"""A fit ends when it has less than this left to go, in standard deviations of each gas."""

# Boxes around the truth, as shares of each gas's allowed range. A smaller box needs fewer terms.
_BOXES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
_SPREADS_IN_BOX = 4.5


class FastRetrieval:
    def __init__(self, model: ForwardModel) -> None:
        self.model = model
        self._truth, self._lower, self._upper = model.truth[GASES], model.lower[GASES], model.upper[GASES]
        self._range = self._upper - self._lower
        self._gas_rows = np.eye(len(model.truth))[GASES][:, model.fitted]
        self._albedo_bounds = (model.lower[ALBEDO] / model.truth[ALBEDO], model.upper[ALBEDO] / model.truth[ALBEDO])
        self._expansions: dict[float, Expansion] = {}

    def ch4(self, filters: Ints, counts: Floats, linear: Linearization, noise: Floats) -> Floats:
        """Retrieved CH4 for each draw. `noise` is draws by filters, in standard deviations of each mean."""
        model = self.model
        weight, sigma = np.sqrt(counts), np.sqrt(model.variance[filters])
        observed = noise * sigma + model.signal[filters] * weight
        transmission = model.transmission[filters] * weight[:, None]
        gain = self._gas_rows @ linear.gain
        spread = np.sqrt((gain * gain).sum(axis=1))
        # The bounds cap the spread of a poor selection, however large it is to first order.
        resolution = STEP_TOLERANCE * np.minimum(spread, self._range / 8) + 1e-300
        gases = noise @ gain.T + self._truth
        todo = np.arange(len(noise))
        for share in _BOXES:
            if share < 1 and (_SPREADS_IN_BOX * spread > share * self._range).any():
                continue
            expansion = self._expansion(share)
            error = (expansion.remainders @ np.abs(transmission).T / sigma).max(axis=1)
            if error[-1] > SIGNAL_TOLERANCE:
                break
            terms = expansion.lengths[(error <= SIGNAL_TOLERANCE).argmax()]
            whole = len(todo) == len(noise)
            start = (expansion.centre - (gases if whole else gases[todo])) / np.maximum(expansion.half, 1e-300)
            fitted = fit_draws(
                transmission @ expansion.coefficients[:terms].T,
                expansion.degrees[:terms],
                observed if whole else observed[todo],
                start,
                self._albedo_bounds,
                expansion.half / resolution,
            )
            gases[todo] = expansion.centre - expansion.half * fitted
            # A draw that ends on a face of this box which is not a bound of the retrieval needs a larger box.
            low = np.where(self._truth - share * self._range > self._lower, 1 - 1e-9, 2)
            high = np.where(self._truth + share * self._range < self._upper, 1e-9 - 1, -2)
            inside = (fitted < low) & (fitted > high)
            if inside.all():
                return gases[:, CH4]
            todo = todo[~inside.all(axis=1)]
            gases = np.where(np.isnan(gases), self._truth, gases)
        gases[todo, CH4] = retrieve_plain(model, filters, counts, observed[todo] / weight)[:, CH4]
        return gases[:, CH4]

    def _expansion(self, share: float) -> Expansion:
        if share not in self._expansions:
            lower = np.maximum(self._lower, self._truth - share * self._range)
            upper = np.minimum(self._upper, self._truth + share * self._range)
            self._expansions[share] = expand(self.model, lower, upper)
        return self._expansions[share]
