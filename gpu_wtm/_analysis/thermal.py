"""What all thermal averages share: their points, the test of equilibrium, and errors from a single sample."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.notices import ThermalWarning, warn
from .dimensions import among, with_dimension
from .equilibrium import Tests, Verdicts
from .inputs import checked, is_ever, metadata_of, require
from .ladders import warn_about_ladders
from .parameter_values import entry_dimensions, names_of, where_it_applies
from .ragged import REPEATS
from .units import ENOUGH_UNITS, has_all_pairs, in_independent_pairs, of_separate_runs, shares_of_runs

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


class Window:
    """A result along time, and the points of it that count."""

    has_moments = False

    def __init__(self, result: xr.Dataset, burn_in: float | None, n_entries: int) -> None:
        metadata_of(result, "time")
        result = with_dimension(result, "time")
        self.result, self.n_entries = result, n_entries
        self.times = result["time"].values
        end = self.times[-1]
        self.start = end / 2 if burn_in is None else checks.real_number("burn_in", burn_in, least=0)
        if self.start > end:
            raise ValueError(f"burn_in={self.start:g} is after the last point, {end:g}")
        self.steady_since, self.temperature, self.field = (
            metadata_of(result, name).isel(time=-1, drop=True, missing_dims="ignore")
            for name in ("steady_since", "temperature_now", "field_now")
        )

    def average_of(self, name: str) -> xr.DataArray:
        """What each point knows of the thermal average of a moment."""
        variable, function = AT_POINTS[name]
        return function(self.result[variable])

    def mean(self, values: xr.DataArray, *conditions: tuple[xr.DataArray, str]) -> xr.DataArray:
        """⟨values⟩ as `thermal_average` gives it, but for a single sample in the blocks that its error needs."""
        return self.units(self.settled(values, *conditions))

    def spread_of(self, name: str) -> xr.DataArray:
        """Its variance among the states that a point stands for."""
        return xr.zeros_like(self.average_of(name))

    @property
    def n_states(self) -> Any:
        """That each run adds to the average: a number, or one for each sample."""
        return int(np.count_nonzero(self.times >= self.start))

    @property
    def first(self) -> float:
        """The earliest time that counts."""
        return float(self.times[self.times >= self.start][0])

    def of(self, values: xr.DataArray) -> xr.DataArray:
        return values.isel(time=self.times >= self.start)

    def has_no_field(self) -> xr.DataArray:
        random_fields = metadata_of(self.result, "random_fields")
        if random_fields.isnull().any():
            warn(
                "a result of format 1 does not say whether a glass given as arrays has fields; it is taken to have none"
            )
        return (self.field == 0) & (random_fields != 1)

    def settled(self, values: xr.DataArray, *conditions: tuple[xr.DataArray, str]) -> xr.DataArray:
        """The points that count, NaN in entries to which the average does not apply. Warns unless in equilibrium."""
        first, since = self.first, self.steady_since
        is_steady = (since == 0) | ((since < first) & (since < 0.9 * self.times[-1]))
        reason = (
            "a thermal average needs a constant temperature and field, but a schedule changes them until "
            f"time {float(since.max()):g}, and the average covers {first:g} to {self.times[-1]:g}"
        )
        applies = where_it_applies(self.result, values, (is_steady, reason), *conditions)
        self._test(values, applies)
        return self.of(values).where(applies.variable)

    def _test(self, values: xr.DataArray, applies: xr.DataArray) -> None:
        since, result = float(self.steady_since.where(applies.variable).max()), self.result
        tests = Tests(self.times - since, max(self.start - since, 0), self.n_entries)

        def plain(values: xr.DataArray) -> np.ndarray:
            values = of_separate_runs(values).transpose(*applies.dims, ..., "time")
            repeats = among(values, *REPEATS)
            runs = math.prod(values.sizes[name] for name in repeats)
            return values.transpose(..., *repeats, "time").values.reshape(applies.size, -1, runs, len(self.times))

        verdicts = [self._verdicts(tests, plain(values), since)]
        # A variable with further dimensions, such as C4, has more entries than the energy.
        has_energy = "energy_per_spin" in result and {*entry_dimensions(result["energy_per_spin"])} == {*applies.dims}
        if has_energy:
            verdicts.append(tests.at_points(plain(result["energy_per_spin"])))
        if has_energy and "mean_energy_per_spin" in result and set(result["interval_start"].dims) <= {"time"}:
            starts = result["interval_start"].values - since
            verdicts.append(tests.over_intervals(plain(result["mean_energy_per_spin"]), starts))

        failing, signs = xr.zeros_like(applies), []
        for sign, found in zip(_SIGNS, zip(*verdicts, strict=True), strict=True):
            for each in found:
                if each is not None and (here := applies & each.reshape(applies.shape)).any():
                    failing = failing | here
                    signs.append(sign)
        warn_about_ladders(result)
        if signs:
            evidence = " and ".join(dict.fromkeys(signs))
            warn(f"not in equilibrium at {names_of(failing, result)}: {evidence}. Run for longer", ThermalWarning)
        elif reason := self._why_untested(tests, plain(values), since):
            warn(f"equilibrium could not be tested: {reason}")
        elif not is_ever(result, "is_tempered") and all(each is None for verdict in verdicts for each in verdict):
            warn(
                "equilibrium could not be tested: that takes points from half the run or less to its end, and 8 of "
                "them unless there are 20 replicas or more"
            )

    def _verdicts(self, tests: Tests, values: np.ndarray, since: float) -> Verdicts:
        return tests.at_points(values)

    def _why_untested(self, tests: Tests, values: np.ndarray, since: float) -> str | None:
        return None

    def units(self, values: xr.DataArray) -> xr.DataArray:
        """Averages over time. A single sample with few runs has them by blocks, as if those were further runs."""
        if values.sizes.get("sample", 1) > 1:
            return values.mean("time", skipna=False)
        if has_all_pairs(values):  # blocks of time need units that are independent at each time
            whole = values.mean("time", skipna=False)
            if shares_of_runs(whole).sizes["run"] >= ENOUGH_UNITS:
                return whole
            values = of_separate_runs(values).drop_vars("first_run")
        if (pairs := in_independent_pairs(values, self.result)) is not None:
            values = pairs.rename(run="pair")
        repeats = among(values, *REPEATS)
        runs, times = math.prod(values.sizes[name] for name in repeats), values["time"].values
        allowed = 1 + int((times[-1] - times[0]) / (_SHORTEST_BLOCK * times[-1] or 1))
        entries = values.isel(dict.fromkeys(("sample", *repeats, "time"), 0), drop=True, missing_dims="ignore")
        ordered = values.transpose(*entries.dims, ..., "time").values
        means = self._in_blocks(ordered, min(len(times), -(-_UNITS // runs), allowed))
        name, entries = repeats[0] if repeats else "run", entries.drop_vars(REPEATS, errors="ignore")
        return xr.DataArray(means.reshape(*entries.shape, -1), entries.coords, (*entries.dims, name))

    def _in_blocks(self, values: np.ndarray, count: int) -> np.ndarray:
        return np.stack([block.mean(axis=-1) for block in np.array_split(values, count, axis=-1)], axis=-1)


_SIGNS = ("averages drift between doublings of time", "runs on the same sample disagree")


def along_time(result: xr.Dataset, variable: str) -> xr.Dataset:
    if variable not in require(result, "") and "moment_e" in result:
        raise ValueError("overlaps are between pairs of runs; simulate with runs=2, or runs=4 for connected ones")
    result = checked(result, variable, "Overlap()")
    if result.attrs["axis"] != "time":
        raise ValueError("thermal averages need a run along time: states at a count of flips are not Boltzmann's")
    if "flips" in result and result["flips"].dtype.kind == "f" and (result["flips"] % 1 > 0).any():
        raise ValueError("this result has been averaged already, and a thermal average needs each run's own values")
    return result


def widened(estimate: xr.Dataset, units: xr.DataArray) -> xr.Dataset:
    """By Student's factor, so that two errors from a few runs of one sample cover the truth 95% of the time.

    From so few that they get a warning, that would make errors absurd, and one error covers it 68% of the time.
    """
    from scipy.special import ndtr, stdtrit

    across = estimate.attrs["error_across"]
    if across == "sample":
        return estimate
    count = (shares_of_runs(units) if has_all_pairs(units) else units).sizes[across]
    sigmas = 2 if count >= ENOUGH_UNITS else 1
    return estimate.assign(error=estimate["error"] * stdtrit(count - 1, ndtr(sigmas)) / sigmas)
