"""Compiles a kernel variant as CuPy would, without a driver, and reads ptxas's report."""

import re
from dataclasses import dataclass

from gpu_wtm._backends.cuda import OPTIONS
from gpu_wtm._backends.variant import Variant

_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Compiled:
    cubin: bytes
    registers: int
    spilled_bytes: int
    stack_bytes: int


def compile_variant(variant: Variant, architecture: int) -> Compiled:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(variant.source(), "kernels.cu", [], [])
    options = [*OPTIONS, *_ADDED_BY_CUPY, f"-arch=sm_{architecture}", "--ptxas-options=-v", "-lineinfo"]
    try:
        nvrtc.compileProgram(program, options)
        log, cubin = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)

    def total(unit: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {unit}", log)))

    # CuPy drops the last byte, as if the binary were a string.
    return Compiled(cubin + b"\0", total("registers"), total("bytes spill"), total("bytes stack frame"))
