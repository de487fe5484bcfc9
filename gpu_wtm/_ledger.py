"""Where batches come from and go to: the checkpoint, the result and the progress bar."""

from __future__ import annotations

import time
from collections import deque
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ._job import Job
from ._progress import ProgressBar
from ._results import Results
from ._state import State, fresh_state, rows_of, unfinished, work_done

if TYPE_CHECKING:
    from ._checkpoint import Checkpoint


class Work(NamedTuple):
    replicas: range
    state: State | None  # None if these have not started


class Ledger:
    def __init__(self, job: Job, checkpoint: Checkpoint | None, save_every: float, bar: ProgressBar) -> None:
        self.job, self.checkpoint, self.save_every, self.bar = job, checkpoint, save_every, bar
        self.backends_used: set[str] = set()
        self._next = 0
        self._returned: deque[Work] = deque()
        self._finished = 0
        self._under_way: dict[int, float] = {}
        self._saved_at = time.monotonic()

    @cached_property
    def results(self) -> Results:
        return Results(self.job)

    def take(self, size: int) -> Work | None:
        """About that many replicas with work left. Those that the checkpoint has finished go to the result."""
        size = max(size - size % self.job.group_size, self.job.group_size)
        if self._returned:
            replicas, state = self._returned.popleft()
            if len(replicas) > size:
                self.put_back(Work(replicas[size:], state and rows_of(state, slice(size, None))))
            return Work(replicas[:size], state and rows_of(state, slice(size)))
        while self._next < self.job.n_replicas:
            replicas = range(self._next, min(self._next + size, self.job.n_replicas))
            self._next = replicas.stop
            state = self.checkpoint.load(replicas) if self.checkpoint else None
            if state is None or unfinished(self.job, replicas, state).size:
                return Work(replicas, state)
            self._collect(replicas, state)
        return None

    def started(self, work: Work) -> State:
        return work.state or fresh_state(self.job, work.replicas)

    def put_back(self, work: Work) -> None:
        self._under_way.pop(work.replicas.start, None)
        self._returned.appendleft(work)

    def report(self, replicas: range, state: State) -> None:
        self._under_way[replicas.start] = float(work_done(self.job, replicas, state).sum())
        self.bar.show(self._finished + sum(self._under_way.values()))

    def finish(self, replicas: range, state: State) -> None:
        self._collect(replicas, state)
        if self.checkpoint:
            self.checkpoint.save([(replicas, state)])

    def save_is_due(self) -> bool:
        return self.checkpoint is not None and time.monotonic() - self._saved_at >= self.save_every

    def save(self, under_way: list[Work]) -> None:
        if self.checkpoint:
            self.checkpoint.save(self._with_state(under_way))
        self._saved_at = time.monotonic()

    def interrupt(self, under_way: list[Work]) -> None:
        """Keeps all that has been computed; in memory first, since the disk may be what failed."""
        for replicas, state in self._with_state(under_way):
            self.results.add(replicas, state)
        self.save(under_way)

    def _with_state(self, under_way: list[Work]) -> list[tuple[range, State]]:
        return [(replicas, state) for replicas, state in (*under_way, *self._returned) if state]

    def _collect(self, replicas: range, state: State) -> None:
        self.results.add(replicas, state)
        self._under_way.pop(replicas.start, None)
        self._finished += len(replicas)
        self.bar.show(self._finished + sum(self._under_way.values()))


class KeepingLedger(Ledger):
    """Hands out one piece of work, and keeps the states instead of a result."""

    def __init__(self, job: Job, work: Work) -> None:
        super().__init__(job, None, float("inf"), ProgressBar(0, wanted=False))
        self._kept: list[Work] = []
        self._next = job.n_replicas
        self.put_back(work)

    def finish(self, replicas: range, state: State) -> None:
        self._kept.append(Work(replicas, state))

    def pieces(self) -> list[Work]:
        return [*self._kept, *self._returned]
