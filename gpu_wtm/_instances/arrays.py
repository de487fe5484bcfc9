"""NumPy's, SciPy's and MATLAB's arrays. Nothing is unpickled."""

import io
from functools import partial
from typing import Any

import numpy as np
import scipy  # which loads its parts when they are used

from .._base import checks
from .._base.errors import is_refusal
from .._base.notices import listing, warn
from .._model.graph import MAX_SPINS
from .packing import Unpacked
from .readings import Contents, Reading, chosen
from .remarks import Remarks

_FIELDS, _OFFSETS = ("h", "field", "fields", "linear", "bias", "biases"), ("offset", "const", "constant")


def arrays_in(file: Unpacked) -> dict[str, Any] | None:
    """By name. None if the file is of another kind."""
    if file.data.startswith(b"\x93NUMPY"):
        return {"the array": _npy(file.data)}
    if file.data.startswith(b"MATLAB 5") or (file.suffix == ".mat" and b"\0" in file.data[:20]):
        load = partial(scipy.io.loadmat, io.BytesIO(file.data), simplify_cells=True, spmatrix=False)
        return _flattened(loaded("MATLAB", load))
    arrays = {name: _npy(data) for name, data in (file.arrays or {}).items()}
    if not {"format", "shape", "data"} <= set(arrays):
        return arrays or None
    for side in np.ravel(arrays["shape"]).tolist():
        checks.whole_number("the side of its matrix", side, 1, MAX_SPINS)
    return {"the matrix": loaded("sparse matrix", lambda: _checked(scipy.sparse.load_npz(io.BytesIO(file.data))))}


def reading_of_arrays(arrays: dict[str, Any], index: int | None) -> Contents:
    """Each square matrix is an instance. Beside one there may be its fields; and an offset, and single numbers."""
    numbers = {name: each for name, each in arrays.items() if each.shape == () or each.dtype.kind in "SU"}
    fields = [name for name in arrays if name.lower() in _FIELDS and len(arrays) > 1]
    fields = [name for name in fields if arrays[name].ndim < 2 or 1 in arrays[name].shape]
    offsets = [name for name in numbers if name.lower() in _OFFSETS]
    matrices = {name: each for name, each in arrays.items() if name not in (*numbers, *fields)}
    stack = [part for each in matrices.values() for part in (each if each.ndim == 3 and len(each) else [each])]
    others = [name for name, each in matrices.items() if each.ndim not in (2, 3) or each.shape[-1] != each.shape[-2]]
    if not stack or (others and len(arrays) > 1) or fields[1:] or offsets[1:]:
        raise ValueError(f"it holds {listing(others or arrays)} where a square matrix is expected, and perhaps h")
    matrix = stack[chosen(len(stack), index, f" ({listing(matrices)})" * (len(matrices) > 1))]
    matrix = loaded("sparse matrix", lambda: _checked(matrix))
    for name in fields:
        values = checks.finite_array(
            name, arrays[name].toarray() if scipy.sparse.issparse(arrays[name]) else arrays[name]
        )
        if values.size not in (1, matrix.shape[0]) or matrix.diagonal().any():
            raise ValueError(f"{name} must have one value for each row of the matrix, whose diagonal must then be 0")
        matrix = scipy.sparse.coo_array(matrix) + scipy.sparse.diags_array(values.ravel() * np.ones(matrix.shape[0]))
    if unused := [name for name, each in numbers.items() if name not in offsets + fields and each.dtype.kind in "iuf"]:
        warn(f"the file also holds {listing(unused)}, which is not applied")
    offset = checks.real_number("offset", arrays[offsets[0]].item()) if offsets else 0.0
    return [Reading(matrix, format="a matrix" + " and its fields" * len(fields))], Remarks(offset=offset)


def loaded(kind: str, load: Any) -> Any:
    """Other packages raise anything on a damaged file."""
    try:
        return load()
    except Exception as error:
        damage = f"its {kind} data is truncated, damaged or of an unknown version ({type(error).__name__}: {error})"
        raise ValueError(error if is_refusal(error) else damage) from None


def _npy(data: bytes) -> np.ndarray:
    if b"'|O'" in data[:200]:
        raise ValueError("it holds pickled Python objects, which could run any code and are never opened; save numbers")
    array = loaded(".npy", partial(np.load, file := io.BytesIO(data), allow_pickle=False))
    if file.tell() < len(data):
        raise ValueError("it holds more than one array; save several with numpy.savez")
    return array


def _checked(matrix: Any) -> Any:
    getattr(matrix, "check_format", lambda full_check: None)(full_check=True)
    return matrix


def _flattened(struct: dict[str, Any]) -> dict[str, Any]:
    """The members of MATLAB's structs count as variables, as in the files of SuiteSparse."""
    arrays = {name: each for name, each in struct.items() if not name.startswith("__") and not isinstance(each, dict)}
    for name, inner in ((name, each) for name, each in struct.items() if isinstance(each, dict)):
        arrays |= {f"{name}.{key}" if key in arrays else key: each for key, each in _flattened(inner).items()}
    return {
        name: each if hasattr(each, "dtype") else np.array(each if np.isscalar(each) else "")
        for name, each in arrays.items()
    }
