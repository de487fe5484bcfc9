"""Physical quantities derived from a result. Each is a Dataset with "mean" and "error"."""

import xarray as xr

from .._base import checks
from .statistics import average, jackknife, per_sample, require


def acceptance_rate(result: xr.Dataset) -> xr.Dataset:
    """Flips per spin and unit of time, since the previous point. For Metropolis, the share of attempts accepted."""
    axis = require(result).attrs["axis"]
    if result.attrs["method"] == "EO":
        raise ValueError("EO has no physical time, and so no acceptance rate")
    flips, elapsed = (result[name] - result[name].shift({axis: 1}, fill_value=0) for name in ("flips", "elapsed"))
    return average(flips / result.attrs["n_spins"] / elapsed.where(elapsed > 0))


def specific_heat(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """N (⟨ε²⟩ - ⟨ε⟩²) / T², from the points at or after `burn_in` (by default half the run).

    With two runs or more, ⟨ε⟩² is a product of different runs and has no bias. With one, points
    must be further apart than the correlation time.
    """
    energy = settled(result, "energy_per_spin", burn_in)
    runs = energy.sizes.get("run", 1)
    if runs == 1 and energy.sizes["time"] == 1:
        raise ValueError("the specific heat needs two runs, or two points after the burn-in")
    variance = energy.var("time", ddof=int(runs == 1), skipna=False)
    if runs > 1:
        # Σ_b≠a m_a m_b / (R - 1), written about the mean of all runs.
        means = energy.mean("time", skipna=False)
        variance = variance + (means - means.mean("run", skipna=False)) ** 2 * runs / (runs - 1)
    return average(result.attrs["n_spins"] * variance / _temperature(result) ** 2)


def spin_glass_susceptibility(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """N [⟨q²⟩], from the points at or after `burn_in` (by default half the run)."""
    overlap = settled(result, "overlap", burn_in)
    return average(result.attrs["n_spins"] * (overlap**2).mean("time", skipna=False))


def binder_ratio(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """(3 - [⟨q⁴⟩] / [⟨q²⟩]²) / 2, from the points at or after `burn_in` (by default half the run)."""
    overlap = settled(result, "overlap", burn_in)
    moments = [(overlap**power).mean("time", skipna=False) for power in (2, 4)]
    return jackknife(lambda second, fourth: (3 - fourth / second**2) / 2, *moments)


def equilibration(result: xr.Dataset) -> xr.Dataset:
    """ε + (z/2)(1 - q_link)/T at each point. From a random start it falls to 0 as the samples equilibrate.

    The test of Katzgraber, Palassini and Young, for Gaussian couplings of unit variance without a field.
    """
    link_energy = energy_from_link_overlap(result)
    return average(per_sample(result["energy_per_spin"]) - link_energy)


def energy_from_link_overlap(result: xr.Dataset) -> xr.DataArray:
    link_overlap = per_sample(_along_time(result, "link_overlap"))
    if result.attrs.get("couplings", "gaussian") != "gaussian" or result.attrs["field"] != 0:
        raise ValueError("the link-overlap test holds for Gaussian couplings without a field")
    return -result.attrs["n_bonds"] / result.attrs["n_spins"] * (1 - link_overlap) / _temperature(result)


def _along_time(result: xr.Dataset, variable: str) -> xr.DataArray:
    if require(result, variable, "Overlap()").attrs["axis"] != "time":
        raise ValueError("thermal averages need a run along time: states at a count of flips are not Boltzmann's")
    return result[variable]


def settled(result: xr.Dataset, variable: str, burn_in: float | None) -> xr.DataArray:
    values = _along_time(result, variable)
    end = float(values["time"].max())
    start = end / 2 if burn_in is None else checks.real_number("burn_in", burn_in, least=0)
    if start > end:
        raise ValueError(f"burn_in={start:g} is after the last point, {end:g}")
    return (values if "time" in values.dims else values.expand_dims("time")).sel(time=slice(start, None))


def _temperature(result: xr.Dataset) -> xr.DataArray:
    if "temperature" not in result.coords or (result["temperature"] <= 0).any():
        raise ValueError("this quantity needs constant temperatures above 0")
    return result["temperature"]
