"""The driver for Dask: it keeps each worker supplied with orders, and copes with workers that come and go."""

import pickle
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from .._backends import say_once
from .._backends.interface import BackendUnavailable
from .releases import check_scheduler, complaints_about
from .signals import Signals
from .worker import Reply, Resident, carry_out, halt

ORDER_SECONDS = 10.0
_ROLL_CALL_SECONDS = 1.0
_RECALL_SECONDS = 10.0  # how long an interrupt waits for the workers' states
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
class Worker:
    """What the client knows of one."""

    address: str
    resident: Any
    share: Any  # its part of the work
    serial: int = 0
    task: Any = None


class Cluster(ABC):
    """A subclass says what the orders are. `packed_maker` is that of a `Resident`."""

    def __init__(self, client: Any, packed_maker: bytes, backend: str, threads: int | None, signals: Signals) -> None:
        self.client, self.packed_maker, self.backend, self.threads = client, packed_maker, backend, threads
        self.signals, self.token = signals, uuid.uuid4().hex
        self.workers: dict[str, Worker] = {}
        self.unfit: dict[str, Exception] = {}
        self.arrivals: SimpleQueue[Any] = SimpleQueue()
        self.called_at, self.losses, self.most_workers = -np.inf, 0, 1
        self.is_recalling, self.waiting_task = False, None

    @abstractmethod
    def _new_share(self) -> Any: ...

    @abstractmethod
    def _order_for(self, share: Any) -> Any:
        """For an idle worker, or None."""

    @abstractmethod
    def _take_in(self, worker: Worker, reply: Reply) -> None: ...

    @abstractmethod
    def _put_back(self, share: Any) -> None:
        """Of a worker that is lost."""

    def run_while(self, has_work: Callable[[], bool]) -> None:
        while has_work():
            self._call_the_roll()
            self._give_orders()
            self._hear_one(0.2)

    def recall(self) -> None:
        """Ends the orders that are under way, and hears the workers that answer in time."""
        deadline, self.is_recalling = time.perf_counter() + _RECALL_SECONDS, True
        with suppress(Exception):  # the scheduler may be what failed
            if self.client.status != "running":
                return
            self.client.run(halt, self.token, on_error="ignore")
            while time.perf_counter() < deadline:
                self._give_orders()
                if not any(worker.task for worker in self.workers.values()):
                    return
                self._hear_one(0.1)

    def close(self) -> None:
        for worker in self.workers.values():
            self._release(worker)

    def _call_the_roll(self) -> None:
        if time.perf_counter() - self.called_at < _ROLL_CALL_SECONDS:
            return
        try:
            present = self.client.nthreads() if self.client.status == "running" else None
        except OSError:
            present = None
        if present is None:
            raise ConnectionError("the Dask scheduler was lost")
        for worker in [worker for address, worker in self.workers.items() if address not in present]:
            self._lose(worker)
        if not present:  # a task for anyone, so that an adaptive cluster starts a worker
            self.waiting_task = self.waiting_task or self.client.submit(time.time, pure=False)
            return
        self.waiting_task = None
        newcomers = sorted(present.keys() - self.workers.keys() - self.unfit.keys())
        for address, complaint in complaints_about(self.client, newcomers).items():
            if complaint:
                self._do_without(address, ValueError(complaint))
            else:
                self._add(address, present[address])
        if present.keys() <= self.unfit.keys():
            raise self.unfit[next(iter(present))]
        self.called_at, self.most_workers = time.perf_counter(), max(self.most_workers, len(present))

    def _do_without(self, address: str, reason: Exception) -> None:
        self.unfit[address], self.called_at = reason, -np.inf
        if self.client.nthreads().keys() - self.unfit.keys():
            say_once(f"going on without the worker {address}: {str(reason).rstrip('.')}")

    def _add(self, address: str, n_threads: int) -> None:
        with suppress(OSError, KeyError):  # it has left already
            arguments = self._sent(self.packed_maker, address), self.backend, n_threads * (self.threads or 1)
            resident = self.client.submit(Resident, self.token, *arguments, workers=[address], pure=False)
            self.workers[address] = Worker(address, resident, self._new_share())

    def _idle_workers(self) -> list[Worker]:
        return [worker for worker in self.workers.values() if worker.task is None]

    def _give_orders(self) -> None:
        for worker in self._idle_workers():
            if (order := self._order_for(worker.share)) is not None:
                self._send(worker, order)

    def _send(self, worker: Worker, order: Any) -> None:
        import cloudpickle

        try:
            packed = self._sent(cloudpickle.dumps(order), worker.address)
        except (OSError, KeyError):
            return self._lose(worker)
        with self.signals.held():
            arguments = worker.resident, worker.serial, packed
            worker.task = self.client.submit(carry_out, *arguments, workers=[worker.address], pure=False)
            worker.serial += 1
            worker.task.add_done_callback(self.arrivals.put)

    def _sent(self, data: bytes, address: str) -> Any:
        if len(data) <= _LARGEST_IN_A_GRAPH:
            return data
        return self.client.scatter([data], workers=[address], hash=False, timeout=2)[0]

    def _hear_one(self, seconds: float) -> None:
        try:
            task = self.arrivals.get(timeout=seconds)
        except Empty:
            return
        worker = next((worker for worker in self.workers.values() if worker.task is task), None)
        if worker is None:
            return
        try:
            reply = self._reply_of(task)
        except BackendUnavailable as reason:
            self._lose(worker)
            return self._do_without(worker.address, reason)
        except Exception:
            self._lose(worker)
            raise
        except BaseException:  # an interrupt, after which the reply is still wanted
            self.arrivals.put(task)
            raise
        if reply is None:
            return self._lose(worker)
        with self.signals.held():
            worker.task = None
            for notice in reply.notices:
                say_once(f"on the worker {worker.address}: {notice}")
            self._take_in(worker, reply)

    def _reply_of(self, task: Any) -> Reply | None:
        from distributed import CancelledError, KilledWorker

        try:
            packed = task.result(timeout=_ROLL_CALL_SECONDS * 60)
        except (CancelledError, KilledWorker, TimeoutError):
            return None
        return packed and pickle.loads(packed)

    def _lose(self, worker: Worker) -> None:
        with self.signals.held():
            del self.workers[worker.address]
            self._put_back(worker.share)
        self._release(worker)
        self.losses += 1
        if self.losses > _LOSSES_PER_WORKER * self.most_workers:
            raise ConnectionError("Dask's workers keep dying, or their tasks are cancelled; look at their logs")

    def _release(self, worker: Worker) -> None:
        with suppress(Exception):
            self.client.cancel([future for future in (worker.task, worker.resident) if future is not None])
