"""The searches of a whole ensemble: which samples come next, where they run, and when they are saved."""

import copy
import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from .._backends import say_once
from .._base.clock import seconds_since
from .._model.disorder import SampleRows
from .._model.model import Model
from .._model.signs import has_signs
from .._run.progress import ProgressBar
from .._run.store import Store
from .pursuit import Goal, Report, pursue, pursue_on_a_worker
from .rounds import Machine, Rounds
from .strategy import ENOUGH_HITS, Search

_MOST_IN_A_CHUNK, _TERMS_IN_A_CHUNK = 1024, 2**20
_SHIFT_SECONDS = 10.0
_GROWTH = 30


class Campaign:
    def __init__(
        self, model: Model, goal: Goal, seed: int, store: Store | None, save_every: float, bar: ProgressBar
    ) -> None:
        self.model, self.goal, self.seed, self.store, self.save_every, self.bar = (
            model,
            goal,
            seed,
            store,
            save_every,
            bar,
        )
        count = len(model.samples)
        self.searches: list[bytes | None] = [None] * count
        self.shares, self.hits = np.zeros(count), np.zeros(count, int)
        self.backends_used: set[str] = set()
        self.is_interrupted: Callable[[], bool] = lambda: False
        self.started, self.seconds, self.deadline, self.effort = time.perf_counter(), math.inf, math.inf, 0
        self._unsaved: dict[int, bytes] = {}
        self._saved_at = time.perf_counter()
        for place, _, data in store.read(np.asarray(model.samples)) if store else ():
            search = Search.unpacked(data, goal.n_spins)
            self.searches[place], self.shares[place], self.hits[place] = data, goal.share_done(search), search.hits

    def run(self, seconds: float, sweep: Callable[[np.ndarray], None]) -> None:
        """`sweep` gives a turn to the samples at some places."""
        self.started, self.seconds, self.deadline = time.perf_counter(), seconds, time.perf_counter() + seconds
        try:
            while not self.is_over() and (places := self._due()).size:
                started, self.effort = time.perf_counter(), 0
                sweep(places)
                if self.goal.is_timed and self.effort:
                    speed = self.effort / seconds_since(started)
                    fitting = 0.9 * speed * (self.deadline - time.perf_counter()) / len(self._due())
                    self.goal = replace(self.goal, allowed=max(min(fitting, _GROWTH * self.goal.allowed), Goal.allowed))
        finally:
            self._save()

    def is_over(self) -> bool:
        if self.goal.is_timed:
            self.bar.show(len(self.shares) * seconds_since(self.started) / self.seconds)
        return self.is_interrupted() or (time.perf_counter() >= self.deadline and any(self.searches))

    def here(self, rounds: Rounds, places: np.ndarray) -> None:
        rounds.should_stop, rounds.deadline = self.is_over, self.deadline
        for chunk in self._chunks(places, 1):
            while not self.is_over():
                show = partial(self._show, self.shares.sum())
                self._hear(pursue(rounds, self.model, self._saved(chunk), self.goal, self._shift(), show))
                if self.goal.is_timed or not (chunk := chunk[self.shares[chunk] < 1]).size:
                    break

    def on_dask(self, client: Any, machine: Machine, places: np.ndarray) -> None:
        """Dask repeats a task whose worker is lost, and a task's result depends on its arguments alone."""
        workers = max(len(client.nthreads()), 1)
        chunks, multispin = self._chunks(places, 4 * workers), has_signs(self.model)
        running: set[Any] = set()
        arrivals: SimpleQueue[Any] = SimpleQueue()
        try:
            while not self.is_interrupted():
                while not self.is_over() and len(running) < workers and (chunk := next(chunks, None)) is not None:
                    left = self.deadline - time.perf_counter()
                    arguments = (
                        self._part(chunk),
                        self._saved(chunk),
                        self.goal,
                        self._shift(),
                        left,
                        self.seed,
                        machine,
                        multispin,
                    )
                    name = f"ground-states-{uuid.uuid4().hex}"
                    running.add(task := client.submit(partial(pursue_on_a_worker, *arguments), key=name))
                    task.add_done_callback(arrivals.put)
                if not running:
                    return
                with suppress(Empty):
                    running.remove(task := arrivals.get(timeout=0.2))
                    self._hear(task.result())
                workers = max(len(client.nthreads()), 1)
        finally:
            client.cancel(list(running))

    def _due(self) -> np.ndarray:
        """Given seconds, the samples with the fewest hits come first."""
        if not self.goal.is_timed:
            return np.flatnonzero(self.shares < 1)
        least = self.hits.min()
        return np.flatnonzero(self.hits < (least + ENOUGH_HITS if least else 1))

    def _chunks(self, places: np.ndarray, at_least: int) -> Iterator[np.ndarray]:
        graph = self.model.graph
        size = min(_TERMS_IN_A_CHUNK // (graph.n_sites + graph.n_bonds), _MOST_IN_A_CHUNK, -(-len(places) // at_least))
        return (places[start : start + max(size, 1)] for start in range(0, len(places), max(size, 1)))

    def _saved(self, places: np.ndarray) -> dict[int, bytes | None]:
        return {int(self.model.samples[place]): self.searches[place] for place in places.tolist()}

    def _part(self, places: np.ndarray) -> Model:
        """With only those rows of what the user gave."""
        disorder, samples = copy.copy(self.model.disorder), self.model.numbers_at(places)
        disorder.given = tuple(
            rows if rows.numbers is None else SampleRows(rows.at(samples), samples) for rows in disorder.given
        )
        return replace(self.model, disorder=disorder, terms=None)

    def _show(self, done: float, gained: float) -> None:
        self.bar.show(done + gained)

    def _shift(self) -> float:
        return min(_SHIFT_SECONDS, self.save_every)

    def _hear(self, report: Report) -> None:
        place_of = self.model.places_of
        for sample, data in (report.whole | report.cut_short).items():
            self.searches[place_of(sample)], self.hits[place_of(sample)] = data, report.hits[sample]
        for sample, share in report.shares.items():
            self.shares[place_of(sample)] = share
        self.backends_used.add(report.backend)
        for notice in report.notices:
            say_once(f"on a worker: {notice}")
        self.effort += report.effort
        self.bar.show(self.shares.sum())
        self._unsaved |= report.whole if self.store else {}
        if time.perf_counter() - self._saved_at >= self.save_every:
            self._save()

    def _save(self) -> None:
        if self.store and self._unsaved:
            self.store.write((sample, 0, data) for sample, data in self._unsaved.items())
        self._unsaved, self._saved_at = {}, time.perf_counter()
