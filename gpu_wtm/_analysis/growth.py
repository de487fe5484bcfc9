"""The dynamic exponent of an aging glass."""

import warnings
from functools import partial

import numpy as np
import xarray as xr

from .._base import checks
from .._base.notices import warn
from .coherence import c4_along, coherence_length, fitted, resampled_lengths
from .inputs import checked, metadata_of
from .parameter_values import names_of, where_it_applies
from .ragged import per_member
from .resampling import error_from
from .units import independent_units

_DEFAULT_START = 8  # before that, ξ12 is hardly more than a lattice spacing
_BENT = 3.5  # errors of the curvature


def growth_exponent(result: xr.Dataset, since: float | None = None, until: float | None = None) -> xr.Dataset:
    """Estimates the exponent z with which the `coherence_length` grows, from a line through ln ξ12 against ln t.

        ξ12 ∝ t^(1/z)

    All times share their samples, so the error is from a bootstrap that repeats the whole fit. A warning says if the
    line is bent. Keep L above 7 ξ12.

    Args:
        result: a result along time, with `SpatialCorrelation`.
        since: the first time of the fit; 8 by default.
        until: the last time of the fit; by default the end of the run.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((12, 12, 12), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=40, runs=4, measure=gw.SpatialCorrelation(), seed=2)
        >>> gw.growth_exponent(result)["mean"].item() > 2
        True
    """
    result = checked(result, "c4", "SpatialCorrelation()")
    if result.attrs["axis"] != "time":
        raise ValueError("the growth exponent needs a run along time")
    first = _DEFAULT_START if since is None else checks.real_number("since", since, least=0)
    last = np.inf if until is None else checks.positive_number("until", until)
    times = np.ravel(metadata_of(result, "time").values)
    if (is_inside := (times > 0) & (times >= first) & (times <= last)).sum() < 2:
        raise ValueError(
            f"the growth exponent needs two points from since={first:g} to until={last:g}, and the last is "
            f"{times[-1]:g}"
        )
    result = result.isel(time=is_inside)
    is_steady = ~(metadata_of(result, "steady_since") > 0)
    applies = where_it_applies(
        result, result["c4"].isel(distance=0), (is_steady, "the growth exponent needs a constant temperature and field")
    )
    is_known = coherence_length(result)["mean"].notnull().reset_coords(drop=True)  # with its warnings
    found = per_member(c4_along(result, None).where(is_known & applies.variable), _growth)
    if (is_bent := found["bend"] > _BENT).any():
        warn(
            f"at {names_of(is_bent, result)}, ξ12 is no power of the time, so z depends on the range of the fit. "
            "Give a later `since`; or an earlier `until`, if ξ12 comes near a seventh of the lattice"
        )
    if (is_lost := (found["error"] > found["mean"].clip(0) / 3) | (found["mean"].isnull() & applies.variable)).any():
        warn(f"at {names_of(is_lost, result)}, ξ12 hardly grows beyond its errors; take more samples or a longer run")
    return found.drop_vars("bend")


def _growth(c4: xr.DataArray) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):  # coherence_length has given them
        units, across = independent_units(c4)
    fit = partial(_fit, times=units["time"].values)
    return fitted(fit, units, metadata_of(c4, "n_axes"), [across, "time", "distance"], ["bend"])


def _fit(c4: np.ndarray, n_axes: int, times: np.ndarray, resamples: np.ndarray) -> tuple[float, float, float]:
    """z, its error, and the curvature in errors. From C4 on (unit, time, distance)."""
    c4 = c4.swapaxes(0, 1)
    if (is_known := np.isfinite(c4[..., 0]).all(axis=1)).sum() < 2:
        return np.nan, np.nan, 0
    c4 = c4[is_known][..., np.isfinite(c4[is_known]).all(axis=(0, 1))]  # a join pads the distances of a smaller lattice
    logs, x = np.log([resampled_lengths(each, n_axes, resamples) for each in c4]), np.log(times[is_known])
    slope, *slopes = np.linalg.pinv(np.vander(x, 2))[0] @ logs
    curvature, *curvatures = np.linalg.pinv(np.vander(x, 3))[0] @ logs
    bend = abs(curvature) / error_from(np.array(curvatures), curvature, c4.shape[1]) if len(x) > 2 else 0
    return 1 / slope, error_from(np.array(slopes), slope, c4.shape[1]) / slope**2, bend
