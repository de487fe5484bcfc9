"""Whether Dask's scheduler and workers have the same gpu_wtm as the client."""

from collections.abc import Callable
from typing import Any

Release = tuple[str, str] | str  # the version with a digest of the code, or why there is none


def check_scheduler(client: Any) -> None:
    """It unpacks each task's function, so it needs the package too."""
    if complaint := _complaint(client.run_on_scheduler(_asker())):
        raise ValueError(f"the Dask scheduler {complaint}")


def complaints_about(client: Any, workers: list[str]) -> dict[str, str | None]:
    """For each worker that answers."""
    answers = client.run(_asker(), workers=workers, on_error="ignore") if workers else {}
    return {
        worker: (text := _complaint(answer)) and f"the Dask worker {worker} {text}"
        for worker, answer in answers.items()
    }


def _complaint(theirs: Release) -> str | None:
    ours = _asker()()
    if isinstance(theirs, str):
        return f"cannot import gpu_wtm ({theirs}); install release {ours[0]} there"
    if theirs[0] != ours[0]:
        return f"has gpu_wtm {theirs[0]}, and the client {ours[0]}; install the same release on all"
    return (
        None
        if theirs[1] == ours[1]
        else f"has other code than the client under the version {ours[0]}; install the same"
    )


def _asker() -> Callable[[], Release]:
    """A local function travels by value, and so runs where the package is missing."""

    def release() -> Any:
        import hashlib
        import importlib
        import pathlib

        try:
            gpu_wtm: Any = importlib.import_module("gpu_wtm")
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        package = pathlib.Path(gpu_wtm.__file__).parent
        kernels = package / "kernels" if (package / "kernels").is_dir() else package.parent / "kernels"
        digest = hashlib.sha256()
        for path in (*sorted(package.rglob("*.py")), *sorted(kernels.rglob("*.h"))):
            digest.update(path.read_bytes().replace(b"\r", b""))
        return gpu_wtm.__version__, digest.hexdigest()

    return release
