"""Pictures of the response to a small field."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..aging import response
from ..aging.perturbations import Perturbation
from ..errors.averages import averaged
from ..results.dimensions import with_dimension
from ..results.inputs import is_ever, metadata_of, require
from .curves import DOTS, draw_all, estimate, finish, note


def linear_response(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws the response χ(t_w, t) against t - t_w, as `gw.linear_response` gives it.

    Args:
        result: a result with a field that changes.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> method = gw.WTM(1, field=[gw.Steps({0: 0, 10: h}) for h in (0.2, -0.2)])
        >>> result = gw.simulate(glass, method, time=gw.lags([10], 10), measure=gw.Autocorrelation([10]), seed=2)
        >>> ax = gw.plot.linear_response(result)
    """
    curves = response.linear_response(result, background=style.pop("background", None))
    ax = draw_all(ax, _after_the_change(curves), "time", lambda each: each["time"] - each["waiting_time"], style)
    finish(ax, "time", r"linear response $\chi(t_w, t)$")
    ax.set(xscale="log", xlabel="$t - t_w$")
    return ax


def fluctuation_dissipation(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws T χ against C(t_w, t), beside the line of equilibrium.

    That line is 1 - C after a field is switched on, and C after a cut. It is drawn only where it holds: for one step
    from or to zero field, at a constant temperature, and on average over samples whose couplings are as likely to have
    either sign. After a cut, the sites must also have no fields of their own.

    Args:
        result: a result with a field that changes, and `Autocorrelation` at the time of the change.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> method = gw.WTM(1, field=[gw.Steps({0: 0, 10: h}) for h in (0.2, -0.2)])
        >>> result = gw.simulate(glass, method, time=gw.lags([10], 10), measure=gw.Autocorrelation([10]), seed=2)
        >>> ax = gw.plot.fluctuation_dissipation(result)
    """
    background = style.pop("background", None)
    require(result, "autocorrelation", "Autocorrelation(waiting_times)")
    listed, dimension, found = response.steps_of(result, background)
    correlation = with_dimension(listed["autocorrelation"], "waiting_time")
    if missing := [
        each.field.last_change for each in found if each.field.last_change not in correlation["waiting_time"]
    ]:
        raise ValueError(f"the field changes at {missing[0]:g}, so this needs Autocorrelation at that waiting time")
    at_changes = [
        correlation.isel({dimension: slice(each.place, each.place + 1)}).sel(
            waiting_time=each.field.last_change, drop=True
        )
        for each in found
    ]
    means = xr.concat([averaged(each)["mean"] for each in at_changes], dimension, join="outer")
    temperature = metadata_of(listed, "temperature_now").isel(
        {dimension: [each.place for each in found]}, missing_dims="ignore"
    )
    curves = response.linear_response(result, background=background)
    curves = (curves * temperature).assign(correlation=response.labelled(means.to_dataset(), dimension, found)["mean"])
    ax = draw_all(ax, _after_the_change(curves), "time", lambda each: each["correlation"], DOTS | style)
    ends = np.array([float(means.min()), 1])
    obstacles = [_why_no_line(listed.isel({dimension: each.place}), each) for each in found]
    kinds = {each.is_cut for each, obstacle in zip(found, obstacles, strict=True) if not obstacle}
    for is_cut in kinds:
        ax.plot(ends, ends if is_cut else 1 - ends, color="black", linestyle="--", linewidth=1)
    finish(ax, "$C(t_w, t)$", r"$T \chi(t_w, t)$")
    exceptions = " or ".join(dict.fromkeys(filter(None, obstacles)))
    if kinds:
        note(ax, "dashed: equilibrium" + f", but not {exceptions}" * bool(exceptions))
    else:
        note(ax, f"no line of equilibrium {exceptions}")
    return ax


def _why_no_line(entry: xr.Dataset, perturbation: Perturbation) -> str | None:
    """The theorem relates χ to the correlations of all pairs of spins. Only a gauge symmetry leaves C alone of them."""
    field = perturbation.field
    reasons = {
        "on top of a field": perturbation.base != 0,
        "for couplings that favour a sign": (metadata_of(entry, "sign_symmetric") != 1).any(),
        "for a single sample": entry.sizes.get("sample", 1) == 1,
        "for a pulse": field.changes > 1,
        "for a cut in random fields": perturbation.is_cut and (metadata_of(entry, "random_fields") != 0).any(),
        "from a random start": not field.changes and is_ever(entry, "random_start"),
        "while T changes": (
            metadata_of(entry, "steady_since") > field.last_change + 1 / metadata_of(entry, "n_sites")
        ).any(),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def ac_susceptibility(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws χ′ and χ″ period by period, as `gw.ac_susceptibility` gives them.

    Args:
        result: a result with a sine as its field.
        ax: the Axes to draw on; by default those of a new figure.
        **style: further keywords for matplotlib, such as `color` or `label`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(2, field=gw.Sine(0.1, 16)), time=range(0, 65, 2), seed=2)
        >>> ax = gw.plot.ac_susceptibility(result)
    """
    parts = response.ac_susceptibility(result, by_period=True).assign_coords(part=["χ′", "χ″"])
    return estimate(parts, "period_number", ax, **{"ylabel": "ac susceptibility"} | DOTS | style)


def _after_the_change(curves: xr.Dataset) -> xr.Dataset:
    curves = curves.where(curves["time"] > curves["waiting_time"])
    if curves["mean"].isnull().all():
        raise ValueError("this result has no point after its field changes, so there is no response to draw")
    return curves
