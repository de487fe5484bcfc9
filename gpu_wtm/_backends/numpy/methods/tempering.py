"""Parallel tempering. An exchange swaps the spins of two rows."""

import numpy as np
from scipy import sparse

from ...._base.random import Stream, philox
from ..elementary import f32, logarithm, midpoint, power_of_two, slope_at
from ..ensemble import Ensemble
from ..tally import Tally
from .whole_sweeps import WholeSweeps

_WARMING, _COOLING = 1, 2
_LOG2_E = 1.4426950408889634


class Dynamics(WholeSweeps):
    def __init__(self, ensemble: Ensemble, tally: Tally) -> None:
        super().__init__(ensemble, tally)
        job = ensemble.batch.job
        self.rungs, self.rows = tally.arrays["rungs"], ensemble.rows
        self.n_rungs, self.width = job.numbers["N_RUNGS"], job.block_of_runs
        self.has_cluster_moves = job.settings[0].rule.endswith("CLUSTERS")

    def _after_sweep(self, r: np.ndarray) -> np.ndarray:
        random = self._random_for_moves(r)
        if self.has_cluster_moves:
            self._move_clusters(r[::2], [each[::2] for each in random])
        energy, uniform = super()._after_sweep(r), midpoint(random[0])
        for parity in (0, 1):
            self._exchange(r, parity, energy, -logarithm(uniform, 1 - uniform))
        return energy

    def _sweep(self, r: np.ndarray, order: np.ndarray, colours: list[np.ndarray]) -> None:
        """Heat bath: a spin ends up against its field with the probability 1 / (1 + exp(2 |field| / T))."""
        counters = -(-self.ensemble.n_sites // 8)
        first = self.state["draws"][r, None] * counters
        words = np.stack(self._words(r, Stream.HEAT_BATH, first + np.arange(counters)), axis=-1)
        leading = np.stack([words >> 16, words & 0xFFFF], axis=-1).reshape(len(r), -1).astype(f32)
        finer = self._words(r, Stream.HEAT_BATH | Stream.REFINED, 8 * first + np.arange(8 * counters))[0]
        uniform = (leading + midpoint(finer)) * f32(2**-16)
        slope = slope_at(self.state["temperature"][r], self.ensemble.unit[r], _LOG2_E)[:, None]
        for places in colours:
            sites = order[places]
            field = self.ensemble.fields_on(r, sites) + self._uniform_field(r)[:, None]
            odds = np.ldexp(*power_of_two(np.minimum(np.abs(field).astype(f32) * slope, f32(50))))
            is_against = uniform[:, places] * (odds + f32(1)) < 1
            self.spins[r[:, None], sites] = np.where(is_against ^ (field < 0), -1, 1)

    def _cluster_seeds(self, differs: np.ndarray, random: list[np.ndarray]) -> np.ndarray:
        """A random site among those where the runs differ."""
        rank = random[1].astype(np.int64) * differs.sum(axis=1) >> 32
        return (differs.cumsum(axis=1) > rank[:, None]).argmax(axis=1)

    def _move_clusters(self, r: np.ndarray, random: list[np.ndarray]) -> None:
        """Houdayer: a cluster of sites where runs r and r + 1 differ flips in both."""
        differs, n_sites = self.spins[r] != self.spins[r + 1], self.ensemble.n_sites
        seed = self._cluster_seeds(differs, random)
        owners = np.repeat(np.arange(n_sites), np.diff(self.rows.starts))
        neighbors = self.ensemble.neighbors[self.ensemble.graph[r], : len(owners)]
        couplings = self.ensemble.couplings[self.ensemble.system[r], : len(owners)]
        pair, entry = np.nonzero(differs[:, owners] & np.take_along_axis(differs, neighbors, 1) & (couplings != 0))
        ends = pair * n_sites + owners[entry], pair * n_sites + neighbors[pair, entry]
        links = sparse.coo_array((np.ones(len(pair)), ends), shape=(differs.size,) * 2)
        labels = sparse.csgraph.connected_components(links, directed=False)[1].reshape(differs.shape)
        sign = np.where(differs & (labels == labels[np.arange(len(r)), seed, None]), -1, 1).astype(np.int8)
        self.spins[r] *= sign
        self.spins[r + 1] *= sign

    def _exchange(self, r: np.ndarray, parity: int, energy: np.ndarray, thresholds: np.ndarray) -> None:
        """With the probability exp(-(1/T_cold - 1/T_hot)(E_hot - E_cold)), between every other pair of rungs."""
        rung, temperature = r // self.width % self.n_rungs, self.state["temperature"][r]
        cold = np.flatnonzero((rung % 2 == parity) & (rung < self.n_rungs - 1))
        hot, heading = cold + self.width, self.rungs["heading"]
        gap = (1 / temperature[cold] - 1 / temperature[hot]) * self.ensemble.unit[r[cold]]
        accepted = (energy[hot] - energy[cold]) * gap <= thresholds[cold]
        here, there = np.append(cold[accepted], hot[accepted]), np.append(hot[accepted], cold[accepted])
        energy[here], self.spins[r[here]], heading[r[here]] = energy[there], self.spins[r[there]], heading[r[there]]
        self.rungs["exchanges"][r[cold]] += accepted

        coldest, hottest = r[cold[rung[cold] == 0]], r[hot[rung[hot] == self.n_rungs - 1]]
        self.rungs["round_trips"][coldest] += heading[coldest] == _COOLING
        heading[coldest] = _WARMING
        heading[hottest[heading[hottest] == _WARMING]] = _COOLING

    def _words(self, r: np.ndarray, stream: int, counter: np.ndarray) -> list[np.ndarray]:
        who = self.ensemble.batch.identities[r, None]
        return philox((counter & 0xFFFFFFFF, counter >> 32 | stream << 24, who["sample"], who["run"]), who["key"])

    def _random_for_moves(self, r: np.ndarray) -> list[np.ndarray]:
        return [each[:, 0] for each in self._words(r, Stream.EXCHANGES, self.state["draws"][r, None])]

    def at_point(self, r: np.ndarray, slot: np.ndarray) -> None:
        self.tally.arrays["rungs_at_points"][r, slot] = self.rungs[r]
