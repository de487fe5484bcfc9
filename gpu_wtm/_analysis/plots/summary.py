"""A figure of all that a result holds."""

import math
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._base.errors import refusal
from ..._base.notices import FewRunsWarning
from ..._format import captions
from ..aging.heat import is_meant_for_heat
from ..aging.perturbations import is_perturbed
from ..aging.quakes import PROFILED
from ..equilibrium.catalogue import THERMAL, Statistic
from ..equilibrium.order import correlation_length
from ..results.dimensions import with_dimension
from ..results.inputs import checked, has_any_field, has_uniform_field, holds_ground_states, is_ever
from . import aging, equilibrium, panels, response
from .curves import estimate, show_literally
from .ground_states import ground_states

Panel = Callable[[xr.Dataset, Axes], Any]


def summary(result: xr.Dataset) -> Figure:
    """Draws a panel for everything that a result holds. `gpu-wtm plot` writes this figure.

    Args:
        result: a result of `simulate`, `ground_states`, `join` or `merge`.

    Returns:
        A new Figure.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(0.8), time=1000, measure=gw.Valleys(), seed=2)
        >>> figure = gw.plot.summary(result)
    """
    result = result if holds_ground_states(result) else checked(result)
    if "sample" not in result.dims and "run" not in result.dims:
        result = with_dimension(result.drop_vars("sample", errors="ignore"), "sample")
    if not (chosen := _panels_for(result)):
        raise ValueError("the summary has no panel for these variables; draw one with gw.plot.energy(variable=...)")
    columns = 2 if len(chosen) in (2, 4) else 3
    rows = -(-len(chosen) // columns)
    figure = plt.figure(figsize=(4.8 * columns, 3.6 * rows + 0.6), layout="constrained")
    for number, panel in enumerate(chosen, 1):
        ax = figure.add_subplot(rows, columns, number)
        try:
            with warnings.catch_warnings(action="ignore", category=FewRunsWarning):  # the title has their number
                panel(result, ax)
        except ValueError as reason:
            ax.set_axis_off()
            text = textwrap.fill(f"Not drawn: {refusal(reason)}.", 45)
            ax.text(0.5, 0.5, text, ha="center", va="center", color="dimgrey")
    _share_legend(figure)
    parts = (each(result) for each in (captions.methods_of, captions.models_of, captions.conditions_of))
    figure.suptitle(f"{'; '.join(filter(None, parts))}; {captions.counts_of(result)}", wrap=True)
    return figure


def _panels_for(result: xr.Dataset) -> list[Panel]:
    if holds_ground_states(result):
        return [
            partial(ground_states, variable=name) for name in ("energy_per_spin", "hits", "steps") if name in result
        ]

    def along_the_run(variable: str) -> Panel:
        return partial(panels.energy, variable=variable)

    def against_temperature(statistic: Statistic) -> Panel:
        return lambda result, ax: estimate(
            statistic.compute(result), "temperature", ax, ylabel=statistic.title, marker="o"
        )

    is_tempered, is_symmetric = is_ever(result, "is_tempered"), not has_any_field(result)
    has_best = "best_energy_per_spin" in result and not is_tempered
    scans_moments = "moment_e" in result and "temperature" in result.dims
    has_steps = is_perturbed(result, by_sines=False)
    wanted: list[tuple[Any, Panel]] = [
        ("energy_per_spin" in result, panels.energy),
        (has_best, along_the_run("best_energy_per_spin")),
        (has_best and panels.scanned_parameter(result), _in_greys(panels.parameter_scan)),
        ("exchange_rate" in result, _in_greys(equilibrium.exchange_rates)),
        ("round_trips" in result, _in_greys(along_the_run("round_trips"))),
        ("moment_q2" in result, equilibrium.logarithmic_bins),
        *(
            (scans_moments and each.suits(result) and each.is_drawn(result), _in_greys(against_temperature(each)))
            for each in THERMAL.values()
        ),
        (scans_moments and "moment_qk2" in result and "size" in result.dims, _in_greys(_crossing_of_lengths)),
        (has_uniform_field(result) and "magnetization" in result, along_the_run("magnetization")),
        ("energy_density" in result, panels.histogram),
        ("autocorrelation" in result, panels.autocorrelation),
        (
            "overlap" in result and result.attrs["axis"] == "time",
            partial(panels.overlap_distribution, symmetrized=is_tempered and is_symmetric),
        ),
        ("link_overlap" in result, along_the_run("link_overlap")),
        ("record_time" in result, panels.records),
        ("inherent_energy_per_spin" in result, along_the_run("inherent_energy_per_spin")),
        *(("n_valleys" in result, panel) for panel in (aging.quake_count, aging.quake_waits)),
        *(("n_valleys" in result, partial(aging.valley_profile, of=name)) for name in PROFILED[:3]),
        ("n_barriers" in result, partial(aging.quake_count, of="barriers")),
        *(("c4" in result, panel) for panel in (aging.spatial_correlation, aging.coherence_length)),
        (is_meant_for_heat(result), aging.heat_distribution),
        (has_steps, response.linear_response),
        (has_steps and "autocorrelation" in result, response.fluctuation_dissipation),
        (is_perturbed(result, by_sines=True), response.ac_susceptibility),
        *((True, along_the_run(name)) for name in captions.observables_in(result)),
    ]
    return [panel for is_wanted, panel in wanted if is_wanted]


def _crossing_of_lengths(result: xr.Dataset, ax: Axes) -> None:
    length = correlation_length(result) * result["wave_number"].reset_coords(drop=True) / (2 * math.pi)
    equilibrium.crossing(length, ax, ylabel=r"$\xi_L / L$")


def _in_greys(panel: Panel) -> Panel:
    """For curves that are not those of the first panel."""

    def draw(result: xr.Dataset, ax: Axes) -> None:
        ax.set_prop_cycle(
            color=["black", "dimgrey", "darkgrey"] * 4,
            linestyle=[each for each in ("-", "--", ":", "-.") for _ in range(3)],
        )
        panel(result, ax)

    return draw


def _share_legend(figure: Figure) -> None:
    """One legend under the panels serves all that have the first one's curves."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    for ax in figure.axes:
        if (legend := ax.get_legend()) and ax.get_legend_handles_labels()[1] == labels:
            legend.remove()
    if labels:
        columns = max(1, min(len(labels), int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, labels))))))
        figure.set_figheight(figure.get_figheight() + 0.22 * -(-len(labels) // columns))
        show_literally(figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False))
