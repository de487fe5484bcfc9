"""Whether the ladders of a tempering result did their work."""

import numpy as np
import xarray as xr

from ..._base.notices import ThermalWarning, listing, warn
from ..._format.metadata import without_metadata
from ..results.chunks import over_chunks
from ..results.dimensions import among, with_dimension
from ..results.entries import labels_at, named

_LEAST_RATE = 0.05
_LEAST_TRIES = 100  # to tell a gap from bad luck
_LEAST_ROUND_TRIPS = 1


def warn_about_ladders(result: xr.Dataset) -> None:
    if {"exchange_rate", "next_temperature", "time", "temperature"} <= set(result.variables):
        _warn_of_gaps(without_metadata(result["exchange_rate"]))
    if {"round_trips", "time", "sample"} <= set(result.variables):
        _warn_of_few_trips(without_metadata(result["round_trips"]))


def _warn_of_gaps(rates: xr.DataArray) -> None:
    totals, counts = zip(*over_chunks(_sum_and_count, rates), strict=True)
    count = sum(counts)
    rates = totals[0].copy(data=sum(each.values for each in totals) / np.where(count > 0, count, np.nan))
    gaps = []
    for index in np.argwhere((rates.values < _LEAST_RATE) & (count * rates["time"].values >= _LEAST_TRIES)):
        where = dict(zip(rates.dims, index, strict=True))
        rate = rates.isel(where)
        labels = [named(rates[name], place) for name, place in where.items() if name != "temperature"]
        ends = f"T = {float(rate['temperature']):g} and {float(rate['next_temperature']):g}"
        gaps.append(f"{ends} ({', '.join([*labels, f'exchange rate {float(rate):.1%}'])})")
    if gaps:
        advice = "Add temperatures there, or take them from gw.ladder, with the same field if there is one"
        warn(f"the ladder has a gap between {listing(gaps, separator='; ')}. {advice}", ThermalWarning)


def _sum_and_count(rates: xr.DataArray) -> tuple[xr.DataArray, np.ndarray]:
    rates, repeats = _at_the_end(rates), among(rates, "sample", "run")
    return rates.sum(repeats), rates.variable.count(repeats).values


def _are_too_few(trips: xr.DataArray) -> np.ndarray:
    last = _at_the_end(trips).variable
    return (last.mean(among(last, "run")) < _LEAST_ROUND_TRIPS).transpose(..., "sample").values


def _warn_of_few_trips(trips: xr.DataArray) -> None:
    trips = with_dimension(trips, "sample")
    is_slow = np.concatenate(list(over_chunks(_are_too_few, trips)), axis=-1)
    trips = trips.isel(run=0, time=0, missing_dims="ignore").transpose(..., "sample")
    found = []
    for index in np.ndindex(trips.shape[:-1]):
        if (slow := trips["sample"].values[is_slow[index]]).size:
            labels = labels_at(trips, index).removeprefix(", ")
            found.append(f"sample{'s' * (len(slow) > 1)} {listing(map(str, slow), 20)}" + f" ({labels})" * bool(labels))
    if found:
        warn(
            f"too few round trips in {listing(found, separator='; ')}: on average a state has not yet gone from the "
            "cold end of the ladder to the hot end and back. Run for longer; with a checkpoint, the job goes on",
            ThermalWarning,
        )


def _at_the_end(values: xr.DataArray) -> xr.DataArray:
    """Of each sample's own run, and with the time of the longest."""
    if "time" not in values.dims:
        return values
    end = values.isel(time=-1)
    if not np.isnan(end.values).any():
        return end
    last = values.notnull().cumsum("time").argmax("time").variable
    return end.copy(data=values.variable.isel(time=last).transpose(*last.dims).data)
