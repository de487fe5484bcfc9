"""Chooses the back ends for a job: one for each GPU, or one for the host."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base import checks
from .._base.resources import allowed_cores
from .._job.job import Job
from .._model.tasks import ByReference, TaskRunner
from .card import visible_devices
from .cpu import CpuBackend
from .cuda import CudaBackend
from .interface import Backend, BackendUnavailable
from .numpy import NumpyBackend
from .tasks import OnCard, OnHost
from .variant import variants_for

Say = Callable[[str], None]

NAMES = ("auto", "cuda", "cpu", "numpy")

_DRIVER_DEVICES = ("/dev/nvidiactl", "/dev/dxg")  # Linux, and WSL
# A warp alone takes about 400 simulated cycles a flip, which is some four times as long as a core takes.
_WARPS_PER_THREAD = 4
_SITES_FOR_A_BLOCK = 4096  # from there on, a block of warps keeps up with a core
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


def say_once(line: str) -> None:
    if line not in _said:
        _said.add(line)
        _log.warning("gpu_wtm: %s.", line)


def choose(
    job: Job,
    name: str,
    threads: int | None,
    devices: Sequence[int] | None = None,
    say: Say = say_once,
    is_whole: bool = False,
) -> list[Backend]:
    """Only "auto" falls back. GPUs that cannot be used are left out, unless `devices` names them.

    A job that `is_whole` does not stand in for larger ones, so its size counts.
    """
    threads = threads or allowed_cores()
    if name == "auto" and devices is None:
        # Without a driver nobody expects a GPU.
        is_expected = any(Path(device).exists() for device in _DRIVER_DEVICES)
        try:
            visible, is_expected = visible_devices(), True
            if is_whole and _is_too_small_for_a_gpu(job, threads):
                with suppress(BackendUnavailable):
                    host = CpuBackend(job, threads)
                    say(
                        "running on the CPU: the job has too few replicas for a GPU to win. The back end 'cuda' insists"
                    )
                    return [host]
            return _usable_gpus(job, visible, threads, say)
        except BackendUnavailable as reason:
            if is_expected:
                say(f"not using the GPU: {reason}")
        try:
            return [CpuBackend(job, threads)]
        except BackendUnavailable as reason:
            say(f"running on NumPy, which is far slower, because {reason}")
        return [NumpyBackend()]
    name = "cuda" if name == "auto" else name
    try:
        return _named(job, name, threads, devices, say)
    except BackendUnavailable as reason:
        raise type(reason)(f"the {name} back end cannot run: {reason}.") from None


def task_runner(name: str, threads: int | None, backends: Sequence[Backend] = (), say: Say = say_once) -> TaskRunner:
    """For the measurements of a job on these back ends, or on a cluster."""
    threads = threads or allowed_cores()
    if backends and isinstance(first := backends[0], CudaBackend):
        return OnCard(first.card, threads, say)
    return ByReference() if (backends[0].name if backends else name) == "numpy" else OnHost(threads)


def _is_too_small_for_a_gpu(job: Job, threads: int) -> bool:
    if job.n_sites >= _SITES_FOR_A_BLOCK and any(each.layout.warps > 1 for each in variants_for(job, "cuda")):
        return False
    return job.n_replicas // job.bundle_size <= _WARPS_PER_THREAD * threads


def _named(job: Job, name: str, threads: int, devices: Sequence[int] | None, say: Say) -> list[Backend]:
    if name != "cuda":
        return [NumpyBackend() if name == "numpy" else CpuBackend(job, threads)]
    visible = visible_devices()
    if devices is None:
        return _usable_gpus(job, visible, threads, say)
    if missing := [device for device in devices if device not in visible]:
        raise BackendUnavailable(f"there is no GPU {missing[0]}; the visible ones are {list(visible)}")
    return [CudaBackend(job, int(device), threads) for device in devices]


def _usable_gpus(job: Job, visible: range, threads: int, say: Say) -> list[Backend]:
    usable: list[Backend] = []
    reasons = {}
    for device in visible:
        try:
            usable.append(CudaBackend(job, device, threads, is_optional=True))
        except BackendUnavailable as reason:
            reasons[device] = reason
    if not usable:
        raise type(reasons[0])(". ".join(dict.fromkeys(map(str, reasons.values()))))
    for device, cause in reasons.items():
        say(f"going on without GPU {device}: {cause}")
    return usable
