"""From lines of text to a table of numbers, in which every row knows its line."""

import io
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_COMMENT = re.compile(r"(?:[#!]|%(?<!\d%)|//).*")
_LETTER_COMMENT = re.compile(r"^[ \t\"]*[cC](?![^ \t,;\"\n]).*", re.MULTILINE)
_FORTRAN_EXPONENT = re.compile(r"[dD](?<=[\d.].)(?=[-+]?\d)")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_EMPTY_CELL = re.compile(r"[,;][ \t\"]*[,;][ \t\"]*[^,;\s\"]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+")


class Table(NamedTuple):
    values: np.ndarray
    text: str  # with comments blanked, so that the rows are its lines that hold anything
    first_line: int
    kept: np.ndarray | None = None  # which of those lines the rows are, if not all

    def lines_of(self, rows: np.ndarray | list[int]) -> list[int]:
        filled = [number for number, line in enumerate(self.text.split("\n"), self.first_line) if line.strip()]
        return [filled[row if self.kept is None else self.kept[row]] for row in rows]

    def with_weights(self) -> "Table":
        missing = np.ones((len(self.values), 3 - self.values.shape[1]))
        return self._replace(values=np.hstack([self.values, missing])) if missing.shape[1] else self

    def error_at(self, row: int | np.integer, complaint: str) -> ValueError:
        return ValueError(f"line {self.lines_of([int(row)])[0]}: {complaint}")


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    return enumerate((found[0] for found in re.finditer(r"^.*$", text, re.MULTILINE)), 1)


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def as_number(word: str) -> float:
    """NaN if it is none."""
    return float(_FORTRAN_EXPONENT.sub("e", word)) if is_number(word) else math.nan


def without_comments(text: str) -> str:
    if any(mark in text for mark in ("#", "%", "!", "//")):
        text = _COMMENT.sub("", text)
    return _LETTER_COMMENT.sub("", text) if "c" in text or "C" in text else text


def words_of(line: str) -> list[str]:
    """Of a single line, whose commas are decimal if something else separates its cells."""
    line = without_comments(line).replace('"', " ")
    return _with_spaces(line, _has_decimal_commas(line)).split()


def parse_table(text: str, first_line: int, columns: tuple[int, ...]) -> Table:
    """The first row may have any of these numbers of columns, and the others must have as many."""
    text = without_comments(text)
    if ("," in text or ";" in text) and (gap := _EMPTY_CELL.search(text)):
        raise ValueError(f"line {first_line + text.count(chr(10), 0, gap.start())}: a cell is empty")
    if decimal_commas := _has_decimal_commas(text := text.replace('"', " ")):
        _check_decimal_commas(text, first_line)
    text = _with_spaces(text, decimal_commas)
    if not text.strip():
        return Table(np.zeros((0, columns[0])), text, first_line)
    plain = _FORTRAN_EXPONENT.sub("e", text) if "D" in text or "d" in text else text
    try:
        values = np.loadtxt(io.BytesIO(plain.encode()), ndmin=2, comments=None, encoding="utf-8")
    except ValueError:
        raise _first_fault(text, first_line, columns) from None
    if values.shape[1] not in columns or not np.isfinite(values).all():
        raise _first_fault(text, first_line, columns)
    return Table(values, text, first_line)


def _has_decimal_commas(text: str) -> bool:
    start = text.rfind("\n", 0, max(text.find(","), 0)) + 1
    line = text[start : start + 1000].partition("\n")[0]
    return "," in text and (";" in line or re.search(r"\d[ \t]+[-+]?\d", line) is not None)


def _check_decimal_commas(text: str, first_line: int) -> None:
    """A comma or a point that may group thousands is not guessed at."""
    if "." in text:
        place, complaint = text.index("."), "a point, where other numbers have a decimal comma"
    elif ";" not in text and all(_THOUSANDS.fullmatch(word) for word in text.split() if "," in word):
        place, complaint = text.index(","), "a comma that may be a decimal sign or may group thousands"
    else:
        return
    line = first_line + text.count("\n", 0, place)
    raise ValueError(f"line {line}: a number has {complaint}; save the file with decimal points and no grouping")


def _with_spaces(text: str, decimal_commas: bool) -> str:
    return text.replace(",", "." if decimal_commas else " ").replace(";", " ").replace("|", " ")


def _first_fault(text: str, first_line: int, columns: tuple[int, ...]) -> ValueError:
    for number, words in filter(lambda row: row[1], enumerate(map(str.split, text.split("\n")), first_line)):
        for word in words:
            if not math.isfinite(as_number(word)):
                return ValueError(f"line {number}: {word[:40]!r} is not a {'finite ' * is_number(word)}number")
        if len(words) not in columns:
            hint = "; is the file truncated?" if len(words) < columns[0] else ""
            return ValueError(f"line {number}: expected {columns[0]} numbers but found {len(words)}{hint}")
        columns = (len(words),)
    return ValueError(f"the numbers from line {first_line} on cannot be read")
