"""Averages over disorder, with errors. Each function returns a Dataset with "mean" and "error"."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import xarray as xr

from ..._base.notices import FewRunsWarning
from ..._format.metadata import AXES, Data
from ..._format.upgrade import upgraded
from ..results.chunks import with_coordinates_loaded
from ..results.gaps import per_member, per_member_of_all
from ..results.inputs import refuse_if_empty
from .blocks_of_time import error_from_blocks
from .units import Reduction, Tally, Units
from .weights import warn_if_weights_are_unknown


def average(values: xr.DataArray) -> xr.Dataset:
    """Averages a variable over the runs and then over the samples, with the standard error across samples.

    With a single sample the error is across its runs, and so says nothing about other samples. A NaN among the values
    gives NaN; it is never skipped.

    Args:
        values: a variable of a result, or anything computed from such variables.

    Returns:
        A Dataset with `mean` and `error`. Its attribute `error_across` says whether samples or runs gave the error.

    Note:
        Along flips, each run takes its own time for its flips. So a time average or a histogram is weighted by that
        time within each sample, and samples then count alike. With few runs and close points some bias remains, and a
        warning says when it may exceed the error.

        A variable names its weights in its attribute `weights`, so you may rename or rescale it. Some arithmetic drops
        attributes, and then a warning asks for them. Answer with `.assign_attrs(weights="duration")` for a time
        average, or with `weights="none"`.

    Examples:
        >>> import gpu_wtm as gw
        >>> import xarray as xr
        >>> values = xr.DataArray([[1.0, 3.0], [5.0, 7.0]], dims=("sample", "run"))
        >>> gw.average(values)["mean"].item(), gw.average(values)["error"].item()
        (4.0, 2.0)
    """
    values = _one_variable(values)
    values, error = error_from_blocks(values)
    if error is None:
        return averaged(values)
    with warnings.catch_warnings(action="ignore", category=FewRunsWarning):
        return averaged(values).assign(error=error)


def averaged(data: Data, reduce: Callable[[Data], xr.DataArray] | None = None, growth: float = 1) -> xr.Dataset:
    """`average` of an array of our own, or of the one that `reduce` makes of each chunk of the data."""

    def on_part(part: Data) -> xr.Dataset:
        units = units_of(part, _as_they_are if reduce is None else lambda chunk: [reduce(chunk)], growth)
        return with_conditions(units.average(), part)

    return per_member(data, on_part)


def units_of(
    data: Data, reduce: Callable[[Data], Sequence[xr.DataArray]], growth: float = 1, tallies: Sequence[Tally] = ()
) -> Units:
    """Of data without gaps."""
    return Units(data, Reduction(reduce, [data], growth), tallies=tallies)


def _as_they_are(*arrays: Any) -> Sequence[xr.DataArray]:
    return arrays


def with_conditions(estimate: xr.Dataset, origin: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Adds the temperature and the field at each point, so that the estimate can be drawn against them."""
    if not any(axis in estimate.coords for axis in AXES):
        return estimate
    found = {name: each for name, each in origin.coords.variables.items() if name in ("temperature_now", "field_now")}
    # The estimate may have only some of the points.
    return estimate.assign_coords(
        {name: each for name, each in found.items() if each.sizes.items() <= estimate.sizes.items()}
    )


def jackknife(function: Callable[..., xr.DataArray], *values: xr.DataArray) -> xr.Dataset:
    """Estimates a function of several averages over disorder, with its error, by leaving out one sample at a time.

    With n samples, f the function of the whole averages, and f_k that without sample k, the estimate is corrected for
    bias:

        n f - (n - 1) mean(f_k)

    Args:
        function: takes one DataArray for each of `values`, and works element by element.
        *values: the variables to average, such as those from `thermal_average`.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> q2, q4 = (gw.thermal_average(result, name) for name in ("q2", "q4"))
        >>> gw.jackknife(lambda q2, q4: q4 / q2**2, q2, q4)["mean"].item() > 1
        True
    """
    if not values:
        raise TypeError("jackknife needs at least one array after the function")
    arrays = xr.align(*map(_one_variable, values), join="exact", copy=False)
    return per_member_of_all(arrays, partial(_jackknife, function))


def _jackknife(function: Callable[..., xr.DataArray], *arrays: xr.DataArray) -> xr.Dataset:
    return with_conditions(Units(arrays[0], Reduction(_as_they_are, arrays)).jackknife(function), arrays[0])


def _one_variable(values: xr.DataArray) -> xr.DataArray:
    if not isinstance(values, xr.DataArray):
        raise TypeError(f"expected one variable, such as result.energy_per_spin, not a {type(values).__name__}")
    refuse_if_empty(values.variable)
    warn_if_weights_are_unknown(values := upgraded(with_coordinates_loaded(values)))
    return values
