"""One picture for each kind of variable."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import comparisons
from ..aging.age import origin_of
from ..aging.events import time_reached
from ..comparisons import last_point
from ..equilibrium import link_overlap
from ..equilibrium import overlap_distribution as distribution
from ..errors.averages import averaged
from ..results.chunks import any_chunk, only, over_chunks
from ..results.dimensions import stacked, with_dimension
from ..results.entries import entry_dimensions
from ..results.gaps import per_member
from ..results.inputs import checked, is_ever, metadata_of, require, states_are_not_thermal
from .curves import LABELS, curves_of, draw, draw_all, estimate, finish, new_axes, note

_OF_STATES = ("energy_per_spin", "magnetization", "overlap", "link_overlap", "connected_overlap_squared")


def energy(result: xr.Dataset, ax: Axes | None = None, *, variable: str = "energy_per_spin", **style: Any) -> Axes:
    """Draws the energy per spin along the run, or any other variable that is measured at each point.

    Args:
        result: a result of `simulate`.
        ax: the Axes to draw on; by default those of a new figure.
        variable: what to draw, such as "best_energy_per_spin".
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.5, 1, 2]), time=100, seed=2)
        >>> ax = gw.plot.energy(result)
    """
    result = checked(result, variable)
    style = {"ylabel": LABELS.get(variable, variable.replace("_", " "))} | style
    ax = estimate(averaged(result[variable]), result.attrs["axis"], ax, **style)
    if variable in _OF_STATES and states_are_not_thermal(result):
        note(ax, "states at a count of flips: not thermal")
    return ax


def parameter_scan(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws the mean best energy of the last point against the temperature, γ or field of a list.

    Args:
        result: a result with a list, or results from `join`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.5, 1, 2]), time=100, seed=2)
        >>> ax = gw.plot.parameter_scan(result)
    """
    result = checked(result, "best_energy_per_spin")
    if (name := scanned_parameter(result)) is None:
        raise ValueError("parameter_scan needs a result with a list of temperatures, gammas or fields")
    best = at_the_end(averaged(result["best_energy_per_spin"]), result)
    return estimate(best, name, ax, **{"marker": "o", "ylabel": LABELS["best_energy_per_spin"]} | style)


def acceptance_rate(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws the acceptance rate a(T) of the last interval against a list of temperatures, or else along the run.

    Args:
        result: a result of a thermal method.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.5, 1, 2]), time=100, seed=2)
        >>> ax = gw.plot.acceptance_rate(result)
    """
    result = checked(result)
    rate, x = comparisons.acceptance_rate(result), result.attrs["axis"]
    if "temperature" in rate.dims:
        rate, x, style = at_the_end(rate, result), "temperature", {"marker": "o"} | style
    return estimate(rate, x, ax, **{"ylabel": "acceptance rate $a$"} | style)


def histogram(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws P(ε). The title tells if more than 0.1% of the weight lies outside the edges.

    Args:
        result: a result with `EnergyHistogram`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=10, measure=gw.EnergyHistogram([-2, -1, 0, 1]), seed=2)
        >>> ax = gw.plot.histogram(result)
    """
    result = checked(result, "energy_density", "EnergyHistogram(edges)")
    ax = estimate(averaged(result["energy_density"]), "energy_bin", ax, **{"ylabel": r"$P(\varepsilon)$"} | style)
    shares = [averaged(result[name])["mean"] for name in ("weight_below", "weight_above") if name in result]
    if shares and (outside := float(sum(shares[1:], shares[0]).max())) > 1e-3:
        note(ax, f"up to {outside:.1%} of the weight is outside")
    return ax


def autocorrelation(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws C(t_w, t) against t - t_w, with a curve for each waiting time.

    Args:
        result: a result with `Autocorrelation`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> method = gw.WTM(1, field=[gw.Steps({0: 0, 10: h}) for h in (0.2, -0.2)])
        >>> result = gw.simulate(glass, method, time=gw.lags([10], 10), measure=gw.Autocorrelation([10]), seed=2)
        >>> ax = gw.plot.autocorrelation(result)
    """
    result = checked(result, "autocorrelation", "Autocorrelation(waiting_times)")
    axis = result.attrs["axis"]
    curves = averaged(result["autocorrelation"])
    curves = curves.where(metadata_of(result, axis) > metadata_of(result, "waiting_time"))
    if curves["mean"].isnull().all():
        raise ValueError("this result has no point after a waiting time, so there is no autocorrelation to draw")
    curves = with_dimension(curves, "waiting_time").transpose(..., "waiting_time")
    ax = draw_all(ax, curves, axis, lambda each: each[axis] - each["waiting_time"], style)
    finish(ax, axis, "$C(t_w, t)$")
    ax.set(xscale="log", xlabel="$t - t_w$" + ("" if axis == "time" else " (flips per spin)"))
    if is_ever(result, "is_tempered"):
        note(ax, "under tempering: not the dynamics of the glass")
    return ax


def overlap_distribution(
    result: xr.Dataset,
    ax: Axes | None = None,
    *,
    burn_in: float | None = None,
    bins: int = 33,
    symmetrized: bool = False,
    **style: Any,
) -> Axes:
    """Draws P(q), as `gw.overlap_distribution` gives it.

    Args:
        result: a result with `Overlap` and many points.
        ax: the Axes to draw on; by default those of a new figure.
        burn_in: the time at which the thermal average starts; by default half the run.
        bins: the number of bins.
        symmetrized: whether to average P(q) with P(-q).
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=range(10, 201, 10), runs=2, measure=gw.Overlap(), seed=2)
        >>> ax = gw.plot.overlap_distribution(result)
    """
    values = distribution.overlap_distribution(result, burn_in=burn_in, bins=bins, symmetrized=symmetrized)
    return estimate(values, "q", ax, **{"ylabel": "$P(q)$"} | style)


def equilibration(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Draws both sides of the test `gw.equilibration`: the energy, which falls, and the energy that the link overlap
    implies, which rises to meet it.

    Args:
        result: a result with `Overlap` or `Moments`.
        ax: the Axes to draw on; by default those of a new figure.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=1000, runs=2, measure=gw.Moments(), seed=2)
        >>> ax = gw.plot.equilibration(result)
    """
    result = link_overlap.with_link_overlap(result)
    implied, measured = link_overlap.link_overlap_energy(result), averaged(result["energy_per_spin"])
    both = implied.assign(measured=measured["mean"], measured_error=measured["error"])
    ax = ax or new_axes()
    for name, _, curve in curves_of(both, "time"):
        own = curve[["measured", "measured_error"]].rename(measured="mean", measured_error="error")
        colour = draw(ax, curve["time"].values, own, label=name or "measured")
        draw(ax, curve["time"].values, curve, color=colour, linestyle="--")
    ax.plot([], [], color="black", linestyle="--", label="from the\nlink overlap")
    finish(ax, "time", LABELS["energy_per_spin"])
    return ax


def records(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws the number of energy records so far against the age.

    Args:
        result: a result with `Records`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=100, measure=gw.Records(), seed=2)
        >>> ax = gw.plot.records(result)
    """
    result = require(require(checked(result, "record_time", "Records()"), "n_records"), "elapsed")
    length = max(result.sizes.get("record", 1), 1)
    if any_chunk(lambda counts: counts > length, result["n_records"]):
        raise ValueError("some records have been left out of this result, so they cannot be counted")
    origin = origin_of(result, None)
    reached = time_reached(result) - origin
    if not (reached > 0).any():
        raise ValueError("some replicas of this result spent no time, so there are no records to draw")
    data = only(result, "record_time", "n_records").assign(origin=origin.variable)
    earliest = np.nanmin([*over_chunks(lambda chunk: float(_ages_of_records(chunk).min()), data), np.inf])
    first, last = min(1, float(reached.where(reached > 0).min()) / 100), float(reached.max())
    grid = np.geomspace(max(first, earliest), last, 40) if earliest < last else np.array([last])
    values = averaged(data, partial(_records_so_far, grid=grid), growth=1 + len(grid) / length)
    ax = estimate(values.where(values["t"] <= reached), "t", ax, **{"ylabel": "records so far"} | style)
    ax.set(xscale="log", xlabel=LABELS["age" if origin.any() else "time"])
    return ax


def _ages_of_records(chunk: xr.Dataset) -> xr.DataArray:
    return chunk["record_time"] - chunk["origin"].variable


def _records_so_far(chunk: xr.Dataset, grid: np.ndarray) -> xr.DataArray:
    """The first state is no record, and nor is any from before the quench."""
    ages = _ages_of_records(chunk)
    before = (ages < 0).sum("record").clip(1)
    counts = [((ages <= age).sum("record") - before).clip(0) for age in grid]
    return stacked(counts, xr.DataArray(grid, dims="t", name="t")).where(chunk["n_records"].variable > 0)


def scanned_parameter(result: xr.Dataset) -> str | None:
    numeric = [
        str(name) for name in entry_dimensions(result["best_energy_per_spin"]) if result[name].dtype.kind in "iuf"
    ]
    return next((name for name in ("temperature", "gamma", "field", *numeric) if name in numeric), None)


def at_the_end(values: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Each part of a join has an end of its own."""
    axis = result.attrs["axis"]
    if f"has_{axis}" in result.coords:
        values = values.assign_coords({f"has_{axis}": metadata_of(result, f"has_{axis}")})
    return per_member(values, lambda part: last_point(part, axis).drop_vars(axis, errors="ignore"))
