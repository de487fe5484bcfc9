"""The averages of all that a result holds, for the tables, the JSON and the CSV."""

from typing import Any

import numpy as np
import xarray as xr

from .._analysis.observables import binder_ratio, spin_glass_susceptibility
from .._analysis.results import checked
from .._analysis.statistics import average
from .._base.notices import warn

_THERMAL = {"spin_glass_susceptibility": spin_glass_susceptibility, "binder_ratio": binder_ratio}


def averages_of(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """States and lists have no average; records are counted instead."""
    result, axis = checked(result), result.attrs["axis"]
    variables = {str(name): each for name, each in result.data_vars.items() if not {"site", "record"} & set(each.dims)}
    if "overlap" in result:
        variables["overlap_squared"] = result["overlap"] ** 2
    if "record_flips" in result:
        flips = result["record_flips"]
        counts = [((flips >= 0) & (flips <= done)).sum("record") for done in result["flips"].transpose(axis, ...)]
        so_far = np.stack([each.transpose(*result["flips"].dims[:-1]).values for each in counts], axis=-1)
        variables["records_so_far"] = result["flips"].copy(data=np.maximum(so_far - 1, 0)).rename(None)
    found = {name: average(values) for name, values in variables.items()}
    if "overlap" in result and axis == "time":
        for name, function in _THERMAL.items():
            try:
                found[name] = function(result)
            except ValueError as reason:
                warn(f"{name} is left out: {reason}")
    return found


def as_frame(result: xr.Dataset, averages: dict[str, xr.Dataset]) -> Any:
    """A row for each entry of the lists and each point, and then for each bin. What has no point stands at the last."""
    import pandas as pd

    axis, lists = result.attrs["axis"], list(result["flips"].dims[:-3])
    columns: dict[str, dict[str, xr.DataArray]] = {axis: {}, "energy_bin": {}}
    for name, estimate in averages.items():
        estimate = estimate.reset_coords(drop=True)
        parts = {name: estimate}
        if "waiting_time" in estimate.dims:
            parts = {
                f"{name}_{time:.12g}": estimate.sel(waiting_time=time, drop=True)
                for time in estimate["waiting_time"].values
            }
        for title, part in parts.items():
            along = "energy_bin" if "energy_bin" in part.dims else axis
            part = part if along in part.dims else part.expand_dims({axis: result[axis].values[-1:]})
            columns[along] |= {title: part["mean"], f"{title}_error": part["error"]}
    frames = [
        xr.merge([each.rename(title) for title, each in found.items()], join="outer", compat="no_conflicts")
        .to_dataframe([*lists, along])
        .reset_index()
        for along, found in columns.items()
        if found
    ]
    frame = pd.concat(frames, ignore_index=True)
    constants = {
        name: result[name].item()
        for name in ("temperature", "field", "gamma")
        if name in result.coords and not result[name].ndim
    }
    return frame.assign(**constants)[[*constants, *frame.columns]]
