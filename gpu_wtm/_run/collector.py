"""Where replicas end up: the result, the checkpoint and the progress bar."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._job.dataset import ResultArrays
from .._job.job import Job
from .._job.work import Work, by_group
from .._model.tasks import TaskRunner
from .progress import ProgressBar
from .queue import WorkQueue

if TYPE_CHECKING:
    from .checkpoint import Checkpoint


class Collector:
    def __init__(
        self, job: Job, checkpoint: Checkpoint | None, save_every: float, bar: ProgressBar, tasks: TaskRunner
    ) -> None:
        self.job, self.checkpoint, self.save_every, self.bar = job, checkpoint, save_every, bar
        self.results = ResultArrays(job, tasks)
        self.backends_used: set[str] = set()
        self._finished = 0
        self._saved_at = time.perf_counter()

    def whole_job(self, finish: Callable[[Work], None]) -> WorkQueue:
        return WorkQueue(self.job, finish, range(self.job.n_replicas), self._resume)

    def finish(self, work: Work) -> None:
        try:
            self._collect(work)
        finally:
            if self.checkpoint:
                self.checkpoint.save([work])

    def report(self, under_way: float) -> None:
        """The work done on unfinished replicas, in whole runs."""
        self.bar.show(self._finished + under_way)

    def save_is_due(self) -> bool:
        return self.checkpoint is not None and time.perf_counter() - self._saved_at >= self.save_every

    def save(self, under_way: Sequence[Work]) -> None:
        if self.checkpoint:
            self.checkpoint.save(under_way)
        self._saved_at = time.perf_counter()

    def interrupt(self, under_way: Sequence[Work]) -> None:
        """Keeps all that has been computed, in memory and on disk. Either may be what failed."""
        try:
            for work in under_way:
                if work.state:
                    self.results.add(work.replicas, work.state)
        finally:
            self.save(under_way)

    def _resume(self, replicas: np.ndarray) -> list[Work]:
        """Those that the checkpoint has finished go to the result."""
        if not self.checkpoint or not (state := self.checkpoint.load(replicas)):
            return [Work(replicas)]
        saved = Work(replicas, state)
        started, unfinished = by_group(self.job, state["progress"]["next_stop"] > 0), saved.is_unfinished(self.job)
        if not unfinished.all():
            self._collect(saved.only(~unfinished))
            self.report(0)
        return [work for work in (saved.only(started & unfinished), Work(replicas[~started])) if len(work)]

    def _collect(self, work: Work) -> None:
        assert work.state
        self.results.add(work.replicas, work.state)
        self._finished += len(work)
