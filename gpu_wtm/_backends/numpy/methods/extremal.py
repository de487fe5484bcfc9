"""Extremal Optimization, by sorting."""

import numpy as np

from ...._base.random import Stream
from ..ensemble import Ensemble
from ..tally import Tally


class Dynamics:
    def __init__(self, ensemble: Ensemble, tally: Tally) -> None:
        self.ensemble, self.tally = ensemble, tally
        self.flips = ensemble.state["flips"]

    def step(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Flips one spin in each replica that is short of its stop. Returns where it is not."""
        reached = self.flips[r] == stop["count"]
        r = r[~reached]
        ensemble, batch = self.ensemble, self.ensemble.batch

        thresholds = batch.inputs["rank_thresholds"][batch.identities["parameter"][r]]
        rank = (thresholds < (ensemble.random(r, Stream.RANKS, self.flips[r]) >> 1)[:, None]).sum(axis=1)
        costs = ensemble.costs[r]
        tied = costs == np.sort(costs, axis=1)[np.arange(len(r)), rank, None]
        choice = ensemble.random(r, Stream.TIES, self.flips[r]) * tied.sum(axis=1) >> 32
        site = (np.cumsum(tied, axis=1) > choice[:, None]).argmax(axis=1)

        self.tally.hold(r, np.ones(len(r)))
        self.tally.flipped(r, ensemble.flip(r, site)[0], (self.flips[r] + 1) / ensemble.n_sites)
        return reached

    def begin_stage(self, r: np.ndarray, stop: np.ndarray) -> None:
        """EO has no schedule."""

    def dwell_until(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return np.zeros(len(r))

    def elapsed_at(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return self.flips[r] / self.ensemble.n_sites

    def is_frozen(self, r: np.ndarray) -> np.ndarray:
        return np.zeros(len(r), bool)
