"""Pictures of the response to a small field."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import response
from ..inputs import is_ever, metadata_of, require
from ..perturbations import Perturbation
from ..statistics import averaged
from .curves import DOTS, curves_of, draw, estimate, finish, joined, new_axes, note


def linear_response(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """χ(t_w, t) against t - t_w."""
    curves = response.linear_response(result, background=style.pop("background", None))
    ax, label = ax or new_axes(), style.pop("label", "")
    for name, appearance, curve in curves_of(_after_the_change(curves), "time"):
        draw(
            ax,
            (curve["time"] - curve["waiting_time"]).values,
            curve,
            **appearance | {"label": joined(label, name)} | style,
        )
    finish(ax, "time", r"linear response $\chi(t_w, t)$")
    ax.set(xscale="log", xlabel="$t - t_w$")
    return ax


def fluctuation_dissipation(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """T χ against C(t_w, t), beside the line of equilibrium: 1 - C after a field is switched on, and C after a cut.

    It needs `Autocorrelation` at the times when the fields change. The line is left out where it does not hold.
    """
    background = style.pop("background", None)
    require(result, "autocorrelation", "Autocorrelation(waiting_times)")
    listed, dimension, found = response.steps_of(result, background)
    correlation = listed["autocorrelation"]
    correlation = correlation if "waiting_time" in correlation.dims else correlation.expand_dims("waiting_time")
    if missing := [
        each.field.last_change for each in found if each.field.last_change not in correlation["waiting_time"]
    ]:
        raise ValueError(f"the field changes at {missing[0]:g}, so this needs Autocorrelation at that waiting time")
    at_changes = [
        correlation.isel({dimension: [each.place]}).sel(waiting_time=each.field.last_change, drop=True)
        for each in found
    ]
    means = xr.concat([averaged(each)["mean"] for each in at_changes], dimension, join="outer")
    temperature = metadata_of(listed, "temperature_now").isel(
        {dimension: [each.place for each in found]}, missing_dims="ignore"
    )
    curves = response.linear_response(result, background=background)
    curves = (curves * temperature).assign(correlation=response.labelled(means.to_dataset(), dimension, found)["mean"])
    ax, label = ax or new_axes(), style.pop("label", "")
    for name, appearance, curve in curves_of(_after_the_change(curves), "time"):
        appearance |= {"label": joined(label, name)} | DOTS
        draw(ax, curve["correlation"].values, curve, **appearance | style)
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
        "for a pulse": field.changes > 1,
        "for a cut in random fields": perturbation.is_cut and (metadata_of(entry, "random_fields") != 0).any(),
        "from a random start": not field.changes and is_ever(entry, "random_start"),
        "while T changes": (
            metadata_of(entry, "steady_since") > field.last_change + 1 / metadata_of(entry, "n_sites")
        ).any(),
    }
    return next((reason for reason, applies in reasons.items() if applies), None)


def ac_susceptibility(result: xr.Dataset, ax: Axes | None = None, **style: Any) -> Axes:
    """χ′ and χ″, period by period."""
    parts = response.ac_susceptibility(result, by_period=True).assign_coords(part=["χ′", "χ″"])
    ax = estimate(parts, "period_number", ax, **{"ylabel": "ac susceptibility"} | DOTS | style)
    ax.set_xlabel("number of the period")
    return ax


def _after_the_change(curves: xr.Dataset) -> xr.Dataset:
    curves = curves.where(curves["time"] > curves["waiting_time"])
    if curves["mean"].isnull().all():
        raise ValueError("this result has no point after its field changes, so there is no response to draw")
    return curves
