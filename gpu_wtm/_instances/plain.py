"""Numbers under no banner: a list of bonds, with or without a header, several such lists, or a dense matrix."""

import itertools
import re

import numpy as np

from .columns import are_all_known, columns_of, names_in
from .readings import Reading, chosen, header_of
from .table import Table, as_number, is_number, lines_of, parse_table, without_comments, words_of

_TWO_CELLS = re.compile(r'^[ \t"]*\d+[ \t,;"]+\d+[ \t,;"]*$', re.MULTILINE)


def plain_readings(
    text: str, line: int, names: list[str], layout: str | None, index: int | None, notices: list[str]
) -> list[Reading]:
    """`text` begins with the first line of numbers, which is that `line` of the file."""
    first, _, rest = text.partition("\n")
    words, (below, *further) = words_of(first), _widths(rest)
    if len(words) == 1 and layout in (None, "header") and [below, *further] == [2, 3]:
        instances = _instances(words[0], without_comments(rest), line)
        return [instances[chosen(len(instances), index)]]
    chosen(1, index)
    if (
        re.match(r' *("")?[,;\t]', first) and words == ["0", "1", "2"] and below == 4
    ):  # pandas numbers the columns, and adds an index
        return [Reading(_bonds(rest, line + 1, ["index", "i", "j", "weight"], notices))]
    size = as_number(words[0]) if len(words) == 1 and below else 0
    if size and (layout == "matrix" or (below == size > 3 and not names and not layout)):
        return [_square(parse_table(rest, line + 1, (below,)))]
    if layout == "matrix" or (not layout and len(words) > 3 and not columns_of(names, len(words), line - 1)):
        return [_square(parse_table(text, line, (len(words),)))]
    if len(words) == 1 and not below:
        raise ValueError(f"line {line} holds one number, and no bonds follow")

    has_letter = len(words) == 3 and is_number(words[1]) and words[2].isalpha() and not is_number(words[2])
    is_named = columns_of(names, 2, line - 1) if len(words) == 2 and below in (0, 2) else are_all_known(names)
    is_bond = len(words) > 2 or (len(words) == 2 and (below == 2 or (not below and (words[0] == "0" or is_named))))
    if layout == "list" or (not layout and not has_letter and is_bond):
        listing = Reading(_bonds(text, line, names, notices))
        is_settled = layout or not below or len(words) > 3 or is_named
        return [listing] if is_settled else _with_others(listing, len(words), line, notices)
    rest, under = without_names(rest)
    sites = (table := _bonds(rest, line + 1, under or names, notices)).values[:, :2]
    is_size_line = len(words) == 3 and (words[0].isalpha() or (words[0], as_number(words[2])) == (words[1], len(sites)))
    hint = "a bond that lacks its weight?" if below else "the only bond? Then give --layout list"
    hint = f" Or is line {line} {hint}" * (len(words) == 2 and not layout)
    listing = Reading(table, header_of(line, *(words[1:] if is_size_line else words[:2]), hint=hint))
    if not layout and 0 < size == len(sites) <= sites.max() - (sites.min() > 0):  # it counts the bonds
        listing = Reading(table)
    return _with_matrix(listing, table.values[:, :below]) if not layout and 0 < size == below else [listing]


def without_names(text: str) -> tuple[str, list[str]]:
    """Those of columns under a header. Its count of entries would tell if this took a line of data."""
    under = text[:200].partition("\n")[0]
    are_names = 2 <= len(words_of(under)) <= 4 and not any(map(is_number, names_in(under)))
    return (text[len(under) :], names_in(under)) if are_names else (text, [])


def _bonds(text: str, line: int, names: list[str], notices: list[str]) -> Table:
    width = _widths(text)[0] or 3
    if width == 2 and len(names) == 3 and are_all_known(names) and names[0] != "unnamed":
        notices.append(f"the column {names[2]} is named but empty, so each bond has the weight 1")
    if not (order := columns_of(names, width, line - 1)):
        return parse_table(text, line, (3, 2)).with_weights()
    table = parse_table(text, line, (width,))
    for index in set(range(width)) - set(order):
        if len(np.unique(table.values[:, index])) < len(table.values) or (table.values[:, index] % 1).any():
            raise ValueError(f"line {line}: column {index + 1} has no name that is known here, and is not an index")
    return table._replace(values=table.values[:, order]).with_weights()


def _with_others(listing: Reading, width: int, line: int, notices: list[str]) -> list[Reading]:
    """A first line that is like a bond may be a header, if it bounds the sites below it and counts their lines."""
    table, remedy = listing.values, f"if line {line} is a bond, give --layout list"
    (n_sites, n_bonds, third), sites = table.values[0], table.values[1:, :2]
    if n_sites == n_bonds == table.values[:, :2].max() and 2 < third == len(sites):
        raise ValueError(f"line {line} may be the size line of a Matrix Market file (--layout header); {remedy}")
    counts, bounds = n_bonds == len(sites), n_sites >= sites.max() + (sites.min() == 0)
    is_beyond = bounds and n_bonds > n_sites  # as a bond it would reach a site beyond all others
    if (is_beyond or (bounds and counts)) if width == 2 else (is_beyond and counts):
        below = Table(table.values[1:], table.text, line, np.arange(1, len(table.values)))
        header = header_of(line, str(n_sites), str(n_bonds), hint=f" Or {remedy}")
        return [Reading(below, header, is_usual=True), *[listing] * int(width == 3 or not is_beyond)]
    if width == 2 and bounds and n_bonds > len(sites):
        raise ValueError(f"line {line} may be a bond, or the header of a file that has lost some bonds; {remedy}")
    if n_bonds > 0 and ((counts or bounds) if width == 2 else is_beyond or (bounds and counts)):
        notices.append(
            f"line {line} is taken as a bond, though it is like a header. If it is one, give --layout header"
        )
    return _with_matrix(listing, table.values[:, :width])


def _with_matrix(listing: Reading, values: np.ndarray) -> list[Reading]:
    """Two or three short lines may be a matrix as well."""
    values = values[1:] if values.shape == (4, 3) and values[0].tolist() == [0, 1, 2] else values
    if len(values) != values.shape[1]:
        return [listing]
    sites = listing.values.values[:, :2]
    is_regular = (values == values.T).all() or not (np.triu(values, 1).any() and np.tril(values, -1).any())
    if not is_regular and len(values) < len(sites):
        return [listing]
    is_usual = len(values) == 3 and ((sites[:, 0] != sites[:, 1]).all() or not is_regular)
    return [listing._replace(is_usual=is_usual), Reading(values)]


def _instances(count: str, text: str, line: int) -> list[Reading]:
    """OR-Library's: their number, and then each under its own header."""
    heads = list(_TWO_CELLS.finditer(text))
    if len(heads) != as_number(count) or not heads:
        raise ValueError(
            f"line {line} promises {count} instances, but {len(heads)} have a header; is the file truncated?"
        )
    found, line, start = [], line + 1, 0
    for head, end in zip(heads, [*(each.start() for each in heads[1:]), len(text)], strict=True):
        line, start = line + text.count("\n", start, head.start()), head.start()
        found.append(Reading(parse_table(text[head.end() : end], line, (3,)), header_of(line, *words_of(head[0]))))
    return found


def _widths(text: str) -> list[int]:
    """Of the first two lines that hold a number; 0 if there is none."""
    rows = (words for _, line in lines_of(text) if any(map(is_number, words := words_of(line))))
    return [len(words) for words in itertools.islice(rows, 2)] or [0]


def _square(table: Table) -> Reading:
    rows, columns = table.values.shape
    if rows == columns + 1 and (table.values[0] == np.arange(columns)).all():  # pandas numbers the columns
        return Reading(table.values[1:])
    if rows != columns:
        raise table.error_at(
            0,
            f"there are {rows} rows of {columns} numbers, which is neither a square matrix nor a list 'i j J'. "
            "If the columns are a list's, name them on top, as in 'index i j weight'",
        )
    return Reading(table.values)
