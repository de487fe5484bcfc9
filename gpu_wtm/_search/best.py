"""What `solve` has found so far, whether that is enough, and how far it has come."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._model.conventions import QUBOS, Terms
from .._model.descent import descend
from .._model.disorder import GivenDisorder
from .._model.glass import SpinGlass, glass_from_model, model_of
from .._model.graph import Graph, sum_at_sites
from .._run.progress import ProgressBar


class BestSoFar:
    """Searches see `core`. Sites without a bond just follow their field; left in, they would take most of the flips."""

    def __init__(self, glass: SpinGlass, terms: Terms, target: float | None, started: float) -> None:
        self.terms, self.target, self.started = terms, target, started
        model, edges, (couplings, fields) = model_of(glass), terms.edges, terms.hamiltonian()
        self.spins = np.where(fields < 0, -1, 1).astype(np.int8)
        self.bonded = np.bincount(edges.reshape(-1), minlength=glass.n_spins) > 0
        self.bonded[0] |= not self.bonded.any()
        if not self.bonded.all() or not model.graph.is_shared:
            graph = Graph((np.cumsum(self.bonded) - 1)[edges], int(self.bonded.sum()))
            model = replace(model, graph=graph, samples=range(1))
        # As arrays, since each round would draw generated couplings again.
        self.core = glass_from_model(replace(model, disorder=GivenDisorder(couplings[None], fields[self.bonded][None])))
        self.slope = {"maxcut": -0.5}.get(terms.convention, terms.sign)  # of the value against the energy
        self.value_at_zero = terms.values_of_energies(-np.abs(fields[~self.bonded]).sum())
        self.resolution = 2**-51 * (np.abs(couplings).sum() + np.abs(fields[self.bonded]).sum())  # of an energy
        self.energies: list[float] = []  # of each run, in the core
        self.best_energy, self.share_of_steps = math.inf, 0.0
        self.watch(lambda: False, ProgressBar(1, False), math.inf)

    def watch(self, is_interrupted: Callable[[], bool], bar: ProgressBar, seconds: float) -> None:
        self.is_interrupted, self.bar, self.seconds = is_interrupted, bar, seconds

    def offer(self, energy: float, spins: np.ndarray) -> None:
        if energy < self.best_energy:
            self.best_energy, self.spins[self.bonded] = energy, spins
            vars(self).pop("value", None)

    @cached_property
    def value(self) -> float:
        """Exact, which takes a while on a large problem."""
        return self.terms.value(self.spins)

    def is_done(self) -> bool:
        rough = self.value_at_zero + self.slope * self.best_energy
        note = f"best {self.terms.quantity} {rough:.12g}" if self.energies else ""
        self.bar.show(max(self.share_of_steps, (time.perf_counter() - self.started) / self.seconds), note)
        return self.is_interrupted() or self.has_met_target()

    def has_met_target(self) -> bool:
        if self.target is None or self.best_energy == math.inf:
            return False
        return self.terms.sign * (self.value - self.target) <= 1e-13 * abs(self.target)

    def target_energy(self) -> float:
        """In the core, and on the safe side."""
        return -math.inf if self.target is None else (self.target - self.value_at_zero) / self.slope

    def polish(self) -> None:
        """A descent on the numbers as the owner gave them, of which a Hamiltonian may have lost the last digits."""
        terms, (one, other), spins = self.terms, self.terms.edges.T, self.spins
        couplings, fields = terms.hamiltonian()
        if terms.convention in QUBOS:
            slopes = np.bincount(one, terms.weights * (spins[other] > 0), len(spins))
            slopes = slopes + np.bincount(other, terms.weights * (spins[one] > 0), len(spins))
            costs = -terms.sign * (terms.diagonal + slopes) * spins / 2
        else:
            costs = sum_at_sites(terms.edges, couplings * (spins[one] * spins[other]), len(spins)) + fields * spins
        if costs.min() >= 0:
            return
        rows, lowered = Graph(terms.edges.view(), len(spins)).rows, spins.copy()
        laid_out = rows.laid_out(np.concatenate([couplings, np.zeros(len(spins) + 1)])[None])[0]
        descend(rows.starts, rows.neighbors, laid_out, lowered, costs, most_flips=len(spins))
        if terms.sign * ((value := terms.value(lowered)) - self.value) < 0:
            self.spins, self.value = lowered, value
