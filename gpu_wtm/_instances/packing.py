"""From a path to the bytes of a file, out of gzip, xz, bz2 or zip, and within the limit on size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from .._base.notices import listing

LARGEST_FILE = 2**29

_STREAMS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
    "bz2": (b"BZh", bz2.open),
}
_PACKED_SUFFIXES = (".gz", ".xz", ".bz2", ".zip")
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_LAYERS = 2  # as in a zip of a gzipped file


class Unpacked(NamedTuple):
    suffix: str
    data: bytes
    arrays: dict[str, bytes] | None = None  # the members of an .npz


def unpacked(path: Path) -> Unpacked:
    try:
        size = path.stat().st_size if path.is_file() else LARGEST_FILE  # a pipe has no size to ask for
        _check_size(size)
        with path.open("rb") as file:
            data = file.read(size + 1)
    except OSError as error:
        raise ValueError(error.strerror) from None
    _check_size(len(data))
    name = PurePath(path.name.lower())
    for _ in range(_LAYERS):
        for kind, (mark, opener) in _STREAMS.items():
            if data.startswith(mark):
                data = _inflated(kind, partial(_reopened, opener, data), 0)
                break
        else:
            if data.startswith((b"PK\3\4", b"PK\5\6")):
                members = _members(data)
                if all(member.endswith(".npy") for member in members):
                    return Unpacked(".npz", b"", {member[:-4]: content for member, content in members.items()})
                ((member, data),) = members.items()
                name = PurePath(member.lower())
    while name.suffix in _PACKED_SUFFIXES:
        name = name.with_suffix("")
    return Unpacked(name.suffix, data)


def _check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise ValueError(f"it holds more than {LARGEST_FILE // 2**20} MiB, which is the limit")


def _reopened(opener: Callable[[Any], Any], data: bytes) -> Any:
    return opener(io.BytesIO(data))


def _inflated(kind: str, opened: Callable[[], Any], size: int) -> bytes:
    """A first pass only measures, so that a file past the limit never takes the memory. `size` has been taken."""
    lines = 0
    try:
        with opened() as file:
            while piece := file.read1(2**20):
                size, lines = size + len(piece), lines + piece.count(b"\n")
                _check_size(size)
    except _DAMAGE:
        raise ValueError(f"line {lines + 1}: the {kind} data is truncated or damaged") from None
    with opened() as file:
        return file.read()


def _members(data: bytes) -> dict[str, bytes]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        files = [each for each in archive.infolist() if not each.is_dir()]
        files = [
            each
            for each in files
            if not any(part.startswith((".", "__MACOSX")) for part in PurePath(each.filename).parts)
        ]
        names = [each.filename for each in files]
        if "[Content_Types].xml" in names or "content.xml" in names:
            raise ValueError("it is a spreadsheet or a document; save it as plain text or CSV")
        if not files or (len(files) > 1 and not all(name.endswith(".npy") for name in names)):
            raise ValueError(
                f"the zip holds {len(files)} files, not one; unpack the one that you want: {listing(names)}"
            )
        _check_size(sum(each.file_size for each in files))
        members: dict[str, bytes] = {}
        for each in files:
            members[each.filename] = _inflated("zip", partial(archive.open, each), sum(map(len, members.values())))
    except _DAMAGE:
        raise ValueError("the zip data is truncated or damaged") from None
    except (RuntimeError, NotImplementedError):
        raise ValueError("the zip is encrypted, or packed in an unknown way; unpack it first") from None
    return members
