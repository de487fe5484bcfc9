"""Pictures of a study in equilibrium: the ladder, the approach to equilibrium, and crossings."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..._base import checks
from ..errors.averages import averaged
from ..results.chunks import only
from ..results.gaps import at_shared_points
from ..results.inputs import checked, is_ever, metadata_of, require
from ..scaling import crossings
from .curves import DOTS, LABELS, draw_all, finish, note, place_legend
from .curves import estimate as draw_estimate
from .panels import at_the_end


def exchange_rates(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws how often each temperature has exchanged its state with the next higher one.

    Args:
        result: a result of `Tempering`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.Tempering([1.5, 1.8, 2.2]), time=200, seed=2)
        >>> ax = gw.plot.exchange_rates(result)
    """
    if "exchange_rate" not in require(result) and not is_ever(result, "is_tempered"):
        raise ValueError("exchange rates are those of gw.Tempering, and this result is of another method")
    result = at_shared_points(checked(result, "exchange_rate"), "exchange_rate")
    rates = at_the_end(averaged(result["exchange_rate"]), result)
    ax = draw_estimate(rates, "temperature", ax, **{"marker": "o", "ylabel": "exchange rate with the next $T$"} | style)
    ax.set_ylim(0, 1)
    return ax


def logarithmic_bins(result: xr.Dataset, ax: Axes | None = None, *, variable: str | None = None, **style: Any) -> Axes:
    """Draws the average over each doubling of time, counted back from the end. In equilibrium the last few agree.

    Args:
        result: a result along time.
        ax: the Axes to draw on; by default those of a new figure.
        variable: what to average. By default it is q² if the result has that moment, and otherwise the energy.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> ax = gw.plot.logarithmic_bins(result)
    """
    variable = variable or ("moment_q2" if "moment_q2" in require(result) else "mean_energy_per_spin")
    result = checked(result, variable, "Moments()")
    if "time" not in result[variable].dims:
        raise ValueError(f"logarithmic bins need {variable!r} at several points of a run along time")

    def binned(part: xr.Dataset) -> xr.DataArray:
        part = part.isel(time=(part["time"] > 0).values)
        lengths, times = metadata_of(part, "time") - metadata_of(part, "interval_start").fillna(0), part["time"].values
        weighted, doubling = part[variable].reset_coords(drop=True) * lengths, np.floor(np.log2(times[-1] / times))
        bins = [
            (weighted.isel(time=chosen).sum("time", skipna=False) / lengths.isel(time=chosen).sum("time")).expand_dims(
                time=times[chosen][-1:]
            )
            for chosen in doubling == np.unique(doubling)[:, None]
        ]
        return xr.concat(bins, "time")

    style = DOTS | {"ylabel": LABELS.get(variable, variable.replace("_", " "))} | style
    ax = draw_estimate(
        averaged(only(result, variable, "interval_start").drop_vars("glass"), binned), "time", ax, **style
    )
    ax.set(xscale="log", xlabel="time $t$ at the end of the bin")
    return ax


def crossing(values: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws the curves of several sizes against temperature, and marks where successive ones cross.

    Args:
        values: `mean` and `error` along `temperature` and `size`, as for `gw.crossing`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> import xarray as xr
        >>> T, L = xr.Coordinates({"temperature": [0.9, 1, 1.2, 1.3], "size": [4, 8]}).values()
        >>> lines = xr.Dataset({"mean": (1.1 - T) * L, "error": 0.01 + 0 * T * L})
        >>> ax = gw.plot.crossing(lines)
    """
    found = crossings.crossing(values)
    ax = draw_estimate(values, crossings.axes_of(values)[0], ax, **DOTS | style)
    place, error, level = (found[name].values.ravel() for name in ("mean", "error", "level"))
    if np.isfinite(place).any():
        ax.errorbar(place, level, xerr=error, color="black", linestyle="none", marker="x", capsize=3, label="crossings")
        place_legend(ax)
    return ax


def collapse(
    estimate: xr.Dataset,
    temperature: float,
    nu: float,
    ax: Axes | None = None,
    *,
    eta: float | None = None,
    **style: Any,
) -> Axes:
    """Draws the curves of several sizes against (T - T_c) L^(1/ν). With the right T_c and ν they fall on one.

    Args:
        estimate: ξ_L/L or a Binder ratio, or with `eta` a susceptibility, along `temperature` and `size`. The labels of
            the sizes are taken for L.
        temperature: T_c. It may be 0, as for a glass in two dimensions.
        nu: ν.
        ax: the Axes to draw on; by default those of a new figure.
        eta: η. With it, the curves are divided by L^(2 - η).
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> import xarray as xr
        >>> T, L = xr.Coordinates({"temperature": [0.9, 1, 1.2, 1.3], "size": [4, 8]}).values()
        >>> lines = xr.Dataset({"mean": (1.1 - T) * L, "error": 0.01 + 0 * T * L})
        >>> ax = gw.plot.collapse(lines, 1.1, 1)
    """
    x, across = crossings.axes_of(estimate)
    if x != "temperature" or estimate[across].dtype.kind not in "iuf" or (estimate[across] <= 0).any():
        raise ValueError(f"a collapse needs curves along 'temperature', and the sides L as the labels of {across!r}")
    critical = checks.real_number("temperature", _number(temperature), least=0)
    exponent = checks.positive_number("nu", _number(nu))
    title, ylabel = rf"$T_c$ = {critical:.4g}, $\nu$ = {exponent:.3g}", style.pop("ylabel", "")
    if eta is not None:
        eta = checks.real_number("eta", _number(eta))
        estimate = estimate[["mean", "error"]] / estimate[across].astype(float) ** (2 - eta)
        title, ylabel = rf"{title}, $\eta$ = {eta:.3g}", ylabel or r"$\chi / L^{2 - \eta}$"
    ax = draw_all(ax, estimate, x, lambda each: (each[x] - critical) * each[across] ** (1 / exponent), DOTS | style)
    finish(ax, r"$(T - T_c)\, L^{1/\nu}$" if critical else r"$T\, L^{1/\nu}$", ylabel)
    note(ax, title)
    return ax


def _number(value: Any) -> Any:
    """It may be an entry of `critical_point`."""
    return np.asarray(value).item() if np.size(value) == 1 else value
