"""How much memory this process may still use."""

from contextlib import suppress
from pathlib import Path


def available_bytes() -> int:
    import psutil

    return min([psutil.virtual_memory().available, *_control_group_limits()])


def _control_group_limits() -> list[int]:
    """Batch systems and containers set their limits here, where psutil does not look."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller not in ("", "memory"):
                continue
            folder = Path("/sys/fs/cgroup", controller, group.lstrip("/"))
            for level in (folder, *folder.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((level / ("memory.limit_in_bytes" if controller else "memory.max")).read_text()))
    return limits


def readable_size(size: float) -> str:
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    while size >= 999.5 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:.3g} {units[0]}"
