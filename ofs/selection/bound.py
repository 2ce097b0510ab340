"""A lower bound on the linearized objective of every selection, from the dual of its convex relaxation.

Let k be a filter's derivatives, σ² the variance of its mean signal, P the information in the priors, and c the gradient
of the target. For every vector h and every selection,

    linearized objective ≥ 2 c·h − hᵀPh − Σ_filters (k·h)² / σ².

For the optimal retrieval this is an equality at the best h, and least squares can only do worse. The term (k·h)² / σ²
is the filter's score. The largest sum of scores is easy to find (`pricing.py`), and gives a bound on all selections at
once. With several cases (scenes or builds) each has its own h and a weight, since no weighted mean is above the worst.

The best h is that of the best mixture of selections. It is found by simplicial decomposition (von Hohenbalken 1977,
Mathematical Programming 13, 49), in which two steps take turns:

1. Pricing finds the selection with the largest score at the present h, and it joins the mixture.
2. A Newton step improves the shares of the mixture's members (`mixing.py`), which gives the next h.

The mixture's error falls and the bound rises until they meet. Every h gives a valid bound, so the accuracy of these
steps decides only how tight it is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import jit_as_written
from ofs.selection.candidates import Candidates
from ofs.selection.criterion import Criterion, Information
from ofs.selection.mixing import empty_matrices, fill_information, improve
from ofs.selection.pricing import FILTER, PIXELS, SHARE, Pricing
from ofs.selection.space import Space

# The turns end when the bound is within this share of the mixture's error. That takes tens of turns and a few
# shortlists, so the two limits are only guards.
TOLERANCE = 1e-7
ROUGH_TOLERANCE = 1e-2
"""Enough for a bound that only guides a search. Over hundreds of cases it takes a fraction of the turns."""
_MOST_TURNS = 300
_MOST_SHORTLISTS = 30
# A mixture below the cutoff shows that the bound will never reach it. The turns then end once what the bound can still
# gain is less than this share of the distance to the cutoff.
_SMALL_GAIN = 0.15
# The ridge that is added to the mixture's information, in which the whole library's is 1. It starts large where there
# is no mixture yet, and shrinks so that it causes at most a set share of the gap between the error and the bound.
_FIRST_RIDGE, _INHERITED_RIDGE, _LEAST_RIDGE = 1e-2, 1e-5, 1e-13
_RIDGE_SHARE_OF_GAP = 0.05


class Dual(NamedTuple):
    """One h for each case, and the bound that follows."""

    bound: float
    h: Floats
    """Shape (cases, terms), each row multiplied by the square root of its case's weight."""
    root_weights: Floats
    """Shape (cases, 1): those square roots. The weights add up to 1."""


class Mixture(NamedTuple):
    members: Sequence[Floats]
    """Each is a choice from `Pricing.solve`."""
    shares: Floats
    """Shape (members,)."""
    multipliers: Floats
    """Shape (groups of cases,): as in `mixing.py`."""

    @property
    def rows(self) -> tuple[Ints, Floats, Floats]:
        """The rows of all the members: each one's filter, its pixels, and its share of the whole mixture."""
        rows = np.concatenate(self.members)
        shares = rows[:, SHARE] * np.repeat(self.shares, [len(member) for member in self.members])
        return rows[:, FILTER].astype(np.int64), rows[:, PIXELS], shares

    def pixels(self, filters: int = 0) -> Floats:
        """The mean number of pixels of each filter by id, for at least this many ids."""
        ids, pixels, shares = self.rows
        return np.bincount(ids, pixels * shares, filters).astype(float)


class Relaxation(NamedTuple):
    dual: Dual
    mixture: Mixture
    turns: int = 0
    """How many it took, as a measure of the work."""


def lower_bound(criterion: Criterion, space: Space) -> float:
    return relax(criterion, Candidates.of(space)).dual.bound


def filter_scores(criterion: Criterion, space: Space, dual: Dual | None = None) -> Floats:
    """Shape (filters of the library,): each filter's score at the best h, on an even share of the pixels.

    A score is in units of the objective. To first order, exchanging one filter for another lowers the objective of the
    best mixture by the difference of their scores. Filters that the space excludes are scored too. `dual` is the
    space's own, if that is known.
    """
    information, h = criterion.information, (dual or relax(criterion, Candidates.of(space)).dual).h
    variance = information.variance(np.arange(len(information.k)), space.pixels / space.size)
    return (np.einsum("ftc,ct->fc", information.k, h) ** 2 / variance).sum(axis=1)


def priced(criterion: Criterion, candidates: Candidates, dual: Dual) -> Pricing:
    """The pricing problem, solved at the dual's h."""
    pricing = Pricing(criterion.information, candidates)
    pricing.solve(dual.h)
    return pricing


def relax(
    criterion: Criterion,
    candidates: Candidates,
    start: Relaxation | None = None,
    cutoff: float = math.inf,
    tolerance: float = TOLERANCE,
) -> Relaxation:
    """The best bound on these candidates, and their best mixture. The bound is infinite if they hold no selection.

    With a cutoff, it stops as soon as the bound has passed it, or clearly never will. A `start` may come from a wider
    set of candidates, but the members of its mixture must be among these. The bound is valid whatever the `tolerance`.
    """
    information = criterion.information
    if start is None:
        root_weights = np.full((len(information.target), 1), len(information.target) ** -0.5)
        no_mixture = Mixture([], np.empty(0), np.full(criterion.groups, 1 / criterion.groups))
        start = Relaxation(Dual(0.0, information.target * root_weights, root_weights), no_mixture)
    mixture, pricing = start.mixture, Pricing(information, candidates)
    dual, choice = _dual_at(information, pricing, start.dual.h, start.dual.root_weights)
    best, turns = dual, 0
    # Few filters ever matter, so the turns are taken on a shortlist. Pricing them all then confirms or renews it.
    length = 200 + 4 * candidates.most_types
    for _ in range(_MOST_SHORTLISTS):
        if best.bound >= cutoff:
            break
        if len(candidates.open) <= 2 * length:
            return _take_turns(information, pricing, Relaxation(dual, mixture), choice, cutoff, tolerance)
        leading = candidates.open[np.argpartition(-pricing.profits[len(candidates.taken) :], length)[:length]]
        in_use = np.concatenate([choice, *mixture.members])[:, FILTER].astype(np.int64)
        shortlist = candidates._replace(open=np.setdiff1d(np.union1d(leading, in_use), candidates.taken))
        on_shortlist, mixture, more_turns = _take_turns(
            information, Pricing(information, shortlist), Relaxation(dual, mixture), choice, cutoff, tolerance
        )
        turns += more_turns
        dual, choice = _dual_at(information, pricing, on_shortlist.h, on_shortlist.root_weights)
        best = dual if dual.bound > best.bound else best
        if dual.bound >= on_shortlist.bound * (1 - tolerance):
            break
    return Relaxation(best, mixture, turns)


def _take_turns(
    information: Information, pricing: Pricing, start: Relaxation, choice: Floats, cutoff: float, tolerance: float
) -> Relaxation:
    """Simplicial decomposition. The `choice` is what pricing found at the start's h."""
    best, (members, shares, multipliers), turns = start
    members, shares = list(members), shares / (shares.sum() or 1)
    ridge = _INHERITED_RIDGE if members else _FIRST_RIDGE
    matrices = empty_matrices(information, len(members) + 16)
    for index, member in enumerate(members):
        fill_information(information, member, matrices[index])
    while turns < _MOST_TURNS:
        turns += 1
        if len(members) == len(matrices):
            matrices = np.concatenate([matrices, matrices])
        fill_information(information, choice, matrices[len(members)])
        shares = np.concatenate([shares, [0.0 if members else 1.0]])
        members.append(choice)
        shares, multipliers, error, h, weights = improve(
            matrices[: len(members)], shares, multipliers, information.target, ridge
        )
        if len(kept := shares.nonzero()[0]) < len(members):
            # The last members move into the gaps, since copying all the matrices is slow when there are many cases.
            order, gaps = np.arange(len(kept)), np.flatnonzero(shares[: len(kept)] == 0)
            order[gaps] = kept[len(kept) - len(gaps) :]
            members, shares, matrices[gaps] = [members[i] for i in order.tolist()], shares[order], matrices[order[gaps]]

        root_weights = np.sqrt(weights)[:, None]
        h *= root_weights
        dual, choice = _dual_at(information, pricing, h, root_weights)
        best = dual if dual.bound >= best.bound else best
        # To first order the ridge lowers the error by ridge · |h|². Twice that is added back, to be on the safe side.
        squared_length = float(np.vdot(h, h))
        error += 2 * ridge * squared_length
        gap = error - best.bound
        if best.bound >= cutoff or gap <= tolerance * error or gap < _SMALL_GAIN * (cutoff - error) < math.inf:
            break
        ridge = max(_LEAST_RIDGE, min(ridge, _RIDGE_SHARE_OF_GAP * gap / squared_length))
    return Relaxation(best, Mixture(members, shares, multipliers), turns)


def _dual_at(information: Information, pricing: Pricing, h: Floats, root_weights: Floats) -> tuple[Dual, Floats]:
    """The bound at the best multiple of this h, and the choice with the largest score there.

    At t · h the bound is the parabola 2 t · linear − t² · quadratic, whose top is at t = linear / quadratic.
    """
    score, choice = pricing.solve(h)
    linear, prior = _linear_and_prior_terms(information.target, information.prior, h, root_weights)
    if not (quadratic := prior + score) > 0:
        return Dual(math.inf, h, root_weights), choice
    return Dual(linear**2 / quadratic, h * (linear / quadratic), root_weights), choice


@jit_as_written
def _linear_and_prior_terms(target: Floats, prior: Floats, h: Floats, root_weights: Floats) -> tuple[float, float]:
    """The weighted sums of c·h and of hᵀPh over the cases."""
    linear = quadratic = 0.0
    for case in range(h.shape[0]):
        for i in range(h.shape[1]):
            linear += root_weights[case, 0] * target[case, i] * h[case, i]
            for j in range(h.shape[1]):
                quadratic += h[case, i] * prior[case, i, j] * h[case, j]
    return linear, quadratic
