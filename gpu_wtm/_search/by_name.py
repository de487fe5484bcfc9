"""`solve` with one method: rounds of independent runs, each longer than the last."""

import math
import time

import numpy as np

from .._base.clock import seconds_since
from .._base.resources import available_bytes, readable_size
from .._base.structs import unpack_spins
from .._job.job import Job, make_job
from .._job.state import bytes_per_replica
from .._job.work import Work, joined
from .._methods import EO, WTM, Method, Metropolis
from .._model.fixed_point import warn_if_range_is_too_wide
from .._model.glass import model_of
from .._run.runner import run_for
from .annealing import cooling, temperature_range
from .best import BestSoFar
from .rounds import Machine, compiled_for

_EO_GAMMA = 1.25


class OneMethod:
    def __init__(self, best: BestSoFar, method: str | Method, seed: int, machine: Machine) -> None:
        self.glass, self.method, self.seed, self.best = best.core, method, seed, best
        warn_if_range_is_too_wide(model_of(self.glass), 0)
        self.temperatures = temperature_range(self.glass)
        self.trial = self._job(1, 2)  # a single run would be given no parallel layout
        self.backends, compiling = compiled_for(self.trial, machine)
        best.started += compiling

    def for_seconds(self, seconds: float, runs: int | None) -> None:
        """Short rounds measure the speed; the last takes most of the time."""
        deadline = self.best.started + seconds
        width, steps = runs or self._runs_to_fill_machine(), 10.0
        most_runs = max(width, min(2**16, available_bytes() // (8 * bytes_per_replica(self.trial))))
        while True:
            started = time.perf_counter()
            self.for_steps(steps, width, max(deadline - started, 0))
            taken, left = seconds_since(started), deadline - time.perf_counter()
            if left < 0.1 * seconds or self.best.is_done():
                return
            growth = 0.92 * left / taken
            growth = growth if growth < 15 else min(10, growth / 8)
            # Beyond this length, more runs serve a small problem better than longer ones.
            longer = min(steps * growth, 200.0 * self.glass.n_spins)
            if runs is None:
                width = min(width * max(1, int(steps * growth / longer)), most_runs)
            steps = max(round(longer), 1)

    def for_steps(self, steps: float, runs: int, seconds: float = math.inf) -> None:
        job = self._job(steps, runs)
        if (size := runs * bytes_per_replica(job)) > available_bytes():
            raise ValueError(f"{runs} runs at once would take {readable_size(size)}, more memory than is available")
        pieces = [
            Work(work.replicas, {name: work.state[name] for name in ("progress", "best_spins", "observations")})
            for work in run_for(seconds, job, Work(np.arange(runs)), self.backends, self.best.is_done)
            if work.state
        ]
        replicas, state = joined(job, pieces)
        order = replicas.argsort()
        begun = order[state["progress"]["next_stop"][order] > 0]
        spins = unpack_spins(state["best_spins"][begun], self.glass.n_spins)
        energies = state["observations"]["best_energy"][begun, -1]
        cut_short = np.isnan(energies)
        energies[cut_short] = self.glass.energy(spins[cut_short])
        self.best.energies += energies.tolist()
        self.best.offer(energies.min(), spins[energies.argmin()])

    def _job(self, steps: float, runs: int) -> Job:
        method = self.method
        if method == "eo":
            method = EO(_EO_GAMMA)
        elif isinstance(method, str):
            schedule = cooling(*self.temperatures, steps)
            method = WTM(schedule) if method == "wtm" else Metropolis(schedule, order="sweep")
        seed = (self.seed + len(self.best.energies) * 0x9E3779B97F4A7C15) % 2**63  # new numbers for each round
        return make_job(self.glass, method, **{method._axes[0]: [steps]}, runs=runs, seed=seed, keep_spins=False)

    def _runs_to_fill_machine(self) -> int:
        if self.backends[0].name == "cpu":
            threads = self.backends[0].threads
            lanes = self.backends[0].enough(self.trial) // threads
            return threads * (1 if self.glass.n_spins > 50_000 else max(-(-8 // threads), lanes))
        each = 2048 if self.backends[0].name == "cuda" else 32
        return max(1, sum(min(each, backend.capacity(self.trial)) for backend in self.backends))
