"""The WTM's standard exponential variables."""

import numpy as np

from ...._base.random import Stream, blocks_at
from ..elementary import f32, logarithm, midpoint
from ..ensemble import Ensemble

_ROWS_AT_A_TIME = 200  # keeps the temporaries in cache


def exponentials(ensemble: Ensemble, replica: np.ndarray, position: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """-ln(1 - u) from the stream's numbers at these positions. u gets 31 more bits when it is small."""
    uniform, steps = midpoint(bits), bits >> 1
    if (coarse := steps < 4096).any():
        replica, position = np.broadcast_arrays(replica, position)
        more = ensemble.random(replica[coarse], Stream.WAITS | Stream.REFINED, position[coarse])
        uniform[coarse] = (steps[coarse].astype(f32) + midpoint(more)) * f32(2**-31)
    return -logarithm(midpoint(~bits), uniform)


class Exponentials:
    """Keeps two blocks of 128 for each replica, which are far cheaper to make whole than number by number."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.first_block = np.full(len(ensemble.spins), -2)
        self.values = np.zeros((len(ensemble.spins), 2, 128), f32)

    def at(self, r: np.ndarray, first: np.ndarray, which: np.ndarray, offset: np.ndarray) -> np.ndarray:
        """Number first[which] + offset of replica r[which]."""
        replica, position = r[which], first[which] + offset
        if offset.max(initial=0) > 128:
            return exponentials(self.ensemble, replica, position, self.ensemble.random(replica, Stream.WAITS, position))
        moved_on = np.flatnonzero(self.first_block[r] != first >> 7)
        for start in range(0, len(moved_on), _ROWS_AT_A_TIME):
            some = moved_on[start : start + _ROWS_AT_A_TIME]
            self._move(r[some], first[some] >> 7)
        return self.values.take(256 * replica + (position & 255))

    def _move(self, r: np.ndarray, block: np.ndarray) -> None:
        if (jumped := self.first_block[r] + 1 != block).any():
            self._make(r[jumped], block[jumped])
        self._make(r, block + 1)
        self.first_block[r] = block

    def _make(self, r: np.ndarray, block: np.ndarray) -> None:
        who = self.ensemble.batch.identities
        bits = blocks_at(who["key"][r], Stream.WAITS, who["sample"][r], who["run"][r], block)
        self.values[r, block & 1] = exponentials(self.ensemble, r[:, None], 128 * block[:, None] + np.arange(128), bits)
