"""Parallel tempering on multispin sweeps."""

import numpy as np

from ...._base.random import Stream
from . import multispin_metropolis, tempering

_TRIES = 32


class Dynamics(multispin_metropolis.Dynamics, tempering.Dynamics):
    has_veto = True  # or else a sweep is not ergodic on every graph

    def _random_for_moves(self, r: np.ndarray) -> list[np.ndarray]:
        return self._random(r, Stream.EXCHANGES << 24)

    def _cluster_seeds(self, differs: np.ndarray, random: list[np.ndarray]) -> np.ndarray:
        """The first of some random sites where the runs differ. If there is none, nothing moves."""
        tries = random[1][:, None] + np.arange(_TRIES, dtype=np.uint32) * random[2][:, None]
        sites = tries.astype(np.int64) * differs.shape[1] >> 32
        return sites[np.arange(len(sites)), np.take_along_axis(differs, sites, 1).argmax(axis=1)]
