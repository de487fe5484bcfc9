"""The one place where results of earlier formats, and their variables, get all that the present format has."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._base.notices import warn
from .._base.version import RESULT_FORMAT
from .._model.disorder import Traits
from .._model.labels import label_of
from .._model.schedules import read_values
from .conditions import conditions_of
from .metadata import AXES, METADATA, SUMS, Data, as_coordinates, at_each_point, dynamics_of, with_intervals
from .texts import histories_of, schedule_dimensions, values_of, with_numbers_for_texts

# Variables that earlier formats lack, and that cannot be worked out.
ADDED_LATER = (
    *("quartet", "connected_overlap_squared", "histogram_duration"),
    *("c4_by_axis", "lattice_axis", "axis_length", "axial_distance"),
    *("link_distance", "moment_link_distance", *SUMS),
)

OWN_LABELS = {
    *(
        "temperature",
        "field",
        "gamma",
        "schedule",
        "field_schedule",
        "sample",
        "run",
        "pair",
        "quartet",
        *AXES,
        *METADATA,
    ),
    *("site", "record", "waiting_time", "energy_bin", "energy_bin_width"),
}
_VARIANCE_OF_THOSE_NUMBERS = 0.995381357
_OF_A_HISTOGRAM = {
    "energy_density": "probability density of the energy per spin",
    "weight_below": "fraction of the time below the first edge",
    "weight_above": "fraction of the time above the last edge",
}


def upgraded(data: Data) -> Data:
    """A whole result, or one of its variables."""
    is_of_format_3 = "is_partial" in data.coords and "model_id" in data.coords
    if isinstance(data, xr.DataArray):
        if is_of_format_3:
            return data
        return with_numbers_for_texts(data.assign_attrs(_weights_of(data.name, data.attrs, data.coords)))
    if is_of_format_3 and "shared_start" in data.coords:
        return data
    result = data if is_of_format_3 else _from_format_2(data if "n_sites" in data.variables else _from_format_1(data))
    return _from_format_3(result).assign_attrs(format_version=RESULT_FORMAT)


def _from_format_3(result: xr.Dataset) -> xr.Dataset:
    if result.attrs["axis"] == "none":
        return result
    # States that were given may or may not have been shared.
    is_random = result.variables.get("random_start", xr.Variable((), 0)) == 1
    is_random = is_random.any(set(is_random.dims) & set(AXES))
    metadata = {"shared_start": xr.where(is_random, 0.0, np.nan), **histories_of(result)}
    return result.assign_coords(
        as_coordinates({name: each for name, each in metadata.items() if name not in result.coords})
    )


def _from_format_2(result: xr.Dataset) -> xr.Dataset:
    result = with_numbers_for_texts(result)
    metadata: dict[str, Any] = {"is_partial": int(result.attrs.get("partial", 0))}
    if result.attrs.get("format_version") == 2 and "gaussian_variance" in result.coords:
        metadata |= _of_own_gaussians(result)
    if result.attrs["axis"] == "none":
        result = result.assign_coords(field=float(result.attrs.get("field", 0)))
    else:
        metadata["random_start"] = at_each_point(
            xr.Variable((), float(result.attrs.get("initial") == "random")), result
        )
        for name, each in result.variables.items():
            if name in result.data_vars or name in ("duration", "histogram_duration"):
                each.attrs = each.attrs | (_weights_of(name, each.attrs, result.coords) or {"weights": "none"})
    return result.assign_coords(as_coordinates(metadata))


def _of_own_gaussians(result: xr.Dataset) -> dict[str, xr.Variable]:
    """Format 2 measured a function's variance on fixed random numbers, and took it for 1 if that was near."""
    variance, symmetric = result["gaussian_variance"].variable, result["sign_symmetric"].variable
    is_own = symmetric.isnull() & (variance > 0)
    if not is_own.any():
        return {}
    is_on_a_lattice = result["n_axes"].variable > 0
    is_measured = is_own & is_on_a_lattice & (variance != 1)
    is_symmetric = is_own & (is_on_a_lattice | (result["random_fields"].variable == 0))
    return {
        "gaussian_variance": variance / (1 + is_measured * (_VARIANCE_OF_THOSE_NUMBERS - 1)),
        "sign_symmetric": is_symmetric.where(is_symmetric).fillna(symmetric),
    }


def _weights_of(name: Hashable, attributes: Any, coordinates: Any) -> dict[str, str]:
    """Before format 3 only its name or its description told how a variable is averaged."""
    if "weights" in attributes:
        return {"weights": attributes["weights"]}
    description = attributes.get("long_name", "")
    is_along_flips = "flips_per_spin" in coordinates or "duration" in coordinates
    if name in _OF_A_HISTOGRAM or description in _OF_A_HISTOGRAM.values():
        is_along_flips |= "dynamics" in coordinates and "along flips" in str(coordinates["dynamics"].values)
        return {"weights": "histogram_duration" if is_along_flips or "histogram_duration" in coordinates else "none"}
    if name == "mean_energy_per_spin" or description.startswith(("time-averaged energy", "average of ")):
        return {"weights": "duration" if is_along_flips else "interval"}
    return {"weights": "none"} if description else {}


def _from_format_1(result: xr.Dataset) -> xr.Dataset:
    """It has its metadata in attributes, which describe only the first part of whatever xr.concat has joined."""
    attrs, axis = result.attrs, result.attrs["axis"]
    lost = [name for name in ("n_spins", "model", "seed") if name not in attrs] + [axis] * (axis not in result.coords)
    if lost:
        raise ValueError(f"this result has lost {lost[0]!r}, so nothing is known of how it was made")
    check_size(result.assign_coords(n_sites=attrs["n_spins"]), is_recorded=False)
    if joined := _signs_of_a_join(result):
        warn(
            f"this result of format 1 has been joined on {joined[0]!r}, and is taken to have the size, couplings and "
            "schedules of its first part throughout. gw.join keeps those of each part"
        )
    kind = attrs.get("couplings")
    traits = Traits(0.0, float(kind == "gaussian"), float(kind != "ferro")) if kind else Traits(np.nan, np.nan, np.nan)
    steps_per_unit = 0 if (attrs["method"], axis) == ("WTM", "time") else attrs["n_spins"]
    order = result.sortby(axis) if axis in result.dims else result
    parameters = {name: values_of(order, name) for name in ("temperature", "field", "gamma") if name in attrs}
    metadata = {
        **{"glass": label_of(attrs), "n_sites": attrs["n_spins"], "n_links": attrs["n_bonds"], **traits._asdict()},
        "dynamics": dynamics_of(attrs),
        **conditions_of(parameters, order[axis].variable, steps_per_unit, attrs.get("best_since", 0)),
    }
    complete = with_intervals(order.assign_coords(as_coordinates(metadata)), steps_per_unit, has_every_point=False)
    for name, dimension in schedule_dimensions(attrs).items():
        if dimension in complete.coords:
            complete = complete.assign_coords({dimension: complete[dimension].assign_attrs(long_name=name).variable})
    if "duration" in complete.coords and _has_lost_points(result):
        complete = complete.drop_vars("duration")
    return complete


def _signs_of_a_join(result: xr.Dataset) -> list[Hashable]:
    foreign = [name for name in {**result.sizes, **result.coords} if name not in OWN_LABELS]
    for name in ("temperature", "field", "gamma"):
        if name in result.coords and name in result.attrs:
            recorded: Any = read_values(result.attrs[name])
            if not set(np.ravel(result[name].values)) <= set(recorded if isinstance(recorded, list) else [recorded]):
                foreign.append(name)
    if "schedule" in result.coords and any(
        str(label) not in f"{result.attrs['temperature']}{result.attrs['field']}"
        for label in np.ravel(result["schedule"])
    ):
        foreign.append("schedule")
    return foreign + [name for name, index in result.indexes.items() if not index.is_unique]


def _has_lost_points(result: xr.Dataset) -> bool:
    stored = result["flips"].encoding.get("original_shape")
    return result.attrs["axis"] not in result.dims or bool(stored and stored[-1] != result.sizes[result.attrs["axis"]])


def check_size(result: xr.Dataset, is_recorded: bool) -> None:
    """Magnetizations show the true number of spins, in case a join has kept only the first part's."""
    if not {"magnetization", "sample", "run", result.attrs["axis"]} <= set(result.variables):
        return  # it may hold averages
    if result.variables["magnetization"].dtype != float:
        return
    few = {name: slice(None, None, 1 + size // 64) for name, size in result.sizes.items() if name in ("sample", "run")}
    magnetization, n_sites = (
        result.variables[name].isel(few, missing_dims="ignore") for name in ("magnetization", "n_sites")
    )
    down = (1 - magnetization) * n_sites / 2
    wrong = bool((abs(down - np.rint(down)) > 1e-6 + 1e-12 * down).any())
    if not is_recorded and not wrong:
        entries = [name for name in down.dims if name not in ("sample", "run", *AXES)]
        rows = down.transpose(*entries, ...).values.reshape(int(np.prod([down.sizes[name] for name in entries])), -1)
        for row in rows:  # those of a smaller system are all multiples of the ratio
            counts = np.unique(np.rint(row[np.isfinite(row)]).astype(np.int64))
            wrong |= len(counts) > 8 and np.gcd.reduce(counts) > 2
    if wrong:
        raise ValueError(
            "the magnetizations of this result do not fit its number of spins: it joins several sizes, and has kept "
            "only that of the first. Join them with gw.join"
        )
