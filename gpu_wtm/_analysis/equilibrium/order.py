"""Moments of the order parameter: the spin-glass susceptibility, Binder ratios and the correlation length."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..._model.overlaps import connected_square
from ..errors.pairs import of_separate_runs
from ..errors.ratio import Ratio
from ..errors.units import Tally, Units
from ..results.dimensions import with_dimension
from ..results.entries import names_of
from ..results.inputs import is_ever, metadata_of, require
from .thermal_run import Condition, ThermalRun, along_time, in_equilibrium, on_each_part, thermal_mean, widened
from .windows import Series, series_of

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
    return in_equilibrium(result, "q2", burn_in, _susceptibility)


def _susceptibility(run: ThermalRun) -> xr.Dataset:
    squares, condition = _connected(run, "q2", "χ_SG")
    return thermal_mean(run.means(squares, given=[condition]), run.n_sites)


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
    return on_each_part(with_waves(result), "moment_qk2", burn_in, _correlation_length)


def with_waves(result: xr.Dataset) -> xr.Dataset:
    if "moment_qk2" not in require(result):
        if "moment_q2" in result and not np.all(result.get("n_axes", 0)):
            raise ValueError(
                "the correlation length needs a lattice from edwards_anderson, and this graph is none. For couplings "
                "of your own, use edwards_anderson(shape, couplings=array)"
            )
        if "moment_q2" in result or "moment_e" not in result:
            require(result, "moment_qk2", "Moments()")
    if is_ever(result := along_time(result, "moment_qk2"), "open_boundaries"):
        warn(
            "ξ_L takes the longest wave of a periodic lattice, and this one has open boundaries. There it can compare "
            "sizes, but is not the correlation length, and its level at T_c is another"
        )
    return result


def squares_of_the_overlap(run: ThermalRun, tally: Tally) -> Units:
    """⟨q²⟩ and ⟨|q(k)|²⟩, connected in a field."""
    uniform, condition = _connected(run, "q2", "the correlation length")
    return run.means(uniform, _connected(run, "qk2", "")[0], given=[condition], tallies=[tally])


def _correlation_length(run: ThermalRun) -> xr.Dataset:
    # Deep in the ordered phase χ(k) is small and comes from a few samples, so it must not be the divisor.
    squares = squares_of_the_overlap(run, tally := Ratio(top=1, bottom=0))
    ratio = widened(tally.estimate(), squares)
    spread = ratio["error"] / abs(ratio["mean"])
    is_rough = (spread > _LARGEST_SPREAD) & (ratio["mean"] < 0.5)
    if ratio.attrs["error_across"] == "sample" and is_rough.any():
        warn(
            f"at {names_of(is_rough, run.result)}, χ(k) comes from a few samples, so ξ_L may be several errors "
            "too high. Take more samples"
        )
    scale = 2 * np.sin(metadata_of(run.result, "wave_number") / 2)
    low, middle, high = (
        (np.exp(side * spread.fillna(0)) / ratio["mean"].where(ratio["mean"] >= 0) - 1).clip(0) ** 0.5 / scale
        for side in (-1, 0, 1)
    )
    return ratio.assign(mean=middle, error=((high - low) / 2).where(spread.notnull()))


def _connected(run: ThermalRun, name: str, what: str) -> tuple[Series, Condition]:
    """The plain square where there is no field, and else the connected one; and where it is to be had."""
    has_no_field, squares = run.has_no_field(), run.window.moment(name)
    source = "Moments()" if run.window.has_moments else "Overlap()"
    reason = f"in a field {what} is the connected one, which needs {source} with runs=4 or a multiple of 4"
    if has_no_field.all() or (connected := _connected_squares(run, name)) is None:
        return squares, (has_no_field, reason)
    if has_no_field.any():
        connected = Series(squares.reads + connected.reads, partial(_either, squares, connected, has_no_field.variable))
    return connected, (xr.DataArray(True), reason)


def _either(plain: Series, connected: Series, has_no_field: xr.Variable, chunk: xr.Dataset) -> xr.DataArray:
    """Without a field, each quartet stands for its two pairs."""
    of_pairs, of_quartets = of_separate_runs(with_dimension(plain.of(chunk), "pair")), connected.of(chunk)
    if of_pairs.sizes["pair"] != 2 * of_quartets.sizes.get("quartet", 0):
        return of_quartets
    means = of_pairs.rename(pair="quartet").variable.coarsen({"quartet": 2}, np.mean).transpose(*of_quartets.dims)
    return of_quartets.where(~has_no_field, of_quartets.copy(data=means.data))


def _connected_squares(run: ThermalRun, name: str) -> Series | None:
    variable = f"moment_connected_{name}" if run.window.has_moments else "connected_overlap_squared"
    if variable in run.result:
        return series_of(variable)
    if run.window.has_moments or "snapshots" not in run.result or run.result.sizes.get("run", 1) < 4:
        return None
    return Series(("snapshots", "n_sites"), _from_snapshots)


def _from_snapshots(chunk: xr.Dataset) -> xr.DataArray:
    whole_quartets = chunk.sizes["run"] // 4 * 4
    states = [chunk["snapshots"].isel(run=slice(first, whole_quartets, 4)).drop_vars("run") for first in range(4)]
    squares = connected_square(lambda a, b: (states[a] * states[b]).sum("site") / metadata_of(chunk, "n_sites"))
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
    return in_equilibrium(result, f"{symbol}4", burn_in, partial(_binder_ratio, symbol=symbol))


def is_symmetric(run: ThermalRun, symbol: str) -> Condition:
    reason = f"the Binder ratio has no meaning in a field, where {symbol} is not symmetric about 0"
    return run.has_no_field() if symbol == "q" else run.field == 0, reason


def binder_of(second: Any, fourth: Any) -> Any:
    return (3 - fourth / second**2) / 2


def _binder_ratio(run: ThermalRun, symbol: str) -> xr.Dataset:
    return run.jackknife(binder_of, f"{symbol}2", f"{symbol}4", given=[is_symmetric(run, symbol)])
