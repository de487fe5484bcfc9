"""Runs and pairs that are not independent of each other, and what stands in for them."""

import numpy as np
import xarray as xr

from ..._model.overlaps import runs_of
from ..results.inputs import is_ever


def has_all_pairs(values: xr.DataArray) -> bool:
    return "pair" in values.indexes and "first_run" in values.coords


def shares_of_runs(values: xr.DataArray) -> xr.DataArray:
    """Pairs that have a run in common are not independent. These are the jackknife's values for each run instead."""
    members = np.array(runs_of(values["pair"].values))
    runs = np.unique(members)
    without = (members[..., None] != runs).all(axis=0)
    mean = values.mean("pair", skipna=False)
    if not without.any(axis=0).all():
        return mean.expand_dims(run=runs[:1])
    weights = xr.DataArray(without / without.sum(axis=0), {"run": runs}, ("pair", "run"))
    left_out = xr.dot(values, weights, dim="pair")
    return mean - (len(runs) - 1) * (left_out - left_out.mean("run", skipna=False))


def of_separate_runs(values: xr.DataArray) -> xr.DataArray:
    """Of all pairs, some that have no run in common."""
    if not has_all_pairs(values):
        return values
    taken, kept = set[int](), []
    for place, pair in enumerate(np.transpose(runs_of(values["pair"].values)).tolist()):
        if taken.isdisjoint(pair):
            taken.update(pair)
            kept.append(place)
    return values.isel(pair=kept)


def in_independent_pairs(values: xr.DataArray, origin: xr.DataArray | xr.Dataset) -> xr.DataArray | None:
    """Cluster moves pass energy between two runs, so those count as one. None if no runs are so coupled."""
    if "run" not in values.indexes or not is_ever(origin, "pairs_coupled"):
        return None
    _, firsts, pair, counts = np.unique(values["run"].values // 2, True, True, True)
    ordered = values.transpose("run", ...)
    sums = np.zeros((len(firsts), *ordered.shape[1:]))
    np.add.at(sums, pair, ordered.values)
    return ordered.isel(run=firsts).copy(data=(sums.T / counts).T).transpose(*values.dims)
