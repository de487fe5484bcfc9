"""Takes in a result, whatever has been done to it, or says why statistics do not apply."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ..._base.files import AnyPath, read_result
from ..._base.notices import warn
from ..._format.metadata import AXES
from ..._format.upgrade import OWN_LABELS, check_size, upgraded
from ..._model.generators import generate_from
from ..._model.glass import SpinGlass
from .chunks import is_lazy, with_coordinates_loaded
from .dimensions import any_along, with_dimension
from .gaps import REPEATS, mixture_in, with_presence


def require(result: xr.Dataset, variable: str = "", measurement: str = "") -> xr.Dataset:
    """The result, if it is one and has that variable, unless that is ""."""
    if not isinstance(result, xr.Dataset) or "axis" not in result.attrs:
        raise TypeError(f"expected a whole result of simulate, with its attributes, not this {type(result).__name__}")
    if set(AXES) <= set(result.dims):
        raise ValueError("this joins results along time and along flips_per_spin, which have no points in common")
    if holds_ground_states(result):
        raise ValueError("this takes a result of simulate, not ground states; average their energy_per_spin")
    if variable and variable not in result:
        advice = f"; simulate with measure=[{measurement}]" if measurement else ""
        if "flips" not in result:
            advice = "; it has been trimmed, so keep that too if it was measured"
        raise ValueError(f"the result has no variable {variable!r}{advice}")
    if variable:
        refuse_if_empty(result.variables[variable], result.attrs["axis"], *result.indexes)
    return result


def refuse_if_empty(values: xr.Variable, *dimensions: Hashable) -> None:
    """If it has no samples or runs, or nothing along those dimensions."""
    for name in ("sample", *REPEATS, *dimensions):
        if values.sizes.get(name) == 0:
            raise ValueError(f"this selection is empty: it has no {name}")


def holds_ground_states(result: Any) -> bool:
    return isinstance(result, xr.Dataset) and result.attrs.get("axis") == "none"


def checked(result: xr.Dataset, variable: str = "", measurement: str = "") -> xr.Dataset:
    """The result with its metadata, its points in order, and marks on the entries that a join left empty."""
    result = upgraded(with_coordinates_loaded(require(result, variable, measurement)))
    if mixture := mixture_in(result):
        raise ValueError(mixture)
    if not is_lazy(result):
        check_size(result, is_recorded=True)
    elif "magnetization" in result and {*result["magnetization"].dims} - {*result["n_sites"].dims, *OWN_LABELS}:
        # xarray has joined these, and may have kept only the first size.
        some = result[["magnetization"]].isel(sample=slice(64), missing_dims="ignore")
        check_size(some.compute(), is_recorded=True)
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
    return upgraded(with_coordinates_loaded(source if holds_ground_states(source) else require(source)))


def metadata_of(result: xr.Dataset | xr.DataArray, name: str) -> xr.DataArray:
    try:
        return result[name].reset_coords(drop=True)
    except KeyError:
        raise ValueError(
            f"this needs {name!r}, which the result has lost; select without drop=True, and keep a variable that has "
            "its dimensions"
        ) from None


def along_points(result: xr.Dataset) -> xr.Dataset:
    """With the dimension `time`, even if a single point has been selected."""
    metadata_of(result, "time")  # refuses if its label was dropped
    return with_dimension(result, "time")


def is_ever(data: xr.Dataset | xr.DataArray, flag: str) -> bool:
    """Whether that coordinate is 1 anywhere."""
    values = data.coords.variables.get(flag)
    return values is not None and bool((values.values == 1).any())


def has_uniform_field(result: xr.Dataset) -> bool:
    """At any time."""
    names = [name for name in ("field_first", "field_changes", "field_now") if name in result.coords]
    return any(bool((abs(result[name].variable) > 0).any()) for name in names)


def has_any_field(result: xr.Dataset) -> bool:
    return has_uniform_field(result) or is_ever(result, "random_fields")


def states_are_not_thermal(result: xr.Dataset) -> bool:
    """Those of a thermal method at a count of flips."""
    return result.attrs["axis"] != "time" and is_ever(result, "is_thermal")


def warn_if_partial(data: xr.Dataset | xr.DataArray) -> None:
    if is_ever(data, "is_partial"):
        warn(
            "this result is partial, since its job was cut short. The samples that finished may be special ones, and "
            "a search's energies too high; finish the job before you trust its averages"
        )


def glass_of(result: xr.Dataset | xr.DataArray | AnyPath) -> SpinGlass:
    """Makes again the glass on which a result was computed. That works for generated models, not for your own
    couplings.

    Args:
        result: a result, a part of one, or the path of its file.

    Returns:
        The glass, with the samples that the result has.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> gw.glass_of(gw.simulate(glass, gw.WTM(1), time=1).sel(sample=[2, 3]))
        <SpinGlass: 64 spins, 192 bonds, samples 2:4>
    """
    data = result if isinstance(result, xr.DataArray) else with_presence(opened(result))
    labels = np.unique(metadata_of(data, "glass").values.astype(str))
    if len(labels) > 1:
        raise ValueError(f"this result joins {len(labels)} glasses; select one, along {data['glass'].dims[0]!r}")
    numbers = np.ravel(metadata_of(data, "sample").values)
    if "has_sample" in data.coords:
        numbers = numbers[np.ravel(any_along(data["has_sample"], "sample").values)]
    first, stop = int(numbers.min()), int(numbers.max()) + 1
    glass = generate_from(labels[0], range(first, stop))
    if (np.diff(numbers) <= 0).any():
        warn("the glass has its samples in order, each once, and the result does not; match them by number")
    return glass[numbers - first]
