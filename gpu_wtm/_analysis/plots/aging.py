"""Pictures of record dynamics and of growing order."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..aging import coherence, heat
from ..aging import quakes as records
from ..aging.age import origin_of, with_age
from ..aging.events import time_reached
from ..errors.averages import averaged
from ..results.inputs import checked, opened
from .curves import DOTS, LABELS, curves_of, draw, estimate, finish, joined, new_axes, note, on_a_log_axis

_OF_VALLEYS = {
    "barrier": "barrier $B$",
    "energy_per_spin": r"bottom energy per spin $\varepsilon$",
    "distance": "distance from the bottom before",
}
_MOST_TIMES = 5


def quake_count(result: xr.Dataset, ax: Axes | None = None, *, of: str = "valleys", **style: Any) -> Axes:
    """Draws the number of quakes against the age. The last decade is shaded, since not all its quakes are known yet.

    Args:
        result: a result with `Valleys`, or with `Barriers`.
        ax: the Axes to draw on; by default those of a new figure.
        of: "valleys" for quakes, or "barriers" for all the barrier records of `Barriers`.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> ax = gw.plot.quake_count(result)
    """
    counts = records.quake_count(result, of=of, **_taken(style, "apart", "origin"))
    what = "quakes" if of == "valleys" else "barrier records"
    ax = estimate(counts.where(counts["age"] > 0), _age_or_time(counts), ax, **{"ylabel": f"{what} so far"} | style)
    ax.set_xscale("log")
    if of == "valleys":
        end = float((time_reached(checked(result)) - (counts["time"] - counts["age"])).max())
        ax.axvspan(max(end * records.SETTLED_SHARE, ax.get_xlim()[0]), end, color="grey", alpha=0.12, linewidth=0)
        note(ax, "shaded: not all are known yet")
    return ax


def quake_waits(result: xr.Dataset, ax: Axes | None = None, **options: Any) -> Axes:
    """Draws the distribution of ln(t_k / t_(k-1)) between quakes, with its exponential dashed.

    Args:
        result: a result with `Valleys`, or with `Barriers`.
        ax: the Axes to draw on; by default those of a new figure.
        **options: the keywords of `gw.quake_waits`, and further ones for matplotlib.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> ax = gw.plot.quake_waits(result)
    """
    waits = records.quake_waits(result, **_taken(options, "since", "until", "bins", "of", "apart", "origin"))
    ax, label = ax or new_axes(), options.pop("label", "")
    for name, appearance, curve in curves_of(waits, "log_wait"):
        style = appearance | {"label": joined(label, name)} | DOTS | options
        colour = draw(ax, curve["log_wait"].values, curve, **style)
        ax.plot(curve["log_wait"], curve["exponential"], color=colour, linestyle="--", linewidth=1)
    _on_a_log_scale(ax)
    finish(ax, r"$\ln(t_k / t_{k-1})$", "probability density")
    note(ax, "dashed: exponential")
    return ax


def valley_profile(result: xr.Dataset, ax: Axes | None = None, *, of: str = "barrier", **style: Any) -> Axes:
    """Draws a property of the valleys against their number.

    Args:
        result: a result with `Valleys`.
        ax: the Axes to draw on; by default those of a new figure.
        of: "barrier", "energy_per_spin" or "distance".
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> ax = gw.plot.valley_profile(result)
    """
    style = {"ylabel": _OF_VALLEYS.get(of, str(of).replace("_", " "))} | DOTS | style
    ax = estimate(records.valley_profile(result, of), "valley", ax, **style)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return ax


def heat_distribution(result: xr.Dataset, ax: Axes | None = None, **options: Any) -> Axes:
    """Draws the distribution of the heat on a logarithmic scale, where quakes make a tail on the left.

    Args:
        result: a result with evenly spaced points in time.
        ax: the Axes to draw on; by default those of a new figure.
        **options: the keywords of `gw.heat_distribution`, and further ones for matplotlib.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=range(10, 201, 10), runs=2, measure=gw.Overlap(), seed=2)
        >>> ax = gw.plot.heat_distribution(result)
    """
    density = heat.heat_distribution(result, **_taken(options, "lag", "since", "until", "bins", "variable"))
    ax = estimate(density, "heat", ax, **{"ylabel": "probability density"} | options)
    _on_a_log_scale(ax)
    return ax


def spatial_correlation(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws C4(r) at up to five of the points, as far out as it stands above its error.

    Args:
        result: a result with `SpatialCorrelation`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib. In a film, `axis` chooses an axis in place of the longest ones.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((12, 12, 12), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=40, runs=4, measure=gw.SpatialCorrelation(), seed=2)
        >>> ax = gw.plot.spatial_correlation(result)
    """
    result, axis = coherence.with_c4(result), result.attrs["axis"]
    c4 = averaged(coherence.c4_along(result, style.pop("axis", None)), coherence.c4_of)
    if axis in c4.dims:
        count = _MOST_TIMES if c4["mean"].ndim == 2 else 3
        c4 = c4.isel({axis: np.unique(np.linspace(c4.sizes[axis] - 1, 0, count).round().astype(int))})
    is_signal = (c4["mean"] > c4["error"].fillna(0)).cumprod("distance") > 0
    ax = estimate(c4.where(is_signal), "distance", ax, **{"ylabel": "$C_4(r)$"} | DOTS | style)
    _on_a_log_scale(ax)
    return ax


def coherence_length(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws ξ12 against the age. On these logarithmic axes its slope is 1/z.

    Args:
        result: a result with `SpatialCorrelation`.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((12, 12, 12), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(1), time=40, runs=4, measure=gw.SpatialCorrelation(), seed=2)
        >>> ax = gw.plot.coherence_length(result)
    """
    lengths, axis = coherence.coherence_length(result, **_taken(style, "axis")), result.attrs["axis"]
    origin = style.pop("origin", None)
    if axis == "time":
        lengths = with_age(lengths, origin_of(opened(result), origin))
        lengths, axis = lengths.where(lengths["age"] >= 0), _age_or_time(lengths)
    ax = estimate(lengths, axis, ax, **{"ylabel": r"coherence length $\xi_{12}$"} | style)
    on_a_log_axis(ax)
    ax.set(yscale="log", xlabel=LABELS[axis])
    for formatted in (ax.yaxis.set_major_formatter, ax.yaxis.set_minor_formatter):
        formatted("{x:g}")
    return ax


def _age_or_time(values: xr.Dataset) -> str:
    """They are the same unless the quench came after the start."""
    return "time" if (values["age"] == values["time"]).all() else "age"


def _taken(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}


def _on_a_log_scale(ax: Axes) -> None:
    """Bands that reach down to 0 are not to set the limits."""
    values = np.concatenate([[np.nan], *(np.asarray(line.get_ydata(), float) for line in ax.lines)])
    if (values := values[values > 0]).size:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(values.min() / 2, values.max() * 2)
