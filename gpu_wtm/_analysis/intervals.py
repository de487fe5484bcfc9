"""Thermal averages from Moments, whose values stand for the intervals between points."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from .._base.notices import ThermalWarning, warn
from .equilibrium import Tests, Verdicts
from .inputs import metadata_of, require
from .parameter_values import entry_dimensions
from .pooled import Pooled
from .ragged import per_member, samples_by_length
from .thermal import Window, along_time


class Intervals(Window):
    """Those that begin at `burn_in` or later count; by default from the point that is nearest to half the run."""

    has_moments = True

    def __init__(self, result: xr.Dataset, burn_in: float | None, n_entries: int) -> None:
        super().__init__(result, burn_in, n_entries)
        self.starts, end = self._along_time("interval_start"), self.times[-1]
        lengths = np.maximum(self.times - self.starts, 0)
        # Points that round to one step have an interval of no length, whose one readout repeats the last.
        is_new = np.append(True, np.diff(self.starts, append=np.inf)[1:] > 0) & (lengths > 0)
        if burn_in is None and (later := self.starts[is_new & (self.starts > 0)]).size:
            self.start = later[np.abs(np.log(2 * later / end)).argmin()]
        elif burn_in is None:
            self.start = 0
            warn(
                "these moments are averaged from the very start of the run. Give earlier points, such as "
                f"time=[{end / 4:g}, {end / 2:g}, {end:g}], or burn_in=0 if the initial states were in equilibrium",
                ThermalWarning,
            )
        self.counted = (self.starts >= self.start) & is_new
        if not self.counted.any():
            raise ValueError(
                f"moments are averages since the previous point, and no point from burn_in={self.start:g} on is "
                f"followed by another; the last interval begins at {self.starts[-1]:g}"
            )
        self.weights = lengths[self.counted] / lengths[self.counted].mean()

    def average_of(self, name: str) -> xr.DataArray:
        return self.result[f"moment_{name}"]

    def spread_of(self, name: str) -> xr.DataArray:
        return (self.average_of("e2" if name == "e" else "m2") - self.average_of(name) ** 2).clip(0)

    @property
    def n_states(self) -> int:
        return int(self._along_time("looks")[self.counted].sum())

    @property
    def first(self) -> float:
        """The first readout comes after the interval's start, so a change just there is no obstacle."""
        return float(np.nextafter(self.starts[self.counted][0], np.inf))

    def of(self, values: xr.DataArray) -> xr.DataArray:
        """Values whose plain mean over time is the weighted one, and whose scatter gives its error."""
        values, weights = values.isel(time=self.counted), xr.Variable("time", self.weights)
        mean = (values.variable * weights).mean("time", skipna=False)
        return values.copy(data=(mean + weights * (values.variable - mean)).transpose(*values.dims).data)

    def _along_time(self, name: str) -> np.ndarray:
        """The least among the parts of a join."""
        values = metadata_of(self.result, name).variable
        return np.broadcast_to(values.min(set(values.dims) - {"time"}).values, self.times.shape)

    def _verdicts(self, tests: Tests, values: np.ndarray, since: float) -> Verdicts:
        return tests.over_moments(values, self.starts - since)

    def _why_untested(self, tests: Tests, values: np.ndarray, since: float) -> str | None:
        starts, end = self.starts - since, self.times[-1]
        if self.start == 0 or tests.stretches(starts) or tests.was_steady_all_along(values, starts):
            return None
        return (
            "the last interval of these moments has none like it to be compared with. Give more points, such as "
            f"time=[{end / 4:g}, {end / 2:g}, {end:g}]"
        )

    def _in_blocks(self, values: np.ndarray, count: int) -> np.ndarray:
        """Of about equal lengths."""
        middles = (np.cumsum(self.weights) - self.weights / 2) / len(self.weights)
        block = (middles * count).astype(int)
        members = block[:, None] == np.unique(block)
        mean = values.mean(axis=-1, keepdims=True)
        return mean + (values - mean) @ members * members.shape[1] / len(block)


def in_equilibrium(
    result: xr.Dataset, variable: str, moment: str, burn_in: float | None, compute: Callable[[Window], xr.Dataset]
) -> xr.Dataset:
    """Computes on each part of a join: from that moment if the result has it, and else from the variable."""
    variable = moment if moment in require(result, "") else variable
    result = along_time(result, variable)
    kind = Intervals if variable == moment or result[variable].attrs.get("weights") == "interval" else Window
    n_entries = math.prod(result.sizes[name] for name in entry_dimensions(result[variable]))
    window_of = partial(kind, burn_in=burn_in, n_entries=n_entries)

    def on_part(part: xr.Dataset) -> xr.Dataset:
        groups = samples_by_length(part)
        return compute(Pooled(part, groups, window_of) if groups else window_of(part))

    return per_member(result, on_part)
