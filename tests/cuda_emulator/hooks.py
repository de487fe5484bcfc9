"""Puts Python functions in the place of the calls that CuPy makes to CUDA's runtime and driver.

CuPy's wheels link the runtime statically, so its functions are overwritten in memory with a jump. That needs Linux on
x86-64, and a CuPy before 14.3, which calls CUDA in another way.
"""

import ctypes
import importlib.metadata
import importlib.util
import mmap
import platform
import subprocess
import sys
import tempfile
from ctypes.util import find_library
from functools import cache
from pathlib import Path

_libc = ctypes.CDLL(None) if sys.platform == "linux" else None
_callbacks = []  # they must outlive every call


@cache
def obstacle():
    """Why that cannot be done here, or None."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "the emulated driver needs Linux on x86-64"
    if find_library("cuda"):
        return "this machine has a driver of its own"
    try:
        release = tuple(map(int, importlib.metadata.version("cupy-cuda13x").split(".")[:2]))
    except importlib.metadata.PackageNotFoundError:
        release = None
    return None if release and release < (14, 3) else "the extra 'emulator' is not installed"


def redirect(functions):
    """`functions` maps the name of each call to a ctypes callback."""
    addresses = _in_the_runtime() | _in_a_new_driver([name for name in functions if not name.startswith("cuda")])
    for name, callback in functions.items():
        _callbacks.append(callback)
        page = addresses[name] - addresses[name] % mmap.PAGESIZE
        protection = mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
        assert _libc.mprotect(ctypes.c_void_p(page), ctypes.c_size_t(addresses[name] + 14 - page), protection) == 0
        jump = b"\xff\x25" + bytes(4) + bytes(ctypes.cast(callback, ctypes.c_void_p))  # jmp [rip], then its target
        ctypes.memmove(addresses[name], jump, len(jump))


def _in_the_runtime():
    """Its functions are not exported, so they are found by their distance from one that is."""
    package = Path(importlib.util.find_spec("cupy_backends").submodule_search_locations[0])
    (path,) = package.glob("cuda/api/runtime.*.so")
    listed = subprocess.run(["nm", "--defined-only", path], capture_output=True, text=True, check=True).stdout
    offsets = {words[2]: int(words[0], 16) for words in map(str.split, listed.splitlines())}
    base = _address(ctypes.CDLL(path).PyInit_runtime) - offsets["PyInit_runtime"]
    return {name: base + offset for name, offset in offsets.items()}


def _in_a_new_driver(names):
    """Empty functions, in a library with the name that CuPy asks the loader for."""
    source = "".join(f'void {name}() {{ asm(".fill 16, 1, 0x90"); }}\n' for name in names)
    with tempfile.TemporaryDirectory() as folder:
        command = ["gcc", "-x", "c", "-", "-shared", "-fPIC", "-Wl,-soname,libcuda.so.1", "-o", f"{folder}/driver.so"]
        subprocess.run(command, input=source, text=True, check=True)
        library = ctypes.CDLL(f"{folder}/driver.so")
    return {name: _address(library[name]) for name in names}


def _address(function):
    return ctypes.cast(function, ctypes.c_void_p).value
