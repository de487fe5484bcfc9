"""One GPU as CuPy shows it, with its errors put into words."""

import ctypes
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .interface import BackendUnavailable, BatchTooLarge, DeviceFailed

Outcome = TypeVar("Outcome")

# CuPy adds -ftz=true, which is harmless: no float is ever denormal. Fused multiply-adds would change the bits.
OPTIONS = ("--std=c++17", "--fmad=false")

_INSTALL = "install the extra 'cuda13', or 'cuda12' for a driver of CUDA 12 or a GPU before Turing"
_OLDEST_FOR_CUDA_12 = 50
# cudaDevAttrComputeCapabilityMajor and Minor, MultiProcessorCount, and MaxSharedMemoryPerBlockOptin.
_ATTRIBUTES = 75, 76, 16, 97
_SHARED_WITHOUT_ASKING = 48 * 1024
_REMEDIES = {
    ("UNAVAILABLE", "ALREADYINUSE"): "is held by another process",
    ("MEMORYALLOCATION", "OUTOFMEMORY"): "is out of memory",
    ("LAUNCHTIMEOUT",): "was stopped by the watchdog of its display",
}


def import_cupy() -> Any:
    try:
        import cupy
    except (ImportError, OSError, RuntimeError) as error:
        reason = "is not installed" if getattr(error, "name", "") == "cupy" else f"does not load ({_one_line(error)})"
        raise BackendUnavailable(f"CuPy {reason}. With an NVIDIA GPU, {_INSTALL}") from None
    return cupy


def visible_devices() -> range:
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        raise BackendUnavailable(
            f"no usable NVIDIA GPU was found ({_one_line(error)}). Check nvidia-smi and CUDA_VISIBLE_DEVICES, "
            f"and {_INSTALL}"
        ) from None
    if not count:
        raise BackendUnavailable("no NVIDIA GPU is visible. Check nvidia-smi and CUDA_VISIBLE_DEVICES")
    return range(count)


class Card:
    """All its work is done on a thread of its own, which never selects another device.

    Going back to the device before, as `with Device(n)` does, would open a context on GPU 0.
    """

    def __init__(self, number: int) -> None:
        self.cupy, self.number, self.has_failed = import_cupy(), number, False
        self._thread = ThreadPoolExecutor(1, f"gpu-{number}")
        try:
            self.call(self._open)
        except BatchTooLarge as error:
            raise BackendUnavailable(str(error)) from None

    def call(self, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        return self.start(function, *arguments).result()

    def start(self, function: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        return self._thread.submit(self._translated, function, *arguments)

    def compile(self, source: str, name: str) -> Any:
        def compiled() -> Any:
            kernel = self.cupy.RawKernel(source, name, options=OPTIONS)
            try:
                kernel.compile()
            except self.cupy.cuda.compiler.CompileException as error:
                raise BackendUnavailable(f"CuPy cannot compile for GPU {self.number} ({_one_line(error)})") from None
            # It is never unloaded, not even at exit. On a card that has failed, that would print a traceback.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(kernel))
            if self.shared_bytes > _SHARED_WITHOUT_ASKING:
                kernel.max_dynamic_shared_size_bytes = self.shared_bytes
            return kernel

        return self.call(compiled)

    def free_bytes(self) -> int:
        return self.call(
            lambda: self.cupy.cuda.runtime.memGetInfo()[0] + self.cupy.get_default_memory_pool().free_bytes()
        )

    def resident_blocks(self, kernel: Any, threads: int, shared_bytes: int) -> int:
        """To be called on the card's thread."""
        occupancy = self.cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor
        return self.multiprocessors * max(1, occupancy(kernel.kernel.ptr, threads, shared_bytes))

    def give_memory_back(self) -> None:
        """A card that has failed would answer each array with its error again, and CuPy prints those."""
        if not self.has_failed:
            self.cupy.get_default_memory_pool().free_all_blocks()

    @property
    def _runtime_errors(self) -> tuple[type[Exception], ...]:
        return self.cupy.cuda.runtime.CUDARuntimeError, self.cupy.cuda.driver.CUDADriverError

    def _open(self) -> None:
        runtime = self.cupy.cuda.runtime
        # Unlike Device.compute_capability, which would open this card and GPU 0, these open no context.
        major, minor, multiprocessors, shared = (runtime.deviceGetAttribute(each, self.number) for each in _ATTRIBUTES)
        capability = self.capability = 10 * major + minor
        self.shared_bytes: int = max(shared, _SHARED_WITHOUT_ASKING)  # of a block
        try:
            oldest = min(self.cupy.cuda.nvrtc.getSupportedArchs())
        except (ImportError, OSError, RuntimeError) as error:
            raise BackendUnavailable(
                f"CuPy needs NVRTC, which does not load ({_one_line(error)}): {_INSTALL}"
            ) from None
        if capability < oldest:
            remedy = "No supported version of CUDA can use it"
            if oldest > capability >= _OLDEST_FOR_CUDA_12:
                remedy = (
                    "Whatever the driver's version, run: pip uninstall cupy-cuda13x, and install the extra 'cuda12'"
                )
            raise BackendUnavailable(
                f"GPU {self.number} has compute capability {capability / 10}, and this NVRTC compiles for "
                f"{oldest / 10} and later. {remedy}"
            )
        self.cupy.cuda.Device(self.number).use()
        runtime.memGetInfo()  # before CUDA 12, it is the first such call that opens the context
        self.multiprocessors: int = multiprocessors

    def _translated(self, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        try:
            return function(*arguments)
        except self.cupy.cuda.memory.OutOfMemoryError:
            failure: Exception = BatchTooLarge(f"GPU {self.number} is out of memory")
        except self._runtime_errors as error:
            self.has_failed = True
            name = str(error).partition(":")[0].replace("_", "").upper()
            known = next((text for signs, text in _REMEDIES.items() if any(sign in name for sign in signs)), None)
            kind = BackendUnavailable if known and not hasattr(self, "multiprocessors") else DeviceFailed
            failure = kind(f"GPU {self.number} {known or 'failed'} ({_one_line(error)}); see nvidia-smi")
        raise failure  # out here, so that no traceback holds on to the device's arrays


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
