"""Feeds a queue's replicas to the back ends of this machine, in launches short enough to notice a signal."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from .._backends import Say, say_once
from .._backends.interface import Backend, BackendUnavailable, BatchTooLarge, DeviceFailed, Session
from .._base.resources import available_bytes, readable_size
from .._job.batch import Batch
from .._job.job import Job
from .._job.state import bytes_per_replica, lists_short_of_room
from .._job.systems import Systems
from .._job.work import Work, by_group, joined
from .queue import WorkQueue, share_of

LAUNCH_SECONDS = 0.2
FULL = 0.75  # a batch with a lower share of unfinished replicas is worth filling up
_SMALL_JOB = 2**22  # bytes; asking takes longer than a job so small


class Runner:
    """Launches are asynchronous, so one thread keeps several GPUs busy, each at its own pace.

    A GPU that is given up is taken out of `backends`, so that later runners on that list go without it too.
    """

    def __init__(self, queue: WorkQueue, backends: list[Backend], say: Say = say_once) -> None:
        self.queue, self.job, self.backends, self.say = queue, queue.job, backends, say
        self.capacities: dict[Backend, int] = {}
        self.enough: dict[Backend, int] = {}
        self.sessions: dict[Backend, Session] = {}
        self._launched: dict[Backend, Future[Any] | None] = {}
        self._seconds_to_open = self._seconds_wasted = 0.0
        self._host_is_busy = False
        self._systems: dict[Backend | None, Systems] = {}  # of each one's last batch, and of the next samples
        self._made_ahead = range(0)
        size = 4 * len(backends) * bytes_per_replica(self.job)
        fitting = (_SMALL_JOB if size * self.job.n_replicas < _SMALL_JOB else available_bytes()) // size
        for backend in list(backends):
            with self._watching(backend):
                self.capacities[backend] = max(min(backend.capacity(self.job), fitting), self.job.group_size)
                self.enough[backend] = min(backend.enough(self.job), self.capacities[backend])

    def refill(self) -> bool:
        """Gives a batch to each idle back end, and says whether any has work."""
        idle = sorted((each for each in self.capacities if each not in self.sessions), key=self.capacities.__getitem__)
        started = time.perf_counter()
        for place, backend in enumerate(idle):
            while backend in self.capacities and backend not in self.sessions and len(self.queue):
                share = share_of(self.job, len(self.queue), len(idle) - place)
                if pieces := self.queue.take(min(self.capacities[backend], share)):
                    with self._watching(backend):
                        self._open(backend, pieces)
                    self._seconds_to_open = time.perf_counter() - started
        return bool(self.sessions) or (len(self.queue) > 0 and self.refill())

    def advance(self, seconds: float, chores: Callable[[], None] = lambda: None) -> None:
        """Launches each batch that is at rest, and returns when the first launch has ended.

        Devices keep running while the host does its chores and makes the next samples.
        """
        self._host_is_busy = self.backends[0].is_device
        try:
            if not self._host_is_busy:
                chores()
            started = time.perf_counter()
            for backend, session in list(self.sessions.items()):
                if backend not in self._launched and not self._is_spent(session):
                    with self._watching(backend):
                        goes_on = partial(self._goes_on, session)
                        self._launched[backend] = session.launch(min(seconds, LAUNCH_SECONDS), goes_on)
            if self._host_is_busy:
                chores()
                self._make_next_samples()
        finally:
            self._host_is_busy = False
        wait(filter(None, self._launched.values()), return_when=FIRST_COMPLETED)
        for backend, session in list(self.sessions.items()):
            if (launch := self._launched.get(backend)) is None or launch.done():
                with self._watching(backend):
                    self._await(backend)
                if backend in self.sessions and self._is_spent(session):
                    self._retire(backend)
        # Packing anew costs time too, so it waits until as much has been lost.
        self._seconds_wasted += (time.perf_counter() - started) * self._shortfall()
        if self._seconds_wasted > self._seconds_to_open:
            self.retire_all()

    def retire_all(self) -> None:
        """Returns every batch to the queue."""
        for backend in list(self.sessions):
            self._retire(backend)
        self._seconds_wasted = 0.0

    def remaining(self) -> int:
        return len(self.queue) + sum(map(self._unfinished, self.sessions.values()))

    def work_done(self) -> float:
        """On the replicas that have not left the queue for good, in whole runs."""
        return sum(each.done(self.job) for each in self.glimpses())

    def glimpses(self) -> list[Work]:
        """Those replicas, with only their progress up to date."""
        return [*map(_glimpsed, self.sessions.values()), *self.queue.waiting]

    def held(self) -> list[Work]:
        """Those replicas as they are now. The arrays may change with the next launch."""
        for backend in list(self.sessions):
            self._fetch(backend)
        return [*(Work(each.batch.replicas, each.batch.state) for each in self.sessions.values()), *self.queue.waiting]

    def rescued(self) -> list[Work]:
        """Like `held`, from a machine whose devices may be failing. Theirs are as they were last fetched."""
        while True:
            with suppress(DeviceFailed):
                return self.held()

    def close(self) -> None:
        self._systems.clear()
        while self.sessions:
            self.sessions.popitem()[1].close()

    def _open(self, backend: Backend, pieces: list[Work]) -> None:
        try:
            batch = Batch(self.job, *joined(self.job, pieces), backend.threads, list(self._systems.values()))
            self._systems[backend] = batch.systems
            self.sessions[backend] = backend.open(batch)
        except BatchTooLarge as error:
            if (count := sum(map(len, pieces))) <= self.job.group_size:
                size = readable_size(bytes_per_replica(self.job))
                raise BackendUnavailable(f"{error}, even for one replica of {size}; use backend='cpu'") from None
            self.capacities[backend] = count // 2
            self.enough[backend] = min(self.enough[backend], count // 2)
        finally:
            if backend not in self.sessions:
                self.queue.waiting.extendleft(reversed(pieces))

    def _goes_on(self, session: Session) -> bool:
        return self._host_is_busy and not self._is_spent(session)

    def _make_next_samples(self) -> None:
        if (ahead := self.queue.untouched[: sum(self.capacities.values())]) and ahead != self._made_ahead:
            replicas, known = np.arange(ahead.start, ahead.stop), list(self._systems.values())
            self._systems[None], self._made_ahead = Systems(self.job, replicas, self.backends[0].threads, known), ahead

    def _retire(self, backend: Backend) -> None:
        self._fetch(backend)
        self._put_back(backend)

    def _await(self, backend: Backend) -> None:
        if backend in self._launched:
            del self._launched[backend]
            self.sessions[backend].wait()

    def _fetch(self, backend: Backend) -> None:
        with self._watching(backend):
            self._await(backend)
            self.sessions[backend].fetch()

    def _is_spent(self, session: Session) -> bool:
        return not self._unfinished(session) or bool(lists_short_of_room(self.job, session.glimpse))

    def _put_back(self, backend: Backend) -> None:
        if session := self.sessions.pop(backend, None):
            session.close()
            self.queue.put_back(Work(session.batch.replicas, session.batch.state))

    @contextmanager
    def _watching(self, backend: Backend) -> Iterator[None]:
        """The others take over from a device that fails, with its replicas as they were last fetched."""
        try:
            yield
        except BackendUnavailable as reason:
            for known in (self.capacities, self.enough, self._launched):
                known.pop(backend, None)
            self._put_back(backend)
            if not backend.is_optional or len(self.backends) == 1:
                raise
            self.backends.remove(backend)
            self.say(f"going on with the other GPUs: {reason}")

    def _unfinished(self, session: Session) -> int:
        is_unfinished = session.glimpse["progress"]["next_stop"] < session.batch.identities["n_stops"]
        return int(np.count_nonzero(by_group(self.job, is_unfinished)))

    def _shortfall(self) -> float:
        """The share of the machine that stands idle in batches which could be fuller."""
        group = self.job.group_size
        even = self.remaining() // (len(self.capacities) * group) * group
        shortfall = 0.0
        for backend, enough in self.enough.items():
            if backend in self.sessions or not len(self.queue):
                count = self._unfinished(self.sessions[backend]) if backend in self.sessions else 0
                possible = min(max(enough - enough % group, group), even)
                shortfall += 1 - count / possible if count < FULL * possible else 0
        return shortfall / len(self.capacities)


def _glimpsed(session: Session) -> Work:
    return Work(session.batch.replicas, session.glimpse)


def advance_for(seconds: float, runner: Runner, should_stop: Callable[[], bool] = lambda: False) -> None:
    """For about that long, and by at least one launch."""
    deadline = time.perf_counter() + seconds
    while runner.refill():
        runner.advance(max(deadline - time.perf_counter(), 0))
        if time.perf_counter() >= deadline or should_stop():
            return


def run_for(
    seconds: float, job: Job, work: Work, backends: list[Backend], should_stop: Callable[[], bool] = lambda: False
) -> list[Work]:
    """Advances some replicas for at most about that long, and returns their states, finished or not."""
    finished: list[Work] = []
    queue = WorkQueue(job, finished.append)
    queue.put_back(work)
    with closing(Runner(queue, backends)) as runner:
        advance_for(seconds, runner, should_stop)
        return [*finished, *runner.held()]
