"""Polynomials in the fitted amounts of gas. A table of signals is a sum of them."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit
from ofs.simulator.forward import ForwardModel
from ofs.simulator.targets import PLUME

# A gas is tabulated up to five times the atmosphere's amount, or the scene's if that is more. A plume is tabulated
# from the loss of half a column.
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
    """The amounts in the design's scene."""
    lower: Floats
    upper: Floats
    """The bounds of the fit."""
    tabulated: Floats
    """The largest amounts that the polynomials are fitted to. Beyond these they go on along their tangents."""
    shift: Floats
    """The polynomials are in log(amount + shift)."""

    @classmethod
    def of(cls, model: ForwardModel) -> "Amounts":
        first = int(model.in_target[0])
        others = [index for index, term in enumerate(model.parameters) if term.name != "albedo" and index != first]
        in_state = np.array([first, *others])
        start = model.truth[in_state]
        is_plume = np.array([model.terms[index].name == PLUME for index in in_state])
        scale = np.maximum(start, 1.0)
        lower = np.maximum(model.lower[in_state], np.where(is_plume, _LEAST_PLUME, 0))
        tabulated = np.minimum(model.upper[in_state], _MOST_GAS * scale)
        # No air holds more than is tabulated, but noise takes the fit of a gas that the filters hardly see that far.
        upper = np.where(np.isin(in_state, model.in_target), tabulated, model.upper[in_state])
        return cls(in_state, start, lower, upper, tabulated, np.where(is_plume, _PLUME_SHIFT, _GAS_SHIFT * scale))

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
        rows += [unit[0] + one + other for one, other in itertools.combinations(unit[1:], 2)]
        return np.array(rows)

    @cached_property
    def _ends(self) -> tuple[Floats, Floats]:
        """The least and the greatest log(amount + shift), each of shape (gases, 1)."""
        return np.log(self.lower + self.shift)[:, None], np.log(self.tabulated + self.shift)[:, None]

    def samples(self) -> Floats:
        """Shape (gases, samples), to fit the polynomials at. They crowd toward the bounds, as Chebyshev's nodes do."""
        count = _SAMPLES_PER_POLYNOMIAL * len(self.degrees)
        low, high = self._ends
        rng = np.random.default_rng(0)  # a Latin hypercube, which is the same every time
        angles = np.array([np.pi * (rng.permutation(count) + 0.5) / count for _ in self.start])
        return np.exp(low + (high - low) * (np.cos(angles) + 1) / 2) - self.shift[:, None]

    def polynomials(self, amounts: Floats, degrees: Ints) -> Floats:
        """Shape (1 + gases, polynomials, soundings): the values, and then the derivatives by each gas.

        `amounts` has shape (gases, soundings), and `degrees` holds some rows of the property of that name.
        """
        low, high = self._ends
        within = np.ascontiguousarray(np.minimum(amounts, self.tabulated[:, None]))
        shifted = within + self.shift[:, None]
        scaled = (2 * np.log(shifted) - low - high) / (high - low)
        slope = 2 / (high - low) / shifted
        found = np.ones((1 + len(amounts), len(degrees), amounts.shape[1]))
        _fill_products(scaled, slope, np.ascontiguousarray(amounts - within), degrees, found)
        return found


@jit
def _fill_products(scaled: Floats, slope: Floats, excess: Floats, degrees: Ints, found: Floats) -> None:
    """Multiply `found` by each gas's Chebyshev polynomial, or in that gas's own row by its derivative.

    `scaled` has the amounts on a scale from −1 to 1, and `slope` its derivative. `excess` is the part of the amounts
    that lies beyond the scale. All three have shape (gases, soundings).
    """
    gases, soundings = scaled.shape
    values = np.empty((_TARGET_DEGREE + 1, soundings))
    slopes = np.empty((_TARGET_DEGREE + 1, soundings))
    for gas in range(gases):
        for n in range(soundings):
            values[0, n], values[1, n] = 1.0, scaled[gas, n]
            slopes[0, n], slopes[1, n] = 0.0, slope[gas, n]
        for k in range(2, _TARGET_DEGREE + 1):
            for n in range(soundings):
                values[k, n] = 2 * scaled[gas, n] * values[k - 1, n] - values[k - 2, n]
            for n in range(soundings):
                rise = slope[gas, n] * values[k - 1, n] + scaled[gas, n] * slopes[k - 1, n]
                slopes[k, n] = 2 * rise - slopes[k - 2, n]
        for k in range(1, _TARGET_DEGREE + 1):
            for n in range(soundings):
                values[k, n] += slopes[k, n] * excess[gas, n]
        for row in range(1 + gases):
            factors = slopes if row == 1 + gas else values
            for polynomial in range(len(degrees)):
                degree = degrees[polynomial, gas]
                if degree > 0 or row == 1 + gas:
                    for n in range(soundings):
                        found[row, polynomial, n] *= factors[degree, n]
