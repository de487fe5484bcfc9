"""Recognises a file's format from its first lines, and reads its entries."""

import dataclasses
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._model.graph import MAX_SPINS
from .table import Table, is_number, parse_table, words_of

_OWN_MARK = re.compile(r"gpu_wtm convention: (\w+)( maximize)?")
_WEIGHT_NAMES = ("weight", "w", "coupling", "value", "jij", "j_ij")


@dataclass(frozen=True)
class Header:
    line: int
    n_sites: int
    n_entries: int


@dataclass(frozen=True)
class Listing:
    """Rows of (site, site, value) as the file has them."""

    table: Table
    header: Header | None = None
    first_site: int | None = None  # None if the format leaves it open
    convention: str | None = None
    maximize: bool = False


def parse(text: str) -> Listing:
    banner = re.match(r'[\s"]*%%?MatrixMarket(.*)', text, re.IGNORECASE)
    start = 0
    for number, start, end in _lines(text):
        words = words_of(text[start:end])
        if not words or _is_title(words, number):
            continue
        rest = _without_column_names(text[end + 1 :], number + 1)
        if banner:
            listing = _matrix_market(words_of(banner[1].lower()), words, rest, number)
        elif words[0].lower() == "p":
            listing = _problem_line(words, rest, number)
        elif len(words) == 2 or (
            len(words) == 3 and is_number(words[1]) and words[2].isalpha() and not is_number(words[2])
        ):
            listing = _with_weights(Listing(parse_table(rest, number + 1, (3, 2)), _header(number, *words[:2])))
        else:
            listing = _plain_list(text[start:], number)
        mark = _OWN_MARK.search(text, 0, start)
        return dataclasses.replace(listing, convention=mark[1], maximize=bool(mark[2])) if mark else listing
    raise ValueError("it holds no lines of numbers such as 'i j J'")


def _lines(text: str) -> Iterator[tuple[int, int, int]]:
    for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        yield number, line.start(), line.end()


def _is_title(words: list[str], line: int) -> bool:
    """Anything that could be a mistyped line of data is none, so that it gets an error instead."""
    numbers = sum(map(is_number, words))
    if words[0].lower() == "p" and numbers >= 2 and not is_number(words[1]):
        return False
    if numbers == len(words) or (numbers >= 2 and (len(words) <= 3 or (numbers >= 3 and len(words) == 4))):
        return False
    weight_names = ("J",) if "j" in words else _WEIGHT_NAMES + tuple(name.title() for name in _WEIGHT_NAMES)
    if len(words) == 3 and not numbers and set(words[:2]) & set(weight_names) and words[2] not in weight_names:
        raise ValueError(f"line {line}: the columns must be site, site, weight, in that order")
    if numbers:
        warnings.warn(f"line {line} is taken as a title: {' '.join(words)[:60]!r}", stacklevel=4)
    return True


def _without_column_names(text: str, first_line: int) -> str:
    """Those under a header. Its count of entries would tell if this took a line of data."""
    words = words_of(line := text[:200].partition("\n")[0])
    is_names = len(words) == 3 and not any(map(is_number, words)) and _is_title(words, first_line)
    return text[len(line) :] if is_names else text


def _header(line: int, *counts: str) -> Header:
    """The number of sites, then numbers of entries to be added."""
    values = [float(word.lower().replace("d", "e")) if is_number(word) else -1.0 for word in counts]
    if len(values) < 2 or not all(value >= 0 and value.is_integer() for value in values):
        raise ValueError(f"line {line}: expected a header with the numbers of sites and bonds, or a line 'i j J'")
    n_sites = checks.whole_number(f"line {line} reads as a header, whose number of sites", int(values[0]), 1, MAX_SPINS)
    return Header(line, n_sites, int(sum(values[1:])))


def _with_weights(listing: Listing) -> Listing:
    values = listing.table.values
    if values.shape[1] == 3:
        return listing
    return _with_values(listing, np.column_stack([values, np.ones(len(values))]))


def _with_values(listing: Listing, values: np.ndarray) -> Listing:
    return dataclasses.replace(listing, table=dataclasses.replace(listing.table, values=values))


def _plain_list(text: str, line: int) -> Listing:
    table = parse_table(text, line, (3,))
    first, second, value = table.values[0]
    if first == second == table.values[:, :2].max() and 2 < value == len(table.values) - 1:
        raise ValueError(
            f"line {line} may be a field, or the size line of a Matrix Market file. Put that file's first line back, "
            "or move the field further down"
        )
    return Listing(table)


def _problem_line(words: list[str], rest: str, line: int) -> Listing:
    if words[1].lower() == "qubo":  # p qubo target sites diagonals couplers
        return Listing(parse_table(rest, line + 1, (3,)), _header(line, *words[3:]), first_site=0, convention="qubo")
    if words[1].lower() in ("cnf", "wcnf") or len(words) != 4:
        raise ValueError(f"line {line}: expected 'p edge SITES BONDS' or 'p qubo 0 SITES DIAGONALS COUPLERS'")
    entries = re.sub(r'^[ \t"]*[eEaA]"?[ \t,;]', "", rest, flags=re.MULTILINE)
    return _with_weights(Listing(parse_table(entries, line + 1, (3, 2)), _header(line, *words[2:]), first_site=1))


def _matrix_market(kind: list[str], sizes: list[str], rest: str, line: int) -> Listing:
    if len(kind) != 4 or kind[2] == "complex" or kind[3] not in ("general", "symmetric"):
        raise ValueError(f"line 1: only real matrices, general or symmetric, are read, not {' '.join(kind)!r}")
    dense = kind[1] == "array"
    if len(sizes) != 3 - dense or sizes[0] != sizes[1]:
        raise ValueError(f"line {line}: expected the size of a square matrix, not {' '.join(sizes)[:60]!r}")
    if not dense:
        table = parse_table(rest, line + 1, (2,) if kind[2] == "pattern" else (3,))
        return _with_weights(Listing(table, _header(line, *sizes[1:]), first_site=1))

    side, table = _header(line, *sizes).n_sites, parse_table(rest, line + 1, (1,))
    count = side * side if kind[3] == "general" else side * (side + 1) // 2
    if len(table.values) != count:
        raise ValueError(f"line {line}: this matrix has {count} entries, but the file has {len(table.values)}")
    columns, rows = np.divmod(np.arange(count), side) if kind[3] == "general" else np.triu_indices(side)
    present = np.flatnonzero(table.values[:, 0])
    values = np.column_stack([rows + 1, columns + 1, table.values[:, 0]])[present]
    nonzero = Table(values, table.text, table.first_line, present)
    return Listing(nonzero, Header(line, side, len(present)), first_site=1)
