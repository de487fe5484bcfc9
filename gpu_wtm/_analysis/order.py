"""Moments of the order parameter: the spin-glass susceptibility, Binder ratios and the correlation length."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._base import checks
from .._base.notices import warn
from .._model.overlaps import connected_square
from .dimensions import with_dimension
from .inputs import is_ever, metadata_of, require
from .intervals import in_equilibrium
from .parameter_values import names_of
from .statistics import averaged, jackknifed, ratio_of_sums
from .thermal import Window, along_time, widened
from .units import of_separate_runs

_LARGEST_SPREAD = 0.25  # of χ(k)/χ(0). Beyond it, a set of samples often lacks the rare ones that make up χ(k).


def spin_glass_susceptibility(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the spin-glass susceptibility, which diverges at T_c.

        χ_SG = Σ [(⟨s s⟩ - ⟨s⟩⟨s⟩)²] / N, summed over all pairs of sites.

    Without a field that is N [⟨q²⟩]. In a field, uniform or random, the runs must come in fours.

    Args:
        result: a result along time, with `Moments`, or with `Overlap` and many points after the burn-in.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> gw.spin_glass_susceptibility(result)["mean"].item() > 1
        True
    """
    return in_equilibrium(result, "overlap", "moment_q2", burn_in, _susceptibility)


def _susceptibility(window: Window) -> xr.Dataset:
    units = window.mean(*_connected(window, "q2", "χ_SG")) * metadata_of(window.result, "n_sites")
    return widened(averaged(units), units)


def correlation_length(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the finite-size correlation length of the overlap, in lattice spacings.

        ξ_L = √(χ(0) / χ(k) - 1) / (2 sin(k/2)), with k = 2π/L.

    χ(k) is the spin-glass susceptibility at that wave number, averaged over the axes, or over the longest ones if they
    differ. In a field it is the connected one, for which the runs must come in fours. Where noise makes χ(k) the
    larger, ξ_L is 0.

    Args:
        result: a result on a lattice, with `Moments` and an even number of runs.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error`.

    Note:
        It warns on open boundaries, where 2π/L is not the longest wave. It also warns deep in the ordered phase if χ(k)
        comes from a few samples, since another set of samples may lack those.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> gw.correlation_length(result)["mean"].item() < 1
        True
    """
    return in_equilibrium(with_waves(result), "moment_qk2", "moment_qk2", burn_in, _correlation_length)


def with_waves(result: xr.Dataset) -> xr.Dataset:
    if "moment_q2" in require(result, "moment_e", "Moments()") and "moment_qk2" not in result:
        raise ValueError(
            "the correlation length needs a lattice from edwards_anderson, and this graph is none. For couplings "
            "of your own, use edwards_anderson(shape, couplings=array)"
        )
    if is_ever(result := along_time(result, "moment_qk2"), "open_boundaries"):
        warn(
            "ξ_L takes the longest wave of a periodic lattice, and this one has open boundaries. There it can compare "
            "sizes, but is not the correlation length, and its level at T_c is another"
        )
    return result


def squares_of_the_overlap(window: Window) -> tuple[xr.DataArray, xr.DataArray]:
    """⟨q²⟩ and ⟨|q(k)|²⟩, connected in a field."""
    uniform = window.mean(*_connected(window, "q2", "the correlation length"))
    return uniform, window.units(window.of(_connected(window, "qk2", "")[0]))


def _correlation_length(window: Window) -> xr.Dataset:
    uniform, wave = squares_of_the_overlap(window)
    # Deep in the ordered phase χ(k) is small and comes from a few samples, so it must not be the divisor.
    ratio = widened(ratio_of_sums(wave, uniform), uniform)
    spread = ratio["error"] / abs(ratio["mean"])
    is_rough = (spread > _LARGEST_SPREAD) & (ratio["mean"] < 0.5)
    if ratio.attrs["error_across"] == "sample" and is_rough.any():
        warn(
            f"at {names_of(is_rough, window.result)}, χ(k) comes from a few samples, so ξ_L may be several errors "
            "too high. Take more samples"
        )
    scale = 2 * np.sin(metadata_of(window.result, "wave_number") / 2)
    low, middle, high = (
        (np.exp(side * spread.fillna(0)) / ratio["mean"].where(ratio["mean"] >= 0) - 1).clip(0) ** 0.5 / scale
        for side in (-1, 0, 1)
    )
    return ratio.assign(mean=middle, error=((high - low) / 2).where(spread.notnull()))


def _connected(window: Window, name: str, what: str) -> tuple[xr.DataArray, tuple[xr.DataArray, str]]:
    """The plain square where there is no field, and else the connected one; and where it is to be had."""
    result, has_no_field, squares = window.result, window.has_no_field(), window.average_of(name)
    source = "Moments()" if window.has_moments else "Overlap()"
    reason = f"in a field {what} is the connected one, which needs {source} with runs=4 or a multiple of 4"
    if has_no_field.all():
        return squares, (has_no_field, reason)
    connected = result.get(f"moment_connected_{name}") if window.has_moments else _connected_squares(result)
    if connected is None:
        return squares, (has_no_field, reason)
    if has_no_field.any():  # each quartet stands for its two pairs
        squares = of_separate_runs(with_dimension(squares, "pair"))
        if squares.sizes["pair"] == 2 * connected.sizes.get("quartet", 0):
            plain = squares.rename(pair="quartet").variable.coarsen({"quartet": 2}, np.mean).transpose(*connected.dims)
            connected = connected.where(~has_no_field, connected.copy(data=plain.data))
    return connected, (xr.DataArray(True), reason)


def _connected_squares(result: xr.Dataset) -> xr.DataArray | None:
    if "connected_overlap_squared" in result:
        return result["connected_overlap_squared"]
    if "snapshots" not in result or (count := result.sizes.get("run", 1) // 4) == 0:
        return None
    states = [result["snapshots"].isel(run=slice(first, 4 * count, 4)).drop_vars("run") for first in range(4)]
    squares = connected_square(lambda a, b: (states[a] * states[b]).sum("site") / metadata_of(result, "n_sites"))
    return squares.where((states[0] * states[1] * states[2] * states[3]).any("site")).rename(run="quartet")


def binder_ratio(result: xr.Dataset, *, burn_in: float | None = None, of: str = "overlap") -> xr.Dataset:
    """Computes the Binder ratio, which goes from 0 in the paramagnet towards 1 in the ordered phase.

        g = (3 - [⟨q⁴⟩] / [⟨q²⟩]²) / 2

    The curves of different sizes cross near T_c. The ratio of the overlap needs a glass without a field.

    Args:
        result: a result along time, with `Moments`, or with `Overlap` and many points after the burn-in.
        burn_in: the time at which the thermal average starts; by default half the run.
        of: "overlap", or "magnetization" to put m in the place of q, for ferromagnets and random fields.

    Returns:
        A Dataset with `mean` and `error`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> gw.binder_ratio(result)["mean"].item() < 0.5
        True
    """
    symbol = "q" if checks.one_of("of", of, ("overlap", "magnetization")) == "overlap" else "m"
    return in_equilibrium(result, of, f"moment_{symbol}4", burn_in, partial(_binder_ratio, symbol=symbol))


def second_and_fourth(window: Window, symbol: str) -> tuple[xr.DataArray, xr.DataArray]:
    reason = f"the Binder ratio has no meaning in a field, where {symbol} is not symmetric about 0"
    is_symmetric = window.has_no_field() if symbol == "q" else window.field == 0
    second = window.mean(window.average_of(f"{symbol}2"), (is_symmetric, reason))
    return second, window.units(window.of(window.average_of(f"{symbol}4")))


def binder_of(second: Any, fourth: Any) -> Any:
    return (3 - fourth / second**2) / 2


def _binder_ratio(window: Window, symbol: str) -> xr.Dataset:
    second, fourth = second_and_fourth(window, symbol)
    return widened(jackknifed(binder_of, second, fourth), second)
