"""Bayesian optimization through scikit-optimize, on real numbers that are rounded down to the filters' ids."""

import warnings

import numpy as np
from pydantic import Field

from ofs.arrays import Floats, Ints
from ofs.optimizers.interface import Search
from ofs.settings import Settings


class BayesSettings(Settings):
    initial_points: int = Field(110, ge=2, description="Uniform points before the first model.")
    candidates: int = Field(2000, ge=1, le=10**5, description="Points sampled to maximise the acquisition.")
    refit_growth: float = Field(1.25, ge=1, description="The kernel is refitted when the data grow by this factor.")
    refit_points: int = Field(400, ge=2, description="The most points that a refit looks at.")


class Bayes:
    """scikit-optimize's model and acquisition, but the kernel, whose fit dominates the cost, is refitted rarely."""

    def __init__(self, search: Search, settings: BayesSettings) -> None:
        from skopt import Optimizer
        from skopt.space import Real
        from skopt.utils import cook_estimator

        from ofs.optimizers.gaussian_process import FixedKernelProcess

        self._search = search
        self._settings = settings
        box = [Real(0.0, float(search.filters), transform="normalize") for _ in range(search.size)]
        seed = int(search.rng.integers(2**31))
        self._template = cook_estimator("GP", space=box, random_state=seed)
        self._optimizer = Optimizer(
            box,
            FixedKernelProcess(normalize_y=True, noise="gaussian", optimizer=None),
            n_initial_points=settings.initial_points,
            acq_optimizer="sampling",
            acq_optimizer_kwargs={"n_points": settings.candidates},
            model_queue_size=1,
            random_state=seed,
        )
        self._next_refit = float(settings.initial_points)
        self._point: list[float] = []

    def ask(self) -> Ints:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._point = self._optimizer.ask()
        return np.minimum(np.array([self._point]).astype(np.int64), self._search.filters - 1)

    def tell(self, selections: Ints, values: Floats) -> None:
        told = len(self._optimizer.yi) + 1
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if told >= self._next_refit:
                self._refit([*self._optimizer.Xi, self._point], np.append(self._optimizer.yi, values))
                self._next_refit = told * self._settings.refit_growth
            self._optimizer.tell(self._point, float(values[0]), fit=told < self._search.budget)

    def _refit(self, points: list[list[float]], values: Floats) -> None:
        from ofs.optimizers.gaussian_process import fitted_kernel

        sample = self._search.rng.permutation(len(values))[: self._settings.refit_points]
        inputs = self._optimizer.space.transform(points)[sample]
        self._optimizer.base_estimator_.set_params(kernel=fitted_kernel(self._template, inputs, values[sample]))
