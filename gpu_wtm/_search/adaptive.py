"""The default search of `solve`: rounds of whichever kind pays, whose winners are crossed with one another."""

import math
import time

import numpy as np

from .._base.clock import seconds_since
from .._base.resources import available_bytes, readable_size
from .._model.glass import SpinGlass, model_of
from .findings import Findings
from .rounds import Machine, Rounds
from .strategy import FEWEST_SWEEPS, LANES, Round, Search, checked_steps
from .temperatures import cooling_for

_KEPT = 16
_FULL_GPU = 2048
_GROWTH = 30  # of a round's effort at most, while the speed is a guess


class Adaptive:
    def __init__(self, glass: SpinGlass, seed: int, machine: Machine, findings: Findings) -> None:
        model, self.findings, self.n_spins = model_of(glass), findings, glass.n_spins
        self.rounds, self.search = Rounds(model, seed, machine), Search(int(model.samples[0]))
        self.rounds.take(model, [self.search.sample])
        self.rounds.should_stop, self.bonds = findings.is_done, self.rounds.bonds[self.search.sample]
        self.rounds.target = int(min(max(findings.target_energy() / self.bonds.unit, -(2.0**62)), 2.0**62))

    def for_steps(self, steps: float, runs: int) -> None:
        """Each run is a search of its own, with that many sweeps in all."""
        best, steps = np.full(runs, np.inf), checked_steps(steps)
        while (left := steps - self.search.spent) > steps // 5 and not (self.search.rounds and self.rounds.is_over()):
            energies = self._round(self.search.next_round(self.n_spins, left, True, runs), runs)
            best[: len(energies)] = np.minimum(best[: len(energies)], energies)
            self.findings.energies = best[np.isfinite(best)].tolist()
            self.findings.share_of_steps = self.search.spent / steps
        self._credit()

    def for_seconds(self, seconds: float, runs: int | None) -> None:
        rounds, search, copies = self.rounds, self.search, runs or self.rounds.threads
        rounds.deadline = time.perf_counter() + seconds
        planned = search.next_round(
            self.n_spins, FEWEST_SWEEPS * (2 * LANES if self.n_spins < 10**5 else 1), False, copies
        )
        while True:
            started, spent = time.perf_counter(), search.spent
            gpus = sum(backend.name == "cuda" for backend in rounds.backends)
            spare = gpus * min(_FULL_GPU, 2**27 // self.n_spins) // (planned.size * copies)
            self.findings.energies += self._round(planned, copies, max(spare, 1))
            left = rounds.deadline - time.perf_counter()
            if rounds.is_over() or left < 0.02 * seconds:
                return self._credit()
            effort = search.spent - spent
            fitting = 0.9 * effort * left / seconds_since(started)
            most = _GROWTH * effort
            planned = search.next_round(self.n_spins, min(fitting, most), fitting < most, copies)

    def _round(self, planned: Round, copies: int, oversampling: int = 1) -> list[float]:
        if (size := 6 * planned.size * copies * self.n_spins) > 2**26 and size > available_bytes():
            raise ValueError(f"{copies} runs at once would take {readable_size(size)}, more memory than is available")
        search, found = self.search, []
        search.cooling = search.cooling or cooling_for(self.bonds, self.rounds.host)
        for _, made, outcome in self.rounds.run([(search, planned)], copies, oversampling):
            search.note(made, outcome.energies, outcome.states, outcome.effort, _KEPT)
            found = [energy * self.bonds.unit for energy in outcome.energies]
            if len(search.states) > 1 and search.energies[0] > self.rounds.target:
                self.rounds.merge(search, _KEPT)
            self.findings.offer(search.energies[0] * self.bonds.unit, search.states[0])
        return found

    def _credit(self) -> None:
        """What crossing the winners has gained goes to the best of them."""
        energies = self.findings.energies
        if not math.isclose(min(energies), self.findings.best_energy, rel_tol=1e-13):
            energies[int(np.argmin(energies))] = self.findings.best_energy
