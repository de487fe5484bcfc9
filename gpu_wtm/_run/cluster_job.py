"""A job of `simulate` on Dask. Replicas stay on their worker, which sends their states only when asked."""

import io
import pickle
import time
import weakref
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._backends import Say, choose
from .._job.job import Job
from .._job.work import Work
from .._measurements import Measurement
from .._model.disorder import SampleRows
from . import cluster
from .cluster import Cluster, Worker
from .collector import Collector
from .queue import WorkQueue, share_of
from .runner import FULL, Runner, advance_for
from .signals import Signals
from .worker import Reply


@dataclass
class Order:
    seconds: float = 0.0
    work: list[Work] = field(default_factory=list)
    given: list[np.ndarray] = field(default_factory=list)  # the rows of `job.given` for the samples of that work
    more_is_waiting: bool = False
    bring_state: bool = False
    keep: int | None = None  # hand back the replicas beyond this many


@dataclass
class Report:
    capacity: int
    enough: int
    remaining: int
    work_done: float
    finished: list[Work]
    handed_back: list[Work]
    held: list[Work] | None  # if the order asked for them


@dataclass(eq=False)
class _Share:
    saved_at: float
    saved: list[Work] = field(default_factory=list)  # its replicas, as the client last saw them
    capacity: int = 0
    enough: int = 0  # 0 until it has reported
    remaining: int = 0
    work_done: float = 0.0
    is_recalled: bool = False


class JobOnCluster(Cluster):
    def __init__(self, collector: Collector, client: Any, backend: str, threads: int | None, signals: Signals) -> None:
        super().__init__(client, _hollow(partial(_JobOnWorker, collector.job)), backend, threads, signals)
        self.collector, self.job, self.queue = collector, collector.job, collector.whole_job(collector.finish)
        self.seconds = min(cluster.ORDER_SECONDS, max(collector.save_every, 0.1))

    @property
    def shares(self) -> list[_Share]:
        return [worker.share for worker in self.workers.values()]

    def run(self) -> None:
        with closing(self):
            try:
                self.run_while(lambda: len(self.queue) > 0 or any(share.saved for share in self.shares))
            except BaseException:
                try:
                    if any(share.saved for share in self.shares):
                        self.recall()
                finally:
                    with self.signals.held():
                        saved = [work for share in self.shares for work in share.saved]
                        self.collector.interrupt([*saved, *self.queue.waiting])
                raise

    def _new_share(self) -> _Share:
        """After a loss the first order is saved, so that a job advances however often that happens."""
        return _Share(-np.inf if self.losses else time.perf_counter())

    def _idle_workers(self) -> list[Worker]:
        return sorted(super()._idle_workers(), key=lambda worker: worker.share.remaining)

    def _order_for(self, share: _Share) -> Order | None:
        if self.is_recalling:
            is_due, share.is_recalled = share.saved and not share.is_recalled, True
            return Order(bring_state=True) if is_due else None
        if not share.enough:
            return Order()
        fair = self._fair_count(share)
        if not len(self.queue) and share.remaining > fair and any(map(self._is_short, self.shares)):
            return Order(keep=fair)
        # Half of its share at a time evens out the end of the job, and a second batch bridges the trip to the client.
        wanted = min(max(min(share.enough, fair), fair // 2), 2 * share.capacity)
        with self.signals.held():
            work = self.queue.take(wanted - share.remaining) if share.remaining < wanted else []
            share.saved += work
            share.remaining += sum(map(len, work))
        if not share.saved:
            return None
        given = [rows.at(_samples_of(self.job, work)) for rows in self.job.given] if work else []
        save_is_due = time.perf_counter() + self.seconds - share.saved_at >= self.collector.save_every
        return Order(self.seconds, work, given, len(self.queue) > 0, save_is_due)

    def _fair_count(self, share: _Share) -> int:
        """Of the unfinished replicas, by the size of its GPUs or its number of threads."""
        weights = [each.enough or share.enough for each in self.shares]
        total = len(self.queue) + sum(each.remaining for each in self.shares)
        return share_of(self.job, total * share.enough, sum(weights))

    def _is_short(self, share: _Share) -> bool:
        return bool(share.enough) and share.remaining < FULL * min(share.enough, self._fair_count(share))

    def _take_in(self, worker: Worker, reply: Reply) -> None:
        share, report = worker.share, reply.report
        self.collector.backends_used.add(reply.backend)
        share.capacity, share.enough = report.capacity, report.enough
        share.remaining, share.work_done = report.remaining, report.work_done
        if report.held is not None:
            share.saved, share.saved_at = report.held, time.perf_counter()
        elif gone := [work.replicas for work in (*report.finished, *report.handed_back)]:
            left = (work.only(~np.isin(work.replicas, np.concatenate(gone))) for work in share.saved)
            share.saved = [work for work in left if len(work)]
        self.queue.waiting.extend(report.handed_back)
        if report.held or report.finished:
            self.losses = 0
        try:
            self._give_orders()  # the worker goes on while its results are collected
        finally:
            for work in report.finished:
                self.collector.finish(work)
        if report.held or report.handed_back:
            self.collector.save([*(report.held or ()), *report.handed_back])
        self.collector.report(sum(each.work_done for each in self.shares))

    def _put_back(self, share: _Share) -> None:
        """Its replicas go on from their last save."""
        for work in share.saved:
            self.queue.put_back(work)


class _JobOnWorker:
    def __init__(self, job: Job, backend: str, threads: int, say: Say, is_halted: Callable[[], bool]) -> None:
        self.job, self.is_halted = job, is_halted
        self.finished: list[Work] = []
        self.queue = WorkQueue(job, self.finished.append)
        self.backends = choose(job, backend, threads, say=say)
        self.runner = Runner(self.queue, self.backends, say)
        weakref.finalize(self, self.runner.close)

    def carry_out(self, order: Order) -> Report:
        runner, enough = self.runner, sum(self.runner.enough.values())
        if order.given:
            kept, added = _samples_of(self.job, runner.glimpses()), _samples_of(self.job, order.work)
            for rows, new in zip(self.job.given, order.given, strict=True):
                rows.exchange(kept, added, new)
        self.queue.waiting.extend(order.work)
        if order.seconds:
            advance_for(
                order.seconds,
                runner,
                lambda: self.is_halted() or (order.more_is_waiting and runner.remaining() < FULL * enough),
            )
        handed_back = []
        if order.keep is not None and (surplus := runner.remaining() - order.keep) > 0:
            runner.retire_all()
            handed_back = self.queue.take(surplus)
        held = runner.held() if order.bring_state else None
        finished, self.finished[:] = list(self.finished), []
        capacity = sum(runner.capacities.values())
        return Report(capacity, enough, runner.remaining(), runner.work_done(), finished, handed_back, held)


def _samples_of(job: Job, pieces: list[Work]) -> np.ndarray:
    return np.unique(job.locate(np.concatenate([np.zeros(0, int), *(work.replicas for work in pieces)]))[1])


def _hollow(maker: Any) -> bytes:
    """Pickled without the rows of `job.given` or the user's measuring functions."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, SampleRows) and value.numbers is not None:
                return SampleRows, (value.values[:0], range(0))
            if isinstance(value, Measurement) and (lighter := value._for_workers()) is not value:
                return pickle.loads, (pickle.dumps(lighter),)
            return super().reducer_override(value)

    Pickler(packed := io.BytesIO()).dump(maker)
    return packed.getvalue()
