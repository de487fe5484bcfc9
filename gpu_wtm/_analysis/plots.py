"""The pictures that gpu_wtm.plot offers."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import observables
from .statistics import average, require

_LABELS = {
    "time": "time $t$",
    "flips_per_spin": "flips per spin",
    "temperature": "temperature $T$",
    "gamma": r"exponent $\gamma$",
    "field": "field $H$",
    "energy_bin": r"energy per spin $\varepsilon$",
    "energy_per_spin": r"energy per spin $\varepsilon$",
    "mean_energy_per_spin": r"time-averaged energy per spin $\varepsilon$",
    "best_energy_per_spin": r"best energy per spin $\varepsilon_\mathrm{bsf}$",
    "overlap": "overlap $q$",
}
_SYMBOLS = {"temperature": "$T$", "gamma": r"$\gamma$", "field": "$H$", "waiting_time": "$t_w$"}


def estimate(
    values: xr.Dataset, x: str, ax: Axes | None = None, *, label: str = "", ylabel: str = "", **style: Any
) -> Axes:
    """Any Dataset of "mean" and "error" against `x`, with a curve for each entry of its other dimensions."""
    if not isinstance(values, xr.Dataset) or not {"mean", "error"} <= set(values.data_vars):
        raise TypeError("estimate draws a Dataset with 'mean' and 'error', such as one from average")
    if x not in values.dims:
        raise ValueError(f"there is no dimension {x!r} to draw against, only {list(values.dims)}")
    ax = ax or plt.subplots(layout="constrained")[1]
    values = values.sortby(x)
    positions = values[x].values
    for name, curve in _curves(values, x):
        mean, error = curve["mean"].values, curve["error"].values
        text = ", ".join(filter(None, (label, name)))
        alone = np.isfinite(mean).sum() == 1
        options: dict[str, Any] = {"marker": "o" if alone else None, "label": text or None} | style
        (line,) = ax.plot(positions, mean, **options)
        if alone:
            ax.errorbar(positions, mean, error, color=line.get_color())
        ax.fill_between(positions, mean - error, mean + error, color=line.get_color(), alpha=0.25, linewidth=0)
    if x in ("time", "flips_per_spin") and positions[-1] > 30 * positions[positions > 0].min(initial=np.inf):
        ax.set_xscale("log", nonpositive="mask")
    ax.set(xlabel=_LABELS.get(x, x), ylabel=ylabel or ax.get_ylabel())
    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small" if len(labels) < 9 else "x-small", ncols=1 + len(labels) // 9)
    return ax


def energy(result: xr.Dataset, ax: Axes | None = None, *, variable: str = "energy_per_spin", **style: Any) -> Axes:
    """The energy along the run; or any other `variable` on its axis, such as "best_energy_per_spin"."""
    values = average(require(result, variable)[variable])
    return estimate(values, result.attrs["axis"], ax, ylabel=_LABELS.get(variable, variable.replace("_", " ")), **style)


def parameter_scan(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """The best energy at the last point against the listed temperature, gamma or field."""
    name = _listed_number(require(result))
    if name is None:
        raise ValueError("parameter_scan needs a result with a list of temperatures, gammas or fields")
    best = average(result["best_energy_per_spin"].isel({result.attrs["axis"]: -1}, missing_dims="ignore"))
    return estimate(best, name, ax, ylabel=_LABELS["best_energy_per_spin"], **{"marker": "o"} | style)


def acceptance_rate(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Over the last interval against a list of temperatures; otherwise along the run."""
    rate, x = observables.acceptance_rate(result), result.attrs["axis"]
    if "temperature" in rate.dims:
        rate, x, style = rate.isel({x: -1}), "temperature", {"marker": "o"} | style
    return estimate(rate, x, ax, ylabel="acceptance rate $a$", **style)


def histogram(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """P(ε). The title tells if more than 0.1% of the weight lies outside the edges."""
    density = require(result, "energy_density", "EnergyHistogram(edges)")["energy_density"]
    ax = estimate(average(density), "energy_bin", ax, ylabel=r"$P(\varepsilon)$", **style)
    if (outside := float(average(result["weight_below"] + result["weight_above"])["mean"].max())) > 1e-3:
        ax.set_title(f"up to {outside:.1%} of the weight is outside", loc="right", fontsize="small")
    return ax


def autocorrelation(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """C(t_w, t) against t - t_w, with a curve for each waiting time."""
    curves = average(require(result, "autocorrelation", "Autocorrelation(waiting_times)")["autocorrelation"])
    axis = result.attrs["axis"]
    ax = ax or plt.subplots(layout="constrained")[1]
    for waiting_time in np.atleast_1d(curves["waiting_time"].values):
        curve = curves.sel(waiting_time=[waiting_time]) if "waiting_time" in curves.dims else curves
        later = curve.isel({axis: curve[axis].values > waiting_time})
        if later.sizes[axis]:
            estimate(later.assign_coords({axis: later[axis] - waiting_time}), axis, ax, **style)
    ax.set(xscale="log", xlabel="$t - t_w$" + ("" if axis == "time" else " (flips per spin)"), ylabel="$C(t_w, t)$")
    return ax


def overlap_distribution(
    result: xr.Dataset, ax: Axes | None = None, *, burn_in: float | None = None, bins: int = 33, **style: Any
) -> Axes:
    """P(q), from the points at or after `burn_in` (by default half the run)."""
    overlap, n_spins = observables.settled(result, "overlap", burn_in), result.attrs["n_spins"]
    # q takes N + 1 values. Each bin is divided by how many it holds, or some would stick out.
    levels = np.array_split(np.arange(n_spins + 1), min(bins, n_spins + 1))
    level = np.rint((overlap + 1) * n_spins / 2)
    shares = [level.clip(some[0], some[-1]).where(level.notnull()) == level for some in levels]
    density = xr.concat(
        [share.mean("time") * n_spins / 2 / len(some) for share, some in zip(shares, levels, strict=True)],
        xr.DataArray([2 * some.mean() / n_spins - 1 for some in levels], dims="q", name="q"),
    )
    ax = estimate(average(density.where(level.notnull().all("time"))), "q", ax, ylabel="$P(q)$", **style)
    ax.set_xlabel(_LABELS["overlap"])
    return ax


def equilibration(result: xr.Dataset, ax: Axes | None = None) -> Axes:
    """The energy, which falls, and the energy that the link overlap implies, which rises to meet it."""
    implied = average(observables.energy_from_link_overlap(result))
    ax = ax or plt.subplots(layout="constrained")[1]
    for number, (name, one) in enumerate(_curves(result, *(set(result.dims) - {"temperature"}))):
        energy(one, ax, label=name or "measured", color=f"C{number}")
        hint = "" if number else "from the link overlap"
        matching = implied.sel(temperature=one["temperature"]) if "temperature" in implied.dims else implied
        estimate(matching, "time", ax, label=hint, color=f"C{number}", linestyle="--")
    return ax


def records(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """The number of energy records set so far, against intrinsic time."""
    times = require(result, "record_time", "Records()")["record_time"]
    reached = float(result["elapsed"].max(result.attrs["axis"]).min())  # by every replica
    if not reached > 0:
        raise ValueError("some replicas of this result spent no time, so there are no records to draw")
    grid = np.geomspace(min(1, reached / 100), reached, 40)
    counts = xr.concat([(times <= time).sum("record") - 1 for time in grid], xr.DataArray(grid, dims="t", name="t"))
    ax = estimate(average(counts), "t", ax, ylabel="records so far", **style)
    ax.set(xscale="log", xlabel=_LABELS["time"])
    return ax


def summary(result: xr.Dataset) -> Figure:
    """A new figure with a panel for everything that the result holds."""
    thermal = require(result).attrs["axis"] == "time"
    panels: list[Callable[[xr.Dataset, Axes], Any]] = [
        energy,
        lambda result, ax: energy(result, ax, variable="best_energy_per_spin"),
    ]
    for wanted, panel in (
        (_listed_number(result), parameter_scan),
        (result.attrs.get("field", 0) != 0, lambda result, ax: energy(result, ax, variable="magnetization")),
        ("energy_density" in result, histogram),
        ("autocorrelation" in result, autocorrelation),
        ("overlap" in result and thermal, overlap_distribution),
        ("overlap" in result, lambda result, ax: energy(result, ax, variable="link_overlap")),
        ("record_time" in result and bool((result["elapsed"].max(result.attrs["axis"]) > 0).all()), records),
    ):
        if wanted:
            panels.append(panel)
    columns = 2 if len(panels) in (2, 4) else 3
    rows = -(-len(panels) // columns)
    figure = plt.figure(figsize=(4.6 * columns, 3.6 * rows), layout="constrained")
    for number, draw in enumerate(panels, 1):
        draw(result, figure.add_subplot(rows, columns, number))
    counts = f"{result.sizes.get('sample', 1)} samples × {result.sizes.get('run', 1)} runs"
    figure.suptitle(f"{result.attrs['method']}, {result.attrs['n_spins']} spins, {counts}")
    return figure


def _listed_number(result: xr.Dataset) -> str | None:
    return next((name for name in ("temperature", "gamma", "field") if name in result.dims), None)


def _curves(values: xr.Dataset, *kept: Any) -> Iterator[tuple[str, xr.Dataset]]:
    others = [str(name) for name in values.dims if name not in kept]
    for indices in itertools.product(*(range(values.sizes[name]) for name in others)):
        curve = values.isel(dict(zip(others, indices, strict=True)))
        entries = [(name, curve[name].item()) for name in others]
        names = [
            value if isinstance(value, str) else f"{_SYMBOLS.get(name, name)} = {value:g}" for name, value in entries
        ]
        yield ", ".join(names), curve
