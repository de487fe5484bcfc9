"""Turns text whose sites have names, as networkx, pandas and R write it, into text of numbers.

Quotes and brackets hold a cell together. A comment begins a line, or with a # that stands apart from any name.
"""

import ast
import itertools
import re
from collections.abc import Iterator

from .columns import are_all_known, columns_of
from .table import is_number, lines_of

Rows = dict[int, list[str]]  # cells by the number of their line

_HELD = re.compile(r'"(?:[^"]|"")*"|\((?:[^()]|\([^()]*\))*\)|\{.*\}')
_COMMENT = re.compile(r"^\s*(?:[#%!]|//|sep=)|[\s,;]#(?![^\s,;#])|\s#(?=[^,;]*$)")
_DECIMAL_COMMA = re.compile(r"[^,]+ [^,]+ [-+]?\d+,\d+\S*")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_ALL_NUMBERS = re.compile(r'(?m)^([ \t,;|"]*+[-+]?[\d.]++([eEdD][-+]?\d+)?)++[ \t,;|"]*([#%!/].*)?$')
_PROBLEM_LINE = re.compile(r'(?m)^[ "]*p\W+[a-z]+\W+\w+\W+\d')  # of DIMACS or qbsolv
_MOST_TITLES = 9
_NO_SITES = {"source", "src", "from", "row"}  # names of columns beyond doubt


def numbered(text: str, layout: str | None, notices: list[str]) -> tuple[str, list[str], str | None]:
    """Each line stays in its place. Also returns the names, and the layout that they show."""
    if not (found := (matrix := _matrix(text)) or _bonds(text, layout, notices)):
        return text, [], layout
    (rows, names), lines = found, text.split("\n")
    known, marked = set(names), (line.strip() for line in lines if re.match(r"\s*[#%!]\w", line))
    if doubtful := next((line for line in marked if known & {*_cells_of(line[1:])[1:2]}), None):
        notices.append(f"a line such as {doubtful[:40]!r} is a comment. If it is a bond, put the name in quotes")
    for number, cells in rows.items():
        if "\ufffd" in lines[number - 1] and "\ufffd" in "".join(_cells_of(lines[number - 1])):
            raise ValueError(f"line {number}: a site's name is in an unknown code page; save the file as UTF-8")
        lines[number - 1] = " ".join(cell or "''" for cell in cells)
    return "\n".join(lines), names, "matrix" if matrix else "list"


def _cells_of(line: str) -> list[str]:
    masked = _COMMENT.split(_HELD.sub(lambda held: "_" * len(held[0]), line), 1)[0].rstrip(" \t,;")
    separator = next((each for each in ";\t|," if each in masked), None)
    is_spaced = not separator or (separator == "," and _DECIMAL_COMMA.fullmatch(masked))
    found = re.finditer(r"\S+" if is_spaced else f"(?:^|(?<=[{separator}]))[^{separator}]*", masked)
    cells = [re.sub(r'^"(.*)"$', r"\1", line[each.start() : each.end()].strip()).replace('""', '"') for each in found]
    while cells and not cells[-1]:
        cells.pop()
    return [] if re.fullmatch(r"[#%!].*|[#%!]+\n(?s:.*)", "\n".join(cells)) else cells


def _is_value(cell: str) -> bool:
    return is_number(cell.partition("#")[0].replace(",", ".")) or cell.startswith("{")


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    return ((number, cells) for number, line in lines_of(text) if (cells := _cells_of(line)))


def _matrix(text: str) -> tuple[Rows, list[str]] | None:
    """With the same labels along the top and down the side. The columns are put in the order of the rows."""
    for (top_line, top), (_, first) in itertools.pairwise(itertools.islice(_rows(text), _MOST_TITLES)):
        labels = top[len(top) == len(first) :]
        # Numbers are labels only as pandas writes them, or a header or a damaged row could pass for them.
        are_numbered = top[0] in ("", "Unnamed: 0") and all(map(str.isdigit, labels))
        if any(map(is_number, labels)) and not are_numbered:
            return None
        if len(labels) == len(first) - 1 and first[0] in labels and all(map(_is_value, first[1:])):
            body = {number: cells for number, cells in _rows(text) if number > top_line}
            side, place = [cells[0] for cells in body.values()], {label: k for k, label in enumerate(labels, 1)}
            if sorted(side) == sorted(labels) and len(place) == len(side):
                _check_widths(body, len(first), "a label and a row of the matrix")
                return {top_line: []} | {k: [cells[place[each]] for each in side] for k, cells in body.items()}, side
            if not are_numbered and not are_all_known(top):
                raise ValueError("it has a matrix's labels, but those down its side are not those along its top")
    return None


def _check_widths(rows: Rows, width: int, content: str) -> None:
    for number in (number for number, cells in rows.items() if len(cells) != width):
        raise ValueError(f"line {number}: expected {width} cells, with {content}")


def _bonds(text: str, layout: str | None, notices: list[str]) -> tuple[Rows, list[str]] | None:
    """They begin with the first line that is like most. None if a line is all numbers, or none has two names."""
    if _ALL_NUMBERS.search(text) or _PROBLEM_LINE.search(text) or not (rows := list(_rows(text))):
        return None
    shapes = [(any(map(_is_value, cells)), len(cells)) for _, cells in rows]
    start, width = shapes.index(usual := max(set(shapes), key=lambda each: (shapes.count(each), each))), usual[1]
    (number, first), names = rows[start], rows[start - 1][1] if start else []
    if known := [place for place in range(start) if are_all_known(rows[place][1]) and shapes[place][1] > 2]:
        start, names = known[-1] + 1, rows[known[-1]][1]  # so that a damaged first bond is not taken for a title
    if usual == (False, 2) and layout != "list" and not any({*first} & {*cells} for _, cells in rows[start + 1 :]):
        start, names = (start + 1, first) if are_all_known(first) and rows[start + 1 :] else (start, names)
        if not _NO_SITES & {cell.lower() for cell in first}:
            taken = "the names of the columns; if it is a bond, give --layout list" if names is first else "a bond"
            notices.append(f"line {number} is taken as {taken}")
    if {(True, 2), (True, 3)} <= {*shapes[start:]} and not names:
        raise ValueError("it mixes lines 'site h' and 'site site J', as QMASM does. Write a field as 'site site h'")
    order = columns_of(names, width, number - 1) or list(range(min(width, 3)))
    has_attributes, bonds = first[-1].startswith("{"), dict(rows[start:])
    if not has_attributes and not any(sum(not _is_value(each) for each in cells) > 1 for cells in bonds.values()):
        return None
    _check_widths(bonds, min(width, len(order) + bool(names)), "the names of two sites")
    bonds = {number: [cells[place] for place in order] for number, cells in bonds.items()}
    bonds = _weighted(bonds) if has_attributes else bonds
    sites = list(dict.fromkeys(name for cells in bonds.values() for name in cells[:2]))
    if all(name.isascii() and name.isdigit() for name in sites):
        return bonds, []
    if any(map(is_number, sites)):
        notices.append(f"some sites have numbers, such as {next(filter(is_number, sites))}, which are taken as names")
    places = {name: name and str(place) for place, name in enumerate(sites)}  # an empty cell stays a fault
    return {number: [places[one], places[other], *rest] for number, (one, other, *rest) in bonds.items()}, sites


def _weighted(bonds: Rows) -> Rows:
    """With the weight in the place of networkx's dictionary."""
    unweighted = []
    for number, cells in bonds.items():
        try:
            attributes = dict(ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", cells[-1])))
        except (TypeError, ValueError, SyntaxError, RecursionError):
            raise ValueError(f"line {number}: expected two nodes and attributes, as in 0 1 {{'weight': 2}}") from None
        if "weight" not in attributes:
            if numeric := [name for name, value in attributes.items() if isinstance(value, int | float)]:
                raise ValueError(f"line {number}: the edge has {numeric[0]!r} but no 'weight'; rename the attribute")
            unweighted.append(number)
        bonds[number] = [*cells[:-1], str(attributes.get("weight", 1))]
    if 0 < len(unweighted) < len(bonds):
        raise ValueError(f"line {unweighted[0]}: the edge has no 'weight', though others have")
    return bonds
