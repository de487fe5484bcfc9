"""Folders for compiled code, where the home folder is read-only, as on many compute nodes."""

import os
from functools import cache


def can_write(folder: str | os.PathLike[str]) -> bool:
    """Or make it."""
    path = os.path.abspath(folder)
    while not os.path.exists(path):
        path = os.path.dirname(path)
    return os.path.isdir(path) and os.access(path, os.W_OK | os.X_OK)


def spare_folder(name: str) -> str:
    named = os.environ.get("GPU_WTM_CACHE")
    return os.path.join(named if named and can_write(named) else _private_folder(), name)


def redirect_cupy() -> None:
    """CuPy makes its cache when it is imported, and xarray imports it even for work on the CPU."""
    if not can_write(os.environ.get("CUPY_CACHE_DIR") or os.path.expanduser("~/.cupy/kernel_cache")):
        os.environ["CUPY_CACHE_DIR"] = spare_folder("cupy")


@cache
def _private_folder() -> str:
    """Code is loaded from it, so nobody else may be able to write there."""
    import tempfile

    try:
        path = os.path.join(tempfile.gettempdir(), f"gpu_wtm-{os.getuid()}")
        os.makedirs(path, 0o700, exist_ok=True)
        if (found := os.lstat(path)).st_uid == os.getuid() and not found.st_mode & 0o022:
            return path
    except (OSError, AttributeError):
        pass
    return tempfile.mkdtemp(prefix="gpu_wtm-")
