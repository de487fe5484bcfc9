"""Problems from matrices and networkx graphs. None of SciPy, pandas and networkx is imported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import checks
from .conventions import Terms, check_convention
from .graph import MAX_BONDS, MAX_SPINS


def terms_of_matrix(matrix: Any, convention: str, maximize: bool, sites: Sequence[Any] | None = None) -> Terms:
    check_convention(convention, maximize)
    if hasattr(matrix, "to_pandas") and getattr(matrix, "ndim", 0) == 2:
        matrix = matrix.to_pandas()
    if hasattr(matrix, "columns") and hasattr(matrix, "iloc"):
        matrix, sites = _unlabelled(matrix)
    if not hasattr(matrix, "tocoo"):
        try:
            matrix = np.asarray(matrix)
        except ValueError:
            raise ValueError("matrix must be a rectangular array of numbers") from None
    if matrix.dtype.kind not in "biuf":
        raise TypeError(f"matrix must hold real numbers, not {matrix.dtype} values")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"matrix must be square, but has shape {matrix.shape}")
    side = checks.whole_number("the side of matrix", matrix.shape[0], 1, MAX_SPINS)
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        rows, columns, values = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data.astype(float)
    else:
        checks.whole_number("the number of entries of matrix", np.count_nonzero(matrix), 0, MAX_BONDS)
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns].astype(float)
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        found = "NaN" if np.isnan(values[index]) else values[index]
        raise ValueError(f"matrix must be finite, but matrix[{rows[index]}, {columns[index]}] is {found}")
    rounding = float(np.finfo(matrix.dtype).eps) if matrix.dtype.kind == "f" else 0.0

    on_site = rows == columns
    diagonal = np.bincount(rows[on_site], values[on_site], side).astype(np.float64)
    rows, columns, values = rows[~on_site], columns[~on_site], values[~on_site]
    codes, bond = np.unique(np.minimum(rows, columns) * side + np.maximum(rows, columns), return_inverse=True)
    upper, lower = (np.bincount(bond, values * half, len(codes)) for half in (rows < columns, rows > columns))
    edges = np.column_stack(np.divmod(codes, side))
    is_triangular = not (upper.any() and lower.any())
    # Sums that cancel leave errors of the size of their terms, not of their result.
    slack = rounding ** (2 / 3) * np.abs(upper) + 8 * rounding * np.abs(values).max(initial=0)
    if convention == "qubo" or is_triangular:
        weights = upper + lower
    elif (differing := np.flatnonzero(np.abs(upper - lower) > slack)).size:
        (row, column), index = edges[differing[0]], differing[0]
        raise ValueError(
            f"matrix must be symmetric or triangular, but [{row}, {column}] is {upper[index]} "
            f"and [{column}, {row}] is {lower[index]}"
        )
    else:
        weights = upper + (lower - upper) / 2
    whole = weights.astype(np.float64) * (1 + (convention == "qubo-symmetric"))
    return Terms(convention, maximize, range(side) if sites is None else sites, edges, whole, diagonal)


def _unlabelled(frame: Any) -> tuple[np.ndarray, Sequence[Any] | None]:
    """A DataFrame's values with its columns in the order of its rows, and their names."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    if len(rows) != len(columns):
        raise ValueError(f"matrix must be square, but has shape {frame.shape}")
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise ValueError("matrix has a label twice among its rows or columns")
    numbered = list(range(len(rows)))
    place = {label: number for number, label in enumerate(columns)}
    if set(rows) != set(columns):  # a trip through CSV turns the numbers of columns into text
        spelled = {str(label): number for label, number in place.items()}
        place = {label: spelled[str(label)] for label in rows if str(label) in spelled}
    if len(place) == len(rows):
        frame = frame.iloc[:, [place[label] for label in rows]]
    elif numbered in (rows, columns):
        rows = columns if rows == numbered else rows
    elif shared := set(map(str, rows)) & set(map(str, columns)):
        stranger = next(label for label in rows if str(label) not in shared)
        raise ValueError(f"matrix has the row {stranger!r}, but no such column")
    if wrong := [kind for kind in frame.dtypes if kind.kind not in "biuf"]:
        raise TypeError(f"matrix must hold real numbers, not {wrong[0]} values")
    kind = np.result_type(
        *{getattr(kind, "numpy_dtype", getattr(kind, "subtype", kind)) for kind in frame.dtypes}, bool
    )
    values = frame.to_numpy(kind if kind.kind == "f" else float, na_value=np.nan)
    return values, None if rows == numbered else rows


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
    weights *= 1 + (convention == "qubo-symmetric")
    return Terms(convention, maximize, list(numbers), edges, weights, diagonal)
