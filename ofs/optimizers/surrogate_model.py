"""A model of an unknown instrument, learnt from the objective's values.

A filter f is taken to measure a few linear functions of its curve: z_f = Aᵀp_f, for features p_f and unknown A.
Column 0 is the response to the target and the others are to nuisances, all in units of the filter's noise.
The objective is then that of a linear retrieval,

    log F = level + log [(Σ_f z_f z_fᵀ + ridge)⁻¹]₀₀,

where the ridge says that nuisances are finite. The constants were chosen on the built-in library.
"""

from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats, Ints

_RIDGE = 0.05
_BRIGHTNESS = 3.0
"""The response to the first nuisance, the scene's brightness, is at first this times the second feature."""

# Standard deviations of the prior: of A's columns, of the noise's exponent and of the level.
_TARGET_SD, _BRIGHTNESS_SD, _NUISANCE_SD, _EXPONENT_SD, _LEVEL_SD = 0.04, 0.08, 0.02, 0.25, 10.0
_DISTORTION = 0.3
"""The features of a shifted, saturated or tilted absorption are scaled by this, and so is their prior."""

# The steps of the subspace iteration that finds the principal components.
_POWER_STEPS = 4
# The Levenberg–Marquardt steps of one fit, and how often a step's damping is raised before it is given up.
_FIT_STEPS, _DAMPING_TRIES = 2, 6
# The state ends with these two, after the entries of A.
_EXPONENT, _LEVEL = -2, -1
_DEGREES_OF_FREEDOM = 4.0
"""Residuals follow Student's distribution, whose heavy tails let the fit pass over what it cannot explain."""


@dataclass(frozen=True, eq=False)
class Features:
    values: Floats
    """Shape (filters, features): p.

    The first feature is the contrast on the absorption lines, and the second the mean transmission. Three more are the
    overlaps with a shifted, a saturated and a tilted absorption. The rest are principal components of what is left.
    """
    log_variance: Floats
    """Shape (filters,): the logarithm of the noise variance that is assumed. The model may raise it to a power."""

    @classmethod
    def of(cls, transmission: Floats, absorption: Floats, components: int, rng: np.random.Generator) -> "Features":
        """`transmission` has the shape (filters, wavelengths), and `absorption` the shape (wavelengths,)."""
        mean = transmission.mean(axis=1)
        variance = (1 + mean / (mean.mean() or 1.0)) / 2  # as much from the detector as from the average light
        curves = transmission / np.sqrt(variance)[:, None]
        a, across = absorption, np.linspace(-1, 1, len(absorption))
        known, triangle = np.linalg.qr(np.array([a - a.mean(), np.ones(len(a)), np.gradient(a), a * a, a * across]).T)
        known *= np.copysign(1, triangle.diagonal())
        first = curves @ known
        curves -= first @ known.T
        # Only filters with contrast are ever chosen, so the components are those that tell these apart.
        importance = (first[:, :1] / (np.abs(first[:, 0]).max() or 1.0)) ** 2
        basis = rng.standard_normal((len(a), components))
        for _ in range(_POWER_STEPS):
            basis = np.linalg.qr(curves.T @ (importance * (curves @ basis)))[0]
        first[:, 2:] *= _DISTORTION
        values = np.hstack([first, curves @ basis])
        contrast = max(np.sqrt(np.mean(first[:, 0] ** 2)), 1e-6 * np.abs(values).max()) or 1.0
        return cls(values / contrast, np.log(variance) - np.log(variance).mean())


class InstrumentModel:
    """Its state is a vector of A, the noise's exponent and the level, each in standard deviations from the prior."""

    def __init__(self, features: Features, nuisances: int, rng: np.random.Generator) -> None:
        self._features = features
        mean = np.zeros((features.values.shape[1], nuisances + 1))
        mean[0, 0], mean[1, 1] = 1.0, _BRIGHTNESS
        deviation = np.tile([_TARGET_SD, _BRIGHTNESS_SD, *[_NUISANCE_SD] * (nuisances - 1)], len(mean))
        self._mean, self._deviation = np.r_[mean.ravel(), 0, 0], np.r_[deviation, _EXPONENT_SD, _LEVEL_SD]
        self.ridge = np.diag([1e-6, *[_RIDGE] * nuisances])
        # A column of zeros has no gradient, so the start is a little off the prior's mean.
        self.state = 0.02 * rng.standard_normal(len(self._mean))
        self._precision_root: Floats = np.eye(len(self._mean))

    def responses(self, state: Floats, filters: Ints | slice = slice(None)) -> Floats:
        """The responses z of these filters, along a new last axis."""
        weights = (self._mean + self._deviation * state)[:_EXPONENT].reshape(-1, len(self.ridge))
        return (self._features.values @ weights)[filters] * self._rescaling(state, filters)[..., None]

    def predict(self, state: Floats, selections: Ints) -> Floats:
        """The predicted log F of each selection, which are rows."""
        return np.log(self._retrieve(state, selections)[1][:, 0]) + self._level(state)

    def gradient(self, state: Floats, selections: Ints) -> Floats:
        """Shape (selections, state): the gradient of `predict`.

        With g as in `_retrieve`, d log g₀ = −2 Σ_f (z_f·g)(dz_f·g) / g₀.
        """
        z, g = self._retrieve(state, selections)
        along, factor = (z @ g[..., None])[..., 0], -2 / g[:, :1]
        by_feature = (along * self._rescaling(state, selections))[:, None] @ self._features.values[selections]
        by_weight = (by_feature.mT * (factor * g)[:, None]).reshape(len(g), -1)
        by_exponent = factor[:, 0] * (along**2 * self._features.log_variance[selections]).sum(axis=1)
        return np.column_stack([by_weight, by_exponent, np.ones(len(g))]) * self._deviation

    def centre_level(self, selections: Ints, observed: Floats) -> None:
        """Moves the prior's level to the data, whose unit it cannot know."""
        self._mean[_LEVEL] += np.median(observed - self.predict(self.state, selections))

    def fit(self, selections: Ints, observed: Floats, scale: Floats) -> Floats:
        """Levenberg–Marquardt steps towards the likeliest state, given each value's error. Returns the predictions."""
        from scipy.linalg import cho_factor, cho_solve

        def loss(state: Floats, predicted: Floats) -> float:
            """Minus twice the logarithm of the posterior, up to a constant."""
            squares = ((observed - predicted) / scale) ** 2
            return (_DEGREES_OF_FREEDOM + 1) * np.log1p(squares / _DEGREES_OF_FREEDOM).sum() + state @ state

        identity, damping = np.eye(len(self.state)), 1.0
        predicted = self.predict(self.state, selections)
        for _ in range(_FIT_STEPS):
            residual = observed - predicted
            weight = np.sqrt((_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM * scale**2 + residual**2))
            jacobian = self.gradient(self.state, selections) * weight[:, None]
            precision, descent = jacobian.T @ jacobian + identity, jacobian.T @ (weight * residual) - self.state
            for _ in range(_DAMPING_TRIES):
                state = self.state + cho_solve(cho_factor(precision + damping * identity), descent)
                if loss(state, tried := self.predict(state, selections)) < loss(self.state, predicted):
                    self.state, predicted, damping = state, tried, damping / 3
                    break
                damping = 6 * damping + 1
        self._precision_root = np.linalg.cholesky(precision).T
        return predicted

    def draw(self, rng: np.random.Generator, width: float) -> Floats:
        """A state from the Gaussian around the fit, with its standard deviations multiplied by `width`."""
        from scipy.linalg import solve_triangular

        return self.state + width * solve_triangular(self._precision_root, rng.standard_normal(len(self.state)))

    def _retrieve(self, state: Floats, selections: Ints) -> tuple[Floats, Floats]:
        """z, and for each row g, the first column of the inverse of its information matrix."""
        z = self.responses(state, selections)
        return z, np.linalg.inv(z.mT @ z + self.ridge)[:, 0]

    def _rescaling(self, state: Floats, filters: Ints | slice) -> Floats:
        """The factor on each filter's responses that corrects the noise assumed for it."""
        return np.exp(self._deviation[_EXPONENT] * state[_EXPONENT] * self._features.log_variance[filters])

    def _level(self, state: Floats) -> float:
        return self._mean[_LEVEL] + self._deviation[_LEVEL] * state[_LEVEL]
