"""The kernels as a CuPy RawKernel on one device."""

import time
from typing import Any

import numpy as np

from .._base.layout import aligned_zeros
from .._job.batch import Batch
from .._job.job import Job
from .._job.state import bytes_per_replica, lists_of
from .interface import BackendDisagrees, BackendUnavailable, BatchTooLarge, unfinished_rows
from .variant import WARPS_PER_BLOCK, Variant, variant_for
from .verify import differences_on_a_tiny_job

# CuPy adds -ftz=true, which is harmless: no float is ever denormal. Fused multiply-adds would change the bits.
OPTIONS = ("--std=c++17", "--fmad=false")

_INSTALL = "install the extra that matches the CUDA version in nvidia-smi, 'cuda12' or 'cuda13'"
_BATCH_BYTES = 2**28  # quick to save when a signal comes
_LEAST_REPLICAS = 2048  # fewer would leave a large GPU idle
_CYCLES_PER_SECOND = 1e9  # a slow clock, so that a slice errs on the short side
_LONGEST_LAUNCH = 0.1

_kernels: dict[tuple[Any, int, Variant], Any] = {}


def import_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        reason = "is not installed" if error.name == "cupy" else f"does not load ({_one_line(error)})"
        raise BackendUnavailable(f"CuPy {reason}. With an NVIDIA GPU, {_INSTALL}") from None
    return cupy


def visible_devices() -> range:
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise BackendUnavailable(
            f"no usable NVIDIA GPU was found ({_one_line(error)}). Check nvidia-smi and CUDA_VISIBLE_DEVICES, "
            f"and {_INSTALL}"
        ) from None
    if not count:
        raise BackendUnavailable("no NVIDIA GPU is visible. Check nvidia-smi and CUDA_VISIBLE_DEVICES")
    return range(count)


class CudaBackend:
    name = "cuda"

    def __init__(self, job: Job, device: int, threads: int) -> None:
        self.cupy, self.device, self.threads = import_cupy(), device, threads
        self.variant = variant_for(job, "cuda")
        key = (self.cupy, device, self.variant)
        if key not in _kernels:
            self.kernel = self._compile()
            if wrong := differences_on_a_tiny_job(self, self.variant, job):
                raise BackendDisagrees(
                    f"GPU {device} disagrees with the NumPy reference in {', '.join(wrong)}, so it is not used. "
                    "Please report this with the output of `gpu-wtm check`; backend='cpu' gives the right results"
                )
            _kernels[key] = self.kernel
        self.kernel = _kernels[key]

    def _compile(self) -> Any:
        kernel = self.cupy.RawKernel(self.variant.source(), "advance_replicas", options=OPTIONS)
        try:
            with self.cupy.cuda.Device(self.device):
                kernel.compile()
        except Exception as error:  # a missing NVRTC shows as any of several types
            raise BackendUnavailable(
                f"CuPy cannot compile for GPU {self.device} ({_one_line(error)}). It needs NVRTC: {_INSTALL}"
            ) from None
        return kernel

    def capacity(self, job: Job) -> int:
        state = bytes_per_replica(job)
        with self.cupy.cuda.Device(self.device):
            free = self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()
        fitting = int(0.8 * free) // (state + 4 * self.variant.scratch_sizes(job)[1])
        return min(fitting, max(_BATCH_BYTES // state, _LEAST_REPLICAS))

    def enough(self, job: Job) -> int:
        return self.capacity(job)

    def open(self, batch: Batch) -> "CudaSession":
        try:
            return CudaSession(self, batch)
        except self.cupy.cuda.memory.OutOfMemoryError:
            pass  # leaving the handler lets go of the arrays made so far
        with self.cupy.cuda.Device(self.device):
            self.cupy.get_default_memory_pool().free_all_blocks()
        raise BatchTooLarge(f"GPU {self.device} is out of memory")


class CudaSession:
    def __init__(self, backend: CudaBackend, batch: Batch) -> None:
        self.batch, self.kernel, self.cupy = batch, backend.kernel, backend.cupy
        self.device = self.cupy.cuda.Device(backend.device)
        self.settings = backend.variant.settings(batch)
        fast_size, slow_size = backend.variant.scratch_sizes(batch.job)
        self.shared_bytes = 4 * fast_size * WARPS_PER_BLOCK
        host = {**batch.inputs, **batch.state}
        with self.device:
            # At least 8 warps fit on each SM of any card, so the first launch cannot be too long.
            self.resident = 8 * self.device.attributes["MultiProcessorCount"]
            self.arrays = {
                "queue": self.cupy.empty(len(batch.replicas), np.int32),
                **{each.name: self.cupy.asarray(_plain(host[each.name])) for each in backend.variant.arguments[1:]},
                "scratch": self.cupy.empty(len(batch.replicas) * slow_size, np.int32),
            }
        self.watched = {"progress", *(each.counter[0] for each in lists_of(batch.job) if each.counter)}
        self.glimpse = dict(batch.state)
        self.stretch, self.started, self.seconds = 1.0, 0.0, 0.0

    def launch(self, seconds: float) -> None:
        """Replicas beyond those resident run in later waves, which share the launch's time."""
        queue = unfinished_rows(self).astype(np.int32)
        self.seconds, waves = min(seconds, _LONGEST_LAUNCH), -(-len(queue) // self.resident)
        self.settings["n_queued"] = len(queue)
        self.settings["slice"] = self.seconds * _CYCLES_PER_SECOND * min(self.stretch / waves, 2)
        with self.device:
            self.arrays["queue"][: len(queue)].set(queue)
            self.started = time.monotonic()
            self.kernel(
                (-(-len(queue) // WARPS_PER_BLOCK),),
                (32 * WARPS_PER_BLOCK,),
                (self.settings, *self.arrays.values()),
                shared_mem=self.shared_bytes,
            )

    def wait(self) -> None:
        self.glimpse |= {name: self._downloaded(name) for name in self.watched}
        taken = max(time.monotonic() - self.started, 1e-6)
        self.stretch = min(max(self.stretch * min(self.seconds / taken, 2), 1), 8)

    def fetch(self) -> None:
        self.batch.state = {name: self._downloaded(name) for name in self.batch.state}
        self.glimpse = dict(self.batch.state)

    def close(self) -> None:
        self.arrays.clear()

    def _downloaded(self, name: str) -> np.ndarray:
        """Into a new array, so that a failure leaves the host's state whole."""
        array = aligned_zeros(self.batch.state[name].shape, self.batch.state[name].dtype)
        if array.size:
            with self.device:
                self.arrays[name].get(out=_plain(array))
        return array


def _plain(array: np.ndarray) -> np.ndarray:
    """A flat view, with structs as bytes, since CuPy has no arrays of them."""
    flat = array.reshape(-1)
    return flat.view(np.uint8) if array.dtype.names else flat


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
