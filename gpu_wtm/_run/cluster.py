"""Runs a job on Dask. Each worker has a crew, which works in shifts and sends states only when asked."""

import pickle
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from .._backends import say_once
from .._backends.interface import BackendUnavailable
from .._job.work import Work
from .crew import Crew, Order, Report, halt, hollow, samples_of, work_shift
from .ledger import Ledger
from .queue import share_of
from .releases import check_scheduler, complaints_about
from .runner import FULL
from .signals import Signals

SHIFT_SECONDS = 10.0
_ROLL_CALL_SECONDS = 1.0
_RECALL_SECONDS = 10.0  # how long an interrupt waits for the crews' states
_LARGEST_IN_A_GRAPH = 2**16
_LOSSES_PER_WORKER = 3  # with nothing saved in between; beyond that the job itself is what kills them


def check_client(client: Any, devices: Any) -> None:
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise TypeError(f"client must be a dask.distributed Client, not {client!r}")
    if devices is not None:
        raise ValueError("devices cannot be used with client; each worker uses the GPUs that it sees")
    check_scheduler(client)
    for complaint in filter(None, complaints_about(client, list(client.nthreads())).values()):
        raise ValueError(complaint)


@dataclass(eq=False)
class _Post:
    """What the client knows of a crew."""

    worker: str
    crew: Any
    saved_at: float
    serial: int = 0
    task: Any = None
    saved: list[Work] = field(default_factory=list)  # its replicas, as the client last saw them
    capacity: int = 0
    enough: int = 0  # 0 until it has reported
    remaining: int = 0
    work_done: float = 0.0


class Cluster:
    def __init__(self, ledger: Ledger, client: Any, backend: str, threads: int | None, signals: Signals) -> None:
        self.ledger, self.client, self.backend, self.threads, self.signals = ledger, client, backend, threads, signals
        self.job, self.queue = ledger.job, ledger.whole_job(ledger.finish)
        self.token, self.hollow_job = uuid.uuid4().hex, hollow(ledger.job)
        self.seconds = min(SHIFT_SECONDS, max(ledger.save_every, 0.1))
        self.posts: dict[str, _Post] = {}
        self.unfit: dict[str, Exception] = {}
        self.arrivals: SimpleQueue[Any] = SimpleQueue()
        self.called_at, self.losses, self.most_workers = -np.inf, 0, 1

    def run(self) -> None:
        try:
            while len(self.queue) or any(post.saved for post in self.posts.values()):
                self._call_the_roll()
                self._give_orders()
                self._hear_one(_ROLL_CALL_SECONDS)
        except BaseException:
            try:
                with suppress(Exception):  # the scheduler may be what failed
                    self._recall()
            finally:
                with self.signals.held():
                    saved = [work for post in self.posts.values() for work in post.saved]
                    self.ledger.interrupt([*saved, *self.queue.waiting])
            raise
        finally:
            for post in self.posts.values():
                self._release(post)

    def _call_the_roll(self) -> None:
        """Workers come and go."""
        if time.perf_counter() - self.called_at < _ROLL_CALL_SECONDS:
            return
        try:
            workers = self.client.nthreads() if self.client.status == "running" else None
        except OSError:
            workers = None
        if workers is None:
            raise ConnectionError("the Dask scheduler was lost")
        for post in [post for worker, post in self.posts.items() if worker not in workers]:
            self._lose(post)
        if not workers:  # a task for anyone, so that an adaptive cluster starts a worker
            self.client.submit(time.time, pure=False).result()
            return
        newcomers = sorted(workers.keys() - self.posts.keys() - self.unfit.keys())
        for worker, complaint in complaints_about(self.client, newcomers).items():
            if complaint:
                self._do_without(worker, ValueError(complaint))
            else:
                self._hire(worker, workers[worker])
        if workers.keys() <= self.unfit.keys():
            raise self.unfit[next(iter(workers))]
        self.called_at, self.most_workers = time.perf_counter(), max(self.most_workers, len(workers))

    def _do_without(self, worker: str, reason: Exception) -> None:
        self.unfit[worker], self.called_at = reason, -np.inf
        if self.client.nthreads().keys() - self.unfit.keys():
            say_once(f"going on without the worker {worker}: {str(reason).rstrip('.')}")

    def _hire(self, worker: str, n_threads: int) -> None:
        with suppress(OSError, KeyError):  # it has left already
            arguments = self.token, self._sent(self.hollow_job, worker), self.backend, n_threads * (self.threads or 1)
            crew = self.client.submit(Crew, *arguments, workers=[worker], pure=False)
            # After a loss the first shift is saved, so that a job advances however often that happens.
            self.posts[worker] = _Post(worker, crew, saved_at=-np.inf if self.losses else time.perf_counter())
            self._send(self.posts[worker], Order(0))

    def _give_orders(self) -> None:
        for post in sorted(self.posts.values(), key=lambda post: post.remaining):
            if post.task is None and (order := self._order_for(post)):
                self._send(post, order)

    def _order_for(self, post: _Post) -> Order | None:
        fair = self._fair_share(post)
        if not len(self.queue) and post.remaining > fair and any(map(self._is_short, self.posts.values())):
            return Order(post.serial, keep=fair)
        # Half of its share at a time evens out the end of the job, and a second batch bridges the trip to the client.
        wanted = min(max(min(post.enough, fair), fair // 2), 2 * post.capacity)
        with self.signals.held():
            work = self.queue.take(wanted - post.remaining) if post.remaining < wanted else []
            post.saved += work
            post.remaining += sum(map(len, work))
        if not post.saved:
            return None
        given = [rows.at(samples_of(self.job, work)) for rows in self.job.given] if work else []
        save_is_due = time.perf_counter() + self.seconds - post.saved_at >= self.ledger.save_every
        return Order(post.serial, self.seconds, work, given, len(self.queue) > 0, save_is_due)

    def _fair_share(self, post: _Post) -> int:
        """Of the unfinished replicas, by the size of its GPUs or its number of threads."""
        weights = [each.enough or post.enough for each in self.posts.values()]
        total = len(self.queue) + sum(each.remaining for each in self.posts.values())
        return share_of(self.job, total * post.enough, sum(weights))

    def _is_short(self, post: _Post) -> bool:
        return bool(post.enough) and post.remaining < FULL * min(post.enough, self._fair_share(post))

    def _send(self, post: _Post, order: Order) -> None:
        try:
            packed = self._sent(pickle.dumps(order, pickle.HIGHEST_PROTOCOL), post.worker)
        except (OSError, KeyError):
            return self._lose(post)
        with self.signals.held():
            post.task = self.client.submit(work_shift, post.crew, packed, workers=[post.worker], pure=False)
            post.serial += 1
            post.task.add_done_callback(self.arrivals.put)

    def _sent(self, data: bytes, worker: str) -> Any:
        if len(data) <= _LARGEST_IN_A_GRAPH:
            return data
        return self.client.scatter([data], workers=[worker], hash=False, timeout=2)[0]

    def _hear_one(self, seconds: float, carry_on: bool = True) -> None:
        try:
            task = self.arrivals.get(timeout=seconds)
        except Empty:
            return
        post = next((post for post in self.posts.values() if post.task is task), None)
        if post is None:
            return
        try:
            report = self._report_of(task)
        except BackendUnavailable as reason:
            self._lose(post)
            return self._do_without(post.worker, reason)
        except Exception:
            self._lose(post)
            raise
        except BaseException:  # an interrupt, after which the report is still wanted
            self.arrivals.put(task)
            raise
        if report is None:
            return self._lose(post)
        with self.signals.held():
            self._take_in(post, report)
            try:
                if carry_on:  # the crew works on while its results are collected
                    self._give_orders()
            finally:
                for work in report.finished:
                    self.ledger.finish(work)
            if report.held or report.handed_back:
                self.ledger.save([*(report.held or ()), *report.handed_back])
        self.ledger.report(sum(each.work_done for each in self.posts.values()))

    def _report_of(self, task: Any) -> Report | None:
        from distributed import CancelledError, KilledWorker

        try:
            packed = task.result(timeout=_ROLL_CALL_SECONDS * 60)
        except (CancelledError, KilledWorker, TimeoutError):
            return None
        return packed and pickle.loads(packed)

    def _take_in(self, post: _Post, report: Report) -> None:
        self.ledger.backends_used.add(report.backend)
        for notice in report.notices:
            say_once(f"on the worker {post.worker}: {notice}")
        post.task, post.capacity, post.enough = None, report.capacity, report.enough
        post.remaining, post.work_done = report.remaining, report.work_done
        if report.held is not None:
            post.saved, post.saved_at = report.held, time.perf_counter()
        elif gone := [work.replicas for work in (*report.finished, *report.handed_back)]:
            left = (work.only(~np.isin(work.replicas, np.concatenate(gone))) for work in post.saved)
            post.saved = [work for work in left if len(work)]
        self.queue.waiting.extend(report.handed_back)
        if report.held or report.finished:
            self.losses = 0

    def _lose(self, post: _Post) -> None:
        """Its replicas go on from their last save."""
        with self.signals.held():
            del self.posts[post.worker]
            for work in post.saved:
                self.queue.put_back(work)
        self._release(post)
        self.losses += 1
        if self.losses > _LOSSES_PER_WORKER * self.most_workers:
            raise ConnectionError("Dask's workers keep dying, or their tasks are cancelled; look at their logs")

    def _release(self, post: _Post) -> None:
        with suppress(Exception):
            self.client.cancel([future for future in (post.task, post.crew) if future is not None])

    def _recall(self) -> None:
        """Ends the shifts, and fetches the states of the crews that answer in time."""
        deadline, asked = time.perf_counter() + _RECALL_SECONDS, set()
        if self.client.status != "running" or not any(post.saved for post in self.posts.values()):
            return
        self.client.run(halt, self.token, on_error="ignore")
        while time.perf_counter() < deadline:
            for post in list(self.posts.values()):
                if post.saved and post.task is None and post not in asked:
                    asked.add(post)
                    self._send(post, Order(post.serial, bring_state=True))
            if not any(post.saved and post.task for post in self.posts.values()):
                return
            self._hear_one(0.1, carry_on=False)
