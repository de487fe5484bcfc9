"""The cards of an emulated machine, behind the calls of CUDA that CuPy makes.

As on real ones, selecting a card opens a context on it, and a kernel's error shows at the next copy and ever after.
"""

import ctypes
import threading
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint, c_void_p
from dataclasses import dataclass
from functools import cache

import numpy as np

from . import hooks, kernels

MOST_GPUS = 8
INVALID_VALUE, OUT_OF_MEMORY, UNAVAILABLE, NO_DEVICE, ECC_ERROR = 1, 2, 46, 100, 214
_DEVICE_TO_HOST, _MOST_DYNAMIC_SHARED = 2, 8


@dataclass
class Gpu:
    architecture: int = 86
    memory: int = 2**33
    free_memory: int | None = None  # what it claims, if that is not the truth
    is_busy: bool = False  # another process holds it exclusively
    fails_at: int | None = None  # that launch fails
    launches: int = 0
    has_context: bool = False
    used: int = 0  # CuPy's pool included
    shared_allowed: int = 48 * 1024  # to a block, until the host asks for more

    @property
    def shared_memory(self):
        """The most that a block can have."""
        return (48 if self.architecture < 70 else 64 if self.architecture <= 75 else 99) * 1024

    def status(self):
        """Of any call that needs a context."""
        if self.is_busy:
            return UNAVAILABLE
        self.has_context = True
        return ECC_ERROR if self.fails_at is not None and self.launches >= self.fails_at else 0


class Machine:
    """`devices` is a list of Gpu, or how many there are with these options.

    `edit` may change a kernel's source on its way to the emulator, and `on_launch` is called with the card's number.
    """

    def __init__(self, devices=1, edit=str, on_launch=lambda device: None, **options):
        self.gpus = [Gpu(**options) for _ in range(devices)] if isinstance(devices, int) else devices
        self.edit, self.on_launch = edit, on_launch
        self.launches, self.tasks, self.downloads, self.refusals, self.pinned = [], 0, 0, 0, 0
        self.meetings = np.zeros(2, int)  # of whole warps, and of teams alone
        self.thread = threading.local()

    @property
    def current(self):
        return getattr(self.thread, "device", 0)

    @property
    def gpu(self):
        return self.gpus[self.current]


machine = Machine(0)
_calls = {}
_blocks = {}  # by address: the card, the size and the memory


def plug_in(cards):
    """From now on CuPy sees this Machine."""
    global machine
    _install()
    machine = cards
    return cards


def reset():
    """Takes the cards out. CuPy keeps the capability that it first read, so it reads one that can be compiled for."""
    cards = plug_in(Machine(MOST_GPUS))
    import cupy

    for cards.thread.device in range(MOST_GPUS):
        assert cupy.cuda.Device().compute_capability == "86"
        cupy.get_default_memory_pool().free_all_blocks()
    plug_in(Machine(0))


@cache
def _install():
    global machine
    hooks.redirect(_calls)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(globals()))  # CuPy still calls while Python shuts down
    import cupy

    machine = Machine(MOST_GPUS)
    cupy.get_default_memory_pool().free_bytes()  # it counts the cards once
    cupy.RawKernel = kernels.checked(cupy.RawKernel)


def _call(*types):
    def register(function):
        _calls[function.__name__] = ctypes.CFUNCTYPE(c_int, *types)(lambda *arguments: function(*arguments) or 0)

    return register


@_call(POINTER(c_int))
def cudaGetDeviceCount(count):
    count[0] = len(machine.gpus)
    return 0 if machine.gpus else NO_DEVICE


@_call(POINTER(c_int))
def cudaGetDevice(device):
    device[0] = machine.current


@_call(c_int)
def cudaSetDevice(device):
    if (status := machine.gpus[device].status()) != UNAVAILABLE:
        machine.thread.device = device
    return status


@_call(POINTER(c_int), c_int, c_int)
def cudaDeviceGetAttribute(value, attribute, device):
    major, minor = divmod(machine.gpus[device].architecture, 10)
    value[0] = {75: major, 76: minor, 97: machine.gpus[device].shared_memory, 16: 2}.get(attribute, 0)  # 16: the SMs


@_call(POINTER(c_size_t), POINTER(c_size_t))
def cudaMemGetInfo(free, total):
    gpu = machine.gpu
    free[0], total[0] = gpu.free_memory or gpu.memory - gpu.used, gpu.memory
    return gpu.status()


@_call(POINTER(c_void_p), c_size_t)
def cudaMalloc(pointer, size):
    gpu = machine.gpu
    if status := gpu.status():
        return status
    if gpu.used + size > gpu.memory:
        machine.refusals += 1
        return OUT_OF_MEMORY
    block = np.full(size + 512, 0xA5, np.uint8)
    pointer[0] = address = block.ctypes.data + -block.ctypes.data % 512
    _blocks[address], gpu.used = (gpu, size, block), gpu.used + size


@_call(c_void_p)
def cudaFree(pointer):
    if pointer:
        gpu, size, _ = _blocks.pop(pointer)
        gpu.used -= size
        return gpu.status() if any(gpu is each for each in machine.gpus) else 0


@_call(POINTER(c_void_p), c_size_t, c_uint)
def cudaHostAlloc(pointer, size, flags):
    machine.pinned += size
    return OUT_OF_MEMORY


@_call(c_void_p, c_void_p, c_size_t, c_int)
def cudaMemcpy(target, source, size, kind):
    if status := machine.gpu.status():
        return status
    machine.downloads += kind == _DEVICE_TO_HOST
    ctypes.memmove(target, source, size)


_calls["cudaMemcpyAsync"] = _calls["cudaMemcpy"]  # its stream comes last


@_call(c_void_p)
def cudaStreamSynchronize(stream):
    return machine.gpu.status()


@_call(c_void_p, POINTER(c_int))
def cudaStreamIsCapturing(stream, status):
    status[0] = 0


@_call()
def cudaGetLastError():
    """It clears an error that is not for ever, which these calls do not keep."""


@_call(POINTER(c_void_p))
def cuCtxGetCurrent(context):
    context[0] = 1 + machine.current if machine.gpu.has_context else None


@_call(c_int, POINTER(c_char_p))
def cuGetErrorName(error, name):
    name[0] = b"CUDA_ERROR_INVALID_VALUE" if error == INVALID_VALUE else b"CUDA_ERROR_ECC_UNCORRECTABLE"


_calls["cuGetErrorString"] = _calls["cuGetErrorName"]


@_call(POINTER(c_void_p), c_void_p)
def cuModuleLoadData(module, image):
    module[0] = 1 + machine.current
    return machine.gpu.status() if ctypes.string_at(image, 4) == b"\x7fELF" else INVALID_VALUE


@_call(c_void_p)
def cuModuleUnload(module):
    return machine.gpus[module - 1].status() if module <= len(machine.gpus) else 0


@_call(POINTER(c_void_p), c_void_p, c_char_p)
def cuModuleGetFunction(function, module, name):
    function[0] = module


@_call(POINTER(c_int), c_void_p, c_int, c_size_t)
def cuOccupancyMaxActiveBlocksPerMultiprocessor(blocks, function, threads, shared_bytes):
    blocks[0] = min(512 // threads, (machine.gpu.shared_memory + 1024) // (shared_bytes + 1024))
    return machine.gpu.status()


@_call(c_void_p, c_int, c_int)
def cuFuncSetAttribute(function, attribute, value):
    if function != 1 + machine.current or attribute != _MOST_DYNAMIC_SHARED or value > machine.gpu.shared_memory:
        return INVALID_VALUE
    machine.gpu.shared_allowed = value
    return machine.gpu.status()


@_call(c_void_p, *[c_uint] * 7, c_void_p, POINTER(c_void_p), c_void_p)
def cuLaunchKernel(function, blocks, rows, layers, threads, height, depth, shared_bytes, stream, parameters, extra):
    if status := machine.gpu.status():
        return status
    if (
        function != 1 + machine.current
        or shared_bytes > machine.gpu.shared_allowed
        or (rows, layers, height, depth) != (1, 1, 1, 1)
    ):
        return INVALID_VALUE
    machine.gpu.launches += 1
    kernels.execute(machine, blocks, threads, shared_bytes, parameters)
