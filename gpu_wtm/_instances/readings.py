"""What a file may hold, before its convention is known."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._base import checks
from .._model.graph import MAX_SPINS
from .remarks import Remarks
from .table import Table, as_number

LAYOUTS = {"list": "a bond on every line", "header": "a header and then bonds", "matrix": "a dense matrix"}


class Header(NamedTuple):
    line: int
    n_sites: int
    n_entries: int | None  # None if it gives the size alone
    hint: str = ""  # what else the line may be, for a refusal


class Reading(NamedTuple):
    values: Any  # a Table of (site, site, value) as the file has them; or an array, or a SciPy sparse matrix
    header: Header | None = None
    first_site: int | None = None  # None if the format leaves it open
    format: str = ""  # its name, if it has one
    convention: str | None = None  # that the format fixes
    labels: Sequence[Any] | None = None  # the sites' own names
    matrix: str = ""  # "general" or "symmetric", if the rows of a table are the entries of one
    is_usual: bool = False  # for such a file, so another reading gets a notice and not a question

    @property
    def layout(self) -> str:
        return "matrix" if not isinstance(self.values, Table) else "header" if self.header else "list"


Contents = tuple[list[Reading], Remarks]  # the likeliest first


def header_of(line: int, *words: str, hint: str = "") -> Header:
    """The number of sites, then any numbers of entries, to be added."""
    counts = [as_number(word) for word in words]
    if not counts or not all(count >= 0 and count.is_integer() for count in counts) or (hint and not counts[0]):
        raise ValueError(
            f"line {line}: expected a header with the numbers of sites and bonds, or a line 'i j J'.{hint}"
        )
    n_sites = checks.whole_number(f"line {line} reads as a header, whose number of sites", int(counts[0]), 1, MAX_SPINS)
    return Header(line, n_sites, int(sum(counts[1:])) if counts[1:] else None, hint)


def chosen(count: int, index: int | None, names: str = "") -> int:
    """The place of one of a file's instances, from 0."""
    if index is None and count > 1:
        raise ValueError(f"it holds {count} instances{names}; choose one with --index K, or in Python with index=k")
    if index is not None and index > count:
        raise ValueError(f"there is no instance {index}, since it holds {count}")
    return (index or 1) - 1
