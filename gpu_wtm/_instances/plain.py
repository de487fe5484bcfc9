"""Numbers under no banner: a list of bonds, with or without a header, several such lists, or a dense matrix."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

import numpy as np

from .._base import checks
from .._base.errors import refusal
from .._model.graph import MAX_SPINS
from .columns import are_all_known, columns_of, names_in
from .readings import Dense, Header, Listing, Reading, chosen
from .table import Table, is_number, parse_table, without_comments, words_of

_TWO_CELLS = re.compile(r'^[ \t"]*\d+[ \t,;"]+\d+[ \t,;"]*$', re.MULTILINE)


class Plain:
    """`text` begins with the first line of numbers, which is that `line` of the file."""

    def __init__(self, text: str, line: int, names: list[str], layout: str | None) -> None:
        self.text, self.line, self.names, self.layout = text, line, names, layout
        first, _, self.rest = text.partition("\n")
        self.words = words_of(first)

    def readings(self, index: int | None) -> list[Reading]:
        words = self.words
        if len(words) == 1 and self.layout in (None, "header") and (instances := self._instances()):
            return [instances[chosen(len(instances), index)]]
        chosen(1, index)
        has_letter = len(words) == 3 and is_number(words[1]) and words[2].isalpha() and not is_number(words[2])
        if self.layout == "matrix":
            skipped = len(words) == 1 and bool(self.rest.strip())
            return [_square(_table(self.rest if skipped else self.text, self.line + skipped))]
        if self.layout == "list":
            return [Listing(self._bonds(self.text, self.line))]
        if self.layout == "header" or has_letter:
            return [self._under_header(words[:2] if has_letter else words[-2:])]
        if len(words) == 1:
            return self._after_one_number()
        if len(words) == 2:
            return self._after_two_numbers()
        return self._without_header()

    def _instances(self) -> list[Listing] | None:
        """OR-Library's: their number, and then each under its own header."""
        rest = without_comments(self.rest)
        if [len(words) for words in _first_rows(rest, 2)] != [2, 3]:
            return None
        heads = list(_TWO_CELLS.finditer(rest))
        if not heads or len(heads) != _count(self.words[0]):
            raise ValueError(
                f"line {self.line} promises {self.words[0]} instances, but {len(heads)} lines have a header's two "
                "numbers; is the file truncated?"
            )
        found, line, start = [], self.line + 1, 0
        for head, end in zip(heads, [*(each.start() for each in heads[1:]), len(rest)], strict=True):
            line, start = line + rest.count("\n", start, head.start()), head.start()
            found.append(Listing(parse_table(rest[head.end() : end], line, (3,)), header_of(line, *words_of(head[0]))))
        return found

    def _after_one_number(self) -> list[Reading]:
        size = header_of(self.line, self.words[0], "0").n_sites
        widths = [len(words) for words in _first_rows(self.rest, 1)]
        if not widths:
            raise ValueError(f"line {self.line} holds one number, and no bonds follow")
        if widths == [size] and size > 3 and not self.names:
            return [_square(_table(self.rest, self.line + 1))]
        listing = self._under_header(self.words)
        numbers = listing.table.values[:, :2]
        if len(numbers) == size <= numbers.max() - (numbers.min() > 0):  # it counts the bonds
            listing = Listing(listing.table)
        return _with_matrix(listing, listing.table.values[:, : widths[0]]) if widths == [size] else [listing]

    def _after_two_numbers(self) -> list[Reading]:
        rows = _first_rows(self.rest, 1)
        if not rows or len(rows[0]) != 2:
            if not rows and (self.words[0] == "0" or self._order(2, self.line)):
                return [Listing(self._bonds(self.text, self.line))]
            hint = "a bond that lacks its weight?" if rows else "the only bond? Then give --layout list"
            return [self._under_header(self.words, f". Or is line {self.line} {hint}")]
        if self._order(2, self.line):
            return [Listing(self._bonds(self.text, self.line))]
        table = parse_table(self.text, self.line, (2,))
        (n_sites, n_bonds), bonds = table.values[0], table.values[1:]
        counts_them, bounds_them = n_bonds == len(bonds), n_sites >= bonds.max() + (bonds.min() == 0)
        as_list = Listing(with_weights(table))
        if bounds_them and n_bonds > n_sites:  # as a bond it would reach a site beyond all others
            return [self._under_header(self.words, f". Or is line {self.line} a bond? Then give --layout list")]
        if bounds_them and counts_them:
            return [dataclasses.replace(self._under_header(self.words), stands=True), as_list]
        if bounds_them and n_bonds > len(bonds):
            raise ValueError(
                f"line {self.line} may be a bond, or the header of a file that has lost some of its {n_bonds:g} bonds. "
                "If it is a bond, give --layout list"
            )
        if counts_them or bounds_them:
            notice = f"line {self.line} is taken as a bond, since the lines below do not fit it as a header"
            as_list = dataclasses.replace(as_list, notice=notice)
        return _with_matrix(as_list, table.values)

    def _without_header(self) -> list[Reading]:
        if len(self.words) > 3 and not self._order(len(self.words), self.line):
            return [_square(_table(self.text, self.line))]
        table = self._bonds(self.text, self.line)
        first, second, value = table.values[0]
        if first == second == table.values[:, :2].max() and 2 < value == len(table.values) - 1:
            raise ValueError(
                f"line {self.line} may be a field, or the size line of a Matrix Market file. Put that file's first "
                "line back, or move the field further down"
            )
        is_named = len(self.words) > 3 or are_all_known(self.names)
        return [Listing(table)] if is_named else _with_matrix(Listing(table), table.values)

    def _under_header(self, counts: list[str], hint: str = "") -> Listing:
        rest, line = self.rest, self.line + 1
        under = rest[:200].partition("\n")[0]
        if 2 <= len(words_of(under)) <= 4 and not any(map(is_number, names_in(under))):
            self.names, rest = names_in(under), rest[len(under) :]
        try:
            header = (
                header_of(self.line, *counts)
                if counts[1:]
                else Header(self.line, header_of(self.line, *counts, "0").n_sites, None)
            )
        except ValueError as error:
            raise ValueError(f"{refusal(error)}{hint}") from None
        return Listing(self._bonds(rest, line), dataclasses.replace(header, hint=hint))

    def _bonds(self, text: str, line: int) -> Table:
        width = max([len(words) for words in _first_rows(text, 1)], default=3)
        if not (order := self._order(width, line)):
            return with_weights(parse_table(text, line, (3, 2)))
        table = parse_table(text, line, (width,))
        for index in set(range(width)) - set(order):
            if len(np.unique(table.values[:, index])) < len(table.values) or (table.values[:, index] % 1).any():
                raise ValueError(f"line {line}: column {index + 1} has no name that is known here, and is not an index")
        return with_weights(dataclasses.replace(table, values=table.values[:, order]))

    def _order(self, width: int, line: int) -> list[int] | None:
        try:
            return columns_of(self.names, width)
        except ValueError as error:
            raise ValueError(f"line {line - 1}: {refusal(error)}") from None


def header_of(line: int, *counts: str) -> Header:
    """The number of sites, then numbers of entries to be added."""
    values = list(map(_count, counts))
    if len(values) < 2 or min(values) < 0:
        raise ValueError(f"line {line}: expected a header with the numbers of sites and bonds, or a line 'i j J'")
    n_sites = checks.whole_number(f"line {line} reads as a header, whose number of sites", values[0], 1, MAX_SPINS)
    return Header(line, n_sites, sum(values[1:]))


def with_weights(table: Table) -> Table:
    if table.values.shape[1] == 3:
        return table
    return dataclasses.replace(table, values=np.column_stack([table.values, np.ones(len(table.values))]))


def _count(word: str) -> int:
    """-1 if it is none."""
    value = float(word.lower().replace("d", "e")) if is_number(word) else -1.0
    return int(value) if value >= 0 and value.is_integer() else -1


def _first_rows(text: str, count: int) -> list[list[str]]:
    """The words of the first lines that hold a number."""
    lines: Iterator[list[str]] = (words_of(line[0]) for line in re.finditer(r"^.+$", text, re.MULTILINE))
    return list(itertools.islice((words for words in lines if any(map(is_number, words))), count))


def _table(text: str, line: int) -> Table:
    return parse_table(text, line, tuple(len(words) for words in _first_rows(text, 1)) or (1,))


def _square(table: Table) -> Dense:
    rows, columns = table.values.shape
    if rows == columns + 1 and (table.values[0] == np.arange(columns)).all():  # pandas numbers the columns
        return Dense(table.values[1:])
    if rows != columns:
        raise ValueError(
            f"line {table.lines_of([0])[0]}: there are {rows} rows of {columns} numbers, which is neither a square "
            "matrix nor a list 'i j J'. If the columns are a list's, name them on top, as in 'index i j weight'"
        )
    return Dense(table.values)


def _with_matrix(listing: Listing, values: np.ndarray) -> list[Reading]:
    """Two or three short lines may be a matrix as well."""
    if len(values) == values.shape[1] + 1 and (values[0] == np.arange(values.shape[1])).all() and len(values) == 4:
        values = values[1:]
    elif len(values) != values.shape[1]:
        return [listing]
    sites = listing.table.values[:, :2]
    is_regular = (values == values.T).all() or not (np.triu(values, 1).any() and np.tril(values, -1).any())
    has_no_field = (sites[:, 0] != sites[:, 1]).all()
    if not is_regular and len(values) < len(sites):
        return [listing]
    return [dataclasses.replace(listing, stands=len(values) == 3 and (has_no_field or not is_regular)), Dense(values)]
