"""Whether the ladders of a tempering result did their work."""

import numpy as np
import xarray as xr

from .._base.notices import ThermalWarning, listing, warn
from .dimensions import among, with_dimension
from .parameter_values import labels_at, named

_LEAST_RATE = 0.05
_LEAST_TRIES = 100  # to tell a gap from bad luck
_LEAST_ROUND_TRIPS = 1


def warn_about_ladders(result: xr.Dataset) -> None:
    if {"exchange_rate", "next_temperature", "time", "temperature"} <= set(result.variables):
        _warn_of_gaps(_at_the_end(result["exchange_rate"]))
    if {"round_trips", "time", "sample"} <= set(result.variables):
        _warn_of_few_trips(_at_the_end(result["round_trips"]))


def _warn_of_gaps(rates: xr.DataArray) -> None:
    repeats = among(rates, "sample", "run")
    tries, rates = rates.count(repeats) * rates["time"], rates.mean(repeats)
    gaps = []
    for index in np.argwhere(((rates < _LEAST_RATE) & (tries >= _LEAST_TRIES)).values):
        where = dict(zip(rates.dims, index, strict=True))
        rate = rates.isel(where)
        labels = [named(rates[name], place) for name, place in where.items() if name != "temperature"]
        ends = f"T = {float(rate['temperature']):g} and {float(rate['next_temperature']):g}"
        gaps.append(f"{ends} ({', '.join([*labels, f'exchange rate {float(rate):.1%}'])})")
    if gaps:
        advice = "Add temperatures there, or take them from gw.ladder, with the same field if there is one"
        warn(f"the ladder has a gap between {listing(gaps, separator='; ')}. {advice}", ThermalWarning)


def _warn_of_few_trips(trips: xr.DataArray) -> None:
    trips = with_dimension(trips.mean(among(trips, "run")), "sample").transpose(..., "sample")
    found = []
    for index in np.ndindex(trips.shape[:-1]):
        if (slow := trips["sample"].values[trips.values[index] < _LEAST_ROUND_TRIPS]).size:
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
    last = values.notnull().cumsum("time").argmax("time").variable
    return values.isel(time=-1).copy(data=values.variable.isel(time=last).transpose(*last.dims).data)
