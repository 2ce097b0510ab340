"""Finds a selection at a given LAP distance (`metrics.py`) from an origin.

This is the paper's Algorithm 3, the distance-driven assignment evolutionary algorithm (DDA-EA). Each filter of the
origin has a list of all filters in order of their distance from it. An offspring moves one position of its parent along
that list: outwards if the parent is too near, and inwards if it is too far. A jump of j places has a probability in
proportion to 1/j. The offspring that comes closest to the wanted distance replaces its parent, if it is better.

Very short distances leave few filters within reach, and it may be that no single change helps. So, unlike the paper's,
a search that is stuck far from the wanted distance starts again within the same budget.
"""

import numpy as np
from pydantic import Field

from ofs.arrays import Ints
from ofs.optimizers.dda_kernel import GOOD_ENOUGH, Limits, harmonic, mutate_sorted
from ofs.optimizers.metrics import Metric
from ofs.settings import Settings


class DdaSettings(Settings):
    budget: int = Field(1000, ge=1, le=10**6, description="b, the LAP evaluations of one mutation.")
    offspring: int = Field(5, ge=1, le=1000, description="λ of DDA-EA.")
    retries: int = Field(10, ge=1, le=1000, description="R, the tries to find a position that can move.")
    patience: int = Field(20, ge=1, le=10**6, description="Idle generations before a restart; 200 means never.")


class DistanceMutation:
    def __init__(self, metric: Metric, settings: DdaSettings, rng: np.random.Generator) -> None:
        self.metric = metric
        self._settings = settings
        self._generations = max(1, settings.budget // settings.offspring)
        self._rng = rng
        self._harmonic_sums = np.cumsum(1 / np.arange(1, len(metric.values) + 1))
        if metric.is_scalar:
            self._by_rank = np.argsort(metric.values, kind="stable")
            self._rank = np.argsort(self._by_rank)
            self._sorted = metric.values[self._by_rank]

    def __call__(self, origin: Ints, distance: float) -> Ints:
        """Each filter of the result stands in the position of the one that it is matched with."""
        if not self.metric.is_scalar:
            return self.plain(origin, distance)
        order = np.argsort(self._rank[origin], kind="stable")
        limits = Limits(self._generations, self._settings.offspring, self._settings.retries, self._settings.patience)
        ranks = mutate_sorted(self._sorted, self._harmonic_sums, self._rank[origin[order]], distance, limits, self._rng)
        mutant = np.empty_like(origin)
        mutant[order] = self._by_rank[ranks]
        return mutant

    def plain(self, origin: Ints, distance: float) -> Ints:
        """The algorithm as printed, for any metric. On a sorted origin the kernel makes the same draws."""
        nearest_first = [np.argsort(self.metric.distances(anchor), kind="stable") for anchor in origin]
        places = [np.argsort(neighbours) for neighbours in nearest_first]
        parent, reached, idle = origin, 0.0, 0
        answer, least_miss = origin, distance
        for _ in range(self._generations):
            best, best_reached = parent, reached
            for _ in range(self._settings.offspring):
                child = parent.copy()
                for _ in range(self._settings.retries):
                    k = int(self._rng.random() * len(origin))
                    place = places[k][parent[k]]
                    room, direction = (place, -1) if reached > distance else (len(places[k]) - 1 - place, 1)
                    if room > 0:
                        jump = harmonic(self._harmonic_sums, room, self._rng.random())
                        child[k] = nearest_first[k][place + direction * jump]
                        break
                child, child_reached = self.metric.match(origin, child)
                if abs(child_reached - distance) < abs(best_reached - distance):
                    best, best_reached = child, child_reached
            parent, reached, idle = best, best_reached, idle + 1 if best_reached == reached else 0
            if idle == self._settings.patience and least_miss > GOOD_ENOUGH * distance:
                parent, reached, idle = origin, 0.0, 0
            if abs(reached - distance) < least_miss:
                answer, least_miss = parent, abs(reached - distance)
            if least_miss == 0:
                break
        return answer
