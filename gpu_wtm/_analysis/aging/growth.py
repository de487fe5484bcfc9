"""The dynamic exponent of an aging glass."""

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..errors.resampling import error_from
from ..results.chunks import selected
from ..results.dimensions import any_along
from ..results.entries import names_of, where_it_applies
from ..results.gaps import per_member
from ..results.inputs import along_points, metadata_of
from .age import origin_of
from .coherence import C4, c4_along, checked_lengths, resampled_lengths, with_c4

_DEFAULT_START = 8  # before that, ξ12 is hardly more than a lattice spacing
_BENT = 3.5  # errors of the curvature


def growth_exponent(
    result: xr.Dataset, since: float | None = None, until: float | None = None, *, origin: float | None = None
) -> xr.Dataset:
    """Estimates the exponent z with which the `coherence_length` grows, from a line through ln ξ12 against ln t.

        ξ12 ∝ t^(1/z)

    Here t is the age. All times share their samples, so the error is from a bootstrap that repeats the whole fit.
    A warning says if the line is bent. Keep L above 7 ξ12.

    Args:
        result: a result along time, with `SpatialCorrelation`.
        since: the first age of the fit; 8 by default.
        until: the last age of the fit; by default the end of the run.
        origin: the time at which the age is 0. By default that is the quench.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((12, 12, 12), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=40, runs=4, measure=gw.SpatialCorrelation(), seed=2)
        >>> gw.growth_exponent(result)["mean"].item() > 2
        True
    """
    result = with_c4(result)
    if result.attrs["axis"] != "time":
        raise ValueError("the growth exponent needs a run along time")
    first = _DEFAULT_START if since is None else checks.real_number("since", since, least=0)
    last = np.inf if until is None else checks.positive_number("until", until)
    result = along_points(result)
    origins = origin_of(result, origin)
    ages = (metadata_of(result, "time") - origins).variable
    is_inside = (ages > 0) & (ages >= first) & (ages <= last)
    if (is_inside.sum("time") < 2).all():
        raise ValueError(
            f"the growth exponent needs two points from since={first:g} to until={last:g}, and the last is "
            f"at the age {float(ages.max()):g}"
        )
    attempt = 1 / result["n_sites"].variable  # to which a step of a schedule is rounded
    has_changed = metadata_of(result, "steady_since").variable > origins.variable.clip(0) + attempt
    is_steady = xr.DataArray(~(has_changed & is_inside))
    c4 = c4_along(result, None)
    like = metadata_of(result, "n_sites").broadcast_like(metadata_of(result, "temperature_now"))
    applies = where_it_applies(
        result, like, (is_steady, "the growth exponent needs a constant temperature and field from the quench on")
    )
    c4 = c4.assign(age=ages.where(is_inside & applies.variable))
    points = {"time": any_along(is_inside, "time").values}
    found = per_member(selected(c4, points), _growth)
    lengths = found.drop_vars(["mean", "error", "bend"]).rename(length="mean")
    checked_lengths(selected(result, points), lengths)
    found = found[["mean", "error", "bend"]]
    if (is_bent := found["bend"] > _BENT).any():
        warn(
            f"at {names_of(is_bent, result)}, ξ12 is no power of the time, so z depends on the range of the fit. "
            "Give a later `since`; or an earlier `until`, if ξ12 comes near a seventh of the lattice"
        )
    if (is_lost := (found["error"] > found["mean"].clip(0) / 3) | (found["mean"].isnull() & applies.variable)).any():
        warn(f"at {names_of(is_lost, result)}, ξ12 hardly grows beyond its errors; take more samples or a longer run")
    return found.drop_vars("bend")


def _growth(data: xr.Dataset) -> xr.Dataset:
    """With the `length` at each point, and its flags."""
    c4 = C4(data)
    lengths = c4.lengths().drop_vars("error")
    is_known = lengths["mean"].notnull() & (lengths["has_plateau"] == 0)
    found = c4.fitted(_fit, ["time", "distance"], ["bend"], data["age"].variable.where(is_known.variable))
    return found.assign(lengths.rename(mean="length"))


def _fit(
    c4: np.ndarray, noise: np.ndarray, n_axes: int, ages: np.ndarray, resamples: np.ndarray
) -> tuple[float, float, float]:
    """z, its error, and the curvature in errors. From C4 on (unit, time, distance), where the age is not NaN."""
    if (is_known := np.isfinite(ages)).sum() < 2:
        return np.nan, np.nan, 0
    c4, noise, x = c4.swapaxes(0, 1)[is_known], noise[is_known], np.log(ages[is_known])
    near = np.isfinite(c4).all(axis=(0, 1))  # a join pads the distances of a smaller lattice
    logs = np.log(
        [resampled_lengths(*each, n_axes, resamples) for each in zip(c4[..., near], noise[:, near], strict=True)]
    )
    slope, *slopes = np.linalg.pinv(np.vander(x, 2))[0] @ logs
    curvature, *curvatures = np.linalg.pinv(np.vander(x, 3))[0] @ logs
    bend = abs(curvature) / error_from(np.array(curvatures), curvature, c4.shape[1]) if len(x) > 2 else 0
    return 1 / slope, error_from(np.array(slopes), slope, c4.shape[1]) / slope**2, bend
