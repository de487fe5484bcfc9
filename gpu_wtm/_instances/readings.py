"""What a file may hold, before its convention is known."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .table import Table

LAYOUTS = {"list": "a bond on every line", "header": "a header and then bonds", "matrix": "a dense matrix"}


@dataclass(frozen=True)
class Header:
    line: int
    n_sites: int
    n_entries: int | None  # None if it gives the size alone
    hint: str = ""  # what else the line may be, for a refusal


@dataclass(frozen=True, kw_only=True)
class Reading:
    labels: Sequence[Any] | None = None  # the sites' own names
    notice: str = ""
    stands: bool = False  # it is the usual reading of such a file, so another one gets a notice and not a question

    @property
    def layout(self) -> str:
        return "matrix"


@dataclass(frozen=True)
class Listing(Reading):
    """Rows of (site, site, value) as the file has them."""

    table: Table
    header: Header | None = None
    first_site: int | None = None  # None if the format leaves it open
    convention: str | None = None
    matrix: str = ""  # "general" or "symmetric", if the rows are the entries of one

    @property
    def layout(self) -> str:
        return "header" if self.header else "list"


@dataclass(frozen=True)
class Dense(Reading):
    values: Any  # an array, or a SciPy sparse matrix


def chosen(count: int, index: int | None, names: str = "") -> int:
    """The place of one of a file's instances, from 0."""
    if index is None and count > 1:
        raise ValueError(
            f"it holds {count} instances{names}; choose one with --index K, or read_instance(..., index=k)"
        )
    if index is not None and index > count:
        raise ValueError(f"there is no instance {index}, since it holds {count}")
    return (index or 1) - 1
