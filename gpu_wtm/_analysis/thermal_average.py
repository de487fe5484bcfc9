"""The thermal average of any variable, for each sample and run."""

import xarray as xr

from .._base.notices import listing, warn
from .inputs import require
from .intervals import in_equilibrium
from .thermal import AT_POINTS, Window, along_time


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
        A single sample with under 16 runs or pairs gets its error from blocks of time as well, widened by Student's
        factor. That takes 8 or more points after the burn-in.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> gw.thermal_average(result, "q2").dims
        ('sample', 'pair')
    """
    variable = _variable_for(require(result, ""), name)
    result = along_time(result, variable)
    source = result[variable]
    if "time" not in source.coords:
        raise ValueError(f"a thermal average is over time, and {name!r} is on {source.dims}")
    if "weights" not in source.attrs and "moment_e" in result:
        warn(
            f"{name!r} has lost its attribute 'weights', and is taken for values at the points. Say "
            ".assign_attrs(weights='interval') if it is made of moments, and weights='none' if not"
        )

    def compute(window: Window) -> xr.Dataset:
        is_at_points = variable not in (name, f"moment_{name}")
        values = window.average_of(name) if is_at_points else window.result[variable].astype(float)
        return window.settled(values).mean("time", skipna=False).reset_coords(drop=True).to_dataset(name="mean")

    # The parts of a join are put back as they were, with the marks of what each has.
    like = source.isel(time=0, drop=True) if "time" in source.dims else source.drop_vars("time")
    like = like.drop_vars([each for each in like.coords if "time" in source[each].dims or each == "has_time"])
    mean = in_equilibrium(result, variable, "", burn_in, compute)["mean"].reindex_like(like).transpose(*like.dims)
    attributes = {"long_name": f"thermal average of {name}", "weights": "none"}
    return xr.DataArray(mean.data, like.coords, like.dims, name, attributes)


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
