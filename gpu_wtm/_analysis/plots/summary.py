"""A figure of all that a result holds."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import captions
from ..results import checked
from . import panels

Panel = Callable[[xr.Dataset, Axes], Any]


def summary(result: xr.Dataset) -> Figure:
    """A new figure with a panel for everything that the result holds."""
    result = checked(result)
    if "sample" not in result.dims and "run" not in result.dims:
        result = result.drop_vars("sample", errors="ignore").expand_dims("sample")
    chosen = _panels_for(result)
    columns = 2 if len(chosen) in (2, 4) else 3
    rows = -(-len(chosen) // columns)
    figure = plt.figure(figsize=(4.8 * columns, 3.6 * rows + 0.6), layout="constrained")
    for number, panel in enumerate(chosen, 1):
        ax = figure.add_subplot(rows, columns, number)
        try:
            panel(result, ax)
        except ValueError as reason:
            ax.set_axis_off()
            ax.text(0.5, 0.5, textwrap.fill(f"Not drawn: {reason}.", 45), ha="center", va="center", color="dimgrey")
    _share_legend(figure)
    parts = (each(result) for each in (captions.methods_of, captions.models_of, captions.conditions_of))
    figure.suptitle(f"{'; '.join(filter(None, parts))}; {captions.counts_of(result)}", wrap=True)
    return figure


def _panels_for(result: xr.Dataset) -> list[Panel]:
    def along_the_run(variable: str) -> Panel:
        return partial(panels.energy, variable=variable)

    wanted: list[tuple[Any, Panel]] = [
        (True, panels.energy),
        (True, along_the_run("best_energy_per_spin")),
        (panels.scanned_parameter(result), _scan),
        (captions.has_uniform_field(result), along_the_run("magnetization")),
        ("energy_density" in result, panels.histogram),
        ("autocorrelation" in result, panels.autocorrelation),
        ("overlap" in result and result.attrs["axis"] == "time", panels.overlap_distribution),
        ("overlap" in result, along_the_run("link_overlap")),
        ("record_time" in result, panels.records),
    ]
    return [panel for is_wanted, panel in wanted if is_wanted]


def _scan(result: xr.Dataset, ax: Axes) -> None:
    """Its curves are not those of the other panels, so they look different."""
    ax.set_prop_cycle(
        color=["black", "dimgrey", "darkgrey"] * 4,
        linestyle=[each for each in ("-", "--", ":", "-.") for _ in range(3)],
    )
    panels.parameter_scan(result, ax)


def _share_legend(figure: Figure) -> None:
    """One legend under the panels serves all that have the first one's curves."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    for ax in figure.axes:
        if (legend := ax.get_legend()) and ax.get_legend_handles_labels()[1] == labels:
            legend.remove()
    if labels:
        columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, labels))))))
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(labels) // columns))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
