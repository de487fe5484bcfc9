"""The averages of all that a result holds, for the tables, the JSON and the CSV."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._analysis.aging import coherence, heat, quakes, response
from .._analysis.aging.perturbations import is_perturbed
from .._analysis.equilibrium.catalogue import THERMAL, favours_a_sign, has_overlaps
from .._analysis.errors.averages import averaged
from .._analysis.results.gaps import at_shared_points
from .._analysis.results.inputs import checked, is_ever
from .._analysis.scaling.critical_point import critical_point
from .._base.errors import refusal
from .._base.notices import FewRunsWarning, warn

LISTS = {"site", "record", "valley", "barrier_record", "lattice_axis"}
# Dimensions that have a column for each entry, and those that have a table of their own.
COLUMNS = ("waiting_time", "distance", "part", "quantity")
CRITICAL = {"critical_point": "ξ_L/L", "magnetic_critical_point": "the Binder ratio of m"}
TABLES = ("energy_bin", "valley", "log_wait", "heat")
Statistics = dict[str, tuple[bool, Callable[[xr.Dataset], xr.Dataset]]]  # with whether each applies


def averages_of(result: xr.Dataset) -> dict[str, xr.Dataset]:
    """States and lists have no average; records are counted instead."""
    whole, axis = checked(result), result.attrs["axis"]
    result = at_shared_points(whole)
    variables = {str(name): each for name, each in result.data_vars.items() if not LISTS & set(each.dims)}
    if "overlap" in result:
        variables["overlap_squared"] = result["overlap"] ** 2
    if "record_flips" in result:
        flips = result["record_flips"]
        counts = [((flips >= 0) & (flips <= done)).sum("record") for done in result["flips"].transpose(axis, ...)]
        so_far = np.stack([each.transpose(*result["flips"].dims[:-1]).values for each in counts], axis=-1)
        variables["records_so_far"] = result["flips"].copy(data=np.maximum(so_far - 1, 0)).rename(None)
    with warnings.catch_warnings(action="ignore", category=FewRunsWarning):
        found = {name: averaged(values) for name, values in variables.items()}
    thermal = _thermal_averages(result) if axis == "time" else {}
    wanted = {name: function for name, (applies, function) in (thermal | _of_aging(result)).items() if applies}
    for name, function in wanted.items():
        try:
            found[name] = function(whole if name in thermal else result)
        except ValueError as reason:
            warn(f"{name} is left out: {refusal(reason)}")
    return found


def _thermal_averages(result: xr.Dataset) -> Statistics:
    is_scan = "size" in result.dims and is_ever(result, "is_tempered") and "moment_e" in result
    is_magnet = favours_a_sign(result)
    may_be_glassy = has_overlaps(result) and result.attrs.get("couplings") != "ferro"
    return {
        **{name: (each.suits(result), each.compute) for name, each in THERMAL.items()},
        "critical_point": (is_scan and may_be_glassy, critical_point),
        "magnetic_critical_point": (is_scan and is_magnet, partial(critical_point, of="magnetization")),
    }


def _of_aging(result: xr.Dataset) -> Statistics:
    def for_every_entry(statistic: Callable[[xr.Dataset], xr.Dataset], result: xr.Dataset) -> xr.Dataset:
        found = statistic(result).drop_vars("waiting_time")
        return found.reindex({name: result[name] for name in found.dims if name in result.indexes})

    has_valleys = "n_valleys" in result
    return {
        "quakes_so_far": (has_valleys and result.attrs["axis"] == "time", quakes.quake_count),
        "barrier_records_so_far": (
            "n_barriers" in result and result.attrs["axis"] == "time",
            partial(quakes.quake_count, of="barriers"),
        ),
        "quake_waits": (has_valleys, quakes.quake_waits),
        **{f"mean_valley_{name}": (has_valleys, partial(quakes.valley_profile, of=name)) for name in quakes.PROFILED},
        "coherence_length": ("c4" in result, coherence.coherence_length),
        "heat_density": (heat.is_meant_for_heat(result), heat.heat_distribution),
        "linear_response": (is_perturbed(result, by_sines=False), partial(for_every_entry, response.linear_response)),
        "ac_susceptibility": (
            is_perturbed(result, by_sines=True),
            partial(for_every_entry, response.ac_susceptibility),
        ),
    }


def as_frame(result: xr.Dataset, averages: dict[str, xr.Dataset]) -> Any:
    """A row for each entry of the lists and each point, and then for each bin or valley.

    What has no point stands at the last.
    """
    import pandas as pd

    result = at_shared_points(result)
    axis, lists = result.attrs["axis"], list(result["flips"].dims[:-3])
    columns: dict[str, dict[str, xr.DataArray]] = {name: {} for name in (axis, *TABLES)}
    for name, estimate in averages.items():
        estimate = estimate.reset_coords(drop=True)
        estimate = estimate.reindex(size=result["size"].values) if name in CRITICAL else estimate
        parts = {name: estimate}
        for across in set(COLUMNS) & set(estimate.dims):
            parts = {
                f"{name}_{label if isinstance(label, str) else format(label, '.12g')}": estimate.sel(
                    {across: label}, drop=True
                )
                for label in estimate[across].values.tolist()
            }
        for title, part in parts.items():
            along = next((each for each in TABLES if each in part.dims), axis)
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
