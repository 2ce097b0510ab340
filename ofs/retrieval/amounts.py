"""Polynomials in the fitted amounts of gas. A table of signals is a sum of them."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit
from ofs.simulator.forward import ForwardModel
from ofs.simulator.targets import PLUME

# A gas is served from 0 to five times the scene's amount, and a plume from the loss of half a column to four more.
_MOST_GAS, _LEAST_PLUME = 5.0, -0.5
# Strong lines saturate first, so signals bend most at small amounts. They are smooth in log(amount + this).
_GAS_SHIFT, _PLUME_SHIFT = 0.4, 1.2
_TARGET_DEGREE, _OTHER_DEGREE, _MIXED_DEGREE = 7, 5, 6
_SAMPLES_PER_POLYNOMIAL = 4


@dataclass(frozen=True, eq=False)
class Amounts:
    """The fitted parameters other than the albedo. The first is the one that the target tells. Shapes are (gases,)."""

    in_state: Ints
    """Where each stands in the model's state."""
    start: Floats
    lower: Floats
    upper: Floats
    shift: Floats

    @classmethod
    def of(cls, model: ForwardModel) -> "Amounts":
        first = int(model.in_target[0])
        others = [index for index, term in enumerate(model.parameters) if term.name != "albedo" and index != first]
        in_state = np.array([first, *others])
        start, is_plume = model.truth[in_state], np.array([model.terms[index].name == PLUME for index in in_state])
        scale = np.where(start > 0, start, 1.0)
        lower = np.maximum(model.lower[in_state], np.where(is_plume, _LEAST_PLUME, 0))
        upper = np.minimum(model.upper[in_state], _MOST_GAS * scale)
        return cls(in_state, start, lower, upper, np.where(is_plume, _PLUME_SHIFT, _GAS_SHIFT * scale))

    @cached_property
    def degrees(self) -> Ints:
        """Shape (polynomials, gases). Each is a product of Chebyshev polynomials in at most three gases.

        The first three are those of degree 0, 1 and 2 in the first gas alone.
        """
        count = len(self.start)
        unit = np.eye(count, dtype=np.int64)
        rows = [degree * unit[0] for degree in range(_TARGET_DEGREE + 1)]
        rows += [degree * unit[gas] for gas in range(1, count) for degree in range(1, _OTHER_DEGREE + 1)]
        for one, other in itertools.combinations(unit, 2):
            rows += [i * one + j * other for i in range(1, _MIXED_DEGREE) for j in range(1, _MIXED_DEGREE - i + 1)]
        return np.array(rows + [unit[0] + one + other for one, other in itertools.combinations(unit[1:], 2)])

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        return np.log(self.lower + self.shift)[:, None], np.log(self.upper + self.shift)[:, None]

    def samples(self) -> Floats:
        """Shape (gases, samples), to fit the polynomials at. They crowd toward the bounds, as Chebyshev's nodes do."""
        count, rng, (low, high) = _SAMPLES_PER_POLYNOMIAL * len(self.degrees), np.random.default_rng(0), self._ends
        angles = np.array([np.pi * (rng.permutation(count) + 0.5) / count for _ in self.start])
        return np.exp(low + (high - low) * (np.cos(angles) + 1) / 2) - self.shift[:, None]

    def polynomials(self, amounts: Floats, degrees: Ints) -> Floats:
        """Shape (1 + gases, polynomials, soundings): the values, and then the derivatives by each gas.

        `amounts` has shape (gases, soundings), and `degrees` holds some rows of the property of that name.
        """
        (low, high), shifted = self._ends, amounts + self.shift[:, None]
        scaled, slope = (2 * np.log(shifted) - low - high) / (high - low), 2 / (high - low) / shifted
        found = np.ones((1 + len(amounts), len(degrees), amounts.shape[1]))
        _fill_products(np.ascontiguousarray(scaled), np.ascontiguousarray(slope), degrees, found)
        return found


@jit
def _fill_products(scaled: Floats, slope: Floats, degrees: Ints, found: Floats) -> None:
    """Multiply `found` by each gas's Chebyshev polynomial, or in that gas's own row by its derivative."""
    gases, soundings = scaled.shape
    values, slopes = np.empty((_TARGET_DEGREE + 1, soundings)), np.empty((_TARGET_DEGREE + 1, soundings))
    for gas in range(gases):
        for n in range(soundings):
            values[0, n], slopes[0, n], values[1, n], slopes[1, n] = 1.0, 0.0, scaled[gas, n], slope[gas, n]
        for k in range(2, _TARGET_DEGREE + 1):
            for n in range(soundings):
                values[k, n] = 2 * scaled[gas, n] * values[k - 1, n] - values[k - 2, n]
            for n in range(soundings):
                rise = slope[gas, n] * values[k - 1, n] + scaled[gas, n] * slopes[k - 1, n]
                slopes[k, n] = 2 * rise - slopes[k - 2, n]
        for row in range(1 + gases):
            factors = slopes if row == 1 + gas else values
            for polynomial in range(len(degrees)):
                degree = degrees[polynomial, gas]
                if degree > 0 or row == 1 + gas:
                    for n in range(soundings):
                        found[row, polynomial, n] *= factors[degree, n]
