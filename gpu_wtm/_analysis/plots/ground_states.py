"""The picture of an ensemble's ground states."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..results.dimensions import with_dimension
from ..results.inputs import holds_ground_states
from .curves import joined, label_of, new_axes, place_legend

_LABELS = {"energy_per_spin": r"lowest energy per spin $\varepsilon_0$", "steps": "effort spent (sweeps)"}


def ground_states(
    result: xr.Dataset, ax: Axes | None = None, *, variable: str = "energy_per_spin", **style: Any
) -> Axes:
    """Draws the distribution of the lowest energy over the samples.

    Args:
        result: a result of `gw.ground_states`.
        ax: the Axes to draw on; by default those of a new figure.
        variable: "hits" or "steps" draws that instead.
        **style: further keywords for matplotlib, such as `color`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.ground_states(glass, seed=2)
        >>> ax = gw.plot.ground_states(result)
    """
    if not holds_ground_states(result) or variable not in result or "site" in result[variable].dims:
        raise ValueError("this draws the energy_per_spin, hits or steps of a result of gw.ground_states")
    values = result[variable].compute()
    values = values.where(result["hits"].compute() > 0) if "hits" in result else values
    values = with_dimension(values, "sample").transpose(..., "sample")
    ax, label = ax or new_axes(), style.pop("label", "")
    for index in np.ndindex(values.shape[:-1]):
        found = values.values[index][np.isfinite(values.values[index])]
        bins: Any = min(max(round(np.sqrt(found.size)), 1), 40)
        if found.size and variable != "energy_per_spin":
            bins = (
                np.geomspace(found.min() / 1.1, found.max() * 1.1, 25)
                if variable == "steps"
                else np.arange(found.max() + 1) + 0.5
            )
        name = joined(label, *(label_of(values[name], place) for name, place in zip(values.dims, index, strict=False)))
        ax.hist(found, **{"bins": bins, "histtype": "step", "label": name} | style)
    ax.set(xlabel=_LABELS.get(variable, variable), ylabel="samples", xscale="log" if variable == "steps" else "linear")
    place_legend(ax)
    return ax
