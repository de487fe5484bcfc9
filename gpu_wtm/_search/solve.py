"""`solve`: the best state that many runs find within a budget."""

import math
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _backends
from .._base import checks
from .._base.files import AnyPath
from .._base.layout import unpack_spins
from .._base.resources import available_bytes, readable_size
from .._instances import read_instance
from .._job.job import Job, make_job
from .._job.state import bytes_per_replica
from .._job.work import Work, joined
from .._methods import EO, WTM, Method, Metropolis
from .._model.fixed_point import warn_if_range_is_too_wide
from .._model.glass import SpinGlass, model_of, terms_of
from .._run.runner import run_for
from .annealing import cooling, temperature_range

METHODS = ("metropolis", "wtm", "eo")
_DEFAULT_SECONDS = 5.0
_RUNS_WITH_STEPS = 16  # fixed, so that the answer does not depend on the machine
_EO_GAMMA = 1.25


@dataclass(frozen=True, eq=False)
class Solution:
    """The best state found, in the problem's own terms."""

    value: float  #: energy, cut or objective, recomputed from `spins`
    convention: str
    spins: np.ndarray = field(repr=False)  #: ±1; a QUBO's x is (1 + s) / 2
    sites: Sequence[Any] = field(repr=False)  #: the problem's own names for them
    values: np.ndarray = field(repr=False)  #: the best value of each run
    hits: int  #: how many runs reached `value`
    runs: int
    n_spins: int
    n_bonds: int
    seconds: float
    seed: int


def solve(
    problem: SpinGlass | AnyPath,
    convention: str | None = None,
    *,
    maximize: bool = False,
    seconds: float | None = None,
    steps: float | None = None,
    runs: int | None = None,
    method: str | Method = "metropolis",
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] | None = None,
) -> Solution:
    """Searches for the optimum of one sample. Nothing proves that it was found; many `hits` suggest it.

    Args:
        problem: a glass, or a file for `read_instance` with `convention` and `maximize`.
        seconds: the time to search for, after reading and compiling; 5 by default.
        steps: instead of seconds, the length of each run: sweeps, or flips per spin for the WTM and EO.
            With a seed, the answer is then the same on any machine.
        runs: 16 by default with `steps`. With `seconds`, the runs in each of a few ever longer rounds;
            by default enough to fill the machine.
        method: "metropolis" or "wtm" for annealing from the scale of the couplings, "eo", or a method of your own.

    >>> solve(SpinGlass([(0, 1), (1, 2), (2, 0)], [1, 1, -1]), steps=10, seed=1).value
    -1.0
    """
    if seconds is not None and steps is not None:
        raise ValueError("give either seconds or steps, and not both")
    budget = checks.positive_number("seconds", _DEFAULT_SECONDS if seconds is None else seconds)
    steps = None if steps is None else checks.positive_number("steps", steps)
    runs = None if runs is None else checks.whole_number("runs", runs)
    if not isinstance(method, Method):
        checks.one_of("method", method, METHODS)
    elif method._lists():
        raise ValueError("solve takes a method with one value of its parameter, not a list")
    _backends.check_choice(backend, threads, devices)
    seed = checks.seed_or_drawn(seed)
    if isinstance(problem, str | os.PathLike):
        problem = read_instance(problem, convention, maximize=maximize)
    terms = terms_of(problem)
    if convention not in (None, terms.convention) or (maximize and terms.sign > 0):
        raise ValueError("convention and maximize say how to read a file; this glass has been read or built already")

    search = _Search(problem, method, seed, (backend, threads, devices))
    started = time.monotonic()
    if steps is None:
        search.for_seconds(budget, runs)
    else:
        search.round(steps, runs or _RUNS_WITH_STEPS)
    energies = np.concatenate(search.energies)
    return Solution(
        value=terms.value(search.best_spins),
        convention=terms.convention,
        spins=search.best_spins,
        sites=terms.sites,
        values=terms.values_of_energies(energies),
        hits=int(np.isclose(energies, energies.min(), rtol=1e-13, atol=0).sum()),
        runs=len(energies),
        n_spins=problem.n_spins,
        n_bonds=len(problem.edges),
        seconds=time.monotonic() - started,
        seed=seed,
    )


class _Search:
    def __init__(self, glass: SpinGlass, method: str | Method, seed: int, choice: tuple[Any, Any, Any]) -> None:
        # Sites without a bond just follow their field. Left in, they would take most of the flips.
        self.best_spins = np.where(glass.fields[0] < 0, -1, 1).astype(np.int8)
        bonded = np.bincount(glass.edges.reshape(-1), minlength=glass.n_spins) > 0
        bonded[0] |= not bonded.any()
        self.bonded, self.loose_energy = bonded, -np.abs(glass.fields[0, ~bonded]).sum()
        if not bonded.all():
            glass = SpinGlass((np.cumsum(bonded) - 1)[glass.edges], glass.couplings, glass.fields[:, bonded])
        warn_if_range_is_too_wide(model_of(glass), 0)
        self.glass, self.method, self.seed = glass, method, seed
        self.temperatures = temperature_range(glass)
        self.energies: list[np.ndarray] = []
        self.best_energy = math.inf
        self.trial = self._job(1, 2)  # a single run would be given no parallel layout
        self.backends = _backends.choose(self.trial, *choice)

    def for_seconds(self, seconds: float, runs: int | None) -> None:
        """Short rounds measure the speed; the last takes most of the time."""
        deadline = time.monotonic() + seconds
        width, steps = runs or self._runs_to_fill_machine(), 10.0
        most_runs = max(width, min(2**16, available_bytes() // (8 * bytes_per_replica(self.trial))))
        while True:
            started = time.monotonic()
            self.round(steps, width, max(deadline - started, 0))
            taken, left = time.monotonic() - started, deadline - time.monotonic()
            if left < 0.1 * seconds:
                return
            growth = 0.92 * left / taken
            growth = growth if growth < 15 else min(10, growth / 8)
            # Beyond this length, more runs serve a small problem better than longer ones.
            longer = min(steps * growth, 200.0 * self.glass.n_spins)
            if runs is None:
                width = min(width * max(1, int(steps * growth / longer)), most_runs)
            steps = max(round(longer), 1)

    def round(self, steps: float, runs: int, seconds: float = math.inf) -> None:
        job = self._job(steps, runs)
        if (size := runs * bytes_per_replica(job)) > available_bytes():
            raise ValueError(f"{runs} runs at once would take {readable_size(size)}, more memory than is available")
        pieces = [
            Work(work.replicas, {name: work.state[name] for name in ("progress", "best_spins", "observations")})
            for work in run_for(seconds, job, Work(np.arange(runs)), self.backends)
            if work.state
        ]
        replicas, state = joined(job, pieces)
        order = replicas.argsort()
        begun = order[state["progress"]["next_stop"][order] > 0]
        spins = unpack_spins(state["best_spins"][begun], self.glass.n_spins)
        energies = state["observations"]["best_energy"][begun, -1]
        cut_short = np.isnan(energies)
        energies[cut_short] = self.glass.energy(spins[cut_short])
        self.energies.append(energies + self.loose_energy)
        if energies.min() < self.best_energy:
            self.best_energy, self.best_spins[self.bonded] = energies.min(), spins[energies.argmin()]

    def _job(self, steps: float, runs: int) -> Job:
        method = self.method
        if method == "eo":
            method = EO(_EO_GAMMA)
        elif isinstance(method, str):
            schedule = cooling(*self.temperatures, steps)
            method = WTM(schedule) if method == "wtm" else Metropolis(schedule, order="sweep")
        seed = (self.seed + sum(map(len, self.energies)) * 0x9E3779B97F4A7C15) % 2**63  # new numbers for each round
        return make_job(self.glass, method, **{method._axes[0]: [steps]}, runs=runs, seed=seed, keep_spins=False)

    def _runs_to_fill_machine(self) -> int:
        if self.backends[0].name == "cpu":
            threads = self.backends[0].threads
            lanes = self.backends[0].enough(self.trial) // threads
            return threads * (1 if self.glass.n_spins > 50_000 else max(-(-8 // threads), lanes))
        each = 2048 if self.backends[0].name == "cuda" else 32
        return max(1, sum(min(each, backend.capacity(self.trial)) for backend in self.backends))
