"""Recognises a text's format from the lines above its numbers. Each of those is a comment, a title or column names."""

import re

import numpy as np

from .._base.notices import listing
from .columns import are_all_known, columns_of, names_in
from .named import numbered
from .plain import plain_readings, without_names
from .readings import Reading, chosen, header_of
from .table import Table, is_number, lines_of, parse_table, without_comments, words_of

_SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!)")


def readings_of(text: str, layout: str | None, index: int | None, notices: list[str]) -> tuple[list[Reading], str]:
    """All that the text can be, the likeliest first; and the text with numbers in the place of any names."""
    if failed := _SPREADSHEET_ERROR.search(text):  # it would pass for a comment
        raise ValueError(f"line {text.count(chr(10), 0, failed.start()) + 1}: {failed[0]} is a spreadsheet's error")
    banner = re.match(r'[\s"]*%%?MatrixMarket(.*)', text, re.IGNORECASE)
    text, labels, layout = (text, [], layout) if banner else numbered(text, layout, notices)
    names, titles = list[str](), []
    for number, line in lines_of(text):
        if _begins_numbers(words := words_of(line)):
            break
        found = names_in(
            without_comments(line) if words else line.lstrip(' \t"#%!/')
        )  # numpy.savetxt puts the names in a comment
        if are_all_known(found) or (words and not any(map(is_number, found)) and not are_all_known(names)):
            names = found
        is_like_a_bond = {*found} & {*labels} or (len(found) == len(names) == 2 and found != names)
        if (
            words
            and (is_like_a_bond or any(map(is_number, found)))
            and not re.search("offset|scale|const", line.lower())
        ):
            titles.append(f"line {number} ({line.strip()[:60]!r})")
    else:
        raise ValueError("it holds no lines of numbers such as 'i j J'")
    if titles:
        notices.append(f"{listing(titles, 3)} {'are taken as titles' if titles[1:] else 'is taken as a title'}")
    body = text.split("\n", number - 1)[-1]
    if banner or words[0].lower() == "p":
        chosen(1, index)
        rest, names = without_names(body.partition("\n")[2])
        if columns_of(names, 3, number + 1) not in (None, [0, 1, 2]):
            raise ValueError("in this format the columns must be site, site, weight, in that order")
        return [_matrix_market(banner[1], words, rest, number) if banner else _problem_line(words, rest, number)], text
    readings = plain_readings(body, number, [] if labels else names, layout, index, notices)
    own = [int(each) for each in labels] if all(each.isascii() and each.isdigit() for each in labels) else labels
    return [each._replace(labels=own or None) for each in readings], text


def _begins_numbers(words: list[str]) -> bool:
    """So does anything that could be a mistyped line of numbers, which then gets an error and is not passed over."""
    count = sum(map(is_number, words))
    return 0 < count == len(words) or (count >= 2 and (len(words) <= max(3, count + 1) or words[0].lower() == "p"))


def _problem_line(words: list[str], rest: str, line: int) -> Reading:
    if words[1].lower() == "qubo" and len(words) > 4:  # p qubo target sites diagonals couplers
        table, header = parse_table(rest, line + 1, (3,)), header_of(line, *words[3:])
        return Reading(table, header, first_site=0, convention="qubo", format="qbsolv's QUBO")
    if len(words) != 4:
        raise ValueError(f"line {line}: expected 'p edge SITES BONDS' or 'p qubo 0 SITES DIAGONALS COUPLERS'")
    table = parse_table(re.sub(r'^[ \t"]*[eEaA]"?[ \t,;]', "", rest, flags=re.MULTILINE), line + 1, (3, 2))
    return Reading(table.with_weights(), header_of(line, *words[2:]), first_site=1, format="a DIMACS graph")


def _matrix_market(banner: str, sizes: list[str], rest: str, line: int) -> Reading:
    if len(kind := words_of(banner.lower())) != 4 or kind[2] == "complex" or kind[3] not in ("general", "symmetric"):
        raise ValueError(f"line 1: only real matrices, general or symmetric, are read, not {' '.join(kind)!r}")
    is_dense, is_general = kind[1] == "array", kind[3] == "general"
    if len(sizes) != 3 - is_dense or sizes[0] != sizes[1]:
        raise ValueError(f"line {line}: expected the size of a square matrix, not {' '.join(sizes)[:60]!r}")
    side = (header := header_of(line, *sizes[1:])).n_sites
    table = parse_table(rest, line + 1, (1,) if is_dense else (2,) if kind[2] == "pattern" else (3,))
    if is_dense:
        if len(table.values) != (count := side * side if is_general else side * (side + 1) // 2):
            raise ValueError(f"line {line}: this matrix has {count} entries, but the file has {len(table.values)}")
        columns, rows = np.divmod(np.arange(count), side) if is_general else np.triu_indices(side)
        present = np.flatnonzero(table.values[:, 0])
        table = Table(np.column_stack([rows + 1, columns + 1, table.values])[present], table.text, line + 1, present)
    return Reading(table.with_weights(), header, first_site=1, matrix=kind[3], format="a Matrix Market matrix")
