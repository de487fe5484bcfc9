"""Text whose sites have names: networkx's edge lists, and tables that pandas or R wrote."""

import ast
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .columns import are_all_known, columns_of, names_in
from .readings import Dense, Listing, Reading
from .table import is_number, parse_table

_NODE = r"(\([^()]*\)|[^\s,;{]+)"
_WITH_ATTRIBUTES = re.compile(rf"{_NODE}[\s,;]+{_NODE}[\s,;]+(\{{.*\}})")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")


def labelled_reading(text: str) -> Reading | None:
    """None if the text is of no such kind."""
    lines = _lines(text)
    first, second = (next(lines, (0, ""))[1] for _ in range(2))
    last = text.rstrip(' \t\n,;"')[-1000:].rpartition("\n")[2]
    if any(_WITH_ATTRIBUTES.fullmatch(line) for line in (first, second)):
        return _with_attributes(text)
    if second and (matrix := _matrix(text, first, second)):
        return matrix
    has_names = any(sum(not is_number(word) for word in names_in(line)) >= 2 for line in (second, last))
    return _named_edges(text, first) if has_names else None


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Only # starts a comment here, since a site may be called c."""
    for number, found in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        if (line := found[0].partition("#")[0]).strip(' \t,;"') and not line.startswith("sep="):
            yield number, line.rstrip(" \t,;").lstrip(" ")


def _cells(line: str, separator: str | None, most: int = -1) -> list[str]:
    return [cell.strip(' "') for cell in line.split(separator, most)]


def _separator(line: str) -> str | None:
    return next((each for each in ";\t," if each in line), None)


def _with_attributes(text: str) -> Listing:
    edges, unweighted = [], []
    for number, line in _lines(text):
        try:
            found: Any = _WITH_ATTRIBUTES.fullmatch(line)
            attributes = dict(ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", found[3])))
        except (TypeError, ValueError, SyntaxError, RecursionError):
            raise ValueError(
                f"line {number}: expected two nodes and their attributes, as in 0 1 {{'weight': 2}}"
            ) from None
        if "weight" not in attributes:
            if numeric := [name for name, value in attributes.items() if isinstance(value, int | float)]:
                raise ValueError(f"line {number}: the edge has {numeric[0]!r} but no 'weight'; rename the attribute")
            unweighted.append(number)
        edges.append((number, found[1], found[2], str(attributes.get("weight", 1))))
    if 0 < len(unweighted) < len(edges):
        raise ValueError(f"line {unweighted[0]}: the edge has no 'weight', though others have")
    return _listing(edges)


def _named_edges(text: str, first: str) -> Listing | None:
    separator = _separator(first)
    if any(sum(map(is_number, names_in(line))) >= 3 for _, line in itertools.islice(_lines(text), 1000)):
        return None  # numbers under a title
    rows, order, width = [(number, _cells(line, separator)) for number, line in _lines(text)], [0, 1, 2], 3
    named = len(rows) > 1 and not any(map(is_number, names_in(first))) and columns_of(names_in(first), len(rows[1][1]))
    if named:
        rows, order, width = rows[1:], named, len(rows[1][1])
    for number, words in rows:
        if len(words) != width or not all(words[place] and not is_number(words[place]) for place in order[:2]):
            if not named or all(map(is_number, words)):
                return None
            raise ValueError(f"line {number}: expected {width} cells, with the names of two sites")
    edges: list[Any] = [(number, *[*(words[place] for place in order), "1"][:3]) for number, words in rows]
    return _listing(edges) if edges and (named or is_number(edges[0][3])) else None


def _listing(edges: list[Any]) -> Listing:
    """As numbers, each on its own line."""
    nodes = list(dict.fromkeys(node for _, one, other, _ in edges for node in (one, other)))
    if unreadable := [number for number, *words in edges if "\ufffd" in "".join(words)]:
        raise ValueError(f"line {unreadable[0]}: a site's name is in an unknown code page; save the file as UTF-8")
    are_numbers = all(node.isascii() and node.isdigit() for node in nodes)
    numbers = {node: node if are_numbers else str(place) for place, node in enumerate(nodes)}
    lines = [""] * edges[-1][0]
    for number, one, other, weight in edges:
        lines[number - 1] = f"{numbers[one]} {numbers[other]} {weight}"
    table = parse_table("\n".join(lines), 1, (3,))
    return Listing(table) if are_numbers else Listing(table, first_site=0, labels=nodes)


def _matrix(text: str, first: str, second: str) -> Dense | None:
    """With the same labels along the top and down the side."""
    separator = _separator(first)
    top, width = _cells(first, separator), len(_cells(second, separator))
    labels = top[1:] if len(top) == width else top
    # Numbers are labels only as pandas writes them, or a header or a damaged row could pass for them.
    are_numbered = len(top) == width and top[0] in ("", "Unnamed: 0") and all(map(str.isdigit, labels))
    if len(labels) != width - 1 or not labels or (any(map(is_number, labels)) and not are_numbered):
        return None
    if _cells(second, separator)[0] not in labels:
        return None
    rows: list[Any] = [(number, *line.split(separator, 1)) for number, line in _lines(text)][1:]
    side = [row[1].strip(' "') for row in rows]
    if sorted(side) != sorted(labels) or len(set(side)) < len(side) or min(map(len, rows)) < 3:
        if are_numbered or are_all_known(top):
            return None
        raise ValueError("it looks like a matrix with labels, but those down its side are not those along its top")
    lines = [""] * rows[-1][0]
    for number, _, rest in rows:
        lines[number - 1] = rest
    values = parse_table("\n".join(lines), 1, (len(side),)).values
    place = {label: number for number, label in enumerate(labels)}
    names = [int(label) for label in side] if all(label.isascii() and label.isdigit() for label in side) else side
    return Dense(np.take(values, [place[label] for label in side], axis=1), labels=names)
