"""Estimates as curves with bands, and their legends."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from ..._format.metadata import AXES
from ..results.dimensions import with_dimension
from ..results.entries import named

LABELS = {
    "time": "time $t$",
    "age": "age $t$ since the quench",
    "flips_per_spin": "flips per spin",
    "temperature": "temperature $T$",
    "gamma": r"exponent $\gamma$",
    "field": "field $H$",
    "temperature_now": "temperature $T$",
    "field_now": "field $H$",
    "energy_bin": r"energy per spin $\varepsilon$",
    "energy_per_spin": r"energy per spin $\varepsilon$",
    "mean_energy_per_spin": r"time-averaged energy per spin $\varepsilon$",
    "best_energy_per_spin": r"mean best energy per spin $\varepsilon_\mathrm{bsf}$",
    "inherent_energy_per_spin": r"inherent energy per spin $\varepsilon_\mathrm{IS}$",
    "valley": "number of the valley",
    "overlap": "overlap $q$",
    "q": "overlap $q$",
    "distance": "distance $r$",
    "heat": r"heat $E(t + \delta t) - E(t)$",
    "period_number": "number of the period",
    "moment_q2": r"$[\langle q^2 \rangle]$",
    "round_trips": "round trips of a state",
}
DOTS: dict[str, Any] = {"marker": "o", "markersize": 3}
_SYMBOLS = {"temperature": "$T$", "gamma": r"$\gamma$", "field": "$H$", "waiting_time": "$t_w$", "time": "$t$"}
_LINESTYLES = ("-", "--", ":", "-.")
_LEGEND_ROWS = 14
_NO_WIDTH = "\u200b"


def estimate(
    values: xr.Dataset, x: str, ax: Axes | None = None, *, label: str = "", ylabel: str = "", **style: Any
) -> Axes:
    """Draws any estimate against one of its coordinates, with a curve for each value of its other dimensions.

    Args:
        values: a Dataset with `mean` and `error`, as the statistics return.
        x: a dimension. It may also be "temperature_now" or "field_now", and a curve then joins the points in the order
            of the run.
        ax: the Axes to draw on; by default those of a new figure.
        label: for the legend.
        ylabel: for the vertical axis.
        **style: further keywords for matplotlib, such as `color`.

    Returns:
        The Axes.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM([0.5, 1, 2]), time=100, seed=2)
        >>> ax = gw.plot.estimate(gw.average(result.energy_per_spin.isel(time=-1)), "temperature")
    """
    if not isinstance(values, xr.Dataset) or not {"mean", "error"} <= set(values.data_vars):
        raise TypeError("estimate draws a Dataset with 'mean' and 'error', such as one from average")
    dims = values[x].dims if x in values.coords else ()
    along = next((name for name in AXES if name in dims), str(dims[0]) if len(dims) == 1 else x)
    if along not in values.dims and (x not in values.coords or dims):
        raise ValueError(f"there is no dimension {x!r} to draw against, only {list(values.dims)}")
    ax = draw_all(ax, values, along, lambda curve: curve[x], {"label": label} | style)
    finish(ax, _literal(x), ylabel)
    if values[x].dtype.kind in "OSU":
        for tick in ax.xaxis.get_major_ticks(len(ax.get_xticks())):
            tick.label1.set_parse_math(False)
    return ax


def new_axes() -> Axes:
    return plt.subplots(layout="constrained")[1]


def joined(*words: str | None) -> str | None:
    return ", ".join(filter(None, words)) or None


def curves_of(values: xr.Dataset, x: str) -> Iterator[tuple[str, dict[str, Any], xr.Dataset]]:
    """For each entry that has a value: its name, its style, and its points in order."""
    values = with_dimension(values, x).sortby(x)
    others = [name for name in values.dims if name != x]
    sizes = [values.sizes[name] for name in others]
    # Of two parameters, the waiting time or the one with fewer values gets line styles, so that colours do not run out.
    several = [place for place, size in enumerate(sizes) if size > 1]
    styled = (
        min(reversed(several), key=lambda place: (others[place] not in ("waiting_time", "part", *AXES), sizes[place]))
        if len(several) > 1
        else None
    )
    styled = styled if styled is not None and sizes[styled] <= len(_LINESTYLES) else None
    coloured = [size if place != styled else 1 for place, size in enumerate(sizes)]
    for indices in itertools.product(*map(range, sizes)):
        appearance: dict[str, Any] = {} if styled is None else {"linestyle": _LINESTYLES[indices[styled]]}
        colour = int(np.ravel_multi_index(indices, coloured, mode="clip")) if others else 0
        if (count := math.prod(coloured)) > 10:
            appearance["color"] = plt.get_cmap("viridis")(0.9 * colour / (count - 1))
        elif styled is not None:
            appearance["color"] = f"C{colour}"
        curve = values.isel(dict(zip(others, indices, strict=True)))
        curve = curve.isel({x: curve["mean"].notnull().values})
        if curve.sizes[x]:
            names = (label_of(values[name], index) for name, index in zip(others, indices, strict=True))
            yield ", ".join(names), appearance, curve


def draw_all(
    ax: Axes | None,
    values: xr.Dataset,
    along: str,
    positions: Callable[[xr.Dataset], xr.DataArray],
    style: dict[str, Any],
) -> Axes:
    """Each of its curves. A label in `style` goes in front of their names."""
    ax = ax or new_axes()
    for name, appearance, curve in curves_of(values, along):
        draw(ax, positions(curve).values, curve, **appearance | style | {"label": joined(style.get("label"), name)})
    return ax


def draw(ax: Axes, positions: np.ndarray, curve: xr.Dataset, **style: Any) -> Any:
    """Returns the colour."""
    mean, error, alone = curve["mean"].values, curve["error"].values, len(positions) == 1
    for short, name in (("c", "color"), ("ls", "linestyle")):  # the user's spelling wins over ours
        style = {key: value for key, value in style.items() if key != name or short not in style}
    style.setdefault("marker", "o" if alone else None)
    (line,) = ax.plot(positions, mean, **style)
    if alone:
        ax.errorbar(positions, mean, error, color=line.get_color())
    ax.fill_between(positions, mean - error, mean + error, color=line.get_color(), alpha=0.25, linewidth=0)
    return line.get_color()


def finish(ax: Axes, x: str, ylabel: str) -> None:
    if x in (*AXES, "age") and ax.lines:
        positions = np.concatenate([np.asarray(line.get_xdata(), float) for line in ax.lines])
        if positions.max() > 30 * positions[positions > 0].min(initial=np.inf):
            on_a_log_axis(ax)
    ax.set(xlabel=LABELS.get(x, x), ylabel=ylabel or ax.get_ylabel())
    place_legend(ax)


def on_a_log_axis(ax: Axes) -> None:
    """What stands at 0 is not drawn, and so must not set the limits."""
    ax.set_xscale("log", nonpositive="mask")
    drawn = [np.asarray(line.get_xydata(), float) for line in ax.lines]
    drawn += [np.asarray(path.vertices) for band in ax.collections for path in band.get_paths()]
    points = np.vstack([np.zeros((0, 2)), *drawn])
    if (points := points[points[:, 0] > 0]).size:
        ax.ignore_existing_data_limits = True
        ax.update_datalim(points)
        ax.autoscale_view()


def label_of(coordinate: xr.DataArray, place: int) -> str:
    """For a legend. The labels of a join are the user's own text, and no markup."""
    is_text = coordinate.dtype.kind in "OSU" and coordinate.name not in ("schedule", "field_schedule")
    if is_text or coordinate.name not in (*_SYMBOLS, "schedule", "field_schedule"):
        return _literal(named(coordinate, place))
    return named(coordinate, place, _SYMBOLS)


def _literal(text: str) -> str:
    """Matplotlib takes $ for mathematics, and leaves out a label that starts with _."""
    return _NO_WIDTH * (text[:1] == "_") + text.replace("$", r"\$")


def show_literally(legend: Legend) -> None:
    """Once it is made, it needs no escapes."""
    for text in legend.get_texts():
        words = text.get_text().removeprefix(_NO_WIDTH)
        is_plain = words.count("$") == words.count(r"\$")
        text.set(text=words.replace(r"\$", "$") if is_plain else words, parse_math=not is_plain)


def note(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="right", fontsize="small")


def place_legend(ax: Axes) -> None:
    """Where it covers no data: beside the axes, unless the figure would not make room there and a corner is free."""
    if not (labels := ax.get_legend_handles_labels()[1]):
        return
    options: dict[str, Any] = {"fontsize": "small", "ncols": -(-len(labels) // _LEGEND_ROWS)}
    figure: Any = ax.figure.figure
    if figure.get_layout_engine() is None:
        ax.autoscale_view()
        show_literally(legend := ax.legend(**options))
        box = legend.get_window_extent()
        paths = [line.get_transform().transform_path(line.get_path()) for line in ax.lines]
        paths += [band.get_transform().transform_path(path) for band in ax.collections for path in band.get_paths()]
        if not any(path.intersects_bbox(box, filled=False) for path in paths if len(path)):
            return
    show_literally(ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, frameon=False, **options))
