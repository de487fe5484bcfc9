"""Averages over disorder, with errors. Each function returns a Dataset with "mean" and "error"."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

from .._base import checks

_REPEATS = ("run", "pair")


def average(values: xr.DataArray) -> xr.Dataset:
    """The mean over runs and then over samples, with its standard error across samples.

    With a single sample the error is across its runs, and so says nothing about other samples; the
    attribute `error_across` tells which. A NaN among the values gives NaN.

    >>> float(average(xr.DataArray([[1.0, 3.0], [5.0, 7.0]], dims=("sample", "run"))).error)
    2.0
    """
    units, across = _independent_units(values)
    count = units.sizes[across]
    mean = units.mean(across, skipna=False)
    error = units.std(across, ddof=1, skipna=False) / np.sqrt(count) if count > 1 else mean * np.nan
    return _estimate(mean, error, across)


def jackknife(function: Callable[..., xr.DataArray], *values: xr.DataArray) -> xr.Dataset:
    """A function of several disorder averages, corrected for bias, by leaving out one sample at a time.

    `function` gets one DataArray for each of `values`, and must work element by element.
    """
    if not values:
        raise TypeError("jackknife needs at least one array after the function")
    arrays, dims = zip(*map(_independent_units, values), strict=True)
    across = dims[0]
    if set(dims) != {across}:
        raise ValueError("with a single sample, the arrays of a jackknife must all be on run, or all on pair")
    arrays = xr.align(*arrays, join="exact")
    count = arrays[0].sizes[across]
    whole = function(*(array.mean(across, skipna=False) for array in arrays))
    if count == 1:
        return _estimate(whole, whole * np.nan, across)
    left_out = function(*((array.sum(across, skipna=False) - array) / (count - 1) for array in arrays))
    bias = (count - 1) * (left_out.mean(across, skipna=False) - whole)
    return _estimate(whole - bias, left_out.std(across, skipna=False) * np.sqrt(count - 1), across)


def paired_difference(first: xr.Dataset, second: xr.Dataset, variable: str = "best_energy_per_spin") -> xr.Dataset:
    """first - second, sample by sample, which cancels the spread that the samples have in common."""
    for name in ("graph_digest", "couplings", "disorder_seed", "disorder_digest"):
        if require(first, variable).attrs.get(name) != require(second, variable).attrs.get(name):
            raise ValueError(f"the two results are not on the same glass: their {name} differs")
    if first.attrs["axis"] != second.attrs["axis"] and {"time", "flips_per_spin"} <= {*first.dims, *second.dims}:
        raise ValueError("one result runs along time and the other along flips_per_spin; select a point of each")
    try:
        minuend, subtrahend = xr.align(per_sample(first[variable]), per_sample(second[variable]), join="exact")
    except ValueError:
        raise ValueError("the two results must have the same samples and points; select those they share") from None
    return average(minuend - subtrahend)


def optimal_parameter(result: xr.Dataset, *, resamples: int = 1000, seed: int = 0) -> xr.Dataset:
    """T_opt or γ_opt: where the mean best energy at the last point is lowest, with a bootstrap error.

    It is the minimum of a cubic through the lowest value and up to two on each side.
    """
    name = next((name for name in ("temperature", "gamma") if name in require(result).dims), None)
    if name is None or result.sizes[name] < 3 or result.sizes.get("sample", 1) < 2:
        raise ValueError("optimal_parameter needs a list of at least 3 temperatures or gammas, and 2 samples")
    best = per_sample(result["best_energy_per_spin"].isel({result.attrs["axis"]: -1}, missing_dims="ignore"))
    best = best.sortby(name).transpose("sample", name)
    grid, table = best[name].values, best.values
    if np.isnan(table).any():
        raise ValueError("some samples of this result are unfinished; leave them out with dropna('sample')")
    if table.mean(axis=0).argmin() in (0, len(grid) - 1):
        warnings.warn(f"the best energy is lowest at an end of the list, so widen the range of {name}", stacklevel=2)
    generator = np.random.default_rng(seed)
    repeats = [
        _minimum(grid, table[generator.integers(len(table), size=len(table))].mean(axis=0))
        for _ in range(checks.whole_number("resamples", resamples, 2))
    ]
    return _estimate(xr.DataArray(_minimum(grid, table.mean(axis=0))), xr.DataArray(np.std(repeats, ddof=1)), "sample")


def require(result: xr.Dataset, variable: str = "flips", measurement: str = "") -> xr.Dataset:
    """The result, if it is one and has that variable."""
    if not isinstance(result, xr.Dataset) or "axis" not in result.attrs:
        raise TypeError(f"expected a whole result of simulate, with its attributes, not this {type(result).__name__}")
    if variable not in result:
        advice = f"; simulate with measure=[{measurement}]" if measurement else ""
        raise ValueError(f"the result has no variable {variable!r}{advice}")
    return result


def _minimum(grid: np.ndarray, curve: np.ndarray) -> float:
    lowest = int(curve.argmin())
    near = slice(max(lowest - 2, 0), lowest + 3)
    x = grid[near] - grid[lowest]
    fine = np.linspace(x[0], x[-1], 4001)
    # These curves are lopsided, which would put a parabola's vertex many error bars off.
    return float(grid[lowest] + fine[np.polyval(np.polyfit(x, curve[near], min(3, len(x) - 1)), fine).argmin()])


def per_sample(values: xr.DataArray) -> xr.DataArray:
    return values.mean([name for name in _REPEATS if name in values.dims], skipna=False)


def _independent_units(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    if not isinstance(values, xr.DataArray):
        raise TypeError(f"expected one variable, such as result.energy_per_spin, not a {type(values).__name__}")
    values = values.astype(np.float64, copy=False)
    repeats = [name for name in _REPEATS if name in values.dims]
    if values.sizes.get("sample", 1) > 1 or ("sample" in values.dims and len(repeats) != 1):
        return per_sample(values), "sample"
    if len(repeats) != 1:
        raise ValueError(f"expected a dimension 'sample' or 'run' to average over, but found {values.dims}")
    return values.isel(sample=0, drop=True, missing_dims="ignore"), repeats[0]


def _estimate(mean: xr.DataArray, error: xr.DataArray, across: str) -> xr.Dataset:
    return xr.Dataset({"mean": mean.drop_attrs(), "error": error.drop_attrs()}, attrs={"error_across": across})
