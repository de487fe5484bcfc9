"""A stand-in for the part of CuPy that the cuda back end uses.

Real CuPy passes a kernel whatever it is given. This one rejects what would go wrong on a GPU: the wrong
count or types of arguments, a strided array, one from another device, an empty grid, too much shared memory.
Like the real one, it opens a context on any device that is selected, pools freed memory, and reports errors late.
"""

import re
import subprocess
import threading
import weakref
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from gpu_wtm._base import layout

from .build import build

POINTER_TYPES = {"i32": np.int32, "i64": np.int64, "double": np.float64}


class Misuse(AssertionError):
    pass


class KernelFault(AssertionError):
    pass


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class CUDADriverError(RuntimeError):
    pass


def require(condition, message):
    if not condition:
        raise Misuse(message)


class DeviceArray:
    def __init__(self, cupy, data, device):
        self.cupy, self.data, self.device = cupy, data, device

    def __getitem__(self, index):
        return DeviceArray(self.cupy, self.data[index], self.device)

    def __array__(self, *_, **__):
        raise Misuse("a device array was used as a host array")

    def set(self, host):
        self._check_copy(host)
        self.data[...] = host

    def get(self, out):
        self._check_copy(out)
        self.cupy.downloads += 1
        out[...] = self.data

    def _check_copy(self, host):
        self.cupy.gpu()
        require(self.device == self.cupy.current, "a copy was made while another device was current")
        require(host.dtype == self.data.dtype and host.shape == self.data.shape, "a copy's type or shape differs")
        require(host.flags.c_contiguous, "a host array is not contiguous")


@dataclass
class Gpu:
    architecture: int = 86
    memory: int = 2**33
    free_memory: int | None = None  # what it claims, if that is not the truth
    is_busy: bool = False  # another process holds it exclusively
    fails_at: int | None = None  # that launch raises an error, at the next synchronisation and ever after
    launches: int = 0
    has_context: bool = False
    used: int = 0
    pooled: int = 0  # freed by the program, and kept by CuPy


class StandIn:
    """Takes the place of the module. `edit` may change a kernel's source on its way to the compiler."""

    __name__ = "cupy"
    __spec__ = None
    ndarray = DeviceArray

    def __init__(self, devices=1, edit=str, nvrtc=13, **options):
        """`devices` is a list of Gpu, or how many there are with these options."""
        self.gpus = [Gpu(**options) for _ in range(devices)] if isinstance(devices, int) else devices
        self.edit, self.nvrtc = edit, nvrtc
        self.launches, self.downloads, self.refusals, self.pinned = [], 0, 0, 0
        self.meetings = np.zeros(2, int)  # of whole warps, and of teams alone
        self._thread = threading.local()
        self.cuda = SimpleNamespace(
            Device=lambda number: Device(self, number),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            nvrtc=SimpleNamespace(getSupportedArchs=self.architectures),
            driver=SimpleNamespace(
                CUDADriverError=CUDADriverError, occupancyMaxActiveBlocksPerMultiprocessor=self._blocks
            ),
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError, getDeviceCount=self._count, memGetInfo=self._memory
            ),
        )

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    def select(self, number):
        require(number < len(self.gpus), "there is no such device")
        self._thread.device = number
        self.gpu()

    def gpu(self):
        """The current one. Any use opens a context on it."""
        gpu = self.gpus[self.current]
        if gpu.is_busy:
            raise CUDARuntimeError("cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable")
        gpu.has_context = True
        if gpu.fails_at is not None and gpu.launches >= gpu.fails_at:
            raise CUDARuntimeError("cudaErrorECCUncorrectable: uncorrectable ECC error encountered")
        return gpu

    def architectures(self):
        if not self.nvrtc:
            raise RuntimeError("CuPy failed to load libnvrtc.so")
        return (50, 61, 70, 75, 86, 90) if self.nvrtc == 12 else (75, 86, 90)

    def get_default_memory_pool(self):
        return SimpleNamespace(
            free_bytes=lambda: self.gpu().pooled, free_all_blocks=lambda: setattr(self.gpu(), "pooled", 0)
        )

    def empty(self, size, dtype):
        require(np.dtype(dtype).names is None, "CuPy has no structured arrays")
        gpu, data = self.gpu(), np.empty(size, dtype)
        if gpu.used + data.nbytes > gpu.memory:
            self.refusals += 1
            raise OutOfMemoryError("out of memory")
        data.view(np.uint8)[...] = 0xA5
        gpu.used, gpu.pooled = gpu.used + data.nbytes, max(gpu.pooled - data.nbytes, 0)
        weakref.finalize(data, self._free, gpu, data.nbytes)
        return DeviceArray(self, data, self.current)

    def asarray(self, host):
        self.pinned += 1 << (host.nbytes - 1).bit_length()
        (array := self.empty(host.size, host.dtype)).set(host)
        return array

    def RawKernel(self, source, name, options):
        return Kernel(self, source, name, options)

    def _free(self, gpu, size):
        gpu.used, gpu.pooled = gpu.used - size, gpu.pooled + size

    def _count(self):
        if not self.gpus:
            raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return len(self.gpus)

    def _memory(self):
        gpu = self.gpu()
        return gpu.free_memory or gpu.memory - gpu.used - gpu.pooled, gpu.memory

    def _blocks(self, function, threads, shared_bytes):
        shared_memory = (64 if self.gpu().architecture <= 75 else 100) * 1024
        return min(512 // threads, shared_memory // (shared_bytes + 1024))


class Device:
    def __init__(self, cupy, number):
        self.cupy, self.number, self.outer = cupy, number, []
        self.attributes = {"MultiProcessorCount": 2}
        self.compute_capability = str(cupy.gpus[number].architecture)

    def use(self):
        self.cupy.select(self.number)

    def __enter__(self):
        self.outer.append(self.cupy.current)
        self.use()

    def __exit__(self, *_):
        self.cupy.select(self.outer.pop())


class Kernel:
    def __init__(self, cupy, source, name, options):
        require("#include" not in source, "CuPy's cache ignores included files")
        require("--fmad=false" in options, "fused multiply-add is on")
        self.cupy, self.source, self.name = cupy, cupy.edit(source), name
        self.kernel = SimpleNamespace(ptr=id(self))
        signature = re.search(rf'extern "C" __global__ .*\s+{name}\(([^)]*)\)', self.source)[1]
        signature = signature.replace("ARRAY_PARAMETERS", re.search("#define ARRAY_PARAMETERS (.*)", source)[1])
        self.parameters = [
            re.fullmatch(r"\s*(const )?(?:struct )?(\w+)(\*?) (\w+)", each).groups() for each in signature.split(",")
        ]

    def compile(self):
        if (architecture := self.cupy.gpu().architecture) not in self.cupy.architectures():
            raise RuntimeError("nvrtc: error: invalid value for --gpu-architecture (-arch)")
        return build(self.source, self.name, 86 if architecture >= 80 else 75)

    def __call__(self, grid, block, arguments, shared_mem=0):
        require(len(grid) == 1 and grid[0] > 0, "a zero in a grid would become 1")
        require(len(block) == 1 and block[0] % 32 == 0 and block[0] <= 1024, "a block must be whole warps")
        require(shared_mem <= 48 * 1024, "more than 48 KB of shared memory needs max_dynamic_shared_size_bytes")
        require(len(arguments) == len(self.parameters), "the count of arguments is wrong")
        arrays = [self._checked(*pair) for pair in zip(arguments, self.parameters, strict=True)]
        executable, settings = self.compile(), arrays[0][0]
        self.cupy.gpu().launches += 1
        self.cupy.launches.append(
            SimpleNamespace(device=self.cupy.current, replicas=int(settings["n_queued"]), slice=int(settings["slice"]))
        )

        message = np.array([grid[0], block[0], shared_mem], np.int64).tobytes()
        message += b"".join(np.int64(array.nbytes).tobytes() + array.tobytes() for array in arrays)
        done = subprocess.run([executable], input=message, capture_output=True, timeout=120)
        if done.returncode:
            raise KernelFault(done.stderr.decode() or f"the kernel died with status {done.returncode}")
        self.cupy.meetings += np.array(done.stderr.split(), int)
        offset = 0
        for array, (constant, *_) in zip(arrays, self.parameters, strict=True):
            if not constant:
                array[...] = np.frombuffer(done.stdout, array.dtype, array.size, offset).reshape(array.shape)
            offset += array.nbytes

    def _checked(self, argument, parameter):
        _, kind, pointer, name = parameter
        struct = getattr(layout, kind.upper(), None)
        if not pointer:
            is_struct = isinstance(argument, np.ndarray) and argument.size == 1 and argument.dtype == struct
            require(is_struct, f"{name} has the wrong type: it must be a size-1 array of {kind}")
            return argument
        require(isinstance(argument, DeviceArray), f"{name} has the wrong type: it must be a device array")
        require(argument.device == self.cupy.current, f"{name} is on the wrong device")
        require(argument.data.flags.c_contiguous, f"{name} is not contiguous")
        require(argument.data.dtype == POINTER_TYPES.get(kind, np.uint8), f"{name} has the wrong type for {kind}*")
        require(struct is None or argument.data.size % struct.itemsize == 0, f"{name} is not whole {kind}s")
        return argument.data
