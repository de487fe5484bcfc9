"""From a path to the bytes of a file, out of gzip, xz, bz2 or zip and within the limit on size, and then to text."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from .._base.notices import listing

LARGEST_FILE = 2**29

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\0": lzma, b"BZh": bz2}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_LAYERS = 2  # as in a zip of a gzipped file
_ENCODINGS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": "", "\x0c": " "}


class Unpacked(NamedTuple):
    suffix: str
    data: bytes
    arrays: dict[str, bytes] | None = None  # the members of an .npz


def unpacked(path: Path) -> Unpacked:
    try:
        size = _checked_size(path.stat().st_size) if path.is_file() else LARGEST_FILE  # a pipe has no size to ask for
        with path.open("rb") as file:
            _checked_size(len(data := file.read(size + 1)))
    except OSError as error:
        raise ValueError(error.strerror) from None
    name = PurePath(path.name.lower())
    for _ in range(_LAYERS):
        if module := next((module for mark, module in _STREAMS.items() if data.startswith(mark)), None):
            data = _inflated(module.__name__.replace("lzma", "xz"), module.open, data, 0)
        elif data.startswith((b"PK\3\4", b"PK\5\6")):
            members = _members(data)
            if all(member.endswith(".npy") for member in members):
                return Unpacked(".npz", data, {member[:-4]: content for member, content in members.items()})
            ((member, data),) = members.items()
            name = PurePath(member.lower())
    while name.suffix in (".gz", ".xz", ".bz2", ".zip"):
        name = name.with_suffix("")
    return Unpacked(name.suffix, data)


def as_text(data: bytes) -> str:
    """Numbers are ASCII in any code page. A stray byte matters only among them or in a name, and is reported there."""
    unmarked = "utf-8" if b"\0" not in data[:2] else "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(
        next((name for marks, name in _ENCODINGS.items() if data.startswith(marks)), unmarked), "replace"
    )
    for odd, plain in {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", **_LOOKALIKES}.items():
        text = text.replace(odd, plain)
    return text


def _checked_size(size: int) -> int:
    if size > LARGEST_FILE:
        raise ValueError(f"it holds more than {LARGEST_FILE // 2**20} MiB, which is the limit")
    return size


def _inflated(kind: str, opener: Callable[[Any], Any], source: bytes | str, size: int) -> bytes:
    """A first pass only measures, so that a file past the limit never takes the memory. `size` has been taken."""
    lines, opened = 0, lambda: opener(io.BytesIO(source) if isinstance(source, bytes) else source)
    try:
        with opened() as file:
            while piece := file.read1(2**20):
                size, lines = _checked_size(size + len(piece)), lines + piece.count(b"\n")
    except _DAMAGE:
        raise ValueError(f"line {lines + 1}: the {kind} data is truncated or damaged") from None
    with opened() as file:
        return file.read()


def _members(data: bytes) -> dict[str, bytes]:
    try:
        archive, members = zipfile.ZipFile(io.BytesIO(data)), dict[str, bytes]()
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not any(part.startswith((".", "__MACOSX")) for part in PurePath(name).parts)]
        if "[Content_Types].xml" in names or "content.xml" in names:
            raise ValueError("it is a spreadsheet or a document; save it as plain text or CSV")
        if len(names) != 1 and not (names and all(name.endswith(".npy") for name in names)):
            raise ValueError(f"the zip holds {len(names)} files, not one; unpack the one you want: {listing(names)}")
        _checked_size(sum(archive.getinfo(name).file_size for name in names))
        for name in names:
            members[name] = _inflated("zip", archive.open, name, sum(map(len, members.values())))
    except _DAMAGE:
        raise ValueError("the zip data is truncated or damaged") from None
    except (RuntimeError, NotImplementedError):
        raise ValueError("the zip is encrypted, or packed in an unknown way; unpack it first") from None
    return members
