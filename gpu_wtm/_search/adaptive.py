"""The default search of `solve`: rounds of whichever kind pays, whose winners are crossed with one another."""

import time

import numpy as np

from .._base.clock import seconds_since
from .._base.resources import available_bytes, readable_size
from .._model.glass import model_of
from .best import BestSoFar
from .rounds import Machine, Outcome, Rounds
from .strategy import GROWTH, LARGE_WORK, LONG, Round, Search, checked_steps, shortest_round
from .temperatures import cooling_for

_KEPT = 16
_FULL_GPU = 2048
# A sweep's work is roughly in nanoseconds. With time for fewer sweeps than this, one long anneal does best.
_SWEEPS_FOR_POPULATIONS = 10**4
_TIMES_ENOUGH = 4  # from there on, there is also time for a round of the shortest anneals


class Adaptive:
    def __init__(self, best: BestSoFar, seed: int, machine: Machine) -> None:
        model, self.best, self.n_spins = model_of(best.core), best, best.core.n_spins
        started = time.perf_counter()
        self.rounds, self.search = Rounds(model, seed, machine), Search(int(model.samples[0]))
        best.started += time.perf_counter() - started  # compiling is no part of a budget
        self.rounds.take(model, [self.search.sample])
        self.rounds.should_stop, self.bonds = best.is_done, self.rounds.bonds[self.search.sample]
        self.rounds.target = int(min(max(best.target_energy() / self.bonds.unit, -(2.0**62)), 2.0**62))
        self.search.cooling = cooling_for(self.bonds, self.rounds.host)

    def for_steps(self, steps: float, runs: int) -> None:
        """Each run is a search of its own, with that many sweeps in all."""
        best, steps = np.full(runs, np.inf), checked_steps(steps)
        while (left := steps - self.search.spent) > steps // 5 and not (self.search.rounds and self.rounds.is_over()):
            energies = self._round(self.search.next_round(self.n_spins, left, True, runs), runs)
            best[: len(energies)] = np.minimum(best[: len(energies)], energies)
            self.best.energies = best[np.isfinite(best)].tolist()
            self.best.share_of_steps = self.search.spent / steps
        self._credit()

    def for_seconds(self, seconds: float, runs: int | None) -> None:
        rounds, search, copies = self.rounds, self.search, runs or self.rounds.threads
        rounds.deadline = self.best.started + seconds
        # Crossing the shortest anneals measures the speed, and escapes some traps that all long anneals fall into.
        planned: Round | None = shortest_round(copies)
        if runs is None and rounds.host.library and rounds.sweep_work >= LARGE_WORK:
            enough, left = 1e-9 * _SWEEPS_FOR_POPULATIONS * rounds.sweep_work, rounds.deadline - time.perf_counter()
            outcome = rounds.anneal_on_host(search, 0.95 * left if seconds < enough else enough / GROWTH)
            self.best.energies += self._note(Round(LONG, -1, 1, outcome.effort, outcome.effort), outcome)
            if seconds < _TIMES_ENOUGH * enough:
                planned = None if seconds < enough else self._next(outcome.effort, left, copies)
        while planned:
            left, spent = rounds.deadline - time.perf_counter(), search.spent
            gpus = sum(backend.name == "cuda" for backend in rounds.backends)
            spare = gpus * min(_FULL_GPU, 2**27 // self.n_spins) // (planned.size * copies)
            self.best.energies += self._round(planned, copies, max(spare, 1))
            self.best.started = rounds.deadline - seconds  # compiling moves both
            planned = self._next(max(search.spent - spent, 1), left, copies)
        self._credit()

    def _next(self, effort: int, had_left: float, copies: int) -> Round | None:
        """After a round of that effort, which began with that many seconds left."""
        deadline = self.rounds.deadline
        if self.rounds.is_over() or (left := deadline - time.perf_counter()) < 0.02 * self.best.seconds:
            return None
        fitting, most = 0.9 * effort * left / seconds_since(deadline - had_left), GROWTH * effort
        return self.search.next_round(self.n_spins, min(fitting, most), fitting < most, copies)

    def _round(self, planned: Round, copies: int, oversampling: int = 1) -> list[float]:
        if (size := 6 * planned.size * copies * self.n_spins) > 2**26 and size > available_bytes():
            raise ValueError(f"{copies} runs at once would take {readable_size(size)}, more memory than is available")
        outcomes = self.rounds.run([(self.search, planned)], copies, oversampling)
        return [energy for _, made, outcome in outcomes for energy in self._note(made, outcome)]

    def _note(self, made: Round, outcome: Outcome) -> list[float]:
        """Returns the energy of each copy."""
        search = self.search
        search.note(made, outcome.energies, outcome.states, outcome.effort, _KEPT, is_evidence=True)
        if len(search.states) > 1 and search.energies[0] > self.rounds.target:
            self.rounds.merge(search, _KEPT)
        self.best.offer(search.energies[0] * self.bonds.unit, search.states[0])
        return [energy * self.bonds.unit for energy in outcome.energies]

    def _credit(self) -> None:
        """What crossing the winners has gained goes to the best of them."""
        energies = self.best.energies
        if min(energies) - self.best.best_energy > self.best.resolution:
            energies[int(np.argmin(energies))] = self.best.best_energy
