"""Joined results whose parts differ in their samples, runs or points.

A coordinate `has_<dimension>` marks which labels each part has. What a part lacks is left out of its averages, unlike
what an interrupted run has not reached.
"""

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from ..._format.metadata import AXES, Data
from .chunks import any_chunk, over_chunks, selected
from .dimensions import among, any_along, stacked

REPEATS = ("run", "pair", "quartet")

MARKS = [f"has_{name}" for name in ("sample", *REPEATS, *AXES)]

_WITNESSES = {"pair": ("overlap", "moment_q2", "c4"), "quartet": ("connected_overlap_squared", "moment_connected_q2")}
_FIXED_ACROSS_SAMPLES = {
    "n_sites": "sizes",
    "temperature": "temperatures",
    "temperature_now": "temperatures",
    "field_now": "fields",
    "gamma": "values of gamma",
}


def runs_in(values: xr.DataArray | xr.Variable) -> int:
    """How many runs, pairs or quartets each sample has."""
    return math.prod(values.sizes[name] for name in among(values, *REPEATS))


def with_presence(result: xr.Dataset) -> xr.Dataset:
    """xarray fills the gaps of a join with NaN, which no count of flips or hits ever is."""
    name = next((each for each in ("flips", "hits") if each in result), None)
    if name is None or result[name].dtype.kind != "f":
        return result
    if not any_chunk(xr.DataArray.isnull, counts := _bare(result[name])):
        return result
    inner = among(counts, "sample", "run", *AXES)
    marks = {own: _present(counts, own, inner) for own in inner}
    has_all_runs = "run" in marks and marks["run"].all()
    for own, witnesses in _WITNESSES.items():
        is_open = own in result.dims and not has_all_runs and f"has_{own}" not in result.coords
        if is_open and (witness := next((each for each in witnesses if each in result), None)):
            marks[own] = _present(_bare(result[witness]).isel(distance=0, missing_dims="ignore"), own, inner)
    return marked(result, marks)


def _bare(values: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(values.variable)


def _present(values: xr.DataArray, own: str, inner: list[str]) -> xr.Variable:
    """For each label of that dimension in each part, whether it has any value."""
    others = [name for name in among(values, *inner) if name != own]
    found = list(over_chunks(lambda chunk: chunk.variable.notnull().any(others), values))
    return xr.Variable.concat(found, "sample") if own == "sample" else reduce(operator.or_, found)


def marked(result: xr.Dataset, marks: Mapping[str, xr.Variable]) -> xr.Dataset:
    """With those of the marks that show a gap, each on the dimensions along which it varies."""
    gaps = {}
    for name, mark in marks.items():
        for other in set(mark.dims) - {name}:
            mark = mark.any([other]) if (mark == mark.any([other])).all() else mark
        if not mark.all():
            gaps[f"has_{name}"] = mark
    return result.assign_coords(gaps) if gaps else result


def per_member(data: Data, function: Callable[[Data], xr.Dataset]) -> xr.Dataset:
    """Calls the function on parts without gaps, and joins what it returns."""
    if data.coords.variables.keys().isdisjoint(MARKS):
        return function(data)
    joined = _per_member(data, function)
    if joined is None:
        raise ValueError("no part of the joined result has this selection")
    return joined


def _per_member(data: Data, function: Callable[[Data], xr.Dataset]) -> xr.Dataset | None:
    # A part without pairs may still have all else.
    data = data.drop_vars([f"has_{name}" for name in _WITNESSES if name not in data.dims], errors="ignore")
    names = [name for name in MARKS if name in data.coords]
    for name in names:
        mark, own = data[name].variable.fillna(False).astype(bool), name.removeprefix("has_")
        if not mark.any():
            return (
                _per_member(data.drop_dims(own), function)
                if own in _WITNESSES and isinstance(data, xr.Dataset)
                else None
            )
        if not mark.all():
            trimmed = [own] if own in _WITNESSES else mark.dims
            data = selected(data, {each: any_along(mark, each).values for each in trimmed})
    gaps = [data[name].variable for name in names if not data[name].variable.fillna(False).all()]
    outer = [name for mark in gaps for name in mark.dims if name not in ("sample", *REPEATS, *AXES)]
    outer = [name for name in outer if data.sizes[name] > 1]
    if not outer:
        return function(data.drop_vars(names))
    parts = [
        _per_member(data.isel({outer[0]: slice(index, index + 1)}), function) for index in range(data.sizes[outer[0]])
    ]
    found = [part for part in parts if part is not None]
    return stacked(found, outer[0], data_vars="minimal", join="outer", combine_attrs=_common_attributes)


def per_member_of_all(
    arrays: Sequence[xr.DataArray], function: Callable[..., xr.Dataset], marks: Sequence[str] = MARKS
) -> xr.Dataset:
    """`per_member` for aligned arrays. The function takes the same part of each, without these marks."""
    found = {name: mark.variable for each in arrays for name, mark in each.coords.items() if name in marks}
    if not found:
        return function(*arrays)
    sizes = {name: size for mark in found.values() for name, size in mark.sizes.items()}
    unmarked = [each.drop_vars(found, errors="ignore") for each in arrays]

    def on_part(part: xr.Dataset) -> xr.Dataset:
        return function(*(selected(each, {name: part[name].values for name in part.dims}) for each in unmarked))

    return per_member(xr.Dataset(coords={name: np.arange(size) for name, size in sizes.items()} | found), on_part)


def _common_attributes(attributes: Any, context: Any = None) -> dict[Hashable, Any]:
    return {name: "+".join(sorted({str(each.get(name, "")) for each in attributes})) for name in attributes[0]}


def samples_by_length(result: xr.Dataset, witness: str = "flips") -> list[tuple[np.ndarray, np.ndarray]]:
    """Where samples ran for different times: the places of those that have the same points, and which points.

    The shortest come first. The list is empty if all are alike. The witness is NaN only at points that a sample lacks.
    """
    values = result.get(witness)
    if values is None or values.dtype.kind != "f" or not {"sample", "time"} <= set(values.dims):
        return []
    has_point = _present(_bare(values), "sample", [str(name) for name in values.dims if name != "time"])
    if has_point.all():
        return []
    kinds, kind_of = np.unique(has_point.transpose("sample", "time").values[:, ::-1], axis=0, return_inverse=True)
    groups = [(np.flatnonzero(kind_of == kind), each[::-1]) for kind, each in enumerate(kinds)]
    return groups if len(groups) > 1 and kinds.any(axis=1).all() else []


def at_shared_points(result: xr.Dataset, witness: str = "flips") -> xr.Dataset:
    """Without the points that only some samples have, if that leaves any."""
    groups = samples_by_length(result, "flips" if "flips" in result else witness)
    shared = np.all([points for _, points in groups], axis=0)
    return result.isel(time=shared) if groups and shared.any() else result


def mixture_in(data: xr.Dataset | xr.DataArray) -> str | None:
    """Why its samples or runs must not be averaged together, if they must not."""
    coordinates = data.coords.variables
    for dimension in ("sample", *REPEATS):
        differing = {**_FIXED_ACROSS_SAMPLES, **({} if dimension == "sample" else {"glass": "glasses"})}
        for name, what in differing.items():
            if name in coordinates and _varies(coordinates[name], dimension):
                return f"the entries of {dimension!r} have different {what}; join them on a new dimension with gw.join"
    if "model_id" in coordinates and _varies(coordinates["model_id"], "sample"):
        return "the samples are of different models; join them on a new dimension with gw.join"
    return None


def _varies(values: xr.Variable, dimension: str) -> bool:
    if dimension not in values.dims:
        return False
    if values.dtype.kind in "iuf":
        return bool((values.fillna(-np.inf).max(dimension) > values.fillna(np.inf).min(dimension)).any())
    return bool((values != values.isel({dimension: 0})).any())
