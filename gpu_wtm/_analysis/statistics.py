"""Averages over disorder, with errors. Each function returns a Dataset with "mean" and "error"."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from .._base import checks
from .._base.notices import listing, warn
from .._format.metadata import AXES, without_metadata
from .._format.typed import Data
from .._format.upgrade import upgraded
from .inputs import checked, holds_ground_states, metadata_of, require, warn_if_partial
from .ragged import MARKS, mixture_in, per_member, with_presence
from .units import independent_units, per_sample, warn_if_weights_are_unknown

_OF_MEASUREMENTS = ("looks", "wave_number", "next_temperature")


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
    return averaged(_one_variable(values))


def averaged(values: xr.DataArray) -> xr.Dataset:
    """`average` of an array of our own."""
    return per_member(values, _average)


def _average(values: xr.DataArray) -> xr.Dataset:
    units, across = independent_units(values)
    count = units.sizes[across]
    mean = units.mean(across, skipna=False)
    error = units.std(across, ddof=1, skipna=False) / np.sqrt(count) if count > 1 else mean * np.nan
    return with_conditions(estimate_of(mean, error, across), values)


def with_conditions(estimate: xr.Dataset, values: xr.DataArray) -> xr.Dataset:
    """Adds the temperature and the field at each point, so that the estimate can be drawn against them."""
    if not any(axis in estimate.coords for axis in AXES):
        return estimate
    kept = [name for name in ("temperature_now", "field_now") if name in values.coords]
    return estimate.assign_coords(
        {name: values[name].variable for name in kept if set(values[name].dims) <= set(estimate.dims)}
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
    return jackknifed(function, *map(_one_variable, values))


def jackknifed(function: Callable[..., xr.DataArray], *values: xr.DataArray) -> xr.Dataset:
    """`jackknife` of arrays of our own."""
    aligned = xr.align(*values, join="exact")
    marks = {name: mark.variable for each in aligned for name, mark in each.coords.items() if name in MARKS}
    labels = {name: index for each in aligned for name, index in each.indexes.items()}

    def on_part(part: xr.Dataset) -> xr.Dataset:
        chosen = [each.sel({name: part[name].values for name in each.dims if name in part.dims}) for each in aligned]
        return _jackknife(function, [each.drop_vars(marks, errors="ignore") for each in chosen])

    return per_member(xr.Dataset(coords=labels | marks), on_part) if marks else _jackknife(function, aligned)


def _jackknife(function: Callable[..., xr.DataArray], values: Sequence[xr.DataArray]) -> xr.Dataset:
    arrays, dims = zip(*map(independent_units, values), strict=True)
    across = dims[0]
    if set(dims) != {across}:
        raise ValueError("with a single sample, the arrays of a jackknife must all be on run, or all on pair")
    count = arrays[0].sizes[across]
    whole = function(*(array.mean(across, skipna=False) for array in arrays))
    if count == 1:
        return estimate_of(whole, whole * np.nan, across)
    left_out = function(*((array.sum(across, skipna=False) - array) / (count - 1) for array in arrays))
    bias = (count - 1) * (left_out.mean(across, skipna=False) - whole)
    error = left_out.std(across, skipna=False) * np.sqrt(count - 1)
    estimate = estimate_of(whole - bias, error, across)
    # The function may have selected some points.
    is_whole = all(estimate.sizes.get(name) == size for name, size in values[0].sizes.items() if name in estimate.dims)
    return with_conditions(estimate, values[0]) if is_whole else estimate


def ratio_of_sums(top: xr.DataArray, bottom: xr.DataArray) -> xr.Dataset:
    """With the error of its first order. A jackknife would fail where a single sample has all of the bottom."""

    def on_part(part: xr.Dataset) -> xr.Dataset:
        (x, across), (y, _) = independent_units(part["top"]), independent_units(part["bottom"])
        total, count = y.mean(across, skipna=False), (y > 0).sum(across)
        mean = x.mean(across, skipna=False) / total.where(total > 0)
        spread = ((x - mean * y) ** 2).sum(across, skipna=False) * count / (count - 1).where(count > 1)
        return estimate_of(mean, spread**0.5 / x.sizes[across] / total, across)

    return per_member(top.to_dataset(name="top").assign(bottom=bottom.variable), on_part)


def paired_difference(first: xr.Dataset, second: xr.Dataset, variable: str = "best_energy_per_spin") -> xr.Dataset:
    """Averages the difference of two results sample by sample, which cancels the spread that the samples have in
    common.

    Args:
        first: a result of `simulate` or `ground_states`.
        second: the result to subtract. It must be of the same glass, or of its twin with an antiperiodic boundary.
        variable: what to compare. For ground states, the best energy is their `energy_per_spin`.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> cold, hot = (gw.simulate(glass, gw.WTM(T), flips_per_spin=[100], seed=2) for T in (1, 9))
        >>> gw.paired_difference(cold, hot)["mean"].item() < 0
        True
    """
    first, second = (_with_best_energy(each, variable) for each in (first, second))
    if first.attrs["axis"] != second.attrs["axis"] and set(AXES) <= {*first.dims, *second.dims}:
        raise ValueError("one result runs along time and the other along flips_per_spin; select a point of each")
    means = [
        per_member(each[variable], lambda part: per_sample(part).to_dataset(name="mean")) for each in (first, second)
    ]
    try:
        minuend, subtrahend = xr.align(*(each["mean"] for each in means), join="exact")
        glasses = xr.align(metadata_of(first, "disorder_id"), metadata_of(second, "disorder_id"), join="exact")
    except ValueError:
        raise ValueError("the two results must have the same samples and points; select those they share") from None
    if (glasses[0] != glasses[1]).any():
        one, other = (listing(map(str, np.ravel(each["glass"]))) for each in (first, second))
        raise ValueError(f"the two results are not on the same glass, but on {one} and {other}")
    if "sample" not in minuend.dims or "sample" not in subtrahend.dims:
        raise ValueError("paired_difference takes its error across samples, so it needs the dimension 'sample'")
    difference = minuend - subtrahend
    for each in (first, second):
        if "has_sample" in each.coords:
            difference = difference.assign_coords(has_sample=metadata_of(each, "has_sample"))
    return averaged(difference.drop_attrs(deep=False))


def _with_best_energy(result: xr.Dataset, variable: str) -> xr.Dataset:
    if not holds_ground_states(result):
        return checked(result, variable)
    if variable not in (result := upgraded(result).assign(best_energy_per_spin=result["energy_per_spin"].variable)):
        raise ValueError(f"ground states have no variable {variable!r}")
    warn_if_partial(result)
    return with_presence(result)


def optimal_parameter(result: xr.Dataset, *, resamples: int = 1000, seed: int = 0) -> xr.Dataset:
    """Finds T_opt or γ_opt: the value of a list at which the mean best energy of the last point is lowest.

    It is the minimum of a cubic through the lowest value and up to two on each side. The error is statistical, from a
    bootstrap. It leaves out the misfit of the cubic on a coarse list.

    Args:
        result: a result with a list of temperatures or of γ.
        resamples: the size of the bootstrap.
        seed: the seed of the bootstrap.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.2, 0.7, 1.2, 1.7, 3]), flips_per_spin=100, seed=2)
        >>> 0.7 < gw.optimal_parameter(result)["mean"].item() < 1.7
        True
    """
    checks.whole_number("resamples", resamples, 2)
    result = with_presence(require(result, "best_energy_per_spin"))
    warn_if_partial(result)
    name = next((name for name in ("temperature", "gamma") if name in result.dims), None)
    if name is None or result.sizes[name] < 3 or result.sizes.get("sample", 1) < 2:
        raise ValueError("optimal_parameter needs a list of at least 3 temperatures or gammas, and 2 samples")
    optima = partial(_optima, name=name, axis=result.attrs["axis"], resamples=resamples, seed=seed)
    return per_member(result["best_energy_per_spin"], optima)


def _optima(best: xr.DataArray, name: str, axis: str, resamples: int, seed: int) -> xr.Dataset:
    if mixture := mixture_in(best):
        raise ValueError(mixture)
    if best.sizes[name] < 3:
        raise ValueError(f"optimal_parameter needs the same samples and points at 3 or more values of {name}")
    best = per_sample(last_point(best, axis)).sortby(name).transpose(..., "sample", name)
    grid, found = best[name].values, np.empty((2, *best.shape[:-2]))
    if np.isnan(best.values).any():
        raise ValueError("some samples of this result are unfinished; leave them out with dropna('sample')")
    if np.isin(best.values.mean(axis=-2).argmin(axis=-1), (0, len(grid) - 1)).any():
        warn(f"the best energy is lowest at an end of the list, so widen the range of {name}")
    for index in np.ndindex(best.shape[:-2]):
        table, generator = best.values[index], np.random.default_rng(seed)
        draws = (table[generator.integers(len(table), size=len(table))] for _ in range(resamples))
        repeats = [_minimum(grid, draw.mean(axis=0)) for draw in draws]
        found[(slice(None), *index)] = _minimum(grid, table.mean(axis=0)), np.std(repeats, ddof=1)
    entries = best.isel({"sample": 0, name: 0}, drop=True).drop_vars(axis, errors="ignore")
    return estimate_of(entries.copy(data=found[0]), entries.copy(data=found[1]), "sample")


def last_point(values: Data, axis: str) -> Data:
    return values.isel({axis: int(values[axis].values.argmax())}) if axis in values.dims else values


def _minimum(grid: np.ndarray, curve: np.ndarray) -> float:
    lowest = int(curve.argmin())
    near = slice(max(lowest - 2, 0), lowest + 3)
    x = grid[near] - grid[lowest]
    fine = np.linspace(x[0], x[-1], 4001)
    # These curves are lopsided, which would put a parabola's vertex many error bars off.
    return float(grid[lowest] + fine[np.polyval(np.polyfit(x, curve[near], min(3, len(x) - 1)), fine).argmin()])


def _one_variable(values: xr.DataArray) -> xr.DataArray:
    if not isinstance(values, xr.DataArray):
        raise TypeError(f"expected one variable, such as result.energy_per_spin, not a {type(values).__name__}")
    warn_if_weights_are_unknown(values := upgraded(values))
    return values


def estimate_of(mean: xr.DataArray, error: xr.DataArray, across: str) -> xr.Dataset:
    mean, error = (
        without_metadata(each).drop_vars(_OF_MEASUREMENTS, errors="ignore").drop_attrs(deep=False)
        for each in (mean, error)
    )
    return xr.Dataset({"mean": mean, "error": error}, attrs={"error_across": across})
