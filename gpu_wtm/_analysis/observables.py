"""Physical quantities derived from a result. Each is a Dataset with "mean" and "error"."""

import math

import numpy as np
import xarray as xr

from .._base.notices import warn
from .._model.overlaps import connected_square
from .entries import where_it_applies
from .parts import by_part
from .results import checked, fact
from .statistics import average, jackknife
from .thermal import Window, along_time, thermal_average, widened
from .units import per_sample


def acceptance_rate(result: xr.Dataset) -> xr.Dataset:
    """Flips per spin and unit of time, since the previous point. For Metropolis, the share of attempts accepted."""
    result = checked(result)
    axis, start = result.attrs["axis"], fact(result, "interval_start")
    has_time = ~fact(result, "dynamics").astype(str).str.startswith("EO")
    if not has_time.all():
        raise ValueError("EO has no physical time, and so no acceptance rate")
    flips = result["interval_flips"].where(result["interval_flips"] >= 0)
    if (start.isnull() & flips.notnull()).any():
        warn(
            f"a result of format 1 does not say whether points before {float(result[axis].min()):g} were left out, "
            "so the rate there counts from the start of the run"
        )
    if axis == "time":
        duration = result["elapsed"] - start.fillna(0)
        return average(flips / fact(result, "n_sites") / duration.where(duration > 0))
    if "duration" not in result.coords:
        raise ValueError(
            "this selection from a result of format 1 has lost points; take the rate first, and then select"
        )
    duration = fact(result, "duration")
    rate = flips / fact(result, "n_sites") / duration.where(duration > 0, np.inf)
    took_time = (duration > 0).any([name for name in ("run",) if name in duration.dims])
    return average(rate.where(took_time).rename("acceptance_rate"))


def specific_heat(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """N (⟨ε²⟩ - ⟨ε⟩²) / T², from the points at or after `burn_in` (by default half the run).

    With two runs or more, ⟨ε⟩² is a product of different runs, so correlated points do not bias it; but runs that
    are stuck in different valleys inflate it. With one run, points must be further apart than the correlation time.
    """
    return thermal_average(result, "energy_per_spin", burn_in, _specific_heat)


def _specific_heat(window: Window) -> xr.Dataset:
    energy = window.result["energy_per_spin"]
    runs, points = energy.sizes.get("run", 1), window.of(energy).sizes["time"]
    if runs == points == 1:
        raise ValueError("the specific heat needs two runs, or two points after the burn-in")
    energy = window.settled(energy, (window.temperature > 0, "the specific heat needs a known temperature above 0"))
    scale = fact(window.result, "n_sites") / window.temperature.where(window.temperature > 0) ** 2
    variance = energy.var("time", ddof=int(runs == 1), skipna=False)
    if runs > 1:
        # Σ_b≠a m_a m_b / (R - 1), written about the mean of all runs.
        means = energy.mean("time", skipna=False)
        variance = variance + (means - means.mean("run", skipna=False)) ** 2 * runs / (runs - 1)
    if energy.sizes.get("sample", 1) > 1:
        return average(scale * variance)

    # The runs of one sample share their mean, so their scatter is no error.
    estimate = average((scale * variance).expand_dims([name for name in ("run",) if name not in variance.dims]))
    centred = (
        energy - energy.mean([name for name in ("run", "time") if name in energy.dims], skipna=False)
    ) * scale**0.5
    first, second = window.units(centred), window.units(centred**2)
    if first.sizes["run"] < 3:
        return estimate.assign(error=estimate["mean"] * np.nan)
    count = runs * points
    scatter = jackknife(lambda first, second: (second - first**2) * count / (count - 1), first, second)["error"]
    # So few values seldom show their tails. Independent Gaussian ones would leave this error.
    least = estimate["mean"] * math.sqrt(2 / (count - 1)) * (count <= 6)
    return estimate.assign(error=np.maximum(widened(estimate.assign(error=scatter), first)["error"], least))


def spin_glass_susceptibility(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Σ [(⟨s s⟩ - ⟨s⟩⟨s⟩)²] / N, from the points at or after `burn_in` (by default half the run).

    Without a field that is N [⟨q²⟩]. In a field, uniform or random, it takes runs in fours.
    """
    return thermal_average(result, "overlap", burn_in, _susceptibility)


def _susceptibility(window: Window) -> xr.Dataset:
    result, has_no_field = window.result, window.has_no_field()

    def estimate(squares: xr.DataArray, *conditions: tuple[xr.DataArray, str]) -> xr.Dataset:
        units = window.units(fact(result, "n_sites") * window.settled(squares, *conditions))
        return widened(average(units), units)

    if has_no_field.all() or (connected := _connected_squares(result)) is None:
        reason = "in a field χ_SG is the connected one, which needs Overlap() with runs=4 or a multiple of 4"
        return estimate(result["overlap"] ** 2, (has_no_field, reason))
    if has_no_field.any():  # each quartet stands for its two pairs
        squares = result["overlap"].expand_dims([name for name in ("pair",) if name not in result.dims]) ** 2
        if squares.sizes["pair"] == 2 * connected.sizes.get("quartet", 0):
            plain = squares.variable.coarsen({"pair": 2}, np.mean).transpose(*_with_pairs(connected.dims))
            connected = connected.where(~has_no_field, connected.copy(data=plain.data))
    return estimate(connected)


def _with_pairs(dims: tuple) -> list:
    return ["pair" if name == "quartet" else name for name in dims]


def _connected_squares(result: xr.Dataset) -> xr.DataArray | None:
    if "connected_overlap_squared" in result:
        return result["connected_overlap_squared"]
    if "snapshots" not in result or (count := result.sizes.get("run", 1) // 4) == 0:
        return None
    states = [result["snapshots"].isel(run=slice(first, 4 * count, 4)).drop_vars("run") for first in range(4)]
    squares = connected_square(lambda a, b: (states[a] * states[b]).sum("site") / fact(result, "n_sites"))
    return squares.where((states[0] * states[1] * states[2] * states[3]).any("site")).rename(run="quartet")


def binder_ratio(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """(3 - [⟨q⁴⟩] / [⟨q²⟩]²) / 2, from the points at or after `burn_in` (by default half the run). Without a field."""
    return thermal_average(result, "overlap", burn_in, _binder_ratio)


def _binder_ratio(window: Window) -> xr.Dataset:
    reason = "the Binder ratio has no meaning in a field, where q is not symmetric about 0"
    squares = window.settled(window.result["overlap"] ** 2, (window.has_no_field(), reason))
    second, fourth = window.units(squares), window.units(squares**2)
    return widened(jackknife(lambda second, fourth: (3 - fourth / second**2) / 2, second, fourth), second)


def equilibration(result: xr.Dataset) -> xr.Dataset:
    """ε + (z/2) J² (1 - q_link)/T at each point. From a random start it falls to 0 as the samples equilibrate.

    The test of Katzgraber, Palassini and Young, for Gaussian couplings of variance J² without a field.
    """
    return by_part(
        along_time(result, "link_overlap"),
        lambda part: _over_samples(per_sample(part["energy_per_spin"]) - energy_from_link_overlap(part)),
    )


def link_overlap_energy(result: xr.Dataset) -> xr.Dataset:
    return by_part(along_time(result, "link_overlap"), lambda part: _over_samples(energy_from_link_overlap(part)))


def _over_samples(values: xr.DataArray) -> xr.Dataset:
    return average(values if "sample" in values.dims else values.expand_dims("sample"))


def energy_from_link_overlap(result: xr.Dataset) -> xr.DataArray:
    window, variance = Window(result, None, 1), fact(result, "gaussian_variance")
    if variance.isnull().any():
        warn(
            "a result of format 1 does not describe couplings given as arrays; they are taken as Gaussian of variance 1"
        )
    is_steady = (window.steady_since == 0) | (window.steady_since < 0.9 * window.times[-1])
    applies = where_it_applies(
        result,
        result["link_overlap"],
        (variance != 0, "the link-overlap test holds for independent Gaussian couplings of mean 0 only"),
        (window.has_no_field(), "the link-overlap test holds without a field only"),
        (is_steady & (window.temperature > 0), "the link-overlap test needs a constant temperature above 0"),
    )
    if result.sizes.get("sample", 1) == 1:
        warn("the link-overlap test holds for the average over samples; a single one need not pass it in equilibrium")
    scale = variance.fillna(1) * fact(result, "n_links") / fact(result, "n_sites")
    energy = -scale * (1 - per_sample(result["link_overlap"])) / window.temperature.where(window.temperature > 0)
    is_held = (window.steady_since == 0) | (fact(result, "time") > window.steady_since)
    return energy.where(is_held).where(applies.variable)
