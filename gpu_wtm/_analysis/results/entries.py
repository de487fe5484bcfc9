"""The entries of a result's lists and joins: their names, and those to which a statistic applies."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import xarray as xr

from ..._base.notices import listing, warn
from ..._format.captions import schedule_in_short
from ..._format.metadata import AXES
from .gaps import REPEATS

SYMBOLS = {"temperature": "T", "field": "H", "gamma": "γ", "waiting_time": "t_w", "time": "t"}


def entry_dimensions(values: xr.DataArray) -> list[Hashable]:
    return [name for name in values.dims if name not in ("sample", *REPEATS, *AXES)]


def named(coordinate: xr.DataArray, place: int, symbols: Mapping[str, str] = SYMBOLS) -> str:
    """One label, as in "T = 0.5"."""
    name, value = str(coordinate.name), coordinate.values.tolist()[place]
    if name in ("schedule", "field_schedule") and isinstance(value, str):
        symbol = symbols.get(coordinate.attrs.get("long_name", ""))
        return (f"{symbol} = " if symbol else "") + schedule_in_short(value)
    if isinstance(value, str):
        return value
    return f"{symbols.get(name, name)} = {value:g}" if type(value) is float else f"{symbols.get(name, name)} = {value}"


def labels_at(values: xr.DataArray, index: Iterable[int], pattern: str = ", {}") -> str:
    """The labels at an index into the first dimensions, each set in the pattern."""
    return "".join(pattern.format(named(values[name], place)) for name, place in zip(values.dims, index, strict=False))


def names_of(chosen: xr.DataArray, result: xr.Dataset) -> str:
    """Of the entries where `chosen` is set, each with its temperature."""
    temperature = result["temperature_now"].variable
    others = [name for name in temperature.dims if name not in chosen.dims]
    # A part of a join may end early.
    temperature = temperature.isel(dict.fromkeys(others, -1)).fillna(temperature.fillna(-np.inf).max(others))
    names = []
    for index in np.argwhere(chosen.values):
        where = dict(zip(chosen.dims, index, strict=True))
        labels = [named(result[name], place) for name, place in where.items() if name != "temperature"]
        warmth = f"T = {temperature.isel(where, missing_dims='ignore').values.item():g}"
        names.append(warmth + (f" ({', '.join(labels)})" if labels else ""))
    return listing(names, most=40, separator="; ")


def where_it_applies(result: xr.Dataset, like: xr.DataArray, *conditions: tuple[xr.DataArray, str]) -> xr.DataArray:
    """The entries of `like` that meet every condition. It refuses if none does, and else warns of the others."""
    entries = entry_dimensions(like)
    applies = xr.DataArray(np.ones([like.sizes[name] for name in entries], bool), dims=entries)
    failures = []
    for condition, reason in conditions:
        met = condition.variable.all([name for name in condition.dims if name not in entries])
        if (failing := applies & ~met).any():
            failures.append((failing, reason))
        applies = applies & met
    if not applies.any():
        raise ValueError(". Also, ".join(reason for _, reason in failures))
    for failing, reason in failures:
        warn(f"{reason}. So it is NaN at {names_of(failing, result)}")
    return applies
