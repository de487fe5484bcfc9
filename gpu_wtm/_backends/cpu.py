"""The kernels compiled for the host, on a thread per core."""

import ctypes
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from .._base.resources import available_bytes
from .._base.structs import aligned_zeros
from .._job.batch import Batch
from .._job.job import Job
from .._job.state import bytes_per_replica, work_done
from .compiler import load_library
from .interface import unfinished_rows
from .variant import variants_for

_BATCH_BYTES = 2**25  # quick to save when a signal comes
_BYTES_PER_THREAD = 2**30
_SURELY_AVAILABLE = 2**28


class CpuBackend:
    name = "cpu"
    is_device = is_optional = False

    def __init__(self, job: Job, threads: int) -> None:
        self.threads = threads
        # A layout of several replicas falls back by itself where it does not pay. For a single one it never does.
        variants = variants_for(job, "cpu")
        scratch = 4 * sum(variants[-1].scratch_sizes(job)) * min(threads, job.n_replicas)
        takes_several = job.n_replicas > 1 and (scratch <= _SURELY_AVAILABLE or scratch <= available_bytes() // 2)
        self.layouts, self.variant = [each.layout.name for each in variants], variants[-1 if takes_several else 0]
        library = load_library(self.variant.source())
        self.kernel, self.at_once = library.advance_replicas, max(library.replicas_at_once() // job.bundle_size, 1)
        self.kernel.argtypes, self.kernel.restype = [ctypes.c_void_p] * 5, None

    def capacity(self, job: Job) -> int:
        size = bytes_per_replica(job) * job.bundle_size
        per_thread = max(_BATCH_BYTES // size // self.threads, min(max(4, self.at_once), _BYTES_PER_THREAD // size), 1)
        return (per_thread - per_thread % self.at_once or per_thread) * self.threads * job.bundle_size

    def enough(self, job: Job) -> int:
        return self.threads * self.at_once * job.bundle_size

    def open(self, batch: Batch) -> "CpuSession":
        return CpuSession(self, batch)


class CpuSession:
    def __init__(self, backend: CpuBackend, batch: Batch) -> None:
        self.batch, self.glimpse, self.kernel, self.at_once = batch, batch.state, backend.kernel, backend.at_once
        variant, threads = backend.variant, min(backend.threads, len(batch.replicas) // batch.job.bundle_size)
        self.arrays = [{**batch.inputs, **batch.state}[each.name] for each in variant.arguments[1:]]
        self.settings = variant.settings(batch)
        self.scratch_sizes = variant.scratch_sizes(batch.job)
        self.scratch = [aligned_zeros((sum(self.scratch_sizes),), np.int32) for _ in range(threads)]
        self.pool = ThreadPoolExecutor(threads)
        self.running: list[Future[None]] = []
        self.own_share: Callable[[], None] = lambda: None

    def launch(self, seconds: float, goes_on: object = None) -> None:
        batch, queue = self.batch, unfinished_rows(self)
        if (
            len(queue) < 2 * len(self.scratch) * self.at_once
        ):  # the last few take turns, so that no core idles at the end
            queue = queue[np.argsort(work_done(batch.job, batch.replicas, batch.state)[queue], kind="stable")]
        self.settings["n_queued"], self.settings["slice"] = len(queue), seconds * 1e9
        self.settings["group"] = min(self.at_once, -(-len(queue) // len(self.scratch)))
        arrays = [queue.astype(np.int32), *self.arrays]
        cursor = np.zeros(1, np.int32)
        self.own_share = partial(self._work, arrays, cursor, self.scratch[0])  # starting a thread takes a while
        self.running = [self.pool.submit(self._work, arrays, cursor, scratch) for scratch in self.scratch[1:]]

    def _work(self, arrays: list[Any], cursor: np.ndarray, scratch: np.ndarray) -> None:
        pointers = np.array([array.ctypes.data for array in arrays], np.uintp)
        taken = np.zeros(2, np.int64)
        self.kernel(*(array.ctypes.data for array in (self.settings, pointers, cursor, scratch, taken)))
        if (taken > self.scratch_sizes).any():
            self.batch.state["progress"]["next_stop"] = 0  # so that no checkpoint takes these states
            raise RuntimeError(f"the kernel took {taken.tolist()} words of scratch, and has {list(self.scratch_sizes)}")

    def wait(self) -> None:
        share, self.own_share = self.own_share, lambda: None
        share()
        for thread in self.running:
            thread.result()

    def fetch(self) -> None:
        """The kernels work in the batch's own arrays."""

    def close(self) -> None:
        self.pool.shutdown()
