"""A stand-in for the part of CuPy that the cuda back end uses.

Real CuPy passes a kernel whatever it is given. This one rejects what would go wrong on a GPU: the wrong
count or types of arguments, a strided array, one from another device, an empty grid, too much shared memory.
"""

import re
import subprocess
import threading
import weakref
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
        require(self.device == self.cupy.current, "a copy was made while another device was current")
        require(host.dtype == self.data.dtype and host.shape == self.data.shape, "a copy's type or shape differs")
        require(host.flags.c_contiguous, "a host array is not contiguous")


class StandIn:
    """Takes the place of the module. `edit` may change a kernel's source on its way to the compiler."""

    __name__ = "cupy"
    __spec__ = None
    ndarray = DeviceArray

    def __init__(self, devices=1, memory=2**33, free_memory=None, architecture=86, edit=str, has_nvrtc=True):
        self.memory, self.architecture, self.edit, self.has_nvrtc = memory, architecture, edit, has_nvrtc
        self.used = [0] * devices
        self.launches, self.downloads, self.refusals = [], 0, 0
        self._thread = threading.local()

        def count_devices():
            if not devices:
                raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
            return devices

        self.cuda = SimpleNamespace(
            Device=lambda number: Device(self, number),
            memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                getDeviceCount=count_devices,
                memGetInfo=lambda: (free_memory or memory - self.used[self.current], memory),
            ),
        )

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)

    def empty(self, size, dtype):
        return self.asarray(np.full(size * np.dtype(dtype).itemsize, 0xA5, np.uint8).view(dtype))

    def asarray(self, host):
        require(host.dtype.names is None, "CuPy has no structured arrays")
        device = self.current
        if self.used[device] + host.nbytes > self.memory:
            self.refusals += 1
            raise OutOfMemoryError("out of memory")
        data = host.copy(order="K")
        self._account(device, data.nbytes)
        weakref.finalize(data, self._account, device, -data.nbytes)
        return DeviceArray(self, data, device)

    def _account(self, device, size):
        self.used[device] += size

    def RawKernel(self, source, name, options):
        return Kernel(self, source, name, options)


class Device:
    def __init__(self, cupy, number):
        self.cupy, self.number, self.outer = cupy, number, []
        self.attributes = {"MultiProcessorCount": 2}

    def __enter__(self):
        require(self.number < len(self.cupy.used), "there is no such device")
        self.outer.append(self.cupy.current)
        self.cupy._thread.device = self.number

    def __exit__(self, *_):
        self.cupy._thread.device = self.outer.pop()


class Kernel:
    def __init__(self, cupy, source, name, options):
        require("#include" not in source, "CuPy's cache ignores included files")
        require("--fmad=false" in options, "fused multiply-add is on")
        self.cupy, self.source, self.name = cupy, cupy.edit(source), name
        signature = re.search(rf'extern "C" __global__ .*\s+{name}\(([^)]*)\)', self.source)[1]
        signature = signature.replace("ARRAY_PARAMETERS", re.search("#define ARRAY_PARAMETERS (.*)", source)[1])
        self.parameters = [
            re.fullmatch(r"\s*(const )?(?:struct )?(\w+)(\*?) (\w+)", each).groups() for each in signature.split(",")
        ]

    def compile(self):
        if not self.cupy.has_nvrtc:
            raise RuntimeError("CuPy failed to load libnvrtc.so")
        return build(self.source, self.name, self.cupy.architecture)

    def __call__(self, grid, block, arguments, shared_mem=0):
        require(len(grid) == 1 and grid[0] > 0, "a zero in a grid would become 1")
        require(len(block) == 1 and block[0] % 32 == 0 and block[0] <= 1024, "a block must be whole warps")
        require(shared_mem <= 48 * 1024, "more than 48 KB of shared memory needs max_dynamic_shared_size_bytes")
        require(len(arguments) == len(self.parameters), "the count of arguments is wrong")
        arrays = [self._checked(*pair) for pair in zip(arguments, self.parameters, strict=True)]
        self.cupy.launches.append(SimpleNamespace(device=self.cupy.current, replicas=int(arrays[0]["n_queued"][0])))

        message = np.array([grid[0], block[0], shared_mem], np.int64).tobytes()
        message += b"".join(np.int64(array.nbytes).tobytes() + array.tobytes() for array in arrays)
        done = subprocess.run([self.compile()], input=message, capture_output=True, timeout=120)
        if done.returncode:
            raise KernelFault(done.stderr.decode() or f"the kernel died with status {done.returncode}")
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
