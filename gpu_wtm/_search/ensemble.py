"""The searches of a whole ensemble: which samples come next, and when they are saved."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.clock import seconds_since
from .._model.model import Model
from .._run.cluster import ORDER_SECONDS
from .._run.progress import ProgressBar
from .._run.store import Store
from .goal import Goal, Report, advance_searches
from .rounds import Rounds
from .strategy import ENOUGH_HITS, GROWTH, SEARCH_NUMBER, Search

_MOST_IN_A_CHUNK, _TERMS_IN_A_CHUNK = 1024, 2**20


class EnsembleSearch:
    def __init__(
        self, model: Model, goal: Goal, seed: int, store: Store | None, save_every: float, bar: ProgressBar
    ) -> None:
        self.model, self.goal, self.seed = model, goal, seed
        self.store, self.save_every, self.bar = store, save_every, bar
        count = len(model.samples)
        self.searches: list[bytes | None] = [None] * count
        self.shares, self.hits = np.zeros(count), np.zeros(count, int)
        self.backends_used: set[str] = set()
        self.is_interrupted: Callable[[], bool] = lambda: False
        self.started, self.seconds, self.deadline, self.effort = time.perf_counter(), math.inf, math.inf, 0
        self.seconds_a_turn = min(ORDER_SECONDS, save_every)
        self._unsaved: dict[int, bytes] = {}
        self._saved_at = time.perf_counter()
        for place, _, data in store.read(np.asarray(model.samples)) if store else ():
            search = Search.unpacked(data, goal.n_spins)
            if search.number == 1 and (goal.steps or goal.is_timed):  # most of its rounds were short
                search.hits = 0
            search.number = SEARCH_NUMBER
            self.searches[place], self.hits[place] = search.packed(), search.hits
            self.shares[place] = goal.share_done(search)

    def run(self, seconds: float, take_turns: Callable[[np.ndarray], None]) -> None:
        """`take_turns` advances the samples at some places: to their goal, or by one round if that is timed."""
        self.started, self.seconds, self.deadline = time.perf_counter(), seconds, time.perf_counter() + seconds
        least = self.goal.allowed
        try:
            while not self.is_over() and (places := self._due()).size:
                started, self.effort = time.perf_counter(), 0
                take_turns(places)
                if least and self.effort:
                    speed = self.effort / seconds_since(started)
                    fitting = 0.9 * speed * (self.deadline - time.perf_counter()) / len(self._due())
                    self.goal = replace(self.goal, allowed=max(min(fitting, GROWTH * (self.goal.allowed or 0)), least))
        finally:
            self._save()

    def _tick(self) -> bool:
        """Moves a bar that shows the time, and says whether a signal has come."""
        if self.goal.is_timed:
            self._show(0, 0)
        return self.is_interrupted()

    def is_over(self) -> bool:
        return self._tick() or (time.perf_counter() >= self.deadline and any(self.searches))

    def here(self, rounds: Rounds, places: np.ndarray) -> None:
        rounds.should_stop, rounds.deadline = self._tick, self.deadline
        chunks = self.chunks(places, 1)
        while chunks and not self.is_over():
            chunk, show = chunks.popleft(), partial(self._show, self.shares.sum())
            report = advance_searches(rounds, self.model, self.saved(chunk), self.goal, self.seconds_a_turn, show)
            self.deadline = rounds.deadline  # compiling has moved it
            chunks.extendleft(self.hear(chunk, report, rounds.backends[0].name))

    def chunks(self, places: np.ndarray, at_least: int) -> deque[np.ndarray]:
        graph = self.model.graph
        size = min(_TERMS_IN_A_CHUNK // (graph.n_sites + graph.n_bonds), _MOST_IN_A_CHUNK, -(-len(places) // at_least))
        return deque(places[start : start + max(size, 1)] for start in range(0, len(places), max(size, 1)))

    def saved(self, places: np.ndarray) -> dict[int, bytes | None]:
        return {int(self.model.samples[place]): self.searches[place] for place in places.tolist()}

    def hear(self, chunk: np.ndarray, report: Report, backend: str) -> list[np.ndarray]:
        """Returns what is left of the chunk, if anything."""
        place_of = self.model.places_of
        for sample, data in (report.whole | report.cut_short).items():
            self.searches[place_of(sample)], self.hits[place_of(sample)] = data, report.hits[sample]
        for sample, share in report.shares.items():
            self.shares[place_of(sample)] = share
        self.backends_used.add(backend)
        self.effort += report.effort
        self._show(self.shares.sum(), 0)
        self._unsaved |= report.whole if self.store else {}
        if time.perf_counter() - self._saved_at >= self.save_every:
            self._save()
        left = chunk[self.shares[chunk] < 1]
        return [left] if left.size and not self.goal.is_timed else []

    def _due(self) -> np.ndarray:
        """Given seconds, the samples without a state come first, and then those with too few hits."""
        if not self.goal.is_timed:
            return np.flatnonzero(self.shares < 1)
        if not all(self.searches):
            return np.flatnonzero([data is None for data in self.searches])
        least = self.hits.min()
        return np.flatnonzero(self.hits < ENOUGH_HITS + least * (least >= ENOUGH_HITS))

    def _show(self, done: float, gained: float) -> None:
        share_of_time = seconds_since(self.started) / self.seconds
        self.bar.show(len(self.shares) * share_of_time if self.goal.is_timed else done + gained)

    def _save(self) -> None:
        if self.store and self._unsaved:
            self.store.write((sample, 0, data) for sample, data in self._unsaved.items())
        self._unsaved, self._saved_at = {}, time.perf_counter()
