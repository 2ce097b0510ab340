"""The table of built-in algorithms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ofs.designs.exact import Exact, ExactSettings
from ofs.designs.exchange import Exchange, ExchangeSettings
from ofs.optimizers.bayes import Bayes, BayesSettings
from ofs.optimizers.dd_ea import DdEa, DdEaSettings
from ofs.optimizers.ea import Ea, EaSettings
from ofs.optimizers.interface import Optimizer
from ofs.optimizers.mies import Mies, MiesSettings
from ofs.optimizers.nevergrad_adapter import Nevergrad, NevergradSettings
from ofs.optimizers.random_search import RandomSearch
from ofs.optimizers.surrogate import Surrogate, SurrogateSettings
from ofs.optimizers.umda import Umda, UmdaSettings, UmdaU, UmdaUPls
from ofs.settings import Settings

DEFAULT_BUDGET = 2100


@dataclass(frozen=True)
class Algorithm:
    title: str
    build: Callable[[Any, Any], Optimizer]
    """Called with a Search, or a Brief if informed, and the settings."""
    settings: type[Settings]
    uses_metric: bool = False
    distinct: bool = False
    """Never repeats a filter."""
    may_be_distinct: bool = False
    """A black box that follows constraints.distinct."""
    informed: bool = False
    """Sees the model, and follows constraints.distinct."""
    budget: int = DEFAULT_BUDGET

    def keeps_distinct(self, asked: bool) -> bool:
        """Whether its selections have no repeats, given constraints.distinct."""
        return asked if self.informed or self.may_be_distinct else self.distinct


def _nevergrad(title: str, name: str) -> Algorithm:
    return Algorithm(f"{title}, from Nevergrad", partial(Nevergrad, name=name), NevergradSettings)


ALGORITHMS = {
    "exact": Algorithm("branch and bound, with a proof", Exact, ExactSettings, informed=True, budget=1),
    "exchange": Algorithm("exchange search on the linearized model", Exchange, ExchangeSettings, informed=True),
    "surrogate": Algorithm(
        "learns a model of the instrument", Surrogate, SurrogateSettings, may_be_distinct=True, budget=300
    ),
    "umda": Algorithm("UMDA", Umda, UmdaSettings),
    "umda-u": Algorithm("UMDA-U", UmdaU, UmdaSettings),
    "umda-u-pls": Algorithm("UMDA-U-PLS", UmdaUPls, UmdaSettings, distinct=True),
    "umda-u-pls-dist": Algorithm(
        "UMDA-U-PLS-Dist", partial(UmdaUPls, by_distance=True), UmdaSettings, uses_metric=True, distinct=True
    ),
    "ea": Algorithm("(μ+λ) EA", Ea, EaSettings),
    "ea-crossover": Algorithm("(μ/2+λ) EA", partial(Ea, crossover=True), EaSettings),
    "dd-ea": Algorithm("DD-(μ+λ) EA", DdEa, DdEaSettings, uses_metric=True),
    "dd-ea-crossover": Algorithm("DD-(μ/2+λ) EA", partial(DdEa, crossover=True), DdEaSettings, uses_metric=True),
    "mies": Algorithm("(μ/2, λ) MIES", Mies, MiesSettings),
    "fast-ga": _nevergrad("Integer Fast GA", "DoubleFastGADiscreteOnePlusOne"),
    "noisy-portfolio": _nevergrad("Noisy Portfolio", "RecombiningPortfolioOptimisticNoisyDiscreteOnePlusOne"),
    "ngopt": _nevergrad("NGOpt", "NGOpt"),
    "bo": Algorithm("Bayesian optimization, from scikit-optimize", Bayes, BayesSettings, budget=1000),
    "random": Algorithm("uniform random search", RandomSearch, Settings),
}
