"""Feeds batches to the back ends of this machine, in launches short enough to notice a signal."""

import math
import time

from ._backends.interface import Backend, BatchTooLarge, Session
from ._batch import Batch
from ._job import Job
from ._ledger import KeepingLedger, Ledger, Work
from ._memory import available_bytes, readable_size
from ._signals import Signals
from ._state import bytes_per_replica, records_need_room, resize_records

LAUNCH_SECONDS = 0.2


class LocalRunner:
    """Launches are asynchronous, so one thread keeps several GPUs busy."""

    def __init__(self, ledger: Ledger, backends: list[Backend], signals: Signals) -> None:
        self.ledger, self.signals = ledger, signals
        job = ledger.job
        share = -(-job.n_replicas // (len(backends) * job.group_size)) * job.group_size
        fitting = available_bytes() // (4 * len(backends) * bytes_per_replica(job))
        self.capacities = {backend: min(backend.capacity(job), share, fitting) for backend in backends}
        self.sessions: dict[Backend, Session] = {}
        ledger.backends_used.add(backends[0].name)

    def run(self, seconds: float = math.inf) -> list[Work]:
        """Until the job is done or the time is up. Returns what is then under way."""
        deadline = time.monotonic() + seconds
        try:
            while self._refill():
                with self.signals.held():
                    self._advance(min(LAUNCH_SECONDS, self.ledger.save_every, max(deadline - time.monotonic(), 0)))
                    if self.ledger.save_is_due():
                        self.ledger.save(self._under_way())
                if time.monotonic() >= deadline:
                    break
            return self._under_way()
        except (KeyboardInterrupt, SystemExit, OSError, ValueError):
            with self.signals.held():
                self.ledger.interrupt(self._under_way())
            raise
        finally:
            for session in self.sessions.values():
                session.close()

    def _refill(self) -> bool:
        job = self.ledger.job
        for backend in self.capacities:
            while backend not in self.sessions and (work := self.ledger.take(self.capacities[backend])):
                state = self.ledger.started(work)
                if records_need_room(state):
                    resize_records(state, 2 * state["records"].shape[1])
                try:
                    self.sessions[backend] = backend.open(Batch(job, work.replicas, state, backend.threads))
                except BatchTooLarge as error:
                    if len(work.replicas) <= job.group_size:
                        size = readable_size(bytes_per_replica(job))
                        raise ValueError(f"{error}, even for one replica of {size}; use backend='cpu'") from None
                    self.capacities[backend] = len(work.replicas) // 2
                    self.ledger.put_back(Work(work.replicas, state))
        return bool(self.sessions)

    def _advance(self, seconds: float) -> None:
        for session in self.sessions.values():
            session.launch(seconds)
        for session in self.sessions.values():
            session.wait()
        for backend, session in list(self.sessions.items()):
            batch = session.batch
            self.ledger.report(batch.replicas, batch.state)
            finished = not batch.unfinished().size
            if finished or records_need_room(batch.state):
                session.fetch()
                self.sessions.pop(backend).close()
                if finished:
                    self.ledger.finish(batch.replicas, batch.state)
                else:
                    self.ledger.put_back(Work(batch.replicas, batch.state))

    def _under_way(self) -> list[Work]:
        for session in self.sessions.values():
            session.fetch()
        return [Work(session.batch.replicas, session.batch.state) for session in self.sessions.values()]


def run_for(seconds: float, job: Job, work: Work, backends: list[Backend]) -> list[Work]:
    """Advances some replicas for at most about that long, and returns their states, finished or not."""
    ledger = KeepingLedger(job, work)
    under_way = LocalRunner(ledger, backends, Signals()).run(seconds)
    return [*ledger.pieces(), *under_way]
