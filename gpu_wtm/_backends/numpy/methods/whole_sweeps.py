"""What methods share that are seen only after each whole sweep. `draws` counts the sweeps."""

from abc import ABC, abstractmethod

import numpy as np

from ..ensemble import Ensemble
from ..tally import Tally


class WholeSweeps(ABC):
    def __init__(self, ensemble: Ensemble, tally: Tally) -> None:
        self.ensemble, self.tally, self.state, self.spins = ensemble, tally, ensemble.state, ensemble.spins
        self.sweep = ensemble.batch.inputs["sweep"].reshape(len(ensemble.neighbors), 2, -1)[..., : ensemble.n_sites]

    def step(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """One sweep. Returns where the stop is reached."""
        sweeps = self.state["draws"]
        if (going := r[sweeps[r] < stop["count"]]).size:
            self.tally.hold(going, np.ones(len(going)))
            before = self.spins[going]
            for graph in np.unique(self.ensemble.graph[going]):
                order, colour_ends = self.sweep[graph]
                colours = np.split(np.arange(len(order)), np.unique(colour_ends)[:-1])
                self._sweep(going[self.ensemble.graph[going] == graph], order, colours)
            self.state["flips"][going] += (before != self.spins[going]).sum(axis=1)
            energy = self._after_sweep(going)
            sweeps[going] += 1
            self.state["last_flip"][going] = sweeps[going]
            self.tally.shift_energy(going, energy - self.state["energy"][going], sweeps[going].astype(float))
        return sweeps[r] == stop["count"]

    @abstractmethod
    def _sweep(self, r: np.ndarray, order: np.ndarray, colours: list[np.ndarray]) -> None:
        """Each colour is some places in the order, whose sites are not neighbours."""

    def _after_sweep(self, r: np.ndarray) -> np.ndarray:
        """Makes any further moves, and returns the energies."""
        energy = self.ensemble.energy(self.ensemble.couplings, r, self.spins[r])
        return energy - self._uniform_field(r) * self.spins[r].sum(axis=1)

    def _uniform_field(self, r: np.ndarray) -> np.ndarray:
        return self.ensemble.fixed_point(r, self.state["field"][r])

    def begin_stage(self, r: np.ndarray, stop: np.ndarray) -> None:
        """Each sweep reads the temperature anew."""
        return

    def dwell_until(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return np.zeros(len(r))

    def elapsed_at(self, r: np.ndarray, stop: np.ndarray) -> np.ndarray:
        return stop["count"].astype(float)

    def is_frozen(self, r: np.ndarray) -> np.ndarray:
        return np.zeros(len(r), bool)
