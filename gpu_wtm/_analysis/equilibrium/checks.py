"""Makes the tests of equilibrium on a result, and warns of what they find."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._base.notices import ThermalWarning, warn
from ..errors.pairs import of_separate_runs
from ..results.chunks import only, over_chunks
from ..results.dimensions import among
from ..results.entries import entry_dimensions, names_of
from ..results.gaps import REPEATS, runs_in
from ..results.inputs import is_ever
from .criteria import DISAGREEMENT, DRIFT, Evidence, Tests
from .windows import Series, Window, least_at_each_point


@dataclass(frozen=True)
class _Examination:
    """The tests that each chunk goes through."""

    window: Window
    tests: Tests
    series: Series
    since: float  # the last change of temperature or field
    entries: tuple[Hashable, ...]
    energies: tuple[str, ...]  # the variables that are tested beside the series

    def __call__(self, chunk: xr.Dataset) -> tuple[list[Evidence], list[Evidence]]:
        """The evidence against equilibrium; and of the whole run, if nothing else can be compared."""
        window, tests, values = self.window, self.tests, self._plain(self.series.of(chunk))
        found = window.evidence(tests, values, self.since)
        if "energy_per_spin" in self.energies:
            found += tests.at_points(self._plain(chunk["energy_per_spin"]))
        if "mean_energy_per_spin" in self.energies:
            found += tests.over_intervals(self._plain(chunk["mean_energy_per_spin"]), self._starts(chunk))
        if window.has_nothing_to_compare(tests, self.since):
            return found, tests.over_the_whole_run(values, self._starts(chunk))
        return found, []

    def _starts(self, chunk: xr.Dataset) -> np.ndarray:
        return least_at_each_point(chunk, "interval_start") - self.since

    def _plain(self, values: xr.DataArray) -> np.ndarray:
        """(entry, sample, run, point)"""
        variable = of_separate_runs(values).variable
        ordered = variable.transpose(*self.entries, ..., *among(variable, *REPEATS), "time").values
        n_entries = math.prod(variable.sizes[name] for name in self.entries)
        return ordered.reshape(n_entries, -1, runs_in(variable), ordered.shape[-1])


def check_equilibrium(
    result: xr.Dataset, window: Window, series: Series, applies: xr.DataArray, since: float, n_entries: int
) -> None:
    """Of the series and of the energy, in the entries to which the average applies."""
    tests = Tests(window.times - since, max(window.start - since, 0), n_entries)
    energies = _energies_to_test(result, applies)
    examine = _Examination(window, tests, series, since, applies.dims, energies)
    chunks = list(over_chunks(examine, only(result, *series.reads, *energies, "interval_start")))
    evidence, of_the_whole_run = (_added(each) for each in zip(*chunks, strict=True))

    verdicts = [(each.sign, found) for each in evidence if (found := tests.verdict(each)) is not None]
    failures = [(sign, applies.values & found.reshape(applies.shape)) for sign, found in verdicts]
    if signs := [sign for sign in (DRIFT, DISAGREEMENT) if any(each == sign and at.any() for each, at in failures)]:
        failing = applies.copy(data=np.any([at for _, at in failures], axis=0))
        warn(
            f"not in equilibrium at {names_of(failing, result)}: {' and '.join(signs)}. Run for longer", ThermalWarning
        )
    elif window.has_nothing_to_compare(tests, since) and not _all_pass(tests, of_the_whole_run):
        end = window.times[-1]
        warn(
            "equilibrium could not be tested: the last interval of these moments has none like it to be compared "
            f"with. Give more points, such as time=[{end / 4:g}, {end / 2:g}, {end:g}]"
        )
    elif not verdicts and not is_ever(result, "is_tempered"):
        warn(
            "equilibrium could not be tested: that takes points from half the run or less to its end, and 8 of "
            "them unless there are 20 replicas or more"
        )


def _energies_to_test(result: xr.Dataset, applies: xr.DataArray) -> tuple[str, ...]:
    # A variable with further dimensions, such as C4, has more entries than the energy.
    if "energy_per_spin" not in result or {*entry_dimensions(result["energy_per_spin"])} != {*applies.dims}:
        return ()
    if "mean_energy_per_spin" in result and set(result["interval_start"].dims) <= {"time"}:
        return "energy_per_spin", "mean_energy_per_spin"
    return ("energy_per_spin",)


def _added(chunks: tuple[list[Evidence], ...]) -> list[Evidence]:
    return [each[0]._replace(sums=sum(chunk.sums for chunk in each)) for each in zip(*chunks, strict=True)]


def _all_pass(tests: Tests, evidence: list[Evidence]) -> bool:
    verdicts = [tests.verdict(each) for each in evidence]
    return bool(verdicts) and all(each is not None and not each.any() for each in verdicts)
