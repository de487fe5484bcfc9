"""What all thermal statistics are made from: averages over time for each sample, tested for equilibrium."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._base.notices import warn
from ..errors.units import ENOUGH_UNITS, Reduction, Tally, Units
from ..results.chunks import any_chunk, only, selected
from ..results.dimensions import among
from ..results.entries import entry_dimensions, where_it_applies
from ..results.gaps import per_member, samples_by_length
from ..results.inputs import along_points, checked, metadata_of, require
from .checks import check_equilibrium
from .ladders import warn_about_ladders
from .windows import AT_POINTS, Intervals, Series, Window

Condition = tuple[xr.DataArray, str]  # where a statistic applies, and why it does not elsewhere
Reduce = Callable[..., Sequence[xr.DataArray]]  # takes a window and the values of each series


class Group(NamedTuple):
    """Samples that ran equally long."""

    places: np.ndarray | None  # None if those are all
    result: xr.Dataset
    window: Window


def _time_averages(window: Window, *series: xr.DataArray) -> list[xr.DataArray]:
    return [window.units(values) for values in series]


class ThermalRun:
    """A result along time, without the gaps of a join. Each sample is averaged over the end of its own run."""

    def __init__(self, result: xr.Dataset, variable: str, kind: type[Window], burn_in: float | None, n_entries: int):
        self.result, self.variable, self.n_entries = along_points(result), variable, n_entries
        self.is_single_sample = result.sizes.get("sample", 1) == 1
        self.groups = [
            Group(places, part, kind(part, burn_in, self.is_single_sample)) for places, part in self._by_length()
        ]
        self.window = self.groups[-1].window  # of the longest
        self.temperature, self.field, self.n_sites = (
            at_the_end(self.groups[-1].result, name) for name in ("temperature_now", "field_now", "n_sites")
        )

    def _by_length(self) -> list[tuple[np.ndarray | None, xr.Dataset]]:
        result, variable = self.result, self.variable
        # Without the flips, a variable of our own shows as well which points a sample has.
        is_witness = result[variable].attrs.get("weights") == "interval" or variable in dict(AT_POINTS.values())
        witness = variable if is_witness and "flips" not in result else "flips"
        parts: list[tuple[np.ndarray | None, xr.Dataset]] = []
        for places, points in samples_by_length(result, witness):
            part = selected(result, {"sample": places, "time": points})
            own = {name: each for name, each in part.coords.variables.items() if {"sample", "time"} <= {*each.dims}}
            parts.append((places, part.assign_coords({name: each.isel(sample=0) for name, each in own.items()})))
        return parts or [(None, result)]

    @property
    def fewest_states(self) -> int:
        """That a run adds to the average."""
        return min(group.window.n_states for group in self.groups)

    def require_a_variance(self, what: str) -> None:
        if self.fewest_states * self.result.sizes.get("run", 1) < 2:
            raise ValueError(f"{what} needs two runs, or two points after the burn-in")

    def has_no_field(self) -> xr.DataArray:
        return has_no_field(self.groups[-1].result)

    def means(
        self,
        *series: str | Series,
        given: Sequence[Condition] = (),
        reduce: Reduce = _time_averages,
        growth: float = 1,
        tallies: Sequence[Tally] = (),
    ) -> Units:
        """The thermal averages of these moments or series, or whatever else `reduce` makes of them for each sample.

        The first is tested for equilibrium. They are NaN in entries where the conditions do not hold.
        """
        return Units(self.result, *self.reductions(*series, given=given, reduce=reduce, growth=growth), tallies=tallies)

    def jackknife(
        self, function: Callable[..., xr.DataArray], *moments: str, given: Sequence[Condition] = ()
    ) -> xr.Dataset:
        """Of a function of their averages over time and over the samples."""
        units = self.means(*moments, given=given)
        return widened(units.jackknife(function), units)

    def reductions(
        self, *series: str | Series, given: Sequence[Condition] = (), reduce: Reduce, growth: float = 1
    ) -> list[Reduction]:
        """One for each group."""
        recipes = [self.window.moment(each) if isinstance(each, str) else each for each in series]
        reads = [name for each in recipes for name in each.reads]
        for name in reads:
            if name not in self.result.coords:
                require(self.result, name, "Moments()" if self.window.has_moments else "Overlap()")
        found = []
        for _, result, window in self.groups:
            since = at_the_end(result, "steady_since")
            applies = where_it_applies(result, result[self.variable], _is_steady(window, since), *given)
            latest = float(since.variable.where(applies.variable).max())
            check_equilibrium(result, window, recipes[0], applies, latest, self.n_entries)
            mask = None if applies.values.all() else applies.variable
            found.append(Reduction(partial(_reduced, reduce, window, recipes, mask), [only(result, *reads)], growth))
        warn_about_ladders(self.result)
        return found


def _reduced(
    reduce: Reduce, window: Window, series: list[Series], applies: xr.Variable | None, chunk: xr.Dataset
) -> list[xr.DataArray]:
    found = reduce(window, *(each.of(chunk) for each in series))
    return [values if applies is None else values.where(applies) for values in found]


def at_the_end(result: xr.Dataset, name: str) -> xr.DataArray:
    return metadata_of(result, name).isel(time=-1, sample=0, drop=True, missing_dims="ignore")


def has_no_field(result: xr.Dataset) -> xr.DataArray:
    """At the end of the run, neither a uniform one nor any on the sites."""
    random_fields = metadata_of(result, "random_fields").variable
    if random_fields.isnull().any():
        warn("a result of format 1 does not say whether a glass given as arrays has fields; it is taken to have none")
    has_site_fields = (random_fields == 1).any(among(random_fields, "sample"))
    return (at_the_end(result, "field_now") == 0) & ~has_site_fields


def _is_steady(window: Window, since: xr.DataArray) -> Condition:
    first, end, changed = window.first, window.times[-1], since.variable
    reason = (
        "a thermal average needs a constant temperature and field, but a schedule changes them until "
        f"time {float(changed.max()):g}, and the average covers {first:g} to {end:g}"
    )
    return xr.DataArray((changed == 0) | ((changed < first) & (changed < 0.9 * end))), reason


def in_equilibrium(
    result: xr.Dataset, moment: str, burn_in: float | None, compute: Callable[[ThermalRun], xr.Dataset]
) -> xr.Dataset:
    """Computes on each part of a join: from `Moments` if the result has that moment, and else from its points."""
    variable = variable_for(result, moment)
    return on_each_part(along_time(result, variable), variable, burn_in, compute)


def variable_for(result: xr.Dataset, moment: str) -> str:
    """That of `Moments`, unless the points must stand in for it."""
    own, at_points = f"moment_{moment}", AT_POINTS[moment][0]
    has_only_moments = at_points not in require(result) and any(map(_is_moment, result.data_vars))
    return own if own in result or has_only_moments else at_points


def on_each_part(
    result: xr.Dataset, variable: str, burn_in: float | None, compute: Callable[[ThermalRun], xr.Dataset]
) -> xr.Dataset:
    """Of a result from `along_time`. The variable tells whether its values stand for points or for intervals."""
    values = result[variable]
    kind = Intervals if values.attrs.get("weights") == "interval" or _is_moment(variable) else Window
    n_entries = math.prod(result.sizes[name] for name in entry_dimensions(values))
    return per_member(result, lambda part: compute(ThermalRun(part, variable, kind, burn_in, n_entries)))


def _is_moment(variable: Hashable) -> bool:
    """Whatever has become of its attributes."""
    return variable in [f"moment_{name}" for name in (*AT_POINTS, "qk2")]


def along_time(result: xr.Dataset, variable: str) -> xr.Dataset:
    if variable not in require(result) and {"moment_e", "flips"} <= set(result.data_vars):
        raise ValueError("overlaps are between pairs of runs; simulate with runs=2, or runs=4 for connected ones")
    result = checked(result, variable, "Overlap()")
    if result.attrs["axis"] != "time":
        raise ValueError("thermal averages need a run along time: states at a count of flips are not Boltzmann's")
    has_float_flips = "flips" in result and result["flips"].dtype.kind == "f"
    if has_float_flips and any_chunk(lambda flips: flips % 1 > 0, xr.DataArray(result["flips"].variable)):
        raise ValueError("this result has been averaged already, and a thermal average needs each run's own values")
    return result


def widened(estimate: xr.Dataset, units: Units) -> xr.Dataset:
    """By Student's factor, so that two errors from a few runs of one sample cover the truth 95% of the time.

    From so few that they get a warning, that would make errors absurd, and one error covers it 68% of the time.
    """
    if units.across == "sample":
        return estimate
    from scipy.special import ndtr, stdtrit

    sigmas = 2 if units.count >= ENOUGH_UNITS else 1
    return estimate.assign(error=estimate["error"] * stdtrit(units.count - 1, ndtr(sigmas)) / sigmas)


def thermal_mean(units: Units, factor: xr.DataArray | float = 1) -> xr.Dataset:
    """Of the first array, times a factor."""
    estimate = widened(units.average(), units)
    scale = factor.variable if isinstance(factor, xr.DataArray) else factor
    return estimate.assign({name: estimate[name].variable * scale for name in ("mean", "error")})
