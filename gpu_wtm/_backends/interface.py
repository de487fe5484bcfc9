"""What the runner asks of a back end."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

import numpy as np

from .._base.structs import State
from .._job.batch import Batch
from .._job.job import Job


class BackendUnavailable(ValueError):
    """A ValueError that says why a back end cannot run on this machine, and how to mend that.

    Args:
        reason: the message.

    Examples:
        >>> import gpu_wtm as gw
        >>> try:
        ...     gw.simulate(gw.edwards_anderson((4, 4, 4)), gw.WTM(1), time=1, devices=[999])
        ... except gw.BackendUnavailable:
        ...     print("there is no such GPU")
        there is no such GPU
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)


class BackendDisagrees(BackendUnavailable):
    """It runs, but does not give the reference's bits."""


class DeviceFailed(BackendUnavailable, RuntimeError):
    """A GPU reported an error. Whatever it held is lost."""


class BatchTooLarge(MemoryError):
    """The device has no room for this batch; a smaller one may fit."""


class Session(Protocol):
    """A batch that a back end holds."""

    batch: Batch  # its state may lag until `fetch`, but is always one that the replicas have been in
    glimpse: State  # like that, with the progress and the lists' counters as the last launch left them

    def launch(self, seconds: float, goes_on: Callable[[], bool] = ...) -> Future[Any] | None:
        """Starts advancing the unfinished replicas, for about that long and by at least one step.

        A device returns a future that is done when the launch is, so that it need not wait for other devices.
        It then launches again by itself, for as long as `goes_on` says so.
        """

    def wait(self) -> None:
        """Lets the launch end, and brings `glimpse` up to date."""

    def fetch(self) -> None:
        """Brings all of `batch.state` up to date."""

    def close(self) -> None: ...


class Backend(Protocol):
    name: str
    threads: int  # of the host; they also prepare the batches
    is_device: bool  # it works on a copy of the batch, and leaves the host free
    is_optional: bool  # a job may go on without it
    layouts: list[str]  # that it could run the job in

    def capacity(self, job: Job) -> int:
        """Replicas that a batch should have."""

    def enough(self, job: Job) -> int:
        """Unfinished replicas that keep it busy."""

    def open(self, batch: Batch) -> Session: ...


def unfinished_rows(session: Session) -> np.ndarray:
    """The first of each bundle that has work left."""
    bundle = session.batch.job.bundle_size
    is_unfinished = session.glimpse["progress"]["next_stop"] < session.batch.identities["n_stops"]
    return np.flatnonzero(is_unfinished.reshape(-1, bundle).any(axis=1)) * bundle
