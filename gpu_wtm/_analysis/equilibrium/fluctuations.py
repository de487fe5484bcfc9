"""Responses that follow from fluctuations in equilibrium."""

import math
from functools import partial

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..errors.pairs import in_independent_pairs
from ..results.dimensions import among
from ..results.entries import names_of
from ..results.inputs import is_ever, metadata_of
from .thermal_run import ThermalRun, in_equilibrium, thermal_mean, widened
from .windows import Window

_BLOCKS = 8  # of time; opposite ones are then three eighths of the average apart


def specific_heat(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the specific heat per spin from the fluctuations of the energy.

        c = N [⟨ε²⟩ - ⟨ε⟩²] / T²

    With two runs or more, ⟨ε⟩² is a product of different runs, so correlated points do not bias it. But runs that are
    stuck in different valleys inflate it. With one run, the points must be further apart than the correlation time.

    Two runs that cluster moves couple count as one. If there are no others, ⟨ε⟩² is their product at equal times, where
    they are independent. `Moments` do not keep that, so their intervals are taken far apart, and a warning says if that
    may not be enough.

    Args:
        result: a result along time, with `Moments` or with many points after the burn-in.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> gw.specific_heat(result)["mean"].item() > 0
        True
    """
    compute = partial(_fluctuation, name="e", power=2, what="the specific heat")
    return in_equilibrium(result, "e2", burn_in, compute)


def magnetic_susceptibility(result: xr.Dataset, *, burn_in: float | None = None, absolute: bool = False) -> xr.Dataset:
    """Computes the susceptibility from the fluctuations of the magnetization.

        χ = N [⟨m²⟩ - ⟨m⟩²] / T, where ⟨m⟩ is 0 without a field.

    Args:
        result: a result along time, with `Moments` or with many points after the burn-in.
        burn_in: the time at which the thermal average starts; by default half the run.
        absolute: whether the mean absolute value of m stands for ⟨m⟩. That is usual for a finite ferromagnet, whose
            susceptibility then peaks near T_c.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> round(gw.magnetic_susceptibility(result)["mean"].item() * 3)  # Curie's law: χ T = 1
        1
    """
    compute = partial(_fluctuation, name="abs_m", power=1, what="the susceptibility")
    return in_equilibrium(result, "m2", burn_in, compute if checks.flag("absolute", absolute) else _susceptibility)


def mean_energy(result: xr.Dataset) -> xr.Dataset:
    return in_equilibrium(result, "e", None, lambda run: thermal_mean(run.means("e")))


def _susceptibility(run: ThermalRun) -> xr.Dataset:
    if not (has_no_field := run.has_no_field()).any():
        return _fluctuation(run, "m", 1, "the susceptibility")
    is_warm = run.temperature > 0
    squares = run.means("m2", given=[(is_warm, "the susceptibility needs a known temperature above 0")])
    plain = thermal_mean(squares, run.n_sites / run.temperature.where(is_warm))
    return plain if has_no_field.all() else plain.where(has_no_field, _fluctuation(run, "m", 1, "the susceptibility"))


def _fluctuation(run: ThermalRun, name: str, power: int, what: str) -> xr.Dataset:
    """N times the variance, over that power of T."""
    window, is_warm, runs = run.window, run.temperature > 0, run.result.sizes.get("run", 1)
    run.require_a_variance(what)
    scale = (run.n_sites / run.temperature.where(is_warm) ** power).variable
    units = run.means(
        name,
        window.spread_of(name),
        given=[(is_warm, f"{what} needs a known temperature above 0")],
        reduce=partial(_variance_of_one_sample if run.is_single_sample else variances, scale=scale),
    )
    estimate = units.average()
    if not run.is_single_sample:
        _warn_of_coupled_runs(run, estimate, units.means[1], what)
        return estimate

    # The runs of one sample share their mean, so their scatter is no error.
    estimate, count = estimate.assign_attrs(error_across="run"), runs * window.n_states
    if units.count < (3 if window.n_states == window.counted.sum() else 2):
        return estimate.assign(error=estimate["mean"] * np.nan)
    scatter = units.jackknife(lambda _, first, second: (second - first**2) * count / (count - 1))
    # So few values seldom show their tails. Independent Gaussian ones would leave this error.
    least = estimate["mean"] * math.sqrt(2 / (count - 1)) * (count <= 6)
    return estimate.assign(error=np.maximum(widened(scatter, units)["error"], least))


def _deviations(window: Window, values: xr.DataArray) -> xr.DataArray:
    """At each point, from the mean of all the runs on a sample."""
    means = window.mean(values).variable
    return values - means.mean(among(means, "run"), skipna=False)


def _squares_about_the_mean(window: Window, values: xr.DataArray, spread: xr.DataArray) -> xr.DataArray:
    return _deviations(window, values) ** 2 + spread.variable


def variance_about_the_mean(window: Window, values: xr.DataArray, spread: xr.DataArray) -> xr.DataArray:
    """In the same units as a thermal average, to go with one. It takes all states for independent."""
    states = window.n_states * values.sizes.get("run", 1)
    return window.units(_squares_about_the_mean(window, values, spread)) * (states / (states - 1))


def variances(window: Window, values: xr.DataArray, spread: xr.DataArray, scale: xr.Variable) -> list[xr.DataArray]:
    """Of each sample. Squares about its own mean fall short by the variance of that mean, which is given too."""
    squares = window.mean(_squares_about_the_mean(window, values, spread))
    squares = squares.mean(among(squares, "run"), skipna=False)
    if values.sizes.get("run", 1) == 1:
        shortfall = squares / (window.n_states - 1)
    else:
        shortfall = xr.zeros_like(squares) + _variance_of_the_mean(window, values)
    return [(squares + shortfall) * scale, shortfall * scale]


def _variance_of_the_mean(window: Window, values: xr.DataArray) -> xr.Variable:
    def from_scatter(independent: xr.DataArray) -> xr.Variable:
        return independent.variable.var("run", ddof=1, skipna=False) / independent.sizes["run"]

    means = window.mean(values)
    if (pairs := in_independent_pairs(means, values)) is None:
        return from_scatter(means)
    coupled = from_scatter(pairs) if pairs.sizes["run"] > 1 else _from_unrelated_values(window, values)
    return coupled.where(values["pairs_coupled"].variable == 1, from_scatter(means))


def _from_unrelated_values(window: Window, values: xr.DataArray) -> xr.Variable:
    """Of two coupled runs. Values that are otherwise unrelated have a product through the mean of all.

    In equilibrium the two runs are independent at any one time. Averages over intervals mix the times, so a block of
    one run is taken with a distant block of the other.
    """
    counted = window.of(values).variable.transpose(..., "run", "time")
    blocks, lag = counted.values, 0
    if window.has_moments:
        blocks = window.in_blocks(blocks, min(counted.sizes["time"], _BLOCKS))
        lag = blocks.shape[-1] // 2
    deviations = blocks - blocks.mean(axis=(-2, -1), keepdims=True)
    partners = np.roll(deviations, (1, lag), axis=(-2, -1))
    return xr.Variable(counted.dims[:-2], -(deviations * partners).mean(axis=(-2, -1)))


def _warn_of_coupled_runs(run: ThermalRun, estimate: xr.Dataset, shortfall: xr.DataArray, what: str) -> None:
    """What the intervals of two coupled runs have in common is lost. That is at most what memory adds."""
    if not (run.window.has_moments and is_ever(run.result, "pairs_coupled") and run.result.sizes.get("run") == 2):
        return
    lost = shortfall - estimate["mean"] / (2 * run.fewest_states)
    if (is_biased := (lost > estimate["error"]) & (metadata_of(run.result, "pairs_coupled") == 1)).any():
        warn(
            f"cluster moves couple the two runs, so {what} may be low by more than its error at "
            f"{names_of(is_biased, run.result)}. Give runs=4, or run for longer"
        )


def _variance_of_one_sample(
    window: Window, values: xr.DataArray, spread: xr.DataArray, scale: xr.Variable
) -> list[xr.DataArray]:
    """Its estimate, and the first two moments of each run or block of time, which give the error."""
    variance, _ = variances(window, values, spread, scale)
    first = window.units(_deviations(window, values) * scale**0.5)
    second = window.units(_squares_about_the_mean(window, values, spread) * scale)
    return [xr.zeros_like(first) + variance.variable.squeeze(among(variance, "sample")), first, second]
