"""scikit-optimize's Gaussian process, made cheap to use between kernel fits. It is slow to import."""

from typing import Any

import numpy as np
from skopt.learning import GaussianProcessRegressor
from skopt.learning.gaussian_process.kernels import WhiteKernel

from ofs.arrays import Floats


def fitted_kernel(template: Any, inputs: Floats, values: Floats) -> Any:
    """Fit the template, and put back the noise that scikit-optimize takes out of a fitted kernel."""
    template.fit(inputs, values)
    return template.kernel_.k1 + WhiteKernel(template.noise_)


class FixedKernelProcess(GaussianProcessRegressor):  # type: ignore[misc]
    """The same posterior, with its variance by matrix product instead of a three-way einsum.

    The acquisition functions of a step all ask about the same candidates, so the last answer is kept.
    """

    _last: tuple[Floats, Floats, Floats] | None = None

    def predict(self, X: Floats, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        if self._last is None or self._last[0] is not X:
            cross = self.kernel_(X, self.X_train_)
            variance = self.kernel_.diag(X) - ((cross @ self.K_inv_) * cross).sum(axis=1)
            mean = self.y_train_std_ * (cross @ self.alpha_) + self.y_train_mean_
            self._last = X, mean, self.y_train_std_ * np.sqrt(np.maximum(variance, 0))
        return self._last[1:] if return_std else self._last[1]
