"""What `solve` has found so far, whether that is enough, and how far it has come."""

import math
import time
from collections.abc import Callable

import numpy as np

from .._model.conventions import Terms
from .._model.glass import SpinGlass
from .._model.graph import sum_at_sites
from .._run.progress import ProgressBar


class Findings:
    """Searches see `core`. Sites without a bond just follow their field; left in, they would take most of the flips."""

    def __init__(self, glass: SpinGlass, terms: Terms, target: float | None) -> None:
        edges, fields = glass.edges.reshape(-1, 2), glass.fields[0]
        self.terms, self.target, self.spins = terms, target, np.where(fields < 0, -1, 1).astype(np.int8)
        self.bonded = np.bincount(edges.reshape(-1), minlength=glass.n_spins) > 0
        self.bonded[0] |= not self.bonded.any()
        self.loose_energy, self.core = -np.abs(fields[~self.bonded]).sum(), glass
        if not self.bonded.all() or glass.edges.ndim > 2:
            self.core = SpinGlass((np.cumsum(self.bonded) - 1)[edges], glass.couplings, fields[self.bonded])
        self.energies: list[float] = []  # of each run, in the core
        self.best_energy, self.value, self.share_of_steps = math.inf, math.nan, 0.0
        self.watch(lambda: False, ProgressBar(1, False), math.inf)

    def watch(self, is_interrupted: Callable[[], bool], bar: ProgressBar, seconds: float) -> None:
        self.is_interrupted, self.bar, self.seconds, self.started = is_interrupted, bar, seconds, time.perf_counter()

    def offer(self, energy: float, spins: np.ndarray) -> None:
        if energy < self.best_energy:
            self.best_energy, self.spins[self.bonded] = energy, spins
            self.value = self.terms.value(self.spins)

    def is_done(self) -> bool:
        note = f"best {self.terms.quantity} {self.value:.12g}" if self.energies else ""
        self.bar.show(max(self.share_of_steps, (time.perf_counter() - self.started) / self.seconds), note)
        return self.is_interrupted() or self.has_met_target()

    def has_met_target(self) -> bool:
        return self.target is not None and self.terms.sign * (self.value - self.target) <= 1e-13 * abs(self.target)

    def target_energy(self) -> float:
        """In the core, and on the safe side."""
        if self.target is None:
            return -math.inf
        slope = {"maxcut": -0.5}.get(self.terms.convention, self.terms.sign)
        return (self.target - self.terms.values_of_energies(0.0)) / slope - self.loose_energy

    def descend(self) -> None:
        """On the numbers as the owner gave them, of which a Hamiltonian may have lost the last digits."""
        terms, (one, other) = self.terms, self.terms.edges.T
        while True:
            if terms.convention.startswith("qubo"):
                on = self.spins > 0
                slopes = np.bincount(one, terms.weights * on[other], len(on)) + np.bincount(
                    other, terms.weights * on[one], len(on)
                )
                gains = terms.sign * (terms.diagonal + slopes) * self.spins
            else:
                couplings, fields = terms.hamiltonian()
                bonds = couplings * self.spins[one] * self.spins[other]
                gains = -sum_at_sites(terms.edges, bonds, len(fields)) - fields * self.spins
            if gains.max() <= 0:
                return
            flipped = self.spins.copy()
            flipped[gains.argmax()] *= -1
            if terms.sign * ((value := terms.value(flipped)) - self.value) >= 0:
                return
            self.spins, self.value = flipped, value
