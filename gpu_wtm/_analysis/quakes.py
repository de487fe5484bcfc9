"""Record dynamics: when valleys are entered, and how they change with their number."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .facts import AXES
from .parts import REPEATS
from .results import checked, fact
from .statistics import average, ratio_of_sums

PROFILED = ("barrier", "energy_per_spin", "distance", "entry_time", "bottom_time")
# A barrier record proves to be a quake only when an energy record follows, so the last of a run are missed.
SETTLED_SHARE = 0.1
_STACKED: dict[str, Any] = {"coords": "minimal", "compat": "override"}


def quake_count(result: xr.Dataset, times: ArrayLike | None = None) -> xr.Dataset:
    """The number of quakes, or entries into a new valley, up to each of `times`, on the dimension `time`.

    By default those are the run's points, or five a decade along flips. A quake is known only once its valley is, so
    counts in the last decade of a run are somewhat low. Past the time that every replica has reached they are NaN.
    """
    result = _with_every_valley(result)
    reached = time_reached(result)
    if times is None and result.attrs["axis"] == "time":
        times = np.ravel(fact(result, "time"))
    elif times is None:
        last = float(reached.max())
        times = last / 10 ** np.arange(np.log10(max(last, 100)), -0.1, -0.2).round(1).clip(0) if last else [0]
    grid = xr.DataArray(np.unique(checks.finite_array("times", times)), dims="time", name="time")
    quakes = _quake_times(result)
    counts = xr.concat([(quakes <= each).sum("valley") for each in grid.values], grid, **_STACKED)
    found = average(counts.where(result["n_valleys"].variable > 0)).transpose(..., "time")
    return found.where(found["time"] <= reached)


def quake_waits(
    result: xr.Dataset, *, since: float = 1, until: float | None = None, bins: int | ArrayLike = 12
) -> xr.Dataset:
    """The density of ln(t_k / t_(k-1)) between successive quakes, on `log_wait`, beside an `exponential`.

    Quakes count from `since` to `until`, by default a tenth of the run. A bin takes only the waits that began early
    enough to end in it, or long ones would be missed. The exponential has the `rate`, with its `rate_error`, of the
    waits that ended over the ln t spent waiting. `bins` is a number or the edges.
    """
    result, since = _with_every_valley(result), checks.positive_number("since", since)
    reached = time_reached(result)
    if until is not None and checks.positive_number("until", until) > reached.min():
        raise ValueError(f"until={until:g} is past the time that every replica has reached, {float(reached.min()):g}")
    end = reached * SETTLED_SHARE if until is None else xr.full_like(reached, until)
    if not (end > since).all():
        raise ValueError(
            f"quakes count from since={since:g} to {float(end.min()):g}, which leaves none; run for longer"
        )
    times = _quake_times(result)
    starts: Any = np.log(times.where((times >= since) & (times <= end)))
    waits, left = starts.shift(valley=-1) - starts, np.log(end) - starts
    if not waits.notnull().any():
        raise ValueError(f"no replica has two quakes between {since:g} and {float(end.max()):g}")
    edges = _edges(bins, min(4 * float(waits.mean()), float(np.log(end.min() / since)) * 0.75))

    def summed(values: xr.DataArray) -> xr.DataArray:
        return values.sum("valley").where(result["n_valleys"].variable > 0)

    bounds = list(pairwise(edges))
    middles = xr.DataArray((edges[:-1] + edges[1:]) / 2, dims="log_wait", name="log_wait")
    ended = [summed((waits >= low) & (waits < high) & (left >= high)) / (high - low) for low, high in bounds]
    begun = [summed(left >= high) for _, high in bounds]
    density = ratio_of_sums(*(xr.concat(each, middles, **_STACKED) for each in (ended, begun)))
    rate = ratio_of_sums(summed(waits.notnull()), summed(waits.fillna(left)))
    low, high = (middles.copy(data=each) for each in (edges[:-1], edges[1:]))
    exponential = (np.exp(-rate["mean"] * low) - np.exp(-rate["mean"] * high)) / (high - low)
    density = density.assign(exponential=exponential, rate=rate["mean"], rate_error=rate["error"])
    return density.transpose(..., "log_wait")


def valley_profile(result: xr.Dataset, of: str = "barrier") -> xr.Dataset:
    """The "barrier", "energy_per_spin", "distance", "entry_time" or "bottom_time" against the number `valley`.

    Each is the average over the replicas that reached that valley. Those are the quicker ones, so it gives their
    `share`, and ends where that falls under a half.
    """
    result = _with_every_valley(result)
    if (fact(result, "flips") < 0).any():
        raise ValueError("some runs of this result are unfinished, and have fewer valleys; leave those samples out")
    values = result[f"valley_{checks.one_of('of', of, PROFILED)}"]
    has_started, is_there = result["n_valleys"].variable > 0, result["valley_entry_time"].notnull()
    found = ratio_of_sums(values.where(is_there, 0).where(has_started), is_there.where(has_started))
    share = average(is_there.where(has_started))["mean"]
    found = found.where(share >= 0.5).assign(share=share).assign_coords(valley=np.arange(share.sizes["valley"]))
    return found.isel(valley=(share >= 0.5).any(set(share.dims) - {"valley"}).values)


def time_reached(result: xr.Dataset) -> xr.DataArray:
    """By every replica of an entry. One that froze has seen all time."""
    elapsed, axis = fact(result, "elapsed"), result.attrs["axis"]
    if axis != "time" and "duration" in result.coords:
        elapsed = elapsed.where(result["duration"].variable != np.inf, elapsed.max())
    ends = elapsed.max([name for name in AXES if name in elapsed.dims])
    return ends.min([name for name in ("sample", *REPEATS) if name in ends.dims])


def _with_every_valley(result: xr.Dataset) -> xr.Dataset:
    result = checked(result, "valley_entry_time", "Valleys()")
    times = result["valley_entry_time"]
    if "valley" not in times.dims or (times.notnull().sum("valley") < result["n_valleys"]).any():
        raise ValueError("some valleys have been left out of this result; take the statistic first, and then select")
    return result


def _quake_times(result: xr.Dataset) -> xr.DataArray:
    """A point that has been selected is no label of the valleys."""
    times = result["valley_entry_time"].drop_vars(AXES, errors="ignore")
    return times.where(result["valley_barrier"].variable > 0)


def _edges(bins: int | ArrayLike, last: float) -> np.ndarray:
    if not np.ndim(bins):
        return np.linspace(0, last, checks.whole_number("bins", bins, most=10_000) + 1)
    return checks.bin_edges(bins, least=0)
