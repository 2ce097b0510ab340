"""A number that no selection's linearized objective can go below.

With k a filter's derivatives, σ² the variance of its mean, P the prior's information and c the target, every h gives

    linearized objective ≥ 2 c·h − hᵀPh − Σ_filters (k·h)² / σ²,

with equality for the optimal retrieval at the best h; least squares can only do worse. Over several cases each has its
own h, and any weighted mean is below the worst. The most that the sum can be is easy to find (`pricing.py`). The best h
is that of the best mixture of selections (`mixing.py`), so the two take turns: simplicial decomposition. Every h gives
a valid bound, so their accuracy decides only how tight it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ofs.arrays import Floats
from ofs.designs.criterion import Criterion, Information
from ofs.designs.mixing import improve, information_of, linear_and_prior_terms
from ofs.designs.pricing import Candidates, price
from ofs.designs.space import Space

_MOST_TURNS = 300
_MOST_SHORTLISTS = 30
_TOLERANCE = 1e-7
# A bound that cannot pass its cutoff is good enough when it is this close, in shares of the distance to that.
_PATIENCE = 0.15


@dataclass(frozen=True, eq=False)
class Dual:
    """One h, and what follows from it. Profits are in units of the objective."""

    bound: float
    h: Floats
    weights: Floats
    """Of the cases."""
    pixel_price: float
    profits: Floats
    """Of the candidates's fixed filters, then of its open ones."""
    choice: Floats
    """What does best at this h, as rows of filter, pixels and share."""


@dataclass(frozen=True, eq=False)
class Mixture:
    members: Sequence[Floats]
    """Each has rows of filter, pixels and share."""
    shares: Floats
    multipliers: Floats

    @property
    def rows(self) -> Floats:
        rows = np.concatenate(self.members)
        rows[:, 2] *= np.repeat(self.shares, [len(member) for member in self.members])
        return rows

    def pixels(self, filters: int = 0) -> Floats:
        """The mean count of each filter by id, for at least this many."""
        rows = self.rows
        return np.bincount(rows[:, 0].astype(np.int64), rows[:, 1] * rows[:, 2], filters).astype(float)


def candidates_of(space: Space) -> Candidates:
    required, copies = np.unique(space.required, return_counts=True)
    least = np.searchsorted(space.counts, copies * (1 if space.free_shares else space.pixels // space.size))
    fixed = np.column_stack([required, least, np.full(len(required), len(space.counts) - 1)])
    fewest = space.size if space.distinct and not space.free_shares else 1
    most = space.free + len(required)
    return Candidates(fixed, np.setdiff1d(space.allowed, required), space.counts, space.pixels, fewest, most)


def lower_bound(criterion: Criterion, space: Space) -> float:
    return relax(criterion, candidates_of(space))[0].bound


def relax(
    criterion: Criterion, candidates: Candidates, start: tuple[Dual, Mixture] | None = None, cutoff: float = math.inf
) -> tuple[Dual, Mixture]:
    """With a cutoff, it stops as soon as the bound has passed it, or clearly never will.

    `start` is from a wider candidates, less the members that this one bars. The bound is infinite if it allows nothing.
    """
    information, multipliers = criterion.information, np.full(criterion.groups, 1 / criterion.groups)
    cases = len(information.target)
    h, weights = (start[0].h, start[0].weights) if start else (information.target, np.full(cases, 1 / cases))
    mixture = start[1] if start else Mixture([], np.empty(0), multipliers)
    best = dual = _dual(information, candidates, h, weights)
    # Few filters ever matter, so the turns are taken on a shortlist, which all candidates then confirm or renew.
    length = 200 + 4 * candidates.most_types
    for _ in range(_MOST_SHORTLISTS):
        if best.bound >= cutoff:
            break
        if len(candidates.open) <= 2 * length:
            return _take_turns(information, candidates, dual, mixture, cutoff)
        leading = np.argpartition(-dual.profits[len(candidates.fixed) :], length)[:length]
        members = np.concatenate([dual.choice, *mixture.members])[:, 0].astype(np.int64)
        shortlist = candidates._replace(
            open=np.setdiff1d(np.union1d(candidates.open[leading], members), candidates.fixed[:, 0])
        )
        hoped, mixture = _take_turns(information, shortlist, dual, mixture, cutoff)
        dual = _dual(information, candidates, hoped.h, hoped.weights)
        best = max(best, dual, key=lambda one: one.bound)
        if dual.bound >= hoped.bound * (1 - _TOLERANCE):
            break
    return best, mixture


def _take_turns(
    information: Information, candidates: Candidates, dual: Dual, start: Mixture, cutoff: float
) -> tuple[Dual, Mixture]:
    members, multipliers = list(start.members), start.multipliers.copy()
    shares, matrices = start.shares / (start.shares.sum() or 1), np.empty((len(members) + 16, *information.prior.shape))
    for index, member in enumerate(members):
        matrices[index] = information_of(information, member)
    # The ridge keeps h in hand where the mixture is singular, and shrinks with the gap.
    best, ridge = dual, 1e-5 if members else 1e-2
    for _ in range(_MOST_TURNS):
        if len(members) == len(matrices):
            matrices = np.concatenate([matrices, matrices])
        matrices[len(members)] = information_of(information, dual.choice)
        shares = np.append(shares, 0.0 if members else 1.0)
        members.append(dual.choice)
        error, h, weights = improve(matrices[: len(members)], shares, information.target, multipliers, ridge)
        if not shares.all():
            kept = np.flatnonzero(shares)
            members, shares, matrices[: len(kept)] = [members[i] for i in kept], shares[kept], matrices[kept]
        dual = _dual(information, candidates, h, weights)
        best = dual if dual.bound >= best.bound else best
        length = float(weights @ (h * h).sum(axis=1))
        error += 2 * ridge * length
        gap = error - best.bound
        if best.bound >= cutoff or gap <= _TOLERANCE * error or gap < _PATIENCE * (cutoff - error) < math.inf:
            break
        ridge = max(1e-13, min(ridge, 0.05 * gap / length))
    return best, Mixture(members, shares, multipliers)


def _dual(information: Information, candidates: Candidates, h: Floats, weights: Floats) -> Dual:
    weighted = h * np.sqrt(weights)[:, None]
    total, pixel_price, profits, choice = price(information, candidates, weighted)
    linear, prior = linear_and_prior_terms(information, h, weights)
    # The bound is a parabola in the length of h, and is taken at its top.
    stretch = linear / (prior + total) if prior + total > 0 else 1.0
    bound = stretch * linear if prior + total > 0 else math.inf
    return Dual(bound, h * stretch, weights, pixel_price * stretch**2, profits * stretch**2, choice)
