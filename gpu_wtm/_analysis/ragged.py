"""Joined results whose parts differ in their samples, runs or points.

A coordinate `has_<dimension>` marks which labels each part has. What a part lacks is left out of its averages, unlike
what an interrupted run has not reached.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._format.metadata import AXES
from .._format.typed import Data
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


def with_presence(result: xr.Dataset) -> xr.Dataset:
    """xarray fills the gaps of a join with NaN, which no count of flips or hits ever is."""
    counts = result.get("flips", result.get("hits"))
    if counts is None or counts.dtype.kind != "f" or not counts.isnull().any():
        return result
    present, marks = counts.variable.notnull(), {}
    inner = among(present, "sample", "run", *AXES)
    for name in inner:
        marks[name] = present.any([other for other in inner if other != name])
    for name, witnesses in _WITNESSES.items():
        if name in result.dims and (witness := next((each for each in witnesses if each in result), None)):
            found = result[witness].variable.notnull().isel(distance=0, missing_dims="ignore")
            marks[name] = found.any(among(found, *inner))
    for name, mark in marks.items():
        for other in set(mark.dims) - {name}:
            mark = mark.any(other) if (mark == mark.any(other)).all() else mark
        if not mark.all():
            result = result.assign_coords({f"has_{name}": mark})
    return result


def per_member(data: Data, function: Callable[[Data], xr.Dataset]) -> xr.Dataset:
    """Calls the function on parts without gaps, and joins what it returns."""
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
            data = data.isel({each: any_along(mark, each).values for each in trimmed})
    gaps = [data[name].variable for name in names if not data[name].variable.fillna(False).all()]
    outer = [name for mark in gaps for name in mark.dims if name not in ("sample", *REPEATS, *AXES)]
    outer = [name for name in outer if data.sizes[name] > 1]
    if not outer:
        return function(data.drop_vars(names))
    parts = [_per_member(data.isel({outer[0]: [index]}), function) for index in range(data.sizes[outer[0]])]
    found = [part for part in parts if part is not None]
    return stacked(found, outer[0], data_vars="minimal", join="outer", combine_attrs=_common_attributes)


def _common_attributes(attributes: Any, context: Any = None) -> dict[Hashable, Any]:
    return {name: "+".join(sorted({str(each.get(name, "")) for each in attributes})) for name in attributes[0]}


def samples_by_length(result: xr.Dataset) -> list[tuple[np.ndarray, np.ndarray]]:
    """Where samples ran for different times: the places of those that have the same points, and which points.

    The shortest come first. The list is empty if all are alike.
    """
    flips = result.get("flips")
    if flips is None or flips.dtype.kind != "f" or not {"sample", "time"} <= set(flips.dims):
        return []
    has_point = any_along(flips.notnull(), "sample", "time").transpose("sample", "time").values
    kinds, kind_of = np.unique(has_point[:, ::-1], axis=0, return_inverse=True)
    groups = [(np.flatnonzero(kind_of == kind), each[::-1]) for kind, each in enumerate(kinds)]
    return groups if len(groups) > 1 and kinds.any(axis=1).all() else []


def at_shared_points(result: xr.Dataset) -> xr.Dataset:
    """Without the points that only some samples have, if that leaves any."""
    groups = samples_by_length(result)
    shared = np.all([points for _, points in groups], axis=0)
    return result.isel(time=shared) if groups and shared.any() else result


def mixture_in(data: xr.Dataset | xr.DataArray) -> str | None:
    """Why its samples or runs must not be averaged together, if they must not."""
    for dimension in ("sample", *REPEATS):
        differing = {**_FIXED_ACROSS_SAMPLES, **({} if dimension == "sample" else {"glass": "glasses"})}
        for name, what in differing.items():
            if name in data.coords and _varies(data[name].variable, dimension):
                return f"the entries of {dimension!r} have different {what}; join them on a new dimension with gw.join"
    if "model_id" in data.coords and _varies(data["model_id"].variable, "sample"):
        return "the samples are of different models; join them on a new dimension with gw.join"
    return None


def _varies(values: xr.Variable, dimension: str) -> bool:
    if dimension not in values.dims:
        return False
    if values.dtype.kind in "iuf":
        return bool((values.fillna(-np.inf).max(dimension) > values.fillna(np.inf).min(dimension)).any())
    return bool((values != values.isel({dimension: 0})).any())
