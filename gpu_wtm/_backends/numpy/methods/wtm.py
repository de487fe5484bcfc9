"""The Waiting Time Method, to be read beside section 2 of Dall and Sibani."""

import numpy as np

from ..ensemble import Ensemble, Touched
from ..tally import Tally
from .clock import Clock, order_of
from .exponentials import Exponentials
from .rates import slope_of, waits

_INSTANT = 2.0**-860


class Dynamics:
    def __init__(self, ensemble: Ensemble, tally: Tally) -> None:
        job = ensemble.batch.job
        self.ensemble, self.tally, self.state = ensemble, tally, ensemble.state
        self.rule, self.by_flips = job.settings[0].rule, job.by_flips
        self.rebase_period = job.numbers["REBASE_PERIOD"]
        self.times = ensemble.batch.state["times"].view(np.float64)
        self.times[:, ensemble.n_sites :] = np.inf  # the padding
        self.slopes = slope_of(self.rule, self.state["temperature"], ensemble.unit)
        self.exponentials = Exponentials(ensemble)
        self.clock = Clock(self.state, self.times)

    def step(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Flips one spin in each replica, unless its stop comes first. Returns where it does."""
        site = order_of(self.times if len(r) == len(self.times) else self.times[r]).argmin(axis=1)
        due = self.times.take(r * self.times.shape[1] + site)
        if self.by_flips:
            reached = self.state["flips"][r] == stop["count"]
            self.state["ended"][r] = ~reached & (due == np.inf)
            reached |= due == np.inf
        else:
            reached = order_of(due) >= order_of(self.clock.as_flipping_time(r, stop["time"]))
        going = ~reached if reached.any() else slice(None)
        self._flip(r[going], site[going], due[going])
        return reached

    def _flip(self, r: np.ndarray, site: np.ndarray, due: np.ndarray) -> None:
        # Update the global time, and flip the spin with the lowest flipping time.
        self.tally.hold(r, self.clock.advance_to(r, due))
        change, touched = self.ensemble.flip(r, site)
        self.tally.flipped(r, change, self.clock.elapsed(r))
        # Generate fresh waiting times for that spin and its neighbours.
        self._schedule(r, touched)

        # Instant flips cannot age the other waits, so those are drawn afresh.
        if self.rule == "WTM_SYMMETRIC" and (instant := r[np.abs(due) < _INSTANT]).size:
            self.clock.move_epoch(instant)
            self._schedule(instant, self.ensemble.all_sites(instant))
        if (periodic := r[self.state["flips"][r] & (self.rebase_period - 1) == 0]).size:
            self.clock.rebase(periodic)

    def _schedule(self, r: np.ndarray, touched: Touched) -> None:
        """t = t_global - τ log X."""
        which, replica, site, offset = touched
        minus_log_x = self.exponentials.at(r, self.state["draws"][r], which, offset)
        self.state["draws"][r] += np.bincount(which, minlength=len(r))
        slope = self.slopes.take(replica)
        wait = waits(self.rule, self.ensemble.costs.take(replica * self.ensemble.n_sites + site), slope, minus_log_x)

        if (crowded := self.clock.crowded(replica, wait)).size:
            self.times[replica, site] = np.inf
            self.clock.return_to_zero(crowded)
        self.times.reshape(-1)[replica * self.times.shape[1] + site] = self.clock.after(r, which, wait)

    def begin_stage(self, r: np.ndarray, stop: np.ndarray) -> None:
        """Waits are memoryless, so redrawing them all at the new rates is exact."""
        if self.by_flips:
            self.clock.move_epoch(r)
        else:
            self.clock.jump_to(r, stop["time"])
        self.slopes[r] = slope_of(self.rule, stop["temperature"], self.ensemble.unit[r])
        self._schedule(r, self.ensemble.all_sites(r))

    def dwell_until(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return np.zeros(len(r)) if self.by_flips else self.clock.time_until(r, stop["time"])

    def elapsed_at(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return self.clock.elapsed(r) if self.by_flips else stop["time"]

    def is_frozen(self, r: np.ndarray) -> np.ndarray:
        return np.all(self.times[r] == np.inf, axis=1)
