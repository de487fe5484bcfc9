"""Chooses the back ends for a job: one for each GPU, or one for the host."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._base import checks
from .._job.job import Job
from .cpu import CpuBackend, allowed_cores
from .cuda import CudaBackend, visible_devices
from .interface import Backend, BackendDisagrees, BackendUnavailable
from .numpy import NumpyBackend

NAMES = ("auto", "cuda", "cpu", "numpy")

_DRIVER_DEVICES = ("/dev/nvidiactl", "/dev/dxg")  # Linux, and WSL
_log = logging.getLogger("gpu_wtm")
_said: set[str] = set()


def check_choice(name: Any, threads: Any, devices: Any) -> None:
    checks.one_of("backend", name, NAMES)
    if threads is not None:
        checks.whole_number("threads", threads, 1, 4096)
    if devices is None:
        return
    if name not in ("auto", "cuda"):
        raise ValueError(f"devices names GPUs, which backend={name!r} does not use")
    if isinstance(devices, str) or not isinstance(devices, Sequence) or not devices:
        raise TypeError(f"devices must be a list of GPU numbers such as [0, 1], not {devices!r}")
    if len({checks.whole_number("each of devices", device, 0) for device in devices}) < len(devices):
        raise ValueError(f"devices names a GPU twice: {list(devices)}")


def choose(job: Job, name: str, threads: int | None, devices: Sequence[int] | None = None) -> list[Backend]:
    """Only "auto" falls back."""
    if name == "auto" and devices is None:
        try:
            return _named(job, "cuda", threads, None)
        except BackendUnavailable as reason:
            # Without a driver nobody expects a GPU.
            if isinstance(reason, BackendDisagrees) or any(Path(device).exists() for device in _DRIVER_DEVICES):
                _say_once(f"gpu_wtm: not using the GPU: {reason}.")
        try:
            return _named(job, "cpu", threads, None)
        except BackendUnavailable as reason:
            _say_once(f"gpu_wtm: running on NumPy, which is far slower, because {reason}.")
        return [NumpyBackend()]
    name = "cuda" if name == "auto" else name
    try:
        return _named(job, name, threads, devices)
    except BackendUnavailable as reason:
        raise type(reason)(f"the {name} back end cannot run: {reason}.") from None


def _named(job: Job, name: str, threads: int | None, devices: Sequence[int] | None) -> list[Backend]:
    if name == "numpy":
        return [NumpyBackend()]
    threads = threads or allowed_cores()
    if name == "cpu":
        return [CpuBackend(job, threads)]
    visible = visible_devices()
    if missing := [device for device in devices or () if device not in visible]:
        raise BackendUnavailable(f"there is no GPU {missing[0]}; the visible ones are {list(visible)}")
    return [CudaBackend(job, int(device), threads) for device in devices or visible]


def _say_once(line: str) -> None:
    if line not in _said:
        _said.add(line)
        _log.warning(line)
