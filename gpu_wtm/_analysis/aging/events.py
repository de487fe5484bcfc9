"""The lists of valleys and of barrier records, as the ages at which their events happened."""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..._format.metadata import AXES
from ..results.chunks import any_chunk, only, over_chunks
from ..results.dimensions import among
from ..results.gaps import REPEATS
from ..results.inputs import checked, require
from .age import origin_of

# Each list's times, its dimension, and its measurement.
_LISTS = {
    "valleys": ("valley_entry_time", "valley", "Valleys()"),
    "barriers": ("barrier_time", "barrier_record", "Barriers()"),
}
AgesOf = Callable[[xr.Dataset], tuple[xr.DataArray, xr.Variable]]


class Events(NamedTuple):
    data: xr.Dataset  # with the `origin` of the age
    ages: AgesOf  # of a chunk of the data: the ages on `event`, and which replicas have started
    length: int  # of the longest list

    def growth(self, count: int) -> float:
        """If a statistic makes so many values of each list."""
        return 1 + count / max(self.length, 1)


def events_of(result: xr.Dataset, of: str, apart: float, origin: float | None) -> tuple[xr.Dataset, Events]:
    """Also the checked result."""
    result = require(with_whole_list(result, of), "elapsed")
    apart, (variable, dimension, _) = checks.real_number("apart", apart, least=0), _LISTS[of]
    further = ["valley_barrier"] if of == "valleys" else []
    data = only(require(result, *further), variable, f"n_{of}", *further)
    origins = origin_of(result, origin)
    # A point that has been selected is no label of theirs.
    data = data.drop_vars(AXES, errors="ignore").assign(origin=origins.variable)
    if (origins > 0).any() and any_chunk(lambda chunk: _times(chunk, of) < chunk["origin"].variable, data):
        warn(
            f"the quench is at time {float(origins.max()):g}, but the records go on from before it, so they may be too "
            f"few. Simulate with best_since={float(origins.max()):g}"
        )
    return result, Events(data, partial(_ages, of=of, apart=apart), data.sizes[dimension])


def _times(chunk: xr.Dataset, of: str) -> xr.DataArray:
    variable, dimension, _ = _LISTS[of]
    times = chunk[variable]
    if of == "valleys":  # the first is entered without a quake
        times = times.where(chunk["valley_barrier"].variable > 0)
    return times.rename({dimension: "event"})


def _ages(chunk: xr.Dataset, of: str, apart: float) -> tuple[xr.DataArray, xr.Variable]:
    ages = _times(chunk, of) - chunk["origin"].variable
    ages = ages.where(ages.variable >= 0).transpose(..., "event")
    if apart:
        ages = ages.copy(data=np.sort(ages.where(~(ages - ages.shift(event=1) < apart)).values))  # NaN comes last
    return ages, chunk[f"n_{of}"].variable >= (of == "valleys")


def with_whole_list(result: xr.Dataset, of: str) -> xr.Dataset:
    variable, dimension, measurement = _LISTS[checks.one_of("of", of, tuple(_LISTS))]
    result = require(checked(result, variable, measurement), count := f"n_{of}")

    def has_lost_some(chunk: xr.Dataset) -> xr.Variable:
        return chunk[variable].variable.count(dimension) < chunk[count].variable

    if dimension not in result[variable].dims or any_chunk(has_lost_some, only(result, variable, count)):
        raise ValueError(f"some {of} have been left out of this result; take the statistic first, and then select")
    return result


def time_reached(result: xr.Dataset) -> xr.DataArray:
    """By every replica of an entry. One that froze has seen all time."""
    elapsed = require(result, "elapsed")["elapsed"]
    earliest, latest = zip(*over_chunks(_ends, only(result, "elapsed")), strict=True)
    ends = reduce(np.fmin, earliest)
    ends = ends.where(ends != np.inf, reduce(np.fmax, latest))
    return xr.DataArray(ends, {name: elapsed[name].variable for name in ends.dims if name in elapsed.indexes})


def _ends(chunk: xr.Dataset) -> tuple[xr.Variable, float]:
    """The earliest in each entry, and the latest of all."""
    elapsed = ends = chunk["elapsed"].variable
    if "duration" in chunk.coords:
        ends = elapsed.where(chunk["duration"].variable != np.inf, np.inf)
    ends = ends.max(among(ends, *AXES))
    return ends.min(among(ends, "sample", *REPEATS)), float(elapsed.max())
