"""Responses that follow from fluctuations in equilibrium."""

import math
from functools import partial

import numpy as np
import xarray as xr

from .._base import checks
from .dimensions import among
from .inputs import metadata_of
from .intervals import in_equilibrium
from .statistics import averaged, estimate_of, jackknifed
from .thermal import Window, widened


def specific_heat(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the specific heat per spin from the fluctuations of the energy.

        c = N [⟨ε²⟩ - ⟨ε⟩²] / T²

    With two runs or more, ⟨ε⟩² is a product of different runs, so correlated points do not bias it. But runs that are
    stuck in different valleys inflate it. With one run, the points must be further apart than the correlation time.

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
    return in_equilibrium(result, "energy_per_spin", "moment_e2", burn_in, compute)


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
    return in_equilibrium(
        result, "magnetization", "moment_m2", burn_in, compute if checks.flag("absolute", absolute) else _susceptibility
    )


def mean_energy(result: xr.Dataset) -> xr.Dataset:
    def compute(window: Window) -> xr.Dataset:
        units = window.mean(window.average_of("e"))
        return widened(averaged(units), units)

    return in_equilibrium(result, "energy_per_spin", "moment_e", None, compute)


def _susceptibility(window: Window) -> xr.Dataset:
    if not (has_no_field := window.has_no_field()).any():
        return _fluctuation(window, "m", 1, "the susceptibility")
    is_warm = window.temperature > 0
    squares = window.mean(window.average_of("m2"), (is_warm, "the susceptibility needs a known temperature above 0"))
    units = squares * metadata_of(window.result, "n_sites") / window.temperature.where(is_warm)
    plain = widened(averaged(units), units)
    return (
        plain if has_no_field.all() else plain.where(has_no_field, _fluctuation(window, "m", 1, "the susceptibility"))
    )


def _fluctuation(window: Window, name: str, power: int, what: str) -> xr.Dataset:
    """N times the variance, over that power of T."""
    values, is_warm = window.average_of(name), window.temperature > 0
    runs, states = values.sizes.get("run", 1), window.n_states
    if runs == 1 and np.min(states) == 1:
        raise ValueError(f"{what} needs two runs, or two points after the burn-in")
    counted = window.settled(values, (is_warm, f"{what} needs a known temperature above 0"))
    scale = metadata_of(window.result, "n_sites") / window.temperature.where(is_warm) ** power

    def squares_about(centre: xr.DataArray) -> xr.DataArray:
        return scale * window.of((values - centre) ** 2 + window.spread_of(name))

    means = counted.mean("time", skipna=False)
    centre = means.mean(among(means, "run"), skipna=False)
    variance = squares_about(means).mean("time", skipna=False)
    # With several runs this is Σ_b≠a m_a m_b / (R - 1), written about the mean of all.
    variance = (
        variance + scale * (means - centre) ** 2 * runs / (runs - 1) if runs > 1 else variance * states / (states - 1)
    )
    if values.sizes.get("sample", 1) > 1:
        return averaged(variance)

    # The runs of one sample share their mean, so their scatter is no error.
    pooled = variance.mean(among(variance, "sample", "run"), skipna=False)
    estimate = estimate_of(pooled, pooled * np.nan, "run")
    first, second = window.units((counted - centre) * scale**0.5), window.units(squares_about(centre))
    count, units = runs * states, first.sizes[first.dims[-1]]
    if units < (3 if count == runs * counted.sizes["time"] else 2):
        return estimate
    scatter = jackknifed(lambda first, second: (second - first**2) * count / (count - 1), first, second)
    # So few values seldom show their tails. Independent Gaussian ones would leave this error.
    least = estimate["mean"] * math.sqrt(2 / (count - 1)) * (count <= 6)
    return estimate.assign(error=np.maximum(widened(scatter, first)["error"], least))
