"""Multispin sweeps, without the packing. `draws` counts the sweeps."""

import numpy as np

from ...._base.random import Stream, philox
from ...._methods.kicks import LONGEST_SEGMENT, kick_counts, segment_size
from ..ensemble import Ensemble
from ..tally import Tally
from .whole_sweeps import WholeSweeps


class Dynamics(WholeSweeps):
    has_veto = False  # a kick stops a flip that costs nothing

    def __init__(self, ensemble: Ensemble, tally: Tally) -> None:
        super().__init__(ensemble, tally)
        assert ensemble.batch.job.signs
        self.signs = ensemble.batch.job.signs

    def _sweep(self, r: np.ndarray, order: np.ndarray, colours: list[np.ndarray]) -> None:
        even, odd = self._kicks(r, 0), self._kicks(r, 1) if not self.signs.is_plain else None
        for places in colours:
            sites = order[places]
            cost = self.spins[r[:, None], sites] * self.ensemble.fields_on(r, sites)  # Δ / 2J
            kick = even[:, places] if odd is None else np.where(cost % 2, odd[:, places], even[:, places])
            flips = (cost <= 2 * kick) & ~(self.has_veto & (cost == 0) & (kick > 0))
            self.spins[r[:, None], sites] *= 1 - 2 * flips.view(np.int8)

    def _kicks(self, r: np.ndarray, family: int) -> np.ndarray:
        """(replica, place): the highest level of a kick there, or 0."""
        n_sites, levels = self.ensemble.n_sites, self.signs.degree // 2
        segments, size = np.arange(-(-n_sites // LONGEST_SEGMENT)), segment_size(n_sites)
        tags = (Stream.KICKS << 24) + (segments << 13) + (family << 12)
        random, temperatures = self._random(r[:, None], tags), self.state["temperature"][r]
        counts = np.empty((len(r), len(segments), levels), np.int64)
        for temperature in np.unique(temperatures).tolist():
            for row, poisson in enumerate(kick_counts(temperature, self.signs, size)[family]):
                counts[temperatures == temperature, :, row] = poisson.counts(random[row][temperatures == temperature])

        # Counter 1 has the places of the first 12 kicks, three in each word, and so on.
        replica, segment, row = (each.ravel().repeat(counts.ravel()) for each in np.indices(counts.shape))
        totals = counts.sum(axis=2).ravel()
        number = np.arange(len(row)) - (np.cumsum(totals) - totals).repeat(totals)
        word = np.choose(number % 12 // 3, self._random(r[replica], tags[segment] + 1 + number // 12))
        kicks = np.zeros((len(r), len(segments), size), np.int64)
        np.maximum.at(kicks, (replica, segment, word >> number % 3 * 10 & size - 1), levels - row)
        return kicks.reshape(len(r), -1)

    def _random(self, r: np.ndarray, tag: np.ndarray | int) -> list[np.ndarray]:
        """The count of sweeps is a word of the counter. What overflows that goes to the key."""
        who, sweeps = self.ensemble.batch.identities[r], self.state["draws"][r].astype(np.uint64)
        counter = np.broadcast_arrays(sweeps & 0xFFFFFFFF, tag, who["sample"], who["run"])
        return philox((counter[0], counter[1], counter[2], counter[3]), who["key"] + (sweeps >> 32 << 32))

    def is_frozen(self, r: np.ndarray) -> np.ndarray:
        """No flip is free, and none has a chance above e^-34."""
        if not len(r):
            return np.zeros(0, bool)
        costs = self.spins[r] * self.ensemble.fields_on(r, np.arange(self.ensemble.n_sites))
        return (costs.min(axis=1) > 0) & (17 * self.state["temperature"][r] < self.signs.strength) & (not self.has_veto)
