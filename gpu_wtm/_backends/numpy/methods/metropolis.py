"""Metropolis, one attempt after another. `draws` counts the attempts."""

import numpy as np

from ...._base.random import Stream
from ..elementary import f32, logarithm, midpoint, power_of_two, slope_at
from ..ensemble import Ensemble
from ..tally import Tally

_ATTEMPTS_PER_STEP = 32  # their random numbers are drawn together


class Dynamics:
    def __init__(self, ensemble: Ensemble, tally: Tally) -> None:
        job = ensemble.batch.job
        self.ensemble, self.tally, self.state = ensemble, tally, ensemble.state
        self.n_sites, self.by_flips = job.n_sites, job.by_flips
        self.frozen_check_period = job.numbers["FROZEN_CHECK_PERIOD"]
        self.sweeps, self.is_gibbs = job.settings[0].rule.endswith("SWEEP"), job.settings[0].rule.startswith("GIBBS")
        self.sweep = (
            ensemble.batch.inputs["sweep"].reshape(len(ensemble.neighbors), 2, -1) if self.sweeps else np.zeros(0)
        )

    def step(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Makes a few attempts in each replica. Returns where the stop is reached."""
        attempts, counter = self.state["draws"], self.state["flips" if self.by_flips else "draws"]
        positions = attempts[r, None] + np.arange(_ATTEMPTS_PER_STEP)
        if self.sweeps:
            sites = self.sweep[self.ensemble.graph[r, None], 0, positions % self.n_sites]
        else:
            sites = self.ensemble.random(r[:, None], Stream.SITES, positions).astype(np.int64) * self.n_sites >> 32
        thresholds = self._thresholds(r[:, None], positions)
        slope = self._slope(r)

        for site, threshold in zip(sites.T, thresholds.T, strict=True):
            if self.by_flips:
                self._end_if_frozen(r[counter[r] < stop["count"]])
            going = (counter[r] < stop["count"]) & (self.state["ended"][r] == 0)
            if not going.any():
                break
            attempts[r] += going
            x = self.ensemble.costs[r, site].astype(f32) * slope
            accepted = going & ((_softened(x) if self.is_gibbs else x) <= threshold)  # Δ/T <= -ln u
            if accepted.any():
                self._flip(r[accepted], site[accepted])
        return (counter[r] == stop["count"]) | (self.state["ended"][r] == 1)

    def _thresholds(self, r: np.ndarray, attempts: np.ndarray) -> np.ndarray:
        """-ln u. Two attempts share a number for their first 16 bits, and each has another for 31 more."""
        pair = self.ensemble.random(r, Stream.ACCEPTANCE, (attempts >> 8 << 7) | (attempts & 127))
        leading = np.where(attempts & 128, pair & 0xFFFF, pair >> 16).astype(f32)
        uniform = (leading + midpoint(self.ensemble.random(r, Stream.ACCEPTANCE | Stream.REFINED, attempts))) / 2**16
        return -logarithm(uniform, 1 - uniform)

    def _flip(self, r: np.ndarray, site: np.ndarray) -> None:
        attempts = self.state["draws"][r]
        self.tally.hold(r, attempts - self.state["last_flip"][r])
        self.state["last_flip"][r] = attempts
        self.tally.flipped(r, self.ensemble.flip(r, site)[0], attempts / self.n_sites)

    def _end_if_frozen(self, r: np.ndarray) -> None:
        if (due := r[self.state["draws"][r] % self.frozen_check_period == 0]).size:
            self.state["ended"][due] = self.is_frozen(due)

    def _slope(self, r: np.ndarray) -> np.ndarray:
        return slope_at(self.state["temperature"][r], self.ensemble.unit[r], 1)

    def begin_stage(self, r: np.ndarray, stop: np.ndarray) -> None:
        self.state["last_flip"][r] = self.state["draws"][r]

    def dwell_until(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return (self.state["draws"][r] - self.state["last_flip"][r]).astype(np.float64)

    def elapsed_at(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return np.where(self.state["ended"][r], self.state["last_flip"][r], self.state["draws"][r]) / self.n_sites

    def is_frozen(self, r: np.ndarray) -> np.ndarray:
        """No threshold exceeds 34. A run to a number of flips gives up at an acceptance of e^-22."""
        return self.ensemble.costs[r].min(axis=1).astype(f32) * self._slope(r) > (22 if self.by_flips else 34)


def _softened(x: np.ndarray) -> np.ndarray:
    """ln(1 + exp(x)), so that 1 / (1 + exp(x)) of the attempts are accepted."""
    odds = np.ldexp(*power_of_two(np.maximum(-np.abs(x) * f32(1.442695), f32(-40))))
    likelier = 1 / (1 + odds)
    return np.maximum(x, f32(0)) - logarithm(likelier, odds * likelier)
