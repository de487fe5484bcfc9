"""Steepest descent, as the reference of kernels/core/descent.h."""

import heapq
import itertools

import numpy as np


def descend(
    starts: np.ndarray,
    neighbors: np.ndarray,
    couplings: np.ndarray,
    spins: np.ndarray,
    costs: np.ndarray,
    most_flips: int | None = None,
) -> None:
    """Flips the spin of the least cost, the lowest site among equals, until no cost is negative.

    A site's cost is half the energy change of its flip. `spins` and `costs` change in place. Site k has the bonds from
    starts[k] to starts[k + 1]. Give `most_flips` with floats, whose rounding could keep a descent going in a circle.
    """
    heap = sorted(zip(costs[costs < 0].tolist(), np.flatnonzero(costs < 0).tolist(), strict=True))
    flips = itertools.count()
    while heap:
        cost, site = heapq.heappop(heap)
        if cost != costs[site]:  # it has changed since
            continue
        if next(flips) == most_flips:
            return
        row = slice(starts[site], starts[site + 1])
        others = neighbors[row]
        costs[others] -= 2 * spins[site] * spins[others] * couplings[row]
        costs[site], spins[site] = -cost, -spins[site]
        unstable = others[costs[others] < 0]
        for entry in zip(costs[unstable].tolist(), unstable.tolist(), strict=True):
            heapq.heappush(heap, entry)
