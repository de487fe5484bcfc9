"""From a file's bytes to plain text: gzip, encodings and line ends."""

import codecs
import gzip
import io
import zlib
from pathlib import Path

LARGEST_FILE = 2**29

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": "", "\x0c": " "}
_TOO_LARGE = f"it holds more than {LARGEST_FILE // 2**20} MiB of text, which is the limit"


def read_text(path: Path) -> str:
    try:
        size = path.stat().st_size if path.is_file() else LARGEST_FILE  # a pipe has no size to ask for
        if size > LARGEST_FILE:
            raise ValueError(_TOO_LARGE)
        with path.open("rb") as file:
            data = file.read(size + 1)
    except OSError as error:
        raise ValueError(error.strerror) from None
    if len(data) > LARGEST_FILE:
        raise ValueError(_TOO_LARGE)
    text = _decode(_unpack(data) if data.startswith(b"\x1f\x8b") else data)
    for odd, plain in {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", **_LOOKALIKES}.items():
        text = text.replace(odd, plain)
    return text


def _unpack(data: bytes) -> bytes:
    """A first pass only measures, so that a file past the limit never takes the memory."""
    size = lines = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read1(2**20):
                size += len(piece)
                if size > LARGEST_FILE:
                    raise ValueError(_TOO_LARGE)
    except (EOFError, OSError, zlib.error):
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while size > 0 and (piece := file.read1(2**20)):
                size, lines = size - len(piece), lines + piece.count(b"\n")
        raise ValueError(f"line {lines + 1}: the gzip data is truncated or damaged") from None
    return gzip.decompress(data)


def _decode(data: bytes) -> str:
    """Numbers are ASCII in any code page, and a stray byte among them is reported with its line."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")
    if "\0" in text[:1000]:
        raise ValueError("it is not a text file; save it as plain text or CSV")
    return text
