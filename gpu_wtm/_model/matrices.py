"""Problems from matrices and networkx graphs. Neither SciPy nor networkx is imported."""

from typing import Any

import numpy as np

from .._base import checks
from .conventions import Terms
from .graph import MAX_SPINS


def terms_of_matrix(matrix: Any, convention: str, maximize: bool) -> Terms:
    if not hasattr(matrix, "tocoo"):
        matrix = checks.finite_array("matrix", matrix)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"matrix must be square, but has shape {matrix.shape}")
    side = checks.whole_number("the side of matrix", matrix.shape[0], 1, MAX_SPINS)
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
        values = checks.finite_array("matrix.data", entries.data)
    else:
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]

    on_site = rows == columns
    diagonal = np.bincount(rows[on_site], values[on_site], side).astype(np.float64)
    rows, columns, values = rows[~on_site], columns[~on_site], values[~on_site]
    codes, bond = np.unique(np.minimum(rows, columns) * side + np.maximum(rows, columns), return_inverse=True)
    upper, lower = (np.bincount(bond, values * half, len(codes)) for half in (rows < columns, rows > columns))
    edges = np.column_stack(np.divmod(codes, side))
    if convention == "qubo" or not (upper.any() and lower.any()):
        weights = upper + lower
    elif (differing := np.flatnonzero(upper != lower)).size:
        (row, column), index = edges[differing[0]], differing[0]
        raise ValueError(
            f"matrix must be symmetric or triangular, but [{row}, {column}] is {upper[index]} "
            f"and [{column}, {row}] is {lower[index]}"
        )
    else:
        weights = upper
    return Terms(convention, maximize, range(side), edges, weights.astype(np.float64), diagonal)


def terms_of_networkx(graph: Any, convention: str, maximize: bool, weight: str, field: str) -> Terms:
    if not hasattr(graph, "is_multigraph"):
        raise TypeError(f"graph must be a networkx graph, not {type(graph).__name__}")
    if graph.is_directed() or graph.is_multigraph():
        raise ValueError("graph must be undirected, with at most one edge between two nodes")
    numbers = {node: number for number, node in enumerate(graph)}
    bonds = list(graph.edges(data=weight))
    weighted = any(value is not None for *_, value in bonds)
    for one, other, value in bonds:
        if one == other:
            raise ValueError(f"node {one!r} has an edge to itself; put a field in its attribute {field!r}")
        if weighted and value is None:
            raise ValueError(f"the edge ({one!r}, {other!r}) has no {weight!r}, though others have")
    if not weighted and bonds and weight != "weight":
        raise ValueError(f"no edge has the attribute {weight!r}")
    edges = np.array([(numbers[one], numbers[other]) for one, other, _ in bonds], np.int64).reshape(-1, 2)
    weights = checks.finite_array(weight, [value if weighted else 1 for *_, value in bonds])
    diagonal = checks.finite_array(field, [value for _, value in graph.nodes(data=field, default=0)])
    return Terms(convention, maximize, list(numbers), edges, weights, diagonal)
