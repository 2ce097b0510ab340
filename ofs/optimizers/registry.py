"""The table of built-in algorithms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ofs.optimizers.bayes import Bayes, BayesSettings
from ofs.optimizers.dd_ea import DdEa, DdEaSettings
from ofs.optimizers.ea import Ea, EaSettings
from ofs.optimizers.interface import Optimizer
from ofs.optimizers.mies import Mies, MiesSettings
from ofs.optimizers.nevergrad_adapter import Nevergrad, NevergradSettings
from ofs.optimizers.random_search import RandomSearch
from ofs.optimizers.surrogate import Surrogate, SurrogateSettings
from ofs.optimizers.umda import Umda, UmdaSettings, UmdaU, UmdaUPls
from ofs.selection.exact import Exact, ExactSettings
from ofs.selection.exchange import Exchange, ExchangeSettings
from ofs.settings import Settings

DEFAULT_BUDGET = 2100
"""The evaluations of one run in the paper."""


@dataclass(frozen=True)
class Algorithm:
    title: str
    """As the paper calls it."""
    meaning: str
    """What it does, in a few words."""
    build: Callable[[Any, Any], Optimizer]
    """Makes the optimizer from a `Search`, or a `DesignProblem` if it is informed, and from its settings."""
    settings: type[Settings]
    uses_metric: bool = False
    distinct: bool = False
    """It never repeats a filter."""
    may_be_distinct: bool = False
    """It follows constraints.distinct, although it is not informed."""
    informed: bool = False
    """It sees the model's Jacobian, and follows constraints.distinct."""
    grey_box: bool = False
    """It does not see the Jacobian, but builds a model of it from the curves and the target's absorption."""
    budget: int = DEFAULT_BUDGET

    def keeps_distinct(self, asked: bool) -> bool:
        """Whether its selections have no repeats, given constraints.distinct."""
        return asked if self.informed or self.may_be_distinct else self.distinct


def _nevergrad(title: str, meaning: str, name: str) -> Algorithm:
    return Algorithm(f"{title}, from Nevergrad", meaning, partial(Nevergrad, name=name), NevergradSettings)


ALGORITHMS = {
    "exact": Algorithm(
        "branch and bound, with a proof",
        "finds the best selection of the linearized model, and proves it",
        Exact,
        ExactSettings,
        informed=True,
        budget=1,
    ),
    "exchange": Algorithm(
        "exchange search on the linearized model",
        "replaces one filter at a time with the best of the whole library",
        Exchange,
        ExchangeSettings,
        informed=True,
    ),
    "surrogate": Algorithm(
        "learns a model of the instrument",
        "a grey box for slow simulators, which is given the curves and the target's absorption",
        Surrogate,
        SurrogateSettings,
        may_be_distinct=True,
        grey_box=True,
        budget=300,
    ),
    "umda": Algorithm(
        "UMDA",
        "univariate marginal distribution algorithm, which learns how often each filter is good at each position",
        Umda,
        UmdaSettings,
    ),
    "umda-u": Algorithm("UMDA-U", "UMDA with one unified distribution for all positions", UmdaU, UmdaSettings),
    "umda-u-pls": Algorithm(
        "UMDA-U-PLS",
        "UMDA-U that draws without repeats, by probabilistic logic sampling",
        UmdaUPls,
        UmdaSettings,
        distinct=True,
    ),
    "umda-u-pls-dist": Algorithm(
        "UMDA-U-PLS-Dist",
        "UMDA-U-PLS that favours filters distant from those already drawn",
        partial(UmdaUPls, by_distance=True),
        UmdaSettings,
        uses_metric=True,
        distinct=True,
    ),
    "ea": Algorithm(
        "(μ+λ) EA",
        "evolutionary algorithm in which μ parents make λ mutants, and the best μ of all survive",
        Ea,
        EaSettings,
    ),
    "ea-crossover": Algorithm(
        "(μ/2+λ) EA",
        "the evolutionary algorithm, with crossover of two parents",
        partial(Ea, crossover=True),
        EaSettings,
    ),
    "dd-ea": Algorithm(
        "DD-(μ+λ) EA",
        "the evolutionary algorithm, with distance-driven mutation, a step of a drawn length",
        DdEa,
        DdEaSettings,
        uses_metric=True,
    ),
    "dd-ea-crossover": Algorithm(
        "DD-(μ/2+λ) EA",
        "the evolutionary algorithm, with distance-driven mutation and crossover",
        partial(DdEa, crossover=True),
        DdEaSettings,
        uses_metric=True,
    ),
    "mies": Algorithm(
        "(μ/2, λ) MIES", "mixed-integer evolution strategy, which adapts its steps along the ids", Mies, MiesSettings
    ),
    "fast-ga": _nevergrad(
        "Integer Fast GA",
        "genetic algorithm with one parent, which now and then changes many filters",
        "DoubleFastGADiscreteOnePlusOne",
    ),
    "noisy-portfolio": _nevergrad(
        "Noisy Portfolio",
        "mixes mutation rates, and spends most evaluations on repeating the best",
        "RecombiningPortfolioOptimisticNoisyDiscreteOnePlusOne",
    ),
    "ngopt": _nevergrad("NGOpt", "Nevergrad's own choice of an optimizer", "NGOpt"),
    "bo": Algorithm(
        "Bayesian optimization, from scikit-optimize",
        "fits a Gaussian process to the values, over the ids",
        Bayes,
        BayesSettings,
        budget=1000,
    ),
    "random": Algorithm("uniform random search", "what any other algorithm has to beat", RandomSearch, Settings),
}
