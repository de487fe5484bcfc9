"""From a file's bytes to plain text: encodings and line ends."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": "", "\x0c": " "}


def as_text(data: bytes) -> str:
    if data[:1] == b"\x80" and data[1:2] in b"\2\3\4\5":
        raise ValueError("it is a pickle, which could run any code and is never opened; save it as text or .npy")
    if data[257:262] == b"ustar":
        raise ValueError("it is a tar archive; unpack the file that you want")
    text = _decode(data)
    for odd, plain in {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", **_LOOKALIKES}.items():
        text = text.replace(odd, plain)
    return text


def _decode(data: bytes) -> str:
    """Numbers are ASCII in any code page, and a stray byte among them is reported with its line."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace")
    if "\0" in text[:1000]:
        raise ValueError("it is not a text file; save it as plain text or CSV")
    return text
