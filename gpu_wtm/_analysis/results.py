"""Takes in a result, whatever has been done to it, or says why statistics do not apply."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .._base.files import AnyPath, read_result
from .._base.notices import warn
from .._base.version import RESULT_FORMAT
from .._model.disorder import Traits
from .._model.generators import generate
from .._model.glass import SpinGlass
from .._model.labels import arguments_of
from .._model.schedules import read_values
from .facts import AXES, FACTS, marked_if_partial, warn_if_partial, with_facts
from .parts import REPEATS, mixture_in, with_presence

_OWN_LABELS = {
    *("temperature", "field", "gamma", "schedule", "field_schedule", "sample", *REPEATS, *AXES, *FACTS),
    *("site", "record", "waiting_time", "energy_bin", "energy_bin_width"),
}


def require(result: xr.Dataset, variable: str = "flips", measurement: str = "") -> xr.Dataset:
    """The result, if it is one and has that variable, unless that is ""."""
    if not isinstance(result, xr.Dataset) or "axis" not in result.attrs:
        raise TypeError(f"expected a whole result of simulate, with its attributes, not this {type(result).__name__}")
    if set(AXES) <= set(result.dims):
        raise ValueError("this joins results along time and along flips_per_spin, which have no points in common")
    if holds_ground_states(result):
        raise ValueError("this takes a result of simulate, not ground states; average their energy_per_spin")
    if variable and variable not in result:
        advice = f"; simulate with measure=[{measurement}]" if measurement else ""
        raise ValueError(f"the result has no variable {variable!r}{advice}")
    return result


def holds_ground_states(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and result.attrs.get("axis") == "none"


def checked(result: xr.Dataset, variable: str = "flips", measurement: str = "") -> xr.Dataset:
    """The result with its facts, its points in order, and marks on the entries that a join left empty."""
    result = upgraded(require(result, variable, measurement))
    if mixture := mixture_in(result):
        raise ValueError(mixture)
    _check_size(result, is_recorded=True)
    warn_if_partial(result)
    axis = result.attrs["axis"]
    if axis in result.indexes:
        if not result.indexes[axis].is_unique:
            raise ValueError(f"this result has a point of {axis} twice; join legs on a new dimension, or shift them")
        result = result if result.indexes[axis].is_monotonic_increasing else result.sortby(axis)
    return with_presence(result)


def opened(source: xr.Dataset | AnyPath) -> xr.Dataset:
    """A result or its file, in the present format."""
    if not isinstance(source, xr.Dataset):
        return upgraded(read_result(source))
    return marked_if_partial(source) if holds_ground_states(source) else upgraded(require(source))


def fact(result: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray:
    try:
        return result[name].reset_coords(drop=True)
    except KeyError:
        raise ValueError(f"this needs {name!r}, which the result has lost; select without drop=True") from None


def upgraded(result: xr.Dataset) -> xr.Dataset:
    """Format 1 has its facts in attributes, which describe only the first part of whatever xr.concat has joined."""
    result = marked_if_partial(result)
    if "n_sites" in result.variables:
        return result
    attrs, axis = result.attrs, result.attrs["axis"]
    if lost := [name for name in ("n_spins", "model", "seed") if name not in attrs] + [axis] * (
        axis not in result.coords
    ):
        raise ValueError(f"this result has lost {lost[0]!r}, so nothing is known of how it was made")
    _check_size(result.assign_coords(n_sites=attrs["n_spins"]), is_recorded=False)
    if joined := _signs_of_a_join(result):
        warn(
            f"this result of format 1 has been joined on {joined[0]!r}, and is taken to have the size, couplings and "
            "schedules of its first part throughout. gw.join keeps those of each part"
        )
    known = attrs["model"] != "given"
    traits = Traits(0.0, float(attrs["couplings"] == "gaussian")) if known else Traits(np.nan, np.nan)
    steps_per_unit = 0 if (attrs["method"], axis) == ("WTM", "time") else attrs["n_spins"]
    order = result.sortby(axis) if axis in result.dims else result
    complete = with_facts(order, traits, steps_per_unit, has_every_point=False)
    if "duration" in complete.coords and _has_lost_points(result):
        complete = complete.drop_vars("duration")
    return complete.assign_attrs(format_version=RESULT_FORMAT)


def glass_of(result: xr.Dataset | xr.DataArray | AnyPath) -> SpinGlass:
    """The generated glass that a result, a part of it or its file was computed on, with the samples that it has.

    >>> import gpu_wtm as gw
    >>> glass_of(gw.simulate(gw.edwards_anderson((4, 4, 4), 9), gw.WTM(1), time=1).sel(sample=[2, 3]))
    <SpinGlass: 64 spins, 192 bonds, samples 2:4>
    """
    data = result if isinstance(result, xr.DataArray) else with_presence(opened(result))
    labels = np.unique(fact(data, "glass").values.astype(str))
    if len(labels) > 1:
        raise ValueError(f"this result joins {len(labels)} glasses; select one, along {data['glass'].dims[0]!r}")
    if not (arguments := arguments_of(labels[0])):
        raise ValueError("this glass was given as arrays or a file, and a result does not hold its couplings")
    numbers = np.ravel(fact(data, "sample").values)
    if "has_sample" in data.coords:
        numbers = numbers[np.ravel(data["has_sample"].any(set(data["has_sample"].dims) - {"sample"}).values)]
    first, stop = int(numbers.min()), int(numbers.max()) + 1
    if not np.array_equal(numbers, np.arange(first, stop)):
        warn(f"the glass has the samples {first}:{stop} in order, and the result does not; match them by number")
    return generate(range(first, stop), **arguments)


def _signs_of_a_join(result: xr.Dataset) -> list[Hashable]:
    foreign = [name for name in {**result.sizes, **result.coords} if name not in _OWN_LABELS]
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


def _check_size(result: xr.Dataset, is_recorded: bool) -> None:
    """Magnetizations show the true number of spins, in case a join has kept only the first part's."""
    if not {"magnetization", "sample", "run", result.attrs["axis"]} <= set(result.variables):
        return  # it may hold averages
    if result["magnetization"].dtype != float:
        return
    few = {name: slice(None, None, 1 + size // 64) for name, size in result.sizes.items() if name in ("sample", "run")}
    some = result[["magnetization"]].isel(few)
    down = (1 - some["magnetization"]) * result["n_sites"].isel(few, missing_dims="ignore") / 2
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
