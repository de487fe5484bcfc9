"""The kernels as a CuPy RawKernel on one device."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.clock import seconds_since
from .._base.resources import readable_size
from .._base.structs import IDENTITY, aligned_zeros, round_up
from .._job.batch import Batch
from .._job.job import Job
from .._job.state import bytes_per_replica, lists_of
from .card import Card
from .interface import BackendDisagrees, BackendUnavailable, BatchTooLarge, DeviceFailed, unfinished_rows
from .tuner import Tuner
from .variant import Block, Variant, forced_layout, variants_for
from .verify import differences_on_a_tiny_job

_BATCH_BYTES = 2**28  # quick to save when a signal comes
_LEAST_BUNDLES = 2048  # fewer would leave a large GPU idle
_CYCLES_PER_SECOND = 1e9  # a slow clock, so that the first slice errs on the short side
_FASTEST_CLOCK = 3  # in those units
_LONGEST_LAUNCH = 0.1
_WARPS_PER_SM = 16

_kernels: dict[tuple[Any, int, Variant], Any] = {}


class CudaBackend:
    name = "cuda"
    is_device = True

    def __init__(self, job: Job, device: int, threads: int, is_optional: bool = False) -> None:
        self.card, self.device, self.threads, self.is_optional = Card(device), device, threads, is_optional
        # Teams need threads that are scheduled one by one, and are worth a trial if warps cannot hold the replicas.
        by_name = {
            each.layout.name: each
            for each in variants_for(job, "cuda")
            if each.blocks(job)[0].shared_bytes <= self.card.shared_bytes
            and (each.layout.team == 32 or self.card.capability >= 70)
        }
        usable = list(by_name.values())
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
                kernel = self.card.compile(variant.source(), "advance_replicas")
                self.kernels, self.tuner = {variant: kernel}, Tuner([variant])
                self._check(variant, job)
                _kernels[key] = kernel
        self.kernels = {variant: _kernels[self.card.cupy, device, variant] for variant in self.variants}
        self.tuner = Tuner(self.variants)

    def capacity(self, job: Job) -> int:
        least = _LEAST_BUNDLES * job.bundle_size * 32 // min(variant.layout.team for variant in self.variants)
        least *= -(-self.variants[0].bundles_in_a_pack(job) // 8)  # a pack takes several warps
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
        return (
            bytes_per_replica(job)
            + IDENTITY.itemsize
            + 4 * (1 + -(-scratch // (job.bundle_size * self.variants[0].bundles_in_a_pack(job))))
        )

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
        self.slow_size = variant.scratch_sizes(batch.job)[1]
        self.resident = {
            block: block.bundles * card.resident_blocks(kernel, block.threads, block.shared_bytes)
            for block in variant.blocks(batch.job)
            if block.shared_bytes <= card.shared_bytes
        }

    def block_for(self, bundles: int) -> Block:
        """One that keeps the most of them resident. Small ones spread a few bundles over all the SMs.

        On a full card, large ones leave more room for the cache, since each block reserves some shared memory.
        """
        blocks = list(self.resident)[:: -1 if bundles >= max(self.resident.values()) else 1]
        return max(blocks, key=lambda block: min(self.resident[block], bundles))


class CudaSession:
    def __init__(self, backend: CudaBackend, batch: Batch) -> None:
        self.batch, self.card, self.tuner = batch, backend.card, backend.tuner
        self.launchers = {
            variant: self.card.call(_Launcher, self.card, kernel, variant, batch)
            for variant, kernel in backend.kernels.items()
        }
        self.variant = next(iter(self.launchers))  # of the last launch
        self.arrays: dict[str, Any] = {}
        self.watched = {"progress", *(each.counter[0] for each in lists_of(batch.job) if each.counter)}
        self.glimpse = dict(batch.state)
        self.stretch = 1.0
        self.running: Future[None] | None = None

    def upload(self) -> None:
        """Not by cupy.asarray, which would pin as much host memory again, or twice that, and keep it."""
        cupy, count = self.card.cupy, len(self.batch.replicas) // self.batch.job.bundle_size
        host = {**self.batch.inputs, **self.batch.state}
        self.arrays["queue"] = cupy.empty(count, np.int32)
        for name, *_ in self.variant.arguments[1:]:
            self.arrays[name] = cupy.empty((flat := _plain(host[name])).size, flat.dtype)
            if flat.size:
                self.arrays[name].set(flat)
        count = -(-count // self.variant.bundles_in_a_pack(self.batch.job))
        # Teams past the end of the queue use some too.
        scratch = max(round_up(count, 32 // key.layout.team) * each.slow_size for key, each in self.launchers.items())
        self.arrays["scratch"] = cupy.empty(scratch, np.int32)

    def launch(self, seconds: float, goes_on: Callable[[], bool] = lambda: False) -> Future[None]:
        running = self.running = Future()

        def after(launch: Future[None]) -> None:
            try:
                launch.result()
                if goes_on():  # as a new turn on the card's thread, so that tasks get theirs in between
                    self.card.start(self._run, seconds).add_done_callback(after)
                else:
                    running.set_result(None)
            except BaseException as error:
                running.set_exception(error)

        self.card.start(self._run, seconds).add_done_callback(after)
        return running

    def wait(self) -> None:
        if self.running:
            self.running.result()

    def fetch(self) -> None:
        self.batch.state = self.card.call(self._downloaded, self.batch.state)
        self.glimpse = dict(self.batch.state)

    def close(self) -> None:
        wait(filter(None, [self.running]))
        with suppress(DeviceFailed, RuntimeError):  # the second comes while Python shuts down
            self.card.call(self.arrays.clear)
            self.card.call(self.card.give_memory_back)

    def _run(self, seconds: float) -> None:
        """Replicas beyond those resident run in later waves, which share the launch's time."""
        queue, before = unfinished_rows(self).astype(np.int32), self.glimpse["progress"]["draws"]
        self.variant = self.tuner.next()
        launcher = self.launchers[self.variant]
        block = launcher.block_for(len(queue))
        seconds, waves = min(seconds, _LONGEST_LAUNCH), -(-len(queue) // launcher.resident[block])
        launcher.settings["n_queued"], launcher.settings["group"] = len(queue), block.bundles
        launcher.settings["slice"] = seconds * _CYCLES_PER_SECOND * self.stretch / waves
        self.arrays["queue"][: len(queue)].set(queue)
        started = time.perf_counter()
        launcher.kernel(
            (-(-len(queue) // block.bundles),),
            (block.threads,),
            (launcher.settings, *self.arrays.values()),
            shared_mem=block.shared_bytes,
        )
        self.glimpse = self.glimpse | self._downloaded(self.watched)
        taken = seconds_since(started)
        self.tuner.note(self.variant, float((self.glimpse["progress"]["draws"] - before).sum()), taken)
        self.stretch = min(max(self.stretch * min(seconds / taken, 2), 1), _FASTEST_CLOCK)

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
