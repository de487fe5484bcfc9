"""Record dynamics: when valleys are entered, and how they change with their number."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..._base import checks
from ..._base.notices import warn
from ..errors.averages import averaged, units_of
from ..errors.ratio import Ratio
from ..results.chunks import any_chunk, only, over_chunks
from ..results.dimensions import any_along, histogram, stacked
from ..results.gaps import per_member
from ..results.inputs import metadata_of, require
from .age import with_age
from .events import AgesOf, events_of, time_reached, with_whole_list

PROFILED = ("barrier", "energy_per_spin", "distance", "entry_time", "bottom_time")
# A barrier record proves to be a quake only when an energy record follows, so the last of a run are missed.
SETTLED_SHARE = 0.1


def quake_count(
    result: xr.Dataset,
    times: ArrayLike | None = None,
    *,
    of: str = "valleys",
    apart: float = 0,
    origin: float | None = None,
) -> xr.Dataset:
    """Counts the quakes so far, which are the entries into a new valley.

    A quake is known only once its valley is, so the counts in the last decade of a run are somewhat low.

    Args:
        result: a result with `Valleys`, or with `Barriers`.
        times: when to count. By default those are the points of the run, or five times a decade if it ran along flips.
        of: "valleys" for quakes, or "barriers" for all the barrier records of `Barriers`.
        apart: an event that follows another within this time is taken for a part of it, since one climb may set several
            barrier records. Choose it above the time that a climb takes.
        origin: the time at which the age is 0. By default that is the quench. Earlier events do not count.

    Returns:
        A Dataset with `mean` and `error` along `time`, beside which is the coordinate `age`. They are NaN past the
        time that every run has reached.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> gw.quake_count(result, [10, 100])["mean"].shape
        (2,)
    """
    result, events = events_of(result, of, apart, origin)
    reached = time_reached(result)
    if times is None and result.attrs["axis"] == "time":
        times = np.ravel(metadata_of(result, "time"))
    elif times is None:
        start = float(events.data["origin"].min())
        last = float(reached.max()) - start
        ages = last / 10 ** np.arange(np.log10(max(last, 100)), -0.1, -0.2).round(1).clip(0) if last > 0 else 0
        times = start + ages
    grid = xr.DataArray(np.unique(checks.finite_array("times", times)), dims="time", name="time")
    found = averaged(events.data, partial(_counts, events.ages, grid), events.growth(len(grid))).transpose(..., "time")
    found = found.where(found["time"] <= reached)
    return with_age(found, metadata_of(events.data, "origin"))


def _counts(ages_of: AgesOf, times: xr.DataArray, chunk: xr.Dataset) -> xr.DataArray:
    ages, has_started = ages_of(chunk)
    counts = [(ages <= time - chunk["origin"].variable).sum("event") for time in times.values]
    return stacked(counts, times).where(has_started)


def quake_waits(
    result: xr.Dataset,
    *,
    since: float = 1,
    until: float | None = None,
    bins: int | ArrayLike = 12,
    of: str = "valleys",
    apart: float = 0,
    origin: float | None = None,
) -> xr.Dataset:
    """Computes the distribution of ln(t_k / t_(k-1)) between successive quakes, where t is the age.

    If events are a Poisson process in ln t, it is an exponential. But even white noise has too few short waits between
    quakes, so test that with `of="barriers"`. A bin takes only the waits that began early enough to end in it, or long
    ones would be missed.

    Args:
        result: a result with `Valleys`, or with `Barriers`.
        since: the first age that counts.
        until: the last age that counts. By default it is a tenth of the final age for quakes, and all for barriers.
        bins: the number of bins, or their edges.
        of: "valleys" for quakes, or "barriers" for all the barrier records of `Barriers`.
        apart: an event that follows another within this time is taken for a part of it, since one climb may set several
            barrier records. Choose it above the time that a climb takes.
        origin: the time at which the age is 0. By default that is the quench. Earlier events do not count.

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
    result, events = events_of(result, of, apart, origin)
    since, reached = checks.positive_number("since", since), time_reached(result) - metadata_of(events.data, "origin")
    if until is not None and checks.positive_number("until", until) > reached.min():
        raise ValueError(f"until={until:g} is past the time that every replica has aged, {float(reached.min()):g}")
    end = reached * (SETTLED_SHARE if of == "valleys" else 1) if until is None else xr.full_like(reached, until)
    if not (end > since).all():
        raise ValueError(
            f"quakes count from since={since:g} to {float(end.min()):g}, which leaves none; run for longer"
        )
    restart = result.attrs.get("best_since", 0) if result.attrs["axis"] == "time" else 0
    if origin is None and since < 10 * (restart - float(events.data["origin"].min())):
        warn(
            f"the records start again at {restart:g}, after the quench, so the first waits are too short for the age. "
            f"Give origin={restart:g} to count from there, or a `since` that is ten times later"
        )
    data, waits_of = events.data.assign(end=end.variable), partial(_waits, events.ages, since)
    total, count = np.sum(list(over_chunks(lambda chunk: _sum_and_count(waits_of(chunk)[0]), data)), axis=0)
    if not count:
        raise ValueError(f"no replica has two quakes between {since:g} and {float(end.max()):g}")
    edges = _edges(bins, min(4 * total / count, float(np.log(end.min() / since)) * 0.75))
    middles = xr.DataArray((edges[:-1] + edges[1:]) / 2, dims="log_wait", name="log_wait")

    def on_part(part: xr.Dataset) -> xr.Dataset:
        ratios = Ratio(top=0, bottom=1), Ratio(top=2, bottom=3)
        units_of(part, partial(_counted_waits, waits_of, edges, middles), events.growth(len(edges)), ratios)
        density, rate = (each.estimate() for each in ratios)
        return density.assign(rate=rate["mean"], rate_error=rate["error"])

    density = per_member(data, on_part)
    low, high = (middles.copy(data=each) for each in (edges[:-1], edges[1:]))
    exponential = (np.exp(-density["rate"] * low) - np.exp(-density["rate"] * high)) / (high - low)
    return density.assign(exponential=exponential).transpose(..., "log_wait")


def _waits(ages_of: AgesOf, since: float, chunk: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray, xr.Variable]:
    """In ln t: from each event to the next, and to the end. Also which replicas have started."""
    (ages, has_started), end = ages_of(chunk), chunk["end"].variable
    starts: Any = np.log(ages.where((ages >= since) & (ages <= end)))
    return starts.shift(event=-1) - starts, -starts + np.log(end), has_started


def _sum_and_count(values: xr.DataArray) -> tuple[float, int]:
    return float(values.sum()), int(values.count())


def _counted_waits(
    waits_of: Callable[..., Any], edges: np.ndarray, middles: xr.DataArray, chunk: xr.Dataset
) -> list[xr.DataArray]:
    """For each bin the waits that ended in it and that could have. Then all that ended, and the ln t spent waiting."""
    waits, left, has_started = waits_of(chunk)
    own = np.searchsorted(edges, waits.values, side="right") - 1
    last = np.searchsorted(edges[1:], np.nan_to_num(left.values, nan=-1), side="right") - 1  # that has room to end
    ended = histogram(waits.copy(data=np.where(own <= last, own, -1)), middles, "event") / np.diff(edges)
    begun = histogram(left.copy(data=last), middles, "event")
    begun = begun.copy(data=np.cumsum(begun.values[..., ::-1], axis=-1)[..., ::-1])
    return [each.where(has_started) for each in (ended, begun, waits.count("event"), waits.fillna(left).sum("event"))]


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
    result, variable = with_whole_list(result, "valleys"), f"valley_{checks.one_of('of', of, PROFILED)}"
    # The counts of flips show which runs are unfinished. Without those, any may be if the job was cut short.
    if any_chunk(lambda flips: flips < 0, result["flips"]) if "flips" in result else result.attrs.get("partial"):
        raise ValueError("some runs of this result are unfinished, and have fewer valleys; leave those samples out")

    def of_each_run(chunk: xr.Dataset) -> list[xr.DataArray]:
        has_started, is_there = chunk["n_valleys"].variable > 0, chunk["valley_entry_time"].notnull()
        return [chunk[variable].where(is_there, 0).where(has_started), is_there.where(has_started)]

    def on_part(part: xr.Dataset) -> xr.Dataset:
        units = units_of(part, of_each_run, tallies=[ratio := Ratio()])
        return ratio.estimate().assign(share=units.average(1)["mean"])

    found = per_member(only(require(result, variable), variable, "valley_entry_time", "n_valleys"), on_part)
    share = found["share"]
    found = found.where(share >= 0.5).assign(share=share).assign_coords(valley=np.arange(share.sizes["valley"]))
    return found.isel(valley=any_along(share >= 0.5, "valley").values)


def _edges(bins: int | ArrayLike, last: float) -> np.ndarray:
    if not np.ndim(bins):
        return np.linspace(0, last, checks.whole_number("bins", bins, most=10_000) + 1)
    return checks.bin_edges(bins, least=0)
