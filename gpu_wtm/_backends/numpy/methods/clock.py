"""The WTM's clock. kernels/methods/clock.h explains epochs and bursts.

A flipping time is a double since the epoch or, negated, since the origin of a burst. Their bits,
read as integers, sort in the order of the flips.
"""

import numpy as np


def order_of(times: np.ndarray) -> np.ndarray:
    return times.view(np.int64)


class Clock:
    def __init__(self, state: dict[str, np.ndarray], times: np.ndarray) -> None:
        self.times = times
        self.epoch, self.error = state["epoch"], state["epoch_error"]
        self.origin, self.horizon, self.now = state["origin"], state["horizon"], state["now"]

    def elapsed(self, r: np.ndarray) -> np.ndarray:
        return (self.epoch + (self.error + (self.origin + self.now)))[r]

    def crowded(self, replica: np.ndarray, wait: np.ndarray) -> np.ndarray:
        """The replicas with a wait below 2^-32 of now, judged by the high halves of the doubles."""
        suspects = np.flatnonzero(wait < self.now.max() * 2.0**-31)
        replica, wait = replica[suspects], wait[suspects]
        return np.unique(replica[(order_of(wait) >> 32) < (order_of(self.now[replica]) >> 32) - (32 << 20)])

    def after(self, r: np.ndarray, which: np.ndarray, wait: np.ndarray) -> np.ndarray:
        due = self.now[r][which] + wait
        if not self.horizon.any():
            return due
        return np.where(due < self.horizon[r][which], -due, due + self.origin[r][which])

    def as_flipping_time(self, r: np.ndarray, time: np.ndarray) -> np.ndarray:
        reading = self._since_epoch(r, time)
        inside = np.maximum(reading - self.origin[r], 0)
        return np.where(inside < self.horizon[r], -inside, reading)

    def time_until(self, r: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.maximum((self._since_epoch(r, time) - self.origin[r]) - self.now[r], 0)

    def advance_to(self, r: np.ndarray, due: np.ndarray) -> np.ndarray:
        """Returns how long that took."""
        dwell = self._time_until_flip(r, due)
        if self.horizon.any():
            outside = r[~np.signbit(due)]
            self.origin[outside] = self.horizon[outside] = 0
        self.now[r] = np.abs(due)
        return dwell

    def return_to_zero(self, r: np.ndarray) -> None:
        """By opening a burst, if none is open and no pending flip would fall inside it; else by a rebase."""
        now = self.now[r]
        end = now + now * 2.0**-32
        can_open = (self.horizon[r] == 0) & (self.times[r].min(axis=1) >= end)
        opened = r[can_open]
        self.origin[opened], self.horizon[opened], self.now[opened] = now[can_open], (end - now)[can_open], 0
        self.rebase(r[~can_open])

    def rebase(self, r: np.ndarray) -> None:
        self.times[r] = self._time_until_flip(r[:, None], self.times[r])
        self.move_epoch(r)

    def move_epoch(self, r: np.ndarray) -> None:
        for step in (self.origin[r], self.now[r]):  # Knuth's two-sum
            total = self.epoch[r] + step
            taken = total - self.epoch[r]
            self.error[r] += (self.epoch[r] - (total - taken)) + (step - taken)
            self.epoch[r] = total
        self.origin[r] = self.horizon[r] = self.now[r] = 0

    def jump_to(self, r: np.ndarray, time: np.ndarray) -> None:
        self.epoch[r] = time
        self.error[r] = self.origin[r] = self.horizon[r] = self.now[r] = 0

    def _since_epoch(self, r: np.ndarray, time: np.ndarray) -> np.ndarray:
        return np.maximum((time - self.epoch[r]) - self.error[r], 0)

    def _time_until_flip(self, r: np.ndarray, due: np.ndarray) -> np.ndarray:
        return np.where(np.signbit(due), -due, due - self.origin[r]) - self.now[r]
