"""Compiles the kernels for this processor on first use, and keeps the result."""

import ctypes
import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

from .._base.caches import can_write, spare_folder
from .interface import BackendUnavailable

# Contraction into fused multiply-adds would change the bits.
FLAGS = (
    *("-x", "c++", "-std=c++17", "-O3", "-shared", "-fPIC", "-w"),
    *("-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-exceptions", "-fno-rtti"),
)
_REMEDY = "Install g++ 9 or later, or clang++, or run: pip install ziglang (the extra 'compiler')"


def compilers() -> list[list[str]]:
    """The commands to try, in order. CXX names the only one."""
    if named := shlex.split(os.environ.get("CXX", "")):
        if not (path := shutil.which(named[0])):
            raise BackendUnavailable(f"the C++ compiler that CXX names, {named[0]}, was not found. Mend or unset CXX")
        return [[path, *named[1:]]]
    commands = [[path] for name in ("g++", "clang++", "c++") if (path := shutil.which(name))]
    if importlib.util.find_spec("ziglang"):
        commands.append([sys.executable, "-m", "ziglang", "cc"])
    if not commands:
        raise BackendUnavailable(f"no C++ compiler was found. {_REMEDY}")
    return commands


def target_flags() -> list[str]:
    native = "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"
    return shlex.split(os.environ.get("GPU_WTM_CPU_FLAGS", native))


def load_library(source: str) -> ctypes.CDLL:
    commands = [[*compiler, *FLAGS, *target_flags()] for compiler in compilers()]
    folder = Path(os.environ.get("GPU_WTM_CACHE") or platformdirs.user_cache_dir("gpu_wtm"))
    folders = [folder] if can_write(folder) else [folder, Path(spare_folder("kernels"))]
    names = [f"{_cache_key(source, command)}.so" for command in commands]
    for target in (each / name for each in folders for name in names):
        with suppress(OSError):
            return ctypes.CDLL(str(target))
    failures = []
    for command, name in zip(commands, names, strict=True):
        try:
            return _build(source, command, folders[-1] / name)
        except subprocess.CalledProcessError as error:
            lines = error.stderr.splitlines() or [f"exit status {error.returncode}"]
            failures.append(f"{command[0]}: {next((line for line in lines if 'error' in line), lines[0])}")
        except OSError as error:
            failures.append(f"{command[0]}: {error}")
    raise BackendUnavailable(f"the C++ compiler failed on the kernels ({failures[0]}). {_REMEDY}")


def _build(source: str, command: list[str], target: Path) -> ctypes.CDLL:
    """Builds in a folder of its own and renames, since other processes and nodes may share the cache."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        workspace = tempfile.TemporaryDirectory(dir=target.parent)
    except OSError:  # a full home costs a compilation per process, and no more
        workspace = tempfile.TemporaryDirectory()
    with workspace as folder:
        built, text = Path(folder, target.name), Path(folder, "kernels.cpp")
        text.write_text(source, encoding="utf-8")
        options: dict[str, Any] = {"capture_output": True, "text": True, "errors": "replace"}
        subprocess.run([*command, text, "-o", built], check=True, env=_environment(), **options)
        library = ctypes.CDLL(str(built))
        with suppress(OSError):
            built.replace(target)
        return library


def _environment() -> dict[str, str]:
    """ziglang has a cache of its own, without which it fails."""
    if can_write(os.environ.get("ZIG_GLOBAL_CACHE_DIR") or platformdirs.user_cache_dir("zig")):
        return dict(os.environ)
    return {**os.environ, "ZIG_GLOBAL_CACHE_DIR": spare_folder("zig")}


def _cache_key(source: str, command: list[str]) -> str:
    executable = os.stat(command[0])
    identity = [source, command, executable.st_size, executable.st_mtime_ns, processor(), platform.libc_ver()]
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]


@cache
def processor() -> dict[str, str]:
    """What tells one kind of processor from another."""
    details = {"machine": platform.machine()}
    try:
        first_core = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        return details | {"model name": platform.processor(), "node": platform.node()}
    for line in first_core.splitlines():
        name, _, value = (part.strip() for part in line.partition(":"))
        if name in ("model name", "model", "flags", "Features", "CPU part", "cpu"):
            details[name] = value
    return details
