"""Which points of a run count in a thermal average, and how much."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import ThermalWarning, warn
from ..errors.pairs import has_all_pairs, in_independent_pairs, of_separate_runs, shares_of_runs
from ..errors.units import ENOUGH_UNITS
from ..results.dimensions import among
from ..results.gaps import REPEATS, runs_in
from ..results.inputs import metadata_of
from .criteria import Evidence, Tests

# The moments that the points give too: a variable, and what is averaged of it.
AT_POINTS: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "e": ("energy_per_spin", lambda e: e),
    "e2": ("energy_per_spin", np.square),
    "m": ("magnetization", lambda m: m),
    "abs_m": ("magnetization", abs),
    "m2": ("magnetization", np.square),
    "m4": ("magnetization", lambda m: m**4),
    "q": ("overlap", lambda q: q),
    "q2": ("overlap", np.square),
    "q4": ("overlap", lambda q: q**4),
    "q_link": ("link_overlap", lambda q: q),
    "connected_q2": ("connected_overlap_squared", lambda square: square),
}
_UNITS = 16  # from which a single sample's error is made, if its points allow
_SHORTEST_BLOCK = 1 / 16  # of the run; one that has equilibrated forgets sooner


class Series(NamedTuple):
    """Values along time, as a recipe: the variables to read, and what to make of a chunk of them."""

    reads: tuple[str, ...]
    of: Callable[[xr.Dataset], xr.DataArray]


def series_of(variable: str, function: Callable[[Any], Any] = lambda values: values) -> Series:
    return Series((variable,), lambda chunk: function(chunk[variable]))


def least_at_each_point(result: xr.Dataset, name: str) -> np.ndarray:
    """Of that coordinate, among the parts of a join."""
    values = metadata_of(result, name).variable
    return np.broadcast_to(values.min(set(values.dims) - {"time"}).values, result.sizes["time"])


class Window:
    """The points from the burn-in on. It holds nothing of the samples, so it can go with each chunk of them."""

    has_moments = False

    def __init__(self, result: xr.Dataset, burn_in: float | None, is_single_sample: bool) -> None:
        self.times, self.is_single_sample = result["time"].values, is_single_sample
        end = self.times[-1]
        self.start = end / 2 if burn_in is None else checks.real_number("burn_in", burn_in, least=0)
        if self.start > end:
            raise ValueError(f"burn_in={self.start:g} is after the last point, {end:g}")
        self.counted = self.times >= self.start

    @property
    def n_states(self) -> int:
        """That each run adds to the average."""
        return int(self.counted.sum())

    def moment(self, name: str) -> Series:
        """What each point knows of the thermal average of a moment."""
        return series_of(*AT_POINTS[name])

    def spread_of(self, name: str) -> Series:
        """Its variance among the states that a point stands for."""
        return series_of(AT_POINTS[name][0], xr.zeros_like)

    @property
    def first(self) -> float:
        """The earliest time that counts."""
        return float(self.times[self.counted][0])

    def of(self, values: xr.DataArray) -> xr.DataArray:
        """Values whose plain mean over time is the thermal average, and whose scatter gives its error."""
        return values.isel(time=self.counted)

    def mean(self, values: xr.DataArray) -> xr.DataArray:
        """For each run."""
        return self.of(values).mean("time", skipna=False)

    def units(self, values: xr.DataArray) -> xr.DataArray:
        """The mean of each sample. A single sample has those of its runs, or with few runs those of blocks of time."""
        if not self.is_single_sample:
            means = self.mean(values)
            return means.mean(among(means, *REPEATS), skipna=False)
        if has_all_pairs(values):  # blocks of time need units that are independent at each time
            if shares_of_runs(whole := self.mean(values)).sizes["run"] >= ENOUGH_UNITS:
                return whole
            values = of_separate_runs(values).drop_vars("first_run")
        values = self.of(values)
        if (pairs := in_independent_pairs(values, values)) is not None:
            values = pairs.rename(run="pair")
        repeats = among(values, *REPEATS)
        runs, times = runs_in(values), values["time"].values
        allowed = 1 + int((times[-1] - times[0]) / (_SHORTEST_BLOCK * times[-1] or 1))
        entries = values.isel(dict.fromkeys(("sample", *repeats, "time"), 0), drop=True, missing_dims="ignore")
        ordered = values.transpose(*entries.dims, ..., "time").values
        blocks = self.in_blocks(ordered, min(len(times), -(-_UNITS // runs), allowed))
        name, entries = repeats[0] if repeats else "run", entries.drop_vars(REPEATS, errors="ignore")
        return xr.DataArray(blocks.reshape(*entries.shape, -1), entries.coords, (*entries.dims, name))

    def in_blocks(self, values: np.ndarray, count: int) -> np.ndarray:
        """Means over stretches of the last axis, which is the time of `of`."""
        return np.stack([block.mean(axis=-1) for block in np.array_split(values, count, axis=-1)], axis=-1)

    def evidence(self, tests: Tests, values: np.ndarray, since: float) -> list[Evidence]:
        return tests.at_points(values)

    def has_nothing_to_compare(self, tests: Tests, since: float) -> bool:
        return False


class Intervals(Window):
    """For Moments, whose values stand for the intervals between points.

    Those that begin at `burn_in` or later count; by default from the point that is nearest to half the run.
    """

    has_moments = True

    def __init__(self, result: xr.Dataset, burn_in: float | None, is_single_sample: bool) -> None:
        super().__init__(result, burn_in, is_single_sample)
        self.starts, end = least_at_each_point(result, "interval_start"), self.times[-1]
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
        # Time averages that are not of Moments have none.
        self._looks = least_at_each_point(result, "looks") if "looks" in result.variables else None

    @property
    def n_states(self) -> int:
        if self._looks is None:
            raise ValueError("this needs 'looks', which the result has lost; select without drop=True")
        return int(self._looks[self.counted].sum())

    def moment(self, name: str) -> Series:
        return series_of(f"moment_{name}")

    def spread_of(self, name: str) -> Series:
        first, second = f"moment_{name}", "moment_e2" if name == "e" else "moment_m2"
        return Series((first, second), lambda chunk: (chunk[second] - chunk[first].variable ** 2).clip(0))

    @property
    def first(self) -> float:
        """The first readout comes after the interval's start, so a change just there is no obstacle."""
        return float(np.nextafter(self.starts[self.counted][0], np.inf))

    def of(self, values: xr.DataArray) -> xr.DataArray:
        values, weights = super().of(values), xr.Variable("time", self.weights)
        mean = (values.variable * weights).mean("time", skipna=False)
        return values.copy(data=(mean + weights * (values.variable - mean)).transpose(*values.dims).data)

    def mean(self, values: xr.DataArray) -> xr.DataArray:
        return (super().of(values) * xr.Variable("time", self.weights)).mean("time", skipna=False)

    def in_blocks(self, values: np.ndarray, count: int) -> np.ndarray:
        """Of about equal lengths."""
        middles = (np.cumsum(self.weights) - self.weights / 2) / len(self.weights)
        block = (middles * count).astype(int)
        members = block[:, None] == np.unique(block)
        mean = values.mean(axis=-1, keepdims=True)
        return mean + (values - mean) @ members * members.shape[1] / len(block)

    def evidence(self, tests: Tests, values: np.ndarray, since: float) -> list[Evidence]:
        return tests.over_moments(values, self.starts - since)

    def has_nothing_to_compare(self, tests: Tests, since: float) -> bool:
        """Its last interval has none like it."""
        return self.start > 0 and not tests.stretches(self.starts - since)
