"""The search of `dda.py`, compiled, for metrics that give each filter one number φ.

`DistanceMutation.plain` is its plain twin, and makes the same draws.

Filters are named by their rank in the sorted φ. Selections stay sorted, so LAP pairs them position by
position, and a filter's neighbours in order of distance are a merge of the ranks below and above it.
"""

from typing import NamedTuple

import numpy as np

from ofs.arrays import Floats, Ints
from ofs.compiled.jit import inlined, jit

GOOD_ENOUGH = 0.01
"""A search that has missed by less than this share is not restarted."""


class Limits(NamedTuple):
    """The generations of one search, and the settings of the same names in `DdaSettings`."""

    generations: int
    offspring: int
    retries: int
    patience: int


@inlined
def harmonic(sums: Floats, count: int, u: float) -> int:
    """One of 1 … count, j with probability ∝ 1/j. `sums` are the harmonic numbers and u is uniform."""
    target = u * sums[count - 1]
    # H(j) ≈ ln(j + ½) + γ puts the guess within a step of the answer.
    j = min(count, max(1, int(np.exp(target - np.euler_gamma) + 0.5)))
    while j < count and sums[j - 1] <= target:
        j += 1
    while j > 1 and sums[j - 2] > target:
        j -= 1
    return j


@jit
def mutate_sorted(
    phi: Floats,
    sums: Floats,
    origin: Ints,
    distance: float,
    limits: Limits,
    rng: np.random.Generator,
) -> Ints:
    """The rising ranks of a selection at about this LAP distance from the origin, whose ranks rise too.

    `phi` is the sorted φ, and `sums` holds the harmonic numbers 1, 1 + 1/2, and so on. Both have the shape (filters,).
    """
    generations, offspring, retries, patience = limits
    size = len(origin)
    parent, best, child = origin.copy(), origin.copy(), origin.copy()
    # Where each filter of the parent stands among the neighbours of the origin's filter, or −1 until that is needed.
    places = np.full(size, -1)
    reached, idle = 0.0, 0
    answer, least_miss = origin.copy(), distance
    for _ in range(generations):
        best_reached = reached
        for _ in range(offspring):
            for _ in range(retries):
                k = int(rng.random() * size)
                if places[k] < 0:
                    places[k] = _place(phi, origin[k], parent[k])
                room, direction = (places[k], -1) if reached > distance else (len(phi) - 1 - places[k], 1)
                if room > 0:
                    jump = harmonic(sums, room, rng.random())
                    newcomer = _neighbour(phi, origin[k], places[k] + direction * jump)
                    child_reached = _replace(phi, origin, parent, k, newcomer, child)
                    if abs(child_reached - distance) < abs(best_reached - distance):
                        best, child, best_reached = child, best, child_reached
                    break
        idle = idle + 1 if best_reached == reached else 0
        if idle == patience and least_miss > GOOD_ENOUGH * distance:
            for k in range(size):
                best[k] = origin[k]
            best_reached, idle = 0.0, 0
        if best_reached != reached:
            for k in range(size):
                if parent[k] != best[k]:
                    parent[k], places[k] = best[k], -1
            reached = best_reached
        if abs(reached - distance) < least_miss:
            answer, least_miss = parent.copy(), abs(reached - distance)
        if least_miss == 0:
            break
    return answer


@inlined
def _replace(phi: Floats, origin: Ints, parent: Ints, k: int, newcomer: int, child: Ints) -> float:
    """Write the parent with position k replaced, sorted, into `child`. Returns its LAP distance."""
    for i in range(len(parent)):
        child[i] = parent[i]
    while k > 0 and child[k - 1] > newcomer:
        child[k] = child[k - 1]
        k -= 1
    while k + 1 < len(child) and child[k + 1] < newcomer:
        child[k] = child[k + 1]
        k += 1
    child[k] = newcomer
    total = 0.0
    for i in range(len(child)):
        total += abs(phi[child[i]] - phi[origin[i]])
    return total


@inlined
def _place(phi: Floats, anchor: int, rank: int) -> int:
    """How many filters come before `rank` in order of distance from `anchor`. The lower rank wins a tie."""
    gap = abs(phi[rank] - phi[anchor])
    below = rank <= anchor
    low, high = 0, (len(phi) - 1 - anchor if below else anchor)
    while low < high:
        middle = (low + high + 1) // 2
        closer = phi[anchor + middle] - phi[anchor] < gap if below else phi[anchor] - phi[anchor - middle] <= gap
        low, high = (middle, high) if closer else (low, middle - 1)
    return abs(rank - anchor) + low


@inlined
def _neighbour(phi: Floats, anchor: int, place: int) -> int:
    """The inverse of `_place`: finds the run of place + 1 ranks nearest to `anchor` and returns its far end."""
    low, high = max(0, anchor - place), min(anchor, len(phi) - 1 - place)
    while low < high:
        middle = (low + high) // 2
        slide_up = phi[anchor] - phi[middle] > phi[middle + place + 1] - phi[anchor]
        low, high = (middle + 1, high) if slide_up else (low, middle)
    top = low + place
    return low if top == anchor or phi[anchor] - phi[low] > phi[top] - phi[anchor] else top
