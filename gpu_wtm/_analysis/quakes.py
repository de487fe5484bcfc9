"""Record dynamics: when valleys are entered, and how they change with their number."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._format.metadata import AXES
from .dimensions import among, any_along, stacked
from .inputs import checked, metadata_of
from .ragged import REPEATS
from .statistics import averaged, ratio_of_sums

# Each list's times, its dimension, and its measurement.
_LISTS = {
    "valleys": ("valley_entry_time", "valley", "Valleys()"),
    "barriers": ("barrier_time", "barrier_record", "Barriers()"),
}
PROFILED = ("barrier", "energy_per_spin", "distance", "entry_time", "bottom_time")
# A barrier record proves to be a quake only when an energy record follows, so the last of a run are missed.
SETTLED_SHARE = 0.1


def quake_count(
    result: xr.Dataset, times: ArrayLike | None = None, *, of: str = "valleys", apart: float = 0
) -> xr.Dataset:
    """Counts the quakes so far, which are the entries into a new valley.

    A quake is known only once its valley is, so the counts in the last decade of a run are somewhat low.

    Args:
        result: a result with `Valleys`, or with `Barriers`.
        times: when to count. By default those are the points of the run, or five times a decade if it ran along flips.
        of: "valleys" for quakes, or "barriers" for all the barrier records of `Barriers`.
        apart: an event that follows another within this time is taken for a part of it, since one climb may set several
            barrier records. Choose it above the time that a climb takes.

    Returns:
        A Dataset with `mean` and `error` along `time`. They are NaN past the time that every run has reached.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> gw.quake_count(result, [10, 100])["mean"].shape
        (2,)
    """
    result, quakes, has_started = _events(result, of, apart)
    reached = time_reached(result)
    if times is None and result.attrs["axis"] == "time":
        times = np.ravel(metadata_of(result, "time"))
    elif times is None:
        last = float(reached.max())
        times = last / 10 ** np.arange(np.log10(max(last, 100)), -0.1, -0.2).round(1).clip(0) if last else [0]
    grid = xr.DataArray(np.unique(checks.finite_array("times", times)), dims="time", name="time")
    counts = stacked([(quakes <= each).sum("event") for each in grid.values], grid)
    found = averaged(counts.where(has_started)).transpose(..., "time")
    return found.where(found["time"] <= reached)


def quake_waits(
    result: xr.Dataset,
    *,
    since: float = 1,
    until: float | None = None,
    bins: int | ArrayLike = 12,
    of: str = "valleys",
    apart: float = 0,
) -> xr.Dataset:
    """Computes the distribution of ln(t_k / t_(k-1)) between successive quakes.

    If events are a Poisson process in ln t, it is an exponential. But even white noise has too few short waits between
    quakes, so test that with `of="barriers"`. A bin takes only the waits that began early enough to end in it, or long
    ones would be missed.

    Args:
        result: a result with `Valleys`, or with `Barriers`.
        since: the first time that counts.
        until: the last time that counts. By default it is a tenth of the run for quakes, and its end for barriers.
        bins: the number of bins, or their edges.
        of: "valleys" for quakes, or "barriers" for all the barrier records of `Barriers`.
        apart: an event that follows another within this time is taken for a part of it, since one climb may set several
            barrier records. Choose it above the time that a climb takes.

    Returns:
        A Dataset with `mean` and `error` of the density, along `log_wait`. Beside it is the `exponential` of the same
        `rate`, which is the number of waits that ended, divided by the ln t spent waiting. That has the error
        `rate_error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> gw.quake_waits(result)["mean"].dims
        ('log_wait',)
    """
    result, times, has_started = _events(result, of, apart)
    since, reached = checks.positive_number("since", since), time_reached(result)
    if until is not None and checks.positive_number("until", until) > reached.min():
        raise ValueError(f"until={until:g} is past the time that every replica has reached, {float(reached.min()):g}")
    end = reached * (SETTLED_SHARE if of == "valleys" else 1) if until is None else xr.full_like(reached, until)
    if not (end > since).all():
        raise ValueError(
            f"quakes count from since={since:g} to {float(end.min()):g}, which leaves none; run for longer"
        )
    starts: Any = np.log(times.where((times >= since) & (times <= end)))
    waits, left = starts.shift(event=-1) - starts, np.log(end) - starts
    if not waits.notnull().any():
        raise ValueError(f"no replica has two quakes between {since:g} and {float(end.max()):g}")
    edges = _edges(bins, min(4 * float(waits.mean()), float(np.log(end.min() / since)) * 0.75))

    def summed(values: xr.DataArray) -> xr.DataArray:
        return values.sum("event").where(has_started)

    bounds = list(pairwise(edges))
    middles = xr.DataArray((edges[:-1] + edges[1:]) / 2, dims="log_wait", name="log_wait")
    ended = [summed((waits >= low) & (waits < high) & (left >= high)) / (high - low) for low, high in bounds]
    begun = [summed(left >= high) for _, high in bounds]
    density = ratio_of_sums(*(stacked(each, middles) for each in (ended, begun)))
    rate = ratio_of_sums(summed(waits.notnull()), summed(waits.fillna(left)))
    low, high = (middles.copy(data=each) for each in (edges[:-1], edges[1:]))
    exponential = (np.exp(-rate["mean"] * low) - np.exp(-rate["mean"] * high)) / (high - low)
    density = density.assign(exponential=exponential, rate=rate["mean"], rate_error=rate["error"])
    return density.transpose(..., "log_wait")


def valley_profile(result: xr.Dataset, of: str = "barrier") -> xr.Dataset:
    """Averages a property of the valleys against their number.

    Each value is the average over the runs that reached that valley. Those are the quicker ones, so the profile ends
    where fewer than half did.

    Args:
        result: a result with `Valleys`.
        of: "barrier", "energy_per_spin", "distance", "entry_time" or "bottom_time".

    Returns:
        A Dataset with `mean` and `error` along `valley`, and the `share` of the runs that reached each.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> gw.valley_profile(result, "distance")["mean"].dims
        ('valley',)
    """
    result = _with_whole_list(result, "valleys")
    if (metadata_of(result, "flips") < 0).any():
        raise ValueError("some runs of this result are unfinished, and have fewer valleys; leave those samples out")
    values = result[f"valley_{checks.one_of('of', of, PROFILED)}"]
    has_started, is_there = result["n_valleys"].variable > 0, result["valley_entry_time"].notnull()
    found = ratio_of_sums(values.where(is_there, 0).where(has_started), is_there.where(has_started))
    share = averaged(is_there.where(has_started))["mean"]
    found = found.where(share >= 0.5).assign(share=share).assign_coords(valley=np.arange(share.sizes["valley"]))
    return found.isel(valley=any_along(share >= 0.5, "valley").values)


def time_reached(result: xr.Dataset) -> xr.DataArray:
    """By every replica of an entry. One that froze has seen all time."""
    elapsed, axis = metadata_of(result, "elapsed"), result.attrs["axis"]
    if axis != "time" and "duration" in result.coords:
        elapsed = elapsed.where(result["duration"].variable != np.inf, elapsed.max())
    ends = elapsed.max(among(elapsed, *AXES))
    return ends.min(among(ends, "sample", *REPEATS))


def _with_whole_list(result: xr.Dataset, of: str) -> xr.Dataset:
    variable, dimension, measurement = _LISTS[checks.one_of("of", of, tuple(_LISTS))]
    result = checked(result, variable, measurement)
    times = result[variable]
    if dimension not in times.dims or (times.notnull().sum(dimension) < result[f"n_{of}"]).any():
        raise ValueError(f"some {of} have been left out of this result; take the statistic first, and then select")
    return result


def _events(result: xr.Dataset, of: str, apart: float) -> tuple[xr.Dataset, xr.DataArray, xr.Variable]:
    """The checked result, the times on `event`, and which replicas have started."""
    result = _with_whole_list(result, of)
    variable, dimension, _ = _LISTS[of]
    times = result[variable].drop_vars(AXES, errors="ignore")  # a point that has been selected is no label of theirs
    if of == "valleys":  # the first is entered without a quake
        times = times.where(result["valley_barrier"].variable > 0)
    times = times.rename({dimension: "event"}).transpose(..., "event")
    if checks.real_number("apart", apart, least=0):
        times = times.copy(data=np.sort(times.where(~(times - times.shift(event=1) < apart)).values))  # NaN comes last
    return result, times, result[f"n_{of}"].variable >= (of == "valleys")


def _edges(bins: int | ArrayLike, last: float) -> np.ndarray:
    if not np.ndim(bins):
        return np.linspace(0, last, checks.whole_number("bins", bins, most=10_000) + 1)
    return checks.bin_edges(bins, least=0)
