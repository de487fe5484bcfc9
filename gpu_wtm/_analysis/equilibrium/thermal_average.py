"""The thermal average of any variable, for each sample and run."""

import warnings

import numpy as np
import xarray as xr

from ..._base.notices import listing, warn
from ..errors.blocks_of_time import with_error_from_blocks
from ..errors.units import ENOUGH_UNITS
from ..results.chunks import over_chunks
from ..results.gaps import runs_in
from ..results.inputs import require
from .thermal_run import ThermalRun, along_time, on_each_part, thermal_mean
from .windows import AT_POINTS, Series, Window, series_of


def thermal_average(result: xr.Dataset, name: str, burn_in: float | None = None) -> xr.DataArray:
    """Computes the thermal average ⟨·⟩ for each sample and run, from which you can build statistics of your own.

    It also tests for equilibrium, in its own variable and in the energy, and gives a `ThermalWarning` if a test fails.
    The run must be along time, and any schedule must have ended before the burn-in does.

    Args:
        result: a result with `Moments`, or with many points in its second half.
        name: a moment, such as "e", "m2", "q2" or "q_link", or any variable along time. A moment comes from `Moments`
            if the result has those, and otherwise from the points.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A DataArray for `average` and `jackknife`, with a value for each sample and each run or pair.

    Note:
        A single sample with under 8 runs or pairs gets its error from blocks of time, widened by Student's factor. That
        takes 8 or more points after the burn-in. `average` gives that error to this array and to its multiples. Any
        other function of it, as in `jackknife`, has only the scatter of the runs.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> gw.thermal_average(result, "q2").dims
        ('sample', 'pair')
    """
    variable = _variable_for(require(result), name)
    result = along_time(result, variable)
    source = result[variable]
    if "time" not in source.coords:
        raise ValueError(f"a thermal average is over time, and {name!r} is on {source.dims}")
    if "weights" not in source.attrs and "moment_e" in result:
        warn(
            f"{name!r} has lost its attribute 'weights', and is taken for values at the points. Say "
            ".assign_attrs(weights='interval') if it is made of moments, and weights='none' if not"
        )

    series = series_of(variable, lambda values: values.astype(float))
    if variable not in (name, f"moment_{name}"):
        series = series_of(*AT_POINTS[name])
    found = on_each_part(result, variable, burn_in, lambda run: _of_each_run(run, series))

    # The parts of a join are put back as they were, with the marks of what each has.
    like = source.isel(time=0, drop=True) if "time" in source.dims else source.drop_vars("time")
    like = like.drop_vars([each for each in like.coords if "time" in source[each].dims or each == "has_time"])
    found = found.reindex_like(like, copy=False).transpose(*like.dims)
    attributes = {"long_name": f"thermal average of {name}", "weights": "none"}
    mean = xr.DataArray(found["mean"].data, like.coords, like.dims, name, attributes)
    has_blocks = "error" in found and (found["error"].notnull() | found["mean"].isnull()).all()
    return with_error_from_blocks(mean, found["error"]) if has_blocks else mean


def _of_each_run(run: ThermalRun, series: Series) -> xr.Dataset:
    """The `mean` of each; and for a single sample with few runs, the `error` that blocks of time give them all."""
    reductions = run.reductions(series, reduce=_mean_of_each_run)
    parts = [mean for function, data, _ in reductions for (mean,) in over_chunks(function, *data)]
    mean = parts[0] if len(parts) == 1 else xr.concat(parts, "sample")
    if len(run.groups) > 1:
        mean = mean.isel(sample=np.argsort(np.concatenate([group.places for group in run.groups])))
    found = mean.to_dataset(name="mean")
    if not run.is_single_sample:
        return found
    error = xr.DataArray(np.nan)
    if runs_in(mean) < ENOUGH_UNITS:
        with warnings.catch_warnings(action="ignore"):  # they have been given
            units = run.means(series)
        error = thermal_mean(units)["error"] if units.count >= ENOUGH_UNITS else error
    return found.assign(error=error.variable.set_dims(mean.sizes))


def _mean_of_each_run(window: Window, values: xr.DataArray) -> list[xr.DataArray]:
    return [window.mean(values).reset_coords(drop=True)]


def _variable_for(result: xr.Dataset, name: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"name must be that of a moment or a variable, such as 'q2', not a {type(name).__name__}")
    if name in result.data_vars and f"moment_{name}" in result:
        raise ValueError(f"{name!r} is both a variable and a moment. Ask for 'moment_{name}', or rename the variable")
    for variable in (name, f"moment_{name}"):
        if variable in result.data_vars:
            return variable
    if name in AT_POINTS:
        return AT_POINTS[name][0]
    on_time = [str(each) for each, values in result.data_vars.items() if "time" in values.coords]
    raise ValueError(
        f"the result has no moment or variable {name!r}. Moments such as 'e', 'q2' and 'qk2' come from "
        f"measure=Moments(), and its variables are {listing(on_time, 20)}"
    )
