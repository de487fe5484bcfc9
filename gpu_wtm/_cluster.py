"""Runs a job on Dask. A task advances one batch for a while and returns its state, so tasks can be lost."""

import contextlib
import time
from typing import Any

from ._backends import choose
from ._job import Job
from ._ledger import Ledger, Work
from ._runner import run_for
from ._signals import Signals
from ._state import unfinished

_TASK_SECONDS = 10.0  # the most that an interrupt or a lost worker wastes, for each task
_TASKS_PER_SLOT = 4  # on CPUs, to even out the end of the job


def check_client(client: Any, devices: Any) -> None:
    if not all(hasattr(client, name) for name in ("submit", "nthreads")):
        raise TypeError(f"client must be a dask.distributed Client, not {client!r}")
    if devices is not None:
        raise ValueError("devices cannot be used with client; each worker uses the GPUs that it sees")


def run_on_cluster(ledger: Ledger, client: Any, backend: str, threads: int | None, signals: Signals) -> None:
    from distributed import as_completed

    job = ledger.job
    threads = threads or 1  # Dask runs one task on each of a worker's threads
    name, capacity = _outcome(client.submit(_survey, job.only(range(1))[0], backend, threads, pure=False))
    ledger.backends_used.add(name)
    seconds = min(_TASK_SECONDS, max(ledger.save_every, 0.1))
    tasks: dict[Any, Work] = {}
    arrivals = as_completed(loop=client.loop)
    slots, counted_at = 1, -1.0
    try:
        while True:
            if time.monotonic() - counted_at > 1:  # workers come and go
                slots, counted_at = max(1, sum(client.nthreads().values())), time.monotonic()
            size = min(capacity, -(-job.n_replicas // (slots * (_TASKS_PER_SLOT if name == "cpu" else 1))))
            while len(tasks) < 2 * slots and (work := ledger.take(size)):
                part, replicas = job.only(work.replicas)
                errand = _Errand(part, Work(replicas, work.state), backend, threads, seconds)
                with signals.held():
                    task = client.submit(errand.run, pure=False)
                    tasks[task] = work
                    arrivals.add(task)
            if not tasks:
                return
            task = next(arrivals)
            used, pieces = _outcome(task)
            with signals.held():
                ledger.backends_used.add(used)
                _take_back(ledger, tasks.pop(task).replicas.start, pieces)
                if ledger.save_is_due():
                    ledger.save(list(tasks.values()))
    except BaseException:
        with signals.held():
            ledger.interrupt(list(tasks.values()))
            with contextlib.suppress(Exception):  # the scheduler may be what failed
                client.cancel(list(tasks))
        raise


def _outcome(task: Any) -> Any:
    from distributed import CancelledError, KilledWorker

    try:
        return task.result()
    except KilledWorker:
        raise ConnectionError("Dask gave up on a task after several workers died; look at their logs") from None
    except CancelledError:
        raise ConnectionError("the Dask scheduler was lost, or it cancelled this job's tasks") from None


def _take_back(ledger: Ledger, start: int, pieces: list[Work]) -> None:
    shift = start - min(piece.replicas.start for piece in pieces)
    for local, state in pieces:
        replicas = range(local.start + shift, local.stop + shift)
        if state and not unfinished(ledger.job, replicas, state).size:
            ledger.finish(replicas, state)
            continue
        ledger.put_back(Work(replicas, state))
        if state:
            ledger.report(replicas, state)


def _survey(job: Job, backend: str, threads: int) -> tuple[str, int]:
    chosen = choose(job, backend, threads)
    return chosen[0].name, max(1, sum(each.capacity(job) for each in chosen))


class _Errand:
    """A task's arguments, in one object that Dask does not look into."""

    def __init__(self, job: Job, work: Work, backend: str, threads: int, seconds: float) -> None:
        self.job, self.work, self.backend, self.threads, self.seconds = job, work, backend, threads, seconds

    def run(self) -> tuple[str, list[Work]]:
        # A copy, since Dask may run the task again from the same arguments.
        replicas, state = self.work
        work = Work(replicas, state and {name: rows.copy() for name, rows in state.items()})
        backends = choose(self.job, self.backend, self.threads)
        return backends[0].name, run_for(self.seconds, self.job, work, backends)
