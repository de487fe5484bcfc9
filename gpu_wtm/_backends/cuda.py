"""The kernels as a CuPy RawKernel on one device."""

import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.clock import seconds_since
from .._base.layout import IDENTITY, aligned_zeros, round_up
from .._base.resources import readable_size
from .._job.batch import Batch
from .._job.job import Job
from .._job.state import bytes_per_replica, lists_of
from .card import Card
from .interface import BackendDisagrees, BackendUnavailable, BatchTooLarge, DeviceFailed, unfinished_rows
from .tuner import Tuner
from .variant import WARPS_PER_BLOCK, Variant, forced_layout, variants_for
from .verify import differences_on_a_tiny_job

# CuPy adds -ftz=true, which is harmless: no float is ever denormal. Fused multiply-adds would change the bits.
OPTIONS = ("--std=c++17", "--fmad=false")

_BATCH_BYTES = 2**28  # quick to save when a signal comes
_LEAST_CREWS = 2048  # fewer would leave a large GPU idle
_CYCLES_PER_SECOND = 1e9  # a slow clock, so that the first slice errs on the short side
_FASTEST_CLOCK = 3  # in those units
_LONGEST_LAUNCH = 0.1
_WARPS_PER_SM = 16

_kernels: dict[tuple[Any, int, Variant], Any] = {}


class CudaBackend:
    name = "cuda"

    def __init__(self, job: Job, device: int, threads: int, is_optional: bool = False) -> None:
        self.card, self.device, self.threads, self.is_optional = Card(device), device, threads, is_optional
        # Teams need threads that are scheduled one by one, and are worth a trial if warps cannot hold the replicas.
        usable = [each for each in variants_for(job, "cuda") if each.layout.team == 32 or self.card.capability >= 70]
        if not usable:
            raise BackendUnavailable(f"GPU {device} is too old for the layout {forced_layout()}")
        is_crowded = job.n_replicas > _WARPS_PER_SM * self.card.multiprocessors
        self.layouts = [each.layout.name for each in usable]
        self.variants = [each for each in usable if each.layout.team == 32 or is_crowded or forced_layout()]
        if self.capacity(job) < job.group_size:
            free, size = readable_size(self.card.free_bytes()), readable_size(self._bytes_per_replica(job))
            raise BackendUnavailable(f"GPU {device} is out of memory, with {free} free for replicas of {size}")
        for variant in self.variants:
            if (key := (self.card.cupy, device, variant)) not in _kernels:
                kernel = self.card.compile(variant.source(), "advance_replicas", OPTIONS)
                self.kernels, self.tuner = {variant: kernel}, Tuner([variant])
                self._check(variant, job)
                _kernels[key] = kernel
        self.kernels = {variant: _kernels[self.card.cupy, device, variant] for variant in self.variants}
        self.tuner = Tuner(self.variants)

    def capacity(self, job: Job) -> int:
        least = _LEAST_CREWS * job.crew_size * 32 // min(variant.layout.team for variant in self.variants)
        room = int(0.8 * self.card.free_bytes()) - sum(table.nbytes for table in job.tables.values())
        return min(room // self._bytes_per_replica(job), max(_BATCH_BYTES // bytes_per_replica(job), least))

    def enough(self, job: Job) -> int:
        return self.capacity(job)

    def open(self, batch: Batch) -> "CudaSession":
        session = CudaSession(self, batch)
        try:
            self.card.call(session.upload)
        except BaseException:
            session.close()
            raise
        return session

    def _bytes_per_replica(self, job: Job) -> int:
        scratch = max(variant.scratch_sizes(job)[1] for variant in self.variants)
        return bytes_per_replica(job) + IDENTITY.itemsize + 4 * (1 + -(-scratch // job.crew_size))

    def _check(self, variant: Variant, job: Job) -> None:
        try:
            wrong = differences_on_a_tiny_job(self, variant, job)
        except BatchTooLarge as error:
            raise BackendUnavailable(str(error)) from None
        if wrong:
            raise BackendDisagrees(
                f"GPU {self.device} disagrees with the NumPy reference in {', '.join(wrong)} (layout "
                f"{variant.layout.name}), so it is not used. Please report this with the output of `gpu-wtm check`; "
                "backend='cpu' gives the right results"
            )


class _Launcher:
    """One layout's kernel, with what it needs for one batch."""

    def __init__(self, card: Card, kernel: Any, variant: Variant, batch: Batch) -> None:
        self.kernel, self.settings = kernel, variant.settings(batch)
        self.per_block = WARPS_PER_BLOCK * 32 // variant.layout.team
        fast_size, self.slow_size = variant.scratch_sizes(batch.job)
        self.shared_bytes = 4 * fast_size * self.per_block
        self.resident = self.per_block * card.resident_blocks(kernel, 32 * WARPS_PER_BLOCK, self.shared_bytes)


class CudaSession:
    def __init__(self, backend: CudaBackend, batch: Batch) -> None:
        self.batch, self.card, self.tuner = batch, backend.card, backend.tuner
        self.launchers = {
            variant: _Launcher(self.card, kernel, variant, batch) for variant, kernel in backend.kernels.items()
        }
        self.variant = next(iter(self.launchers))  # of the last launch
        self.arrays: dict[str, Any] = {}
        self.watched = {"progress", *(each.counter[0] for each in lists_of(batch.job) if each.counter)}
        self.glimpse = dict(batch.state)
        self.stretch, self.seconds = 1.0, 0.0

    def upload(self) -> None:
        """Not by cupy.asarray, which would pin as much host memory again, or twice that, and keep it."""
        cupy, count = self.card.cupy, len(self.batch.replicas) // self.batch.job.crew_size
        host = {**self.batch.inputs, **self.batch.state}
        self.arrays["queue"] = cupy.empty(count, np.int32)
        for name, *_ in self.variant.arguments[1:]:
            self.arrays[name] = cupy.empty((flat := _plain(host[name])).size, flat.dtype)
            if flat.size:
                self.arrays[name].set(flat)
        # Teams past the end of the queue use some too.
        scratch = max(round_up(count, 32 // key.layout.team) * each.slow_size for key, each in self.launchers.items())
        self.arrays["scratch"] = cupy.empty(scratch, np.int32)

    def launch(self, seconds: float) -> Future[Any]:
        """Replicas beyond those resident run in later waves, which share the launch's time."""
        queue = unfinished_rows(self).astype(np.int32)
        self.variant = self.tuner.next()
        launcher = self.launchers[self.variant]
        self.seconds, waves = min(seconds, _LONGEST_LAUNCH), -(-len(queue) // launcher.resident)
        launcher.settings["n_queued"] = len(queue)
        launcher.settings["slice"] = self.seconds * _CYCLES_PER_SECOND * self.stretch / waves
        self.running = self.card.start(self._run, launcher, queue)
        return self.running

    def wait(self) -> None:
        before, (watched, taken) = self.glimpse["progress"]["draws"], self.running.result()
        self.glimpse |= watched
        self.tuner.note(self.variant, float((self.glimpse["progress"]["draws"] - before).sum()), taken)
        self.stretch = min(max(self.stretch * min(self.seconds / taken, 2), 1), _FASTEST_CLOCK)

    def fetch(self) -> None:
        self.batch.state = self.card.call(self._downloaded, self.batch.state)
        self.glimpse = dict(self.batch.state)

    def close(self) -> None:
        with suppress(DeviceFailed, RuntimeError):  # the second comes while Python shuts down
            self.card.call(self.arrays.clear)  # after a launch that may still use them
            self.card.call(self.card.give_memory_back)

    def _run(self, launcher: _Launcher, queue: np.ndarray) -> tuple[dict[str, np.ndarray], float]:
        """Returns the watched arrays, and the seconds that it took."""
        self.arrays["queue"][: len(queue)].set(queue)
        started = time.perf_counter()
        launcher.kernel(
            (-(-len(queue) // launcher.per_block),),
            (32 * WARPS_PER_BLOCK,),
            (launcher.settings, *self.arrays.values()),
            shared_mem=launcher.shared_bytes,
        )
        return self._downloaded(self.watched), seconds_since(started)

    def _downloaded(self, names: Any) -> dict[str, np.ndarray]:
        """Into new arrays, so that a failure leaves the host's state whole."""
        arrays = {name: aligned_zeros(self.batch.state[name].shape, self.batch.state[name].dtype) for name in names}
        for name, array in arrays.items():
            if array.size:
                self.arrays[name].get(out=_plain(array))
        return arrays


def _plain(array: np.ndarray) -> np.ndarray:
    """A flat view, with structs as bytes, since CuPy has no arrays of them."""
    flat = array.reshape(-1)
    return flat.view(np.uint8) if array.dtype.names else flat
