"""Recognises a text's format from its first lines, and reads its entries."""

import re
from collections.abc import Iterator

import numpy as np

from .._base.notices import warn
from .columns import are_all_known, columns_of, names_in
from .labelled import labelled_reading
from .plain import Plain, header_of, with_weights
from .readings import Header, Listing, Reading, chosen
from .table import Table, is_number, parse_table, words_of

_SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!)")
_NUMBERED_COLUMNS = re.compile(r' *(?:"")?([,;\t])"?0"?\1"?1"?\1"?2"?\s*')


def readings_of(text: str, layout: str | None, index: int | None) -> list[Reading]:
    """All that the text can be, the likeliest first."""
    if failed := _SPREADSHEET_ERROR.search(text):  # it would pass for a comment
        raise ValueError(f"line {text.count(chr(10), 0, failed.start()) + 1}: {failed[0]} is a spreadsheet's error")
    banner = re.match(r'[\s"]*%%?MatrixMarket(.*)', text, re.IGNORECASE)
    if not banner and (labelled := labelled_reading(text)):
        chosen(1, index)
        return [labelled]
    names: list[str] = []
    for number, start, end in _lines(text):
        line = text[start:end]
        if not (words := words_of(line)):
            # numpy.savetxt puts the names in a comment.
            commented = names_in(line.lstrip(' \t"').lstrip("#%!/"))
            names = commented if are_all_known(commented) else names
        elif _NUMBERED_COLUMNS.fullmatch(line) and len(words_of(text[end + 1 : end + 200].partition("\n")[0])) == 4:
            names = ["index", "i", "j", "weight"]
        elif _is_title(words, line, number):
            titles = names_in(line)
            if not any(map(is_number, titles)) and (are_all_known(titles) or not are_all_known(names)):
                names = titles
        elif banner:
            chosen(1, index)
            return [_matrix_market(words_of(banner[1].lower()), words, _without_names(text[end + 1 :]), number)]
        elif words[0].lower() == "p":
            chosen(1, index)
            return [_problem_line(words, _without_names(text[end + 1 :]), number)]
        else:
            return Plain(text[start:], number, names, layout).readings(index)
    raise ValueError("it holds no lines of numbers such as 'i j J'")


def _lines(text: str) -> Iterator[tuple[int, int, int]]:
    for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        yield number, line.start(), line.end()


def _is_title(words: list[str], line: str, number: int) -> bool:
    """Anything that could be a mistyped line of data is none, so that it gets an error instead."""
    numbers = sum(map(is_number, words))
    if words[0].lower() == "p" and numbers >= 2 and not is_number(words[1]):
        return False
    if numbers == len(words) or (numbers >= 2 and (len(words) <= 3 or (numbers >= 3 and len(words) - numbers == 1))):
        return False
    if any(map(is_number, names_in(line))) and not re.search("offset|scale", line.lower()):
        warn(f"line {number} is taken as a title: {' '.join(words)[:60]!r}")
    return True


def _without_names(text: str) -> str:
    """Those of columns under a header. Its count of entries would tell if this took a line of data."""
    words = words_of(line := text[:200].partition("\n")[0])
    if len(words) != 3 or any(map(is_number, words)):
        return text
    if columns_of(words, 3) not in (None, [0, 1, 2]):
        raise ValueError("in this format the columns must be site, site, weight, in that order")
    return text[len(line) :]


def _problem_line(words: list[str], rest: str, line: int) -> Listing:
    if words[1].lower() == "qubo":  # p qubo target sites diagonals couplers
        return Listing(parse_table(rest, line + 1, (3,)), header_of(line, *words[3:]), first_site=0, convention="qubo")
    if words[1].lower() in ("cnf", "wcnf") or len(words) != 4:
        raise ValueError(f"line {line}: expected 'p edge SITES BONDS' or 'p qubo 0 SITES DIAGONALS COUPLERS'")
    entries = re.sub(r'^[ \t"]*[eEaA]"?[ \t,;]', "", rest, flags=re.MULTILINE)
    return Listing(with_weights(parse_table(entries, line + 1, (3, 2))), header_of(line, *words[2:]), first_site=1)


def _matrix_market(kind: list[str], sizes: list[str], rest: str, line: int) -> Listing:
    if len(kind) != 4 or kind[2] == "complex" or kind[3] not in ("general", "symmetric"):
        raise ValueError(f"line 1: only real matrices, general or symmetric, are read, not {' '.join(kind)!r}")
    dense = kind[1] == "array"
    if len(sizes) != 3 - dense or sizes[0] != sizes[1]:
        raise ValueError(f"line {line}: expected the size of a square matrix, not {' '.join(sizes)[:60]!r}")
    if not dense:
        table = parse_table(rest, line + 1, (2,) if kind[2] == "pattern" else (3,))
        return Listing(with_weights(table), header_of(line, *sizes[1:]), first_site=1, matrix=kind[3])

    side, table = header_of(line, *sizes).n_sites, parse_table(rest, line + 1, (1,))
    count = side * side if kind[3] == "general" else side * (side + 1) // 2
    if len(table.values) != count:
        raise ValueError(f"line {line}: this matrix has {count} entries, but the file has {len(table.values)}")
    columns, rows = np.divmod(np.arange(count), side) if kind[3] == "general" else np.triu_indices(side)
    present = np.flatnonzero(table.values[:, 0])
    values = np.column_stack([rows + 1, columns + 1, table.values[:, 0]])[present]
    nonzero = Table(values, table.text, table.first_line, present)
    return Listing(nonzero, Header(line, side, len(present)), first_site=1, matrix=kind[3])
