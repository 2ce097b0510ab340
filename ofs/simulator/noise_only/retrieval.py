"""The fast retrieval: picks a polynomial that is accurate enough for a selection and runs the kernel on it."""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.simulator.forward import ForwardModel
from ofs.simulator.linearized import Linearization
from ofs.simulator.noise_only.expansion import Expansion, expand
from ofs.simulator.noise_only.gases import Gases
from ofs.simulator.noise_only.kernel import fit_draws
from ofs.simulator.plain import retrieve_plain

SIGNAL_TOLERANCE = 3e-3
"""The most that the polynomial may be off anywhere in its box, in standard deviations of a filter's mean."""
STEP_TOLERANCE = 3e-3
"""A fit ends when it has less than this left to go, in standard deviations of each gas."""

# Boxes around the truth, as shares of each gas's allowed range. A smaller box needs fewer terms.
_BOXES = (1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
_SPREADS_IN_BOX = 4.5


@dataclass(frozen=True, eq=False)
class _Box:
    expansion: Expansion
    per_gas: Floats
    """ds/dx, a column."""
    truth: Floats
    """The s of the true state, a column."""
    open_faces: tuple[Floats, Floats]
    """A fit that ends past these values of s is held by the box, not by a bound of the retrieval."""


class NoiseOnly:
    def __init__(self, model: ForwardModel) -> None:
        self.model = model
        self._gases = gases = Gases(model)
        self._truth, self._lower, self._upper = gases.truth, gases.lower, gases.upper
        self._range = np.maximum(self._upper - self._lower, 1e-300)
        self._boxes: dict[float, _Box] = {}

    def errors(self, linear: Linearization, samples: int, rng: np.random.Generator) -> Floats:
        return 1 - self.target(linear, rng.standard_normal((samples, len(linear.filters)))) / self._truth[0]

    def target(self, linear: Linearization, noise: Floats) -> Floats:
        """The retrieved target of each draw. `noise` is draws by filters, in standard deviations of each mean."""
        model, filters, counts = self.model, linear.filters, linear.counts
        weight, sigma = np.sqrt(counts), np.sqrt(model.sensitivity.pixel_variance[filters])
        signal = model.sensitivity.signal[filters] * weight
        transmission = model.transmission[filters] * weight[:, None]
        gain = self._gases.rows @ linear.gain * (sigma / weight)
        spread = np.sqrt((gain * gain).sum(axis=1))
        # The bounds cap the spread of a poor selection, however large it is to first order.
        resolution = STEP_TOLERANCE * np.minimum(spread, self._range / 8) + 1e-300
        needed = min(1.0, _SPREADS_IN_BOX * (spread / self._range).max())
        target, todo = np.empty(len(noise)), np.arange(len(noise))
        for box in (self._box(share) for share in _BOXES if share >= needed):
            series = box.expansion
            accurate = (series.remainders @ np.abs(transmission).T / sigma).max(axis=1) <= SIGNAL_TOLERANCE
            if not accurate[-1]:
                break
            terms = series.lengths[accurate.argmax()]
            coefficients = transmission @ series.coefficients[:terms].T
            s = (gain * box.per_gas) @ noise.T + box.truth  # the linearized fit, as a start
            fit_draws(
                coefficients,
                series.degrees[:terms],
                signal,
                sigma,
                noise,
                s,
                self._gases.albedo_bounds,
                series.half / resolution,
            )
            target[todo] = series.centre[0] - series.half[0] * s[0]
            inside = (s > box.open_faces[0]) & (s < box.open_faces[1])
            if inside.all():
                return target
            strayed = ~inside.all(axis=0)
            todo, noise = todo[strayed], noise[strayed]
        target[todo] = retrieve_plain(model, filters, counts, (signal + sigma * noise) / weight) @ self._gases.rows[0]
        return target

    def _box(self, share: float) -> _Box:
        if share not in self._boxes:
            lower = np.maximum(self._lower, self._truth - share * self._range)
            upper = np.minimum(self._upper, self._truth + share * self._range)
            series = expand(self._gases, lower, upper)
            per_gas = -1 / np.where(series.half > 0, series.half, np.inf)[:, None]
            faces = np.where(upper < self._upper, 1e-9 - 1, -2), np.where(lower > self._lower, 1 - 1e-9, 2)
            truth = (self._truth - series.centre)[:, None] * per_gas
            self._boxes[share] = _Box(series, per_gas, truth, (faces[0][:, None], faces[1][:, None]))
        return self._boxes[share]
