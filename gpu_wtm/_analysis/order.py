"""Moments of the order parameter: the spin-glass susceptibility, Binder ratios and the correlation length."""

from functools import partial

import numpy as np
import xarray as xr

from .._base import checks
from .._model.overlaps import connected_square
from .intervals import Intervals, thermal_average
from .results import fact, require
from .statistics import average, jackknife
from .thermal import Window, widened
from .units import of_separate_runs


def spin_glass_susceptibility(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Σ [(⟨s s⟩ - ⟨s⟩⟨s⟩)²] / N, from the moments or the points after `burn_in` (by default half the run).

    Without a field that is N [⟨q²⟩]. In a field, uniform or random, it takes runs in fours.
    """
    return thermal_average(result, "overlap", "moment_q2", burn_in, _susceptibility)


def _susceptibility(window: Window) -> xr.Dataset:
    squares, condition = _connected(window, "q2", "χ_SG")
    units = window.units(fact(window.result, "n_sites") * window.settled(squares, condition))
    return widened(average(units), units)


def correlation_length(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """ξ_L = √(χ(0)/χ(k) - 1) / (2 sin(k/2)) in lattice spacings, with k = 2π/L. It takes Moments on a lattice.

    χ(k) = N [⟨|q(k)|²⟩] is averaged over the axes, or over the longest if they differ. In a field it is the connected
    one, which takes runs in fours. Where noise makes χ(k) the larger, ξ_L is 0.
    """
    if "moment_q2" in require(result, "moment_e", "Moments()") and "moment_qk2" not in result:
        raise ValueError("the correlation length needs a lattice from edwards_anderson, and this graph is none")
    return thermal_average(result, "moment_qk2", "moment_qk2", burn_in, _correlation_length)


def _correlation_length(window: Window) -> xr.Dataset:
    uniform = window.units(window.settled(*_connected(window, "q2", "the correlation length")))
    wave = window.units(window.of(_connected(window, "qk2", "")[0]))
    # The square has no kink at 0, which a jackknife could not bear.
    square = widened(jackknife(lambda uniform, wave: uniform / wave - 1, uniform, wave), uniform)
    scale = 2 * np.sin(fact(window.result, "wave_number") / 2)
    low, middle, high = (
        (square["mean"] + side * square["error"].fillna(0)).clip(0) ** 0.5 / scale for side in (-1, 0, 1)
    )
    return square.assign(mean=middle, error=((high - low) / 2).where(square["error"].notnull()))


def _connected(window: Window, name: str, what: str) -> tuple[xr.DataArray, tuple[xr.DataArray, str]]:
    """The plain square where there is no field, and else the connected one; and where it is to be had."""
    result, has_no_field, squares = window.result, window.has_no_field(), window.average_of(name)
    source = "Moments()" if isinstance(window, Intervals) else "Overlap()"
    reason = f"in a field {what} is the connected one, which needs {source} with runs=4 or a multiple of 4"
    if has_no_field.all():
        return squares, (has_no_field, reason)
    connected = result.get(f"moment_connected_{name}") if isinstance(window, Intervals) else _connected_squares(result)
    if connected is None:
        return squares, (has_no_field, reason)
    if has_no_field.any():  # each quartet stands for its two pairs
        squares = squares.expand_dims([each for each in ("pair",) if each not in squares.dims])
        squares = of_separate_runs(squares)
        if squares.sizes["pair"] == 2 * connected.sizes.get("quartet", 0):
            plain = squares.variable.coarsen({"pair": 2}, np.mean).transpose(*_with_pairs(connected.dims))
            connected = connected.where(~has_no_field, connected.copy(data=plain.data))
    return connected, (xr.DataArray(True), reason)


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


def binder_ratio(result: xr.Dataset, *, burn_in: float | None = None, of: str = "overlap") -> xr.Dataset:
    """(3 - [⟨q⁴⟩] / [⟨q²⟩]²) / 2, from the moments or the points after `burn_in` (by default half the run).

    That is without a field. With `of="magnetization"` it is that of m, for ferromagnets and random fields.
    """
    symbol = "q" if checks.one_of("of", of, ("overlap", "magnetization")) == "overlap" else "m"
    return thermal_average(result, of, f"moment_{symbol}4", burn_in, partial(_binder_ratio, symbol=symbol))


def _binder_ratio(window: Window, symbol: str) -> xr.Dataset:
    reason = f"the Binder ratio has no meaning in a field, where {symbol} is not symmetric about 0"
    is_symmetric = window.has_no_field() if symbol == "q" else window.field == 0
    second = window.units(window.settled(window.average_of(f"{symbol}2"), (is_symmetric, reason)))
    fourth = window.units(window.of(window.average_of(f"{symbol}4")))
    return widened(jackknife(lambda second, fourth: (3 - fourth / second**2) / 2, second, fourth), second)
