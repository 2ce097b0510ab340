"""Interpolation by the polynomial through Chebyshev's nodes, along one axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ofs.arrays import Floats


@dataclass(frozen=True)
class Axis:
    """A range with so many nodes. With one node, a function is taken to be constant."""

    low: float
    high: float
    count: int

    @cached_property
    def nodes(self) -> Floats:
        return self.low + (self.high - self.low) * (1 + chebpts1(self.count)) / 2

    @cached_property
    def to_coefficients(self) -> Floats:
        """Shape (count, count). It turns the values at the nodes into the coefficients of Chebyshev's polynomials."""
        return np.linalg.inv(chebvander(chebpts1(self.count), self.count - 1))

    def scaled(self, at: Floats) -> Floats:
        """On the scale on which the range runs from −1 to 1."""
        return (2 * at - self.low - self.high) / (self.high - self.low or 1.0)

    def weights(self, at: Floats) -> Floats:
        """Shape (nodes, places): the values at the nodes, times these, give the polynomial's at those places."""
        return self.to_coefficients.T @ chebvander(self.scaled(at), self.count - 1).T
