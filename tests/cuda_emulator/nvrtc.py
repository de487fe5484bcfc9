"""Compiles a kernel as CuPy would, without a driver, and reads ptxas's report."""

import ctypes
import importlib.metadata
import re
from dataclasses import dataclass
from functools import cache

from gpu_wtm._backends.card import OPTIONS

_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")
_PACKAGES = {12: "nvidia-cuda-nvrtc-cu12", 13: "nvidia-cuda-nvrtc"}


@dataclass(frozen=True)
class Compiled:
    cubin: bytes
    registers: int
    spilled_bytes: int
    stack_bytes: int


@cache
def library_for(architecture: int) -> ctypes.CDLL:
    """Not through CuPy, which can load only its own version. Raises ImportError if none is installed."""
    for version in (13, 12) if architecture >= 75 else (12,):
        try:
            files = {file.name: str(file.locate()) for file in importlib.metadata.files(_PACKAGES[version]) or []}
        except importlib.metadata.PackageNotFoundError:
            continue
        ctypes.CDLL(next(path for name, path in files.items() if re.match(r"libnvrtc-builtins\.so", name)))
        return ctypes.CDLL(files[f"libnvrtc.so.{version}"])
    raise ImportError(f"no NVRTC for sm_{architecture} is installed; it is in the extra 'validation'")


def compile_source(source: str, architecture: int) -> Compiled:
    nvrtc, program = library_for(architecture), ctypes.c_void_p()

    def fetched(name: str) -> bytes:
        getattr(nvrtc, f"nvrtcGet{name}Size")(program, ctypes.byref(size := ctypes.c_size_t()))
        getattr(nvrtc, f"nvrtcGet{name}")(program, buffer := ctypes.create_string_buffer(size.value))
        return buffer.raw

    options = [*OPTIONS, *_ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v", "-lineinfo"]
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernels.cu", 0, None, None)
    try:
        failed = nvrtc.nvrtcCompileProgram(
            program, len(options), (ctypes.c_char_p * len(options))(*map(str.encode, options))
        )
        log = fetched("ProgramLog").decode(errors="replace")
        if failed:
            raise RuntimeError(log)
        cubin = fetched("CUBIN")
    finally:
        nvrtc.nvrtcDestroyProgram(ctypes.byref(program))

    def total(unit: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {unit}", log)))

    return Compiled(cubin, total("registers"), total("bytes spill"), total("bytes stack frame"))
