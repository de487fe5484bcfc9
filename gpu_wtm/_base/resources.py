"""How much memory and how many cores this process may use.

Batch systems and containers set their limits in control groups, where psutil does not look.
"""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_BEFORE_DASK_SPILLS = 0.6  # of a worker's limit. Beyond that it also pauses the worker, and then kills it.


def available_bytes() -> int:
    import psutil

    room = [psutil.virtual_memory().available]
    if of_worker := _dask_memory_limit():
        room.append(int(_BEFORE_DASK_SPILLS * of_worker) - psutil.Process().memory_info().rss)
    for folder, is_unified in _control_groups("memory"):
        limit, usage = ("max", "current") if is_unified else ("limit_in_bytes", "usage_in_bytes")
        with suppress(OSError, ValueError):  # "max" is no limit
            room.append(int((folder / f"memory.{limit}").read_text()))
            room[-1] -= int((folder / f"memory.{usage}").read_text())
            # Cached files give way.
            counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            prefix = "" if is_unified else "total_"
            room[-1] += sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return max(min(room), 0)


def allowed_cores() -> int:
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder, is_unified in _control_groups("cpu"):
        names = ["cpu.max"] if is_unified else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            cores += [math.ceil(quota / period)] if quota > 0 else []
    return min(cores)


def in_threads(function: Callable[[Item], Outcome], items: Iterable[Item], threads: int) -> list[Outcome]:
    if min(threads, len(listed := list(items))) <= 1:
        return list(map(function, listed))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, listed))


def _dask_memory_limit() -> int | None:
    """Of the worker whose task this is."""
    if "distributed" not in sys.modules:
        return None
    from distributed import get_worker

    try:
        worker = get_worker()
    except ValueError:
        return None
    return worker.memory_manager.memory_limit


def _control_groups(controller: str) -> Iterator[tuple[Path, bool]]:
    """The folder of this process's group and of each above it, and whether it is of version 2."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                for level in (own, *own.parents):
                    yield _GROUPS / (controllers and controller) / level, not controllers


def readable_size(size: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    while size >= 999.5 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:.3g} {units[0]}"
