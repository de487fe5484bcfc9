"""What is kept track of at each flip, and written down at each point."""

from typing import Any

import numpy as np

from ..._base.structs import pack_spins
from ..._model.fixed_point import RESIDUAL_SCALE
from .ensemble import Ensemble


class Tally:
    def __init__(self, ensemble: Ensemble) -> None:
        batch = ensemble.batch
        self.ensemble, self.state = ensemble, ensemble.state
        self.arrays: dict[str, Any] = {**batch.inputs, **batch.state, "progress": self.state}
        self.arrays["best_spins"] = ensemble.best_spins
        self.probes = [measurement._probe(self.arrays, ensemble.spins) for measurement, _ in batch.job.probes]
        # Over whole steps the area is an exact integer, kept where the WTM has its clock.
        self.counts_steps = not batch.job.method._time_is_continuous
        self.low, self.high = self.state["origin"].view(np.uint64), self.state["horizon"].view(np.int64)
        self.area = self.high.astype(object) * 2**64 + self.low.astype(object)

    def store(self) -> None:
        if self.counts_steps:
            self.low[:], self.high[:] = self.area % 2**64, self.area // 2**64
        self.ensemble.store()

    def _exact_area(self, r: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return (self.state["energy"][r] - self.state["reference"][r]).astype(object) * steps.astype(np.int64).astype(
            object
        )

    def hold(self, r: np.ndarray, dwell: np.ndarray) -> None:
        """The present state lasted for `dwell`."""
        state = self.state
        if self.counts_steps:
            self.area[r] += self._exact_area(r, dwell)
        else:
            state["area"][r] += (state["energy"] - state["reference"])[r] * dwell
        state["span"][r] += dwell
        for probe in self.probes:
            probe.hold(r, dwell)

    def flipped(self, r: np.ndarray, change: np.ndarray, elapsed: np.ndarray) -> None:
        self.state["flips"][r] += 1
        self.shift_energy(r, change, elapsed)

    def begin_stage(self, r: np.ndarray, change: np.ndarray, elapsed: np.ndarray) -> None:
        state, first = self.state, self.state["next_stop"][r] == 0
        state["reference"][r[first]] = (state["energy"][r] + change)[first]
        state["best"][r[first]] = np.iinfo(np.int64).max
        self.shift_energy(r, change, elapsed)

    def restart_best(self, r: np.ndarray, elapsed: np.ndarray) -> None:
        self.state["best"][r] = np.iinfo(np.int64).max
        self.shift_energy(r, np.zeros(len(r), np.int64), elapsed)

    def shift_energy(self, r: np.ndarray, change: np.ndarray, elapsed: np.ndarray) -> None:
        state = self.state
        energy = state["energy"][r] = state["energy"][r] + change
        for probe in self.probes:
            probe.moved(r, elapsed)
        lower = energy < state["best"][r]
        improved = r[lower]
        if improved.size:
            state["best"][improved] = energy[lower]
            state["best_field"][improved] = state["field"][improved]
            self.ensemble.best_spins[improved] = self.ensemble.spins[improved]

    def at_mark(self, r: np.ndarray, owner: np.ndarray, dwell: np.ndarray) -> None:
        for number, probe in enumerate(self.probes):
            probe.at_mark(r[owner == number], dwell[owner == number])

    def take_snapshot(self, r: np.ndarray, slot: np.ndarray) -> None:
        kept = slot < self.arrays["snapshots"].shape[1]
        self.arrays["snapshots"][r[kept], slot[kept]] = pack_spins(self.ensemble.spins[r[kept]])

    def observe(
        self, r: np.ndarray, slot: np.ndarray, dwell: np.ndarray, elapsed: np.ndarray, frozen: np.ndarray
    ) -> None:
        """The present state has lasted for `dwell`, which `hold` has not seen yet."""
        state, spins = self.state, self.ensemble.spins[r]
        energy = self._true_energy(r, state["energy"][r], state["field"][r], spins)
        excess, span = (state["energy"][r] - state["reference"][r]).astype(np.float64), state["span"][r] + dwell
        averaged = (span > 0) & (state["ended"][r] == 0)  # one that has ended stays for ever in its last state
        area = state["area"][r] + excess * dwell
        if self.counts_steps:
            exact = self.area[r] + self._exact_area(r, dwell)
            high = (exact + 2**63) // 2**64
            area = state["area"][r] + (high.astype(float) * 2.0**64 + (exact - high * 2**64).astype(float))
            self.area[r] = 0
        shift = np.where(averaged, area / np.where(averaged, span, 1) - excess, 0)
        for name, values in {
            "energy": energy,
            "mean_energy": energy + shift * self.ensemble.unit[r],
            "best_energy": self._true_energy(r, state["best"][r], state["best_field"][r], self.ensemble.best_spins[r]),
            "elapsed": elapsed,
            "flips": state["flips"][r],
            "magnetization": spins.sum(axis=1),
            "frozen": frozen,
        }.items():
            self.arrays["observations"][name][r, slot] = values
        self.take_snapshot(r, len(self.ensemble.batch.job.states_kept_at) + slot)
        state["reference"][r], state["area"][r] = state["energy"][r], 0
        state["span"][r], state["open_dwell"][r] = -dwell, dwell

    def _true_energy(self, r: np.ndarray, energy: np.ndarray, field: np.ndarray, spins: np.ndarray) -> np.ndarray:
        """Adds what rounding took from the couplings and from the uniform field."""
        ensemble, residuals = self.ensemble, self.ensemble.batch.inputs["residuals"]
        residual = ensemble.energy(residuals, r, spins) if residuals.size else 0
        field_residual = field - ensemble.fixed_point(r, field) * ensemble.unit[r]
        return (energy + residual / RESIDUAL_SCALE) * ensemble.unit[r] - field_residual * spins.sum(axis=1)
