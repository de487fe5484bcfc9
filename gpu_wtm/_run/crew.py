"""A Dask worker's part of a job. Its replicas stay on the worker from one shift to the next."""

import io
import pickle
import threading
import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._backends import choose
from .._job.job import Job
from .._job.work import Work
from .._measurements import Measurement
from .._model.disorder import SampleRows
from .queue import WorkQueue
from .runner import FULL, Runner, advance_for

_crews: weakref.WeakSet["Crew"] = weakref.WeakSet()


@dataclass
class Order:
    serial: int  # the shifts that came before
    seconds: float = 0.0
    work: list[Work] = field(default_factory=list)
    given: list[np.ndarray] = field(default_factory=list)  # the rows of `job.given` for the samples of that work
    more_is_waiting: bool = False
    bring_state: bool = False
    keep: int | None = None  # hand back the replicas beyond this many


@dataclass
class Report:
    backend: str
    notices: list[str]
    capacity: int
    enough: int
    remaining: int
    work_done: float
    finished: list[Work]
    handed_back: list[Work]
    held: list[Work] | None  # if the order asked for them


class Crew:
    """All of one worker's GPUs or threads. It is the result of a task, so it lives as long as the client wants it."""

    def __init__(self, token: str, hollow_job: bytes, backend: str, threads: int) -> None:
        self.token, self.serial, self.halted = token, 0, threading.Event()
        self.job: Job = pickle.loads(hollow_job)
        self.finished: list[Work] = []
        self.queue = WorkQueue(self.job, self.finished.append)
        self.notices: list[str] = []
        self.backends = choose(self.job, backend, threads, say=self.notices.append)
        self.runner = Runner(self.queue, self.backends, self.notices.append)
        weakref.finalize(self, self.runner.close)
        _crews.add(self)

    def shift(self, order: Order) -> Report:
        runner, enough = self.runner, sum(self.runner.enough.values())
        self._receive(order)
        if order.seconds:
            advance_for(
                order.seconds,
                runner,
                lambda: self.halted.is_set() or (order.more_is_waiting and runner.remaining() < FULL * enough),
            )
        handed_back = []
        if order.keep is not None and (surplus := runner.remaining() - order.keep) > 0:
            runner.retire_all()
            handed_back = self.queue.take(surplus)
        held = runner.held() if order.bring_state else None
        finished, self.finished[:] = list(self.finished), []
        capacity, done = sum(runner.capacities.values()), runner.work_done()
        return Report(
            self.backends[0].name, self.notices, capacity, enough, runner.remaining(), done, finished, handed_back, held
        )

    def _receive(self, order: Order) -> None:
        if order.given:
            kept, added = samples_of(self.job, self.runner.glimpses()), samples_of(self.job, order.work)
            for rows, new in zip(self.job.given, order.given, strict=True):
                rows.exchange(kept, added, new)
        self.queue.waiting.extend(order.work)

    def __reduce__(self) -> tuple[Any, ...]:
        """If Dask moves a crew or spills it to disk, it is lost."""
        return type(None), ()


def work_shift(crew: Crew | None, packed_order: bytes) -> bytes | None:
    """None if this is not the crew that worked the shift before, as when Dask has made it anew.

    Orders and reports are bytes, so that neither side shares an array with the other, even in one process.
    """
    order = pickle.loads(packed_order)
    if crew is None or crew.serial != order.serial:
        return None
    crew.serial += 1
    return pickle.dumps(crew.shift(order), pickle.HIGHEST_PROTOCOL)


def halt(token: str) -> None:
    """Ends a job's shifts early."""
    for crew in list(_crews):
        if crew.token == token:
            crew.halted.set()


def samples_of(job: Job, pieces: list[Work]) -> np.ndarray:
    return np.unique(job.locate(np.concatenate([np.zeros(0, int), *(work.replicas for work in pieces)]))[1])


def hollow(job: Job) -> bytes:
    """The job, pickled without the rows of `job.given` or the user's measuring functions."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, SampleRows) and value.numbers is not None:
                return SampleRows, (value.values[:0], range(0))
            if isinstance(value, Measurement) and (lighter := value._for_workers()) is not value:
                return pickle.loads, (pickle.dumps(lighter),)
            return super().reducer_override(value)

    Pickler(packed := io.BytesIO()).dump(job)
    return packed.getvalue()
