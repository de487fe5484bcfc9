"""A launch on its way from CuPy to the emulator.

CuPy passes a kernel whatever it is given, and a driver is told neither the source nor the sizes of the arrays. So a
subclass of RawKernel checks the arguments against the kernel's signature, and leaves a note for the driver.
"""

import ctypes
import re
import subprocess
import threading
from types import SimpleNamespace

import numpy as np

from gpu_wtm._base import structs as host_structs

from .build import build

POINTER_TYPES = {"i32": np.int32, "i64": np.int64, "double": np.float64}

_launch = threading.local()


class Misuse(AssertionError):
    pass


class KernelFault(AssertionError):
    pass


def require(condition, message):
    if not condition:
        raise Misuse(message)


def checked(raw_kernel):
    class CheckedKernel(raw_kernel):
        def __init__(self, code, name, options):
            """Nothing runs NVRTC's code, so it need not be optimized. test_cuda_compiles does that."""
            super().__init__(code, name, options=(*options, "--Ofast-compile=max"))

        def __call__(self, grid, block, arguments, **options):
            require("#include" not in self.code, "CuPy's cache ignores included files")
            require("--fmad=false" in self.options, "fused multiply-add is on")
            require(block[0] <= 512 and block[0] % 32 == 0, "a block is not a few whole warps")
            require(grid[0] > 0, "a zero in a grid would become 1")
            parameters = _parameters(self.code, self.name)
            require(len(arguments) == len(parameters), "the count of arguments is wrong")
            for argument, parameter in zip(arguments, parameters, strict=True):
                _check(argument, *parameter[1:])
            _launch.kernel, _launch.parameters, _launch.failure = self, parameters, None
            _launch.sizes = [argument.nbytes for argument in arguments]
            super().__call__(grid, block, arguments, **options)
            if _launch.failure:
                raise _launch.failure

    return CheckedKernel


def execute(machine, blocks, threads, shared_bytes, addresses):
    """On the values that CuPy has passed. No exception can cross its C code, so a failure is left in the note."""
    try:
        places = [
            ctypes.c_void_p.from_address(addresses[number]).value if pointer else addresses[number]
            for number, (_, _, pointer, _) in enumerate(_launch.parameters)
        ]
        values = [ctypes.string_at(place, size) for place, size in zip(places, _launch.sizes, strict=True)]
        if _launch.kernel.name == "advance_replicas":
            (settings,) = np.frombuffer(values[0], host_structs.SETTINGS)
            replicas, ticks = int(settings["n_queued"]), int(settings["slice"])
            machine.launches.append(
                SimpleNamespace(device=machine.current, replicas=replicas, slice=ticks, blocks=blocks)
            )
            machine.on_launch(machine.current)
        else:
            machine.tasks += blocks

        kernel, architecture = _launch.kernel, 86 if machine.gpu.architecture >= 80 else 75
        message = np.array([blocks, threads, shared_bytes], np.int64).tobytes()
        message += b"".join(np.int64(len(value)).tobytes() + value for value in values)
        executable = build(machine.edit(kernel.code), kernel.name, architecture)
        done = subprocess.run([executable], input=message, capture_output=True, timeout=120)
        if done.returncode:
            raise KernelFault(done.stderr.decode() or f"the kernel died with status {done.returncode}")
        machine.meetings += np.array(done.stderr.split(), int)
        offset = 0
        for place, size, (constant, *_) in zip(places, _launch.sizes, _launch.parameters, strict=True):
            if size and not constant:
                ctypes.memmove(place, done.stdout[offset : offset + size], size)
            offset += size
    except Exception as failure:
        _launch.failure = failure


def _parameters(source, name):
    """Whether each is constant, its type, whether it is a pointer, and its name."""
    signature = re.search(rf'extern "C" __global__ .*\s+{name}\(([^)]*)\)', source)[1]
    signature = signature.replace("ARRAY_PARAMETERS", re.search("#define ARRAY_PARAMETERS (.*)", source)[1])
    return [re.fullmatch(r"\s*(const )?(?:struct )?(\w+)(\*?) (\w+)", each).groups() for each in signature.split(",")]


def _check(argument, kind, pointer, name):
    import cupy

    struct = getattr(host_structs, kind.upper(), None)
    if not pointer:
        is_struct = isinstance(argument, np.ndarray) and argument.size == 1 and argument.dtype == struct
        return require(is_struct, f"{name} has the wrong type: it must be a size-1 array of {kind}")
    require(isinstance(argument, cupy.ndarray), f"{name} has the wrong type: it must be a device array")
    require(not argument.size or argument.device.id == cupy.cuda.runtime.getDevice(), f"{name} is on the wrong device")
    require(argument.flags.c_contiguous, f"{name} is not contiguous")
    require(argument.dtype == POINTER_TYPES.get(kind, np.uint8), f"{name} has the wrong type for {kind}*")
    require(struct is None or argument.size % struct.itemsize == 0, f"{name} is not whole {kind}s")
