"""Files that are never left half written, and results read back from disk."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .version import RESULT_FORMAT

if TYPE_CHECKING:
    import xarray as xr

AnyPath = str | os.PathLike[str]


def check_writable(path: AnyPath, force: bool) -> None:
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is not a regular file")
    if target.exists() and not force:
        raise ValueError(f"{path} exists; give --force to replace it")
    try:
        draft = _draft_of(target)
        try:
            draft.write_bytes(b"\0")
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def written_whole(path: AnyPath, force: bool = True) -> Iterator[Path]:
    """Yields a draft with the same suffix, which takes the place of `path` once it is complete."""
    target = Path(path).resolve()
    draft = _draft_of(target)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists() and not force:
            kept = draft.replace(draft.with_name(draft.name.lstrip(".")))
            raise ValueError(f"{path} appeared during the run and is left alone; this result is in {kept}")
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path} ({error}); is the disk full? Any earlier file is intact") from None
    finally:
        draft.unlink(missing_ok=True)


def check_netcdf_name(option: str, path: AnyPath) -> None:
    name = str(Path(path).resolve())
    if name.encode(errors="replace").decode() != name:
        raise ValueError(f"{option} {name!a} is not UTF-8, which the NetCDF library needs; choose another name")


def write_result(result: xr.Dataset, path: AnyPath, force: bool = True) -> None:
    with written_whole(path, force) as draft:
        try:
            result.to_netcdf(draft, engine="netcdf4")
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):  # which is how it reports a full disk
                raise
            raise OSError(error) from None


def read_result(path: AnyPath) -> xr.Dataset:
    import xarray as xr

    if not Path(path).is_file():
        raise ValueError(f"there is no file {path}")
    check_netcdf_name("the name", path)
    try:
        result = xr.load_dataset(path, engine="netcdf4")
    except (OSError, RuntimeError, ValueError):
        raise ValueError(f"{path} is damaged or is not a NetCDF file") from None
    if "format_version" not in result.attrs or "axis" not in result.attrs:
        raise ValueError(f"{path} is not a gpu_wtm result")
    if result.attrs["format_version"] > RESULT_FORMAT:
        raise ValueError(
            f"{path} has format {result.attrs['format_version']}, newer than this release; upgrade gpu_wtm"
        )
    return result


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.stem[:100]}-{secrets.token_hex(4)}{target.suffix}")
