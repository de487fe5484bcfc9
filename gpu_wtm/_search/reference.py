"""The genetic renormalisation of Houdayer and Martin, as the readable specification of kernels/search.

Neighbouring sites on whose relative sign a few parents agree become one. That smaller glass is searched in the same
way, and its best state, after a descent in the larger one, is the child.
"""

from typing import Any

import numpy as np

from .._model.descent import descend
from .bonds import Bonds

_SHRINKING, _MOST_PARENTS, _INNER_SIZE, _FEW_SITES, _SWEEPS = 5, 8, 8, 40, 30
_ANNEALS, _ONE, _HOT = 16, 65536.0, 0.7


class Random:
    """SplitMix64."""

    def __init__(self, state: int) -> None:
        self.state = state

    def next(self) -> int:
        self.state = bits = (self.state + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        return (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64 >> 32

    def below(self, bound: int) -> int:
        return self.next() * bound >> 32


class Glass:
    def __init__(self, n_sites: int, ends: np.ndarray, values: np.ndarray) -> None:
        order = np.argsort(ends.ravel(), kind="stable")
        self.n_sites, self.owners = n_sites, ends.ravel()[order]
        self.neighbors, self.couplings = ends[:, ::-1].ravel()[order], values.repeat(2)[order]
        self.starts = np.searchsorted(self.owners, np.arange(n_sites + 1))
        self.rows = list(map(slice, self.starts[:-1], self.starts[1:]))

    def minimize(self, spins: np.ndarray) -> np.ndarray:
        """Returns the costs of the local minimum."""
        costs = spins * _sums(self.owners, self.couplings * spins[self.neighbors], self.n_sites)
        descend(self.starts, self.neighbors, self.couplings, spins, costs)
        return costs


def evolve(bonds: Bonds, states: np.ndarray, seed: int, budget: np.ndarray) -> int:
    return _Population(Glass(bonds.n_sites, bonds.ends, bonds.values), states, Random(seed), budget, 0).evolve()


def quench(bonds: Bonds, costs: np.ndarray) -> None:
    glass, random = Glass(bonds.n_sites, bonds.ends, bonds.values), Random(0)
    for row in costs:
        row[:] = glass.minimize(np.array([1 - 2 * random.below(2) for _ in row], np.int8))


class _Population:
    def __init__(self, glass: Glass, states: np.ndarray, random: Random, budget: Any, depth: int) -> None:
        self.glass, self.states, self.random, self.budget, self.depth = glass, states, random, budget, depth
        self.energies: list[int] = []
        for state in states:
            self.energies.append(self._descend(state))
            if budget["stop"]:
                break
        self.members = list(range(len(self.energies)))  # those that live; the parents are put first

    def evolve(self) -> int:
        members, budget, n_sites = self.members, self.budget, self.glass.n_sites
        while self.depth and len(members) > (_INNER_SIZE if self.depth == 1 and n_sites > _FEW_SITES else 1):
            self._remove(self._worst(len(members)))
        least, parents = min(self.energies), 2
        while len(members) > 1 and budget["work"] < budget["most_work"] and not budget["stop"]:
            if not self.depth and least <= budget["target"]:
                break
            count = min(len(members), parents + self.random.below(2))
            for place in range(count):
                other = place + self.random.below(len(members) - place)
                members[place], members[other] = members[other], members[place]
            child, n_clusters = self._cross(self.states[members[:count]])
            parents = max(parents - 1, 2) if n_clusters * _SHRINKING > n_sites else min(parents + 1, _MOST_PARENTS)
            least = min(least, energy := self._descend(child))
            self._admit(child, energy, count)
        self.states[0] = self.states[min(members, key=self.energies.__getitem__)]
        return least

    def _descend(self, spins: np.ndarray) -> int:
        self.budget["work"] += 2 * len(self.glass.owners) + 10 * self.glass.n_sites
        return -int(self.glass.minimize(spins).sum()) // 2

    def _worst(self, count: int) -> int:
        return max(range(count), key=lambda place: self.energies[self.members[place]])

    def _remove(self, place: int) -> None:
        self.members[place] = self.members[-1]
        self.members.pop()

    def _admit(self, child: np.ndarray, energy: int, count: int) -> None:
        """It takes the place of the most similar parent that is worse, or just ousts it if it is no gain."""
        parents = self.members[:count]
        if not (worse := [place for place in range(count) if self.energies[parents[place]] > energy]):
            return self._remove(self._worst(count))
        nearest = max(worse, key=lambda place: abs((child * self.states[parents[place]]).sum()))
        if len(worse) < count:
            return self._remove(nearest)
        self.states[parents[nearest]], self.energies[parents[nearest]] = child, energy
        if self.depth or self.random.below(3) == 0:
            self._remove(self._worst(count))

    def _cross(self, parents: np.ndarray) -> tuple[np.ndarray, int]:
        from scipy.sparse import coo_array, csgraph

        glass, relative, sweeps = self.glass, parents * parents[0], _SWEEPS >> self.depth
        inside = (relative[:, glass.owners] == relative[:, glass.neighbors]).all(axis=0)
        links = coo_array(
            (np.ones(inside.sum()), (glass.owners[inside], glass.neighbors[inside])), (glass.n_sites,) * 2
        )
        labels = csgraph.connected_components(links, directed=False)[1]
        roots, cluster = np.unique(np.unique(labels, return_index=True)[1][labels], return_inverse=True)

        between = cluster[glass.owners] > cluster[glass.neighbors]
        one, other = glass.owners[between], glass.neighbors[between]
        pairs, pair = np.unique(cluster[one] * len(roots) + cluster[other], return_inverse=True)
        values = _sums(pair, glass.couplings[between] * (parents[0, one] * parents[0, other]), len(pairs))
        small = Glass(len(roots), np.column_stack(np.divmod(pairs, len(roots)))[values != 0], values[values != 0])

        proposals = np.concatenate([relative[:, roots], _quick_anneal(small, sweeps, self.random)])
        self.budget["work"] += 5 * len(glass.owners) + 20 * glass.n_sites
        self.budget["work"] += sweeps * (2 * len(small.owners) + 15 * len(roots))
        _Population(small, proposals, self.random, self.budget, self.depth + 1).evolve()
        return parents[0] * proposals[0, cluster], len(roots)


def _quick_anneal(glass: Glass, sweeps: int, random: Random) -> np.ndarray:
    """A site's temperature goes with the geometric mean of its own scale and the average one."""
    largest = np.zeros(glass.n_sites)
    np.maximum.at(largest, glass.owners, np.maximum(np.abs(glass.couplings), 1))
    steps = _sums(glass.owners, (glass.couplings * (4096 / largest[glass.owners])).astype(np.int64) ** 2, glass.n_sites)
    scales = np.sqrt(steps) * largest / 4096
    factors = _ONE / np.maximum(scales, 1)
    couplings = (glass.couplings * factors[glass.owners]).astype(np.int64)
    heats = np.sqrt(np.cumsum(scales)[-1] / glass.n_sites * factors * _ONE).astype(np.float32)
    bits = np.array([random.next() | 1 for _ in range(_ANNEALS)], np.uint32)

    def draw() -> np.ndarray:
        bits[:] ^= bits << 13
        bits[:] ^= bits >> 17
        bits[:] ^= bits << 5
        return bits.view(np.int32)

    spins = np.array([draw() >> 31 | 1 for _ in glass.rows], np.int64)
    for sweep in range(sweeps):
        temperatures = np.float32(_HOT * 2**-23 * (sweeps - 1 - sweep) / sweeps) * heats
        for site, row in enumerate(glass.rows):
            cost = spins[site] * (couplings[row] @ spins[glass.neighbors[row]])
            # The bits of a float are nearly its logarithm.
            exponential = (158 << 23) - (draw() & 0x7FFFFFFF | 1).astype(np.float32).view(np.int32)
            spins[site, cost.astype(np.float32) <= exponential.astype(np.float32) * temperatures[site]] *= -1
    return spins.T.astype(np.int8)


def _sums(places: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    np.add.at(sums := np.zeros(size, np.int64), places, values)
    return sums
