"""Files that are no tables of text: NumPy's and SciPy's arrays, and dimod's JSON. Nothing is unpickled."""

import io
import json
import math
from typing import Any

import numpy as np

from .._base import checks
from .._base.notices import listing
from .._model.graph import MAX_SPINS
from .readings import Dense, chosen
from .remarks import Remarks

NPY_MARK = b"\x93NUMPY"


def npy_array(data: bytes) -> np.ndarray:
    """A view of the bytes, so a header that claims more takes no memory."""
    try:
        version = np.lib.format.read_magic(file := io.BytesIO(data))
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
    except Exception:  # NumPy lets the errors of Python's parser through
        raise ValueError("its .npy header is damaged") from None
    if dtype.hasobject:
        raise ValueError("it holds pickled Python objects, which could run any code and are never opened; save numbers")
    if min(shape, default=0) < 0 or len(data) - file.tell() < math.prod(shape) * dtype.itemsize:
        raise ValueError(f"its header promises an array of shape {shape}, which is not there; is the file truncated?")
    if len(data) - file.tell() > math.prod(shape) * dtype.itemsize:
        raise ValueError("it holds more than one array; save several with numpy.savez")
    return np.ndarray(shape, dtype, data, file.tell(), order="F" if is_fortran else "C")


def npy_matrix(data: bytes, index: int | None) -> Dense:
    array = npy_array(data)
    stack = array if array.ndim == 3 and len(array) else array[None]
    return Dense(stack[chosen(len(stack), index)])


def npz_matrix(members: dict[str, bytes], index: int | None) -> Dense:
    if len(members) == 1:
        return npy_matrix(next(iter(members.values())), index)
    arrays = {name: npy_array(data) for name, data in members.items()}
    if {"format", "shape", "data"} <= set(arrays):
        chosen(1, index)
        return Dense(_sparse(arrays))
    if others := [name for name, array in arrays.items() if array.ndim != 2 or array.shape[0] != array.shape[1]]:
        raise ValueError(
            f"it holds {listing(others)} where square matrices are expected, with any fields on the diagonal"
        )
    return Dense(list(arrays.values())[chosen(len(arrays), index, f" ({listing(arrays)})")])


def _sparse(arrays: dict[str, np.ndarray]) -> Any:
    """As scipy.sparse.save_npz wrote it."""
    from scipy import sparse

    kind, shape = arrays["format"].astype(str).item(), tuple(np.ravel(arrays["shape"]).tolist())
    for side in shape:
        checks.whole_number("the side of its matrix", side, 1, MAX_SPINS)
    try:
        if kind == "coo":
            places = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            return sparse.coo_array((arrays["data"], tuple(places)), shape, copy=True)
        if kind == "dia":
            return sparse.dia_array((arrays["data"], arrays["offsets"]), shape, copy=True)
        build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[kind]
        matrix = build((arrays["data"], arrays["indices"], arrays["indptr"]), shape, copy=True)
        matrix.check_format(full_check=True)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"its sparse matrix is damaged ({error})") from None
    return matrix


def dimod_model(text: str) -> tuple[Dense, Remarks]:
    """From the JSON of `BinaryQuadraticModel.to_serializable`."""
    from scipy import sparse

    try:
        model = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"it begins like JSON, but cannot be read as that: {error}") from None
    if not isinstance(model, dict) or model.get("type") != "BinaryQuadraticModel":
        raise ValueError("the only JSON that is read is that of dimod's BinaryQuadraticModel.to_serializable()")
    try:
        labels, vartype = list(map(_hashable, model["variable_labels"])), model["variable_type"].lower()
        linear, head, tail, quadratic = (
            checks.finite_array(name, model[name])
            for name in ("linear_biases", "quadratic_head", "quadratic_tail", "quadratic_biases")
        )
        offset, sites = checks.real_number("offset", model["offset"]), np.arange(len(labels))
        if vartype not in ("spin", "binary") or (head == tail).any() or (head % 1).any() or (tail % 1).any():
            raise ValueError("it is no model of spins or binary variables")
        rows, columns = (np.append(sites, pick(head, tail)).astype(np.int64) for pick in (np.minimum, np.maximum))
        matrix = sparse.coo_array((np.append(linear, quadratic), (rows, columns)), (len(labels),) * 2)
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"its dimod model is damaged, or of an early version ({detail})") from None
    return Dense(matrix, labels=None if labels == sites.tolist() else labels), Remarks(vartype=vartype, offset=offset)


def _hashable(label: Any) -> Any:
    return tuple(map(_hashable, label)) if isinstance(label, list) else label
