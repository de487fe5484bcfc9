"""Carries out the rounds of some samples' searches: sweeps on the back ends, and then crossover on the host."""

import hashlib
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _backends
from .._backends.interface import Backend
from .._base.resources import allowed_cores, available_bytes
from .._base.structs import unpack_spins
from .._job.job import Job, make_job
from .._job.work import Work
from .._methods import Method, Metropolis, Tempering
from .._model.disorder import chunks_of
from .._model.glass import glass_from_model
from .._model.model import Model
from .._model.signs import has_signs
from .._run.runner import run_for
from .bonds import Bonds
from .host import BUDGET, Host
from .strategy import LANES, TEMPERED, Round, Search, work_of_a_sweep
from .temperatures import Cooling, cooling_for

Machine = tuple[str, int | None, Sequence[int] | None]  # the back end, threads and devices

_SPINS_AT_A_TIME = 2**24
_REPLICAS_FOR_A_GPU = 2048
_COARSE = 4, 4  # knots and steps of a schedule that many samples can share
_MULTISPIN_SWEEPS = 4  # for the effort of an ordinary one
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.05  # that crossing the winners may take past the deadline
_SECONDS_TO_CROSS = 4e-7  # two states, for each unit of a sweep's work
_STAGES = 100  # of an anneal on the host
_BYTES_PER_TERM = 64  # that a thread of the host takes
_NO_LIMIT = 2**62


class Outcome(NamedTuple):
    """The best state of each copy of a round."""

    energies: list[int]
    states: list[np.ndarray]
    effort: int  # of an average copy
    is_whole: bool


class Rounds:
    def __init__(self, model: Model, seed: int, machine: Machine, say: _backends.Say = _backends.say_once) -> None:
        self.seed, self.machine, self.say = seed, machine, say
        self.should_stop: Callable[[], bool] = lambda: False
        self.deadline, self.target = math.inf, -_NO_LIMIT
        self._backends: dict[tuple[type, bool], list[Backend]] = {}
        self.multispin = has_signs(model)
        self.take(model, [])
        name, threads, devices = machine
        if name == "cuda" or devices:  # one that was asked for is refused at once if it cannot run
            _ = self.backends
        self.host, self.threads = Host(name, say), 1 if name == "numpy" else threads or allowed_cores()
        self.sweep_work = work_of_a_sweep(model.graph.n_sites, model.graph.n_bonds)

    def take(self, model: Model, samples: list[int], field: float = 0) -> None:
        """The samples of the next rounds, and their uniform field."""
        self.model, self.field, numbers = model, field, np.array(samples, int)
        parts = (
            (model.edges(numbers), model.disorder.couplings(numbers), model.disorder.fields(numbers) + field)
            if samples
            else ()
        )
        self.bonds = {number: Bonds.of(*terms) for number, *terms in zip(samples, *parts, strict=True)}

    @property
    def backends(self) -> list[Backend]:
        return self.backends_for(Metropolis(1, order="sweep"))

    def backends_for(self, method: Method) -> list[Backend]:
        if (kind := (type(method), method._is_multispin)) not in self._backends:
            job = self._job(method, 1, 2, 0)  # a single run would be given no parallel layout
            self._backends[kind], seconds = compiled_for(job, self.machine, self.say)
            self.deadline += seconds
        return self._backends[kind]

    def is_over(self) -> bool:
        return time.perf_counter() >= self.deadline or self.should_stop()

    def run(
        self, plans: list[tuple[Search, Round]], copies: int = 1, oversampling: int = 1
    ) -> Iterator[tuple[Search, Round, Outcome]]:
        """With oversampling, a population is the best of that many times more states."""
        alike: dict[tuple[Cooling, Round, int], list[Search]] = defaultdict(list)
        for search, planned in plans:
            search.cooling = search.cooling or cooling_for(self.bonds[search.sample], self.host, *_COARSE)
            alike[search.cooling, planned, search.rounds].append(search)
        slices = []
        for (cooling, planned, number), searches in alike.items():
            runs = planned.size * copies * oversampling
            step = _SPINS_AT_A_TIME // (runs * self.model.graph.n_sites)
            if self.backends[0].is_device:
                step = min(step, max(-(-len(searches) // 4), _REPLICAS_FOR_A_GPU // runs))
            for chunk in chunks_of(len(searches), 1, step):
                slices.append((searches[chunk], cooling, planned, number, runs, copies))
        for (some, _, planned, *_), populations in zip(slices, self._swept(slices), strict=True):
            outcomes = self._crossed(some, planned, populations)
            yield from ((search, planned, each) for search, each in zip(some, outcomes, strict=True) if each.states)
            if self.is_over():
                return

    def anneal_on_host(self, search: Search, seconds: float) -> Outcome:
        """One anneal on each thread, as long as fits that time."""
        assert search.cooling
        bonds = self.bonds[search.sample]
        room = available_bytes() // (_BYTES_PER_TERM * (bonds.n_sites + len(bonds.values)))
        states = np.zeros((max(min(self.threads, room), 1), bonds.n_sites), np.int8)
        tasks = [(bonds, state, _seed(self.seed, search.sample, copy)) for copy, state in enumerate(states)]
        anneal = partial(self.host.anneal, temperatures=search.cooling.temperatures(_STAGES), seconds=seconds)
        energies = self._on_threads(anneal, tasks, budgets := self._budgets(len(tasks), _NO_LIMIT))
        sweeps = max(int(budgets["work"].mean()) // bonds.n_sites, 1)
        return Outcome(energies, list(map(bonds.spins_of, states)), sweeps, True)

    def merge(self, search: Search, kept: int) -> None:
        """Crosses the best states of different rounds, which counts as a hit only if it finds a lower energy."""
        if time.perf_counter() + _SECONDS_TO_CROSS * self.sweep_work > self.deadline + _GRACE_SECONDS:
            return
        bonds, budget = self.bonds[search.sample], self._budgets(1, _NO_LIMIT)
        states = bonds.states_of(np.array(search.states))
        (energy,) = self._on_threads(
            self.host.evolve, [(bonds, states, _seed(self.seed, search.sample, search.rounds))], budget, _GRACE_SECONDS
        )
        if energy < search.energies[0] - Bonds.TOLERANCE:
            search.admit(energy, bonds.spins_of(states[0]), kept, is_evidence=True)

    def _job(self, method: Method, sweeps: int, runs: int, seed: int) -> Job:
        return make_job(glass_from_model(self.model), method, time=[sweeps], runs=runs, seed=seed, keep_spins=False)

    def _swept(self, slices: Sequence[tuple[Any, ...]]) -> Iterator[list[list[np.ndarray]]]:
        """The populations of each. A GPU sweeps the next while the host crosses these."""
        if len(slices) < 2 or not self.backends[0].is_device:
            yield from (self._populations(*each) for each in slices)
            return
        with ThreadPoolExecutor(1) as pool:
            ahead = pool.submit(self._populations, *slices[0])
            for each in slices[1:]:
                populations, ahead = ahead.result(), pool.submit(self._populations, *each)
                yield populations
            yield ahead.result()

    def _populations(
        self, searches: list[Search], cooling: Cooling, planned: Round, number: int, runs: int, copies: int
    ) -> list[list[np.ndarray]]:
        """For each search and copy."""
        multispin = self.multispin and not self.field and runs >= LANES
        sweeps = planned.sweeps * (_MULTISPIN_SWEEPS if multispin else 1)
        method: Method = Metropolis(cooling.schedule(sweeps), order="sweep", field=self.field, multispin=multispin)
        if planned.kind == TEMPERED and len(set(ladder := cooling.ladder(planned.size))) == planned.size:
            method, runs = Tempering(ladder, field=self.field, multispin=multispin), runs // planned.size
        job = self._job(method, sweeps, runs, _seed(self.seed, number))
        each = job.replicas_per_sample
        firsts = self.model.places_of(np.array([search.sample for search in searches])) * each
        replicas = (firsts[:, None] + np.arange(each)).ravel()
        packed = np.zeros((len(replicas), -(-job.n_sites // 32)), np.int32)
        energies = np.full(len(replicas), np.inf)
        backends = self.backends_for(method)  # this may move the deadline
        for work in run_for(self.deadline - time.perf_counter(), job, Work(replicas), backends, self.should_stop):
            if work.state:
                places, progress = np.searchsorted(replicas, work.replicas), work.state["progress"]
                packed[places] = work.state["best_spins"]
                energies[places] = np.where(progress["next_stop"] > 0, progress["best"], np.inf)
        copy_of = job.locate(np.arange(each))[2] * copies // runs
        members = np.argsort(copy_of, kind="stable").reshape(copies, -1)
        populations = []
        for first in range(0, len(replicas), each):
            ranked = [rows[np.argsort(energies[rows], kind="stable")[: planned.size]] for rows in first + members]
            populations.append(
                [unpack_spins(packed[rows[np.isfinite(energies[rows])]], job.n_sites) for rows in ranked]
            )
        return populations

    def _crossed(self, searches: list[Search], planned: Round, populations: list[list[np.ndarray]]) -> list[Outcome]:
        tasks, owners = [], []
        for place, (search, copies) in enumerate(zip(searches, populations, strict=True)):
            for copy, spins in enumerate(filter(len, copies)):
                bonds = self.bonds[search.sample]
                tasks.append((bonds, bonds.states_of(spins), _seed(self.seed, search.sample, search.rounds, copy)))
                owners.append(place)
        # Crossover may take a few times what was planned, and no more.
        budgets = self._budgets(len(tasks), min(4 * planned.effort * self.sweep_work, _NO_LIMIT))
        energies, is_whole = self._on_threads(self.host.evolve, tasks, budgets), not self.is_over()
        outcomes = []
        for own in np.split(np.arange(len(tasks)), np.searchsorted(owners, np.arange(1, len(searches)))):
            effort = planned.size * planned.sweeps + int(budgets["work"][own].sum()) // (
                self.sweep_work * max(len(own), 1)
            )
            states = [tasks[task][0].spins_of(tasks[task][1][0]) for task in own]
            outcomes.append(Outcome([energies[task] for task in own], states, effort, is_whole))
        return outcomes

    def _budgets(self, count: int, most_work: int) -> np.ndarray:
        budgets = np.zeros(count, BUDGET)
        budgets["most_work"], budgets["target"] = most_work, self.target
        return budgets

    def _on_threads(
        self,
        function: Callable[..., int],
        tasks: list[tuple[Bonds, np.ndarray, int]],
        budgets: np.ndarray,
        grace: float = 0,
    ) -> list[int]:
        """The energy that each task ends with. This thread only waits, so that it can hear a signal."""
        energies, queue, started = [0] * len(tasks), iter(range(len(tasks))), time.perf_counter()

        def work() -> None:
            for place in queue:
                energies[place] = function(*tasks[place], budgets[place, ...])

        with ThreadPoolExecutor(self.threads) as pool:
            workers = [pool.submit(work) for _ in range(min(self.threads, len(tasks)))]
            try:
                while (
                    not (self.is_over() and time.perf_counter() >= started + grace)
                    and wait(workers, _POLL_SECONDS).not_done
                ):
                    pass
            finally:
                budgets["stop"] = 1
        for worker in workers:
            worker.result()
        return energies


def compiled_for(job: Job, machine: Machine, say: _backends.Say = _backends.say_once) -> tuple[list[Backend], float]:
    """The back ends, and the seconds that compiling took. Those are no part of a budget."""
    _ = job.model.graph.rows  # but laying out the graph is
    started = time.perf_counter()
    return _backends.choose(job, *machine, say), time.perf_counter() - started


def _seed(*parts: int) -> int:
    return int.from_bytes(hashlib.blake2b(repr(tuple(map(int, parts))).encode(), digest_size=8).digest(), "little") >> 1
