"""Where the curves of successive sizes cross."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._base.notices import warn
from .parameter_values import labels_at

_FINE = 4001
_CLEAR = 2  # errors by which the curves should part on each side
LARGEST_MISFIT = 0.7  # of an interpolation, in statistical errors; beyond it, more points are asked for


class Crossing(NamedTuple):
    mean: float = np.nan
    error: float = np.nan
    level: float = np.nan
    doubt: str = ""


def crossing(estimate: xr.Dataset) -> xr.Dataset:
    """Finds the temperature at which the curves of successive sizes cross.

    The curves are interpolated by cubics, and the sizes may have different temperatures. The error is half the range in
    which two curves differ by less than their errors, those of the interpolation included. If the temperatures are too
    far apart, a warning names those to add. It also warns if the curves do not cross, cross twice, or only merge.

    Args:
        estimate: `mean` and `error` along `temperature` and `size`. Examples are `binder_ratio(scan)`, and
            `xi / xi["size"]` with `xi = correlation_length(scan)`.

    Returns:
        A Dataset with `mean` and `error` of the temperature, and the `level` of the curves there. Each pair is labelled
        by its larger `size`.

    Examples:
        >>> import gpu_wtm as gw
        >>> import xarray as xr
        >>> T, L = xr.Coordinates({"temperature": [0.9, 1, 1.2, 1.3], "size": [4, 8]}).values()
        >>> lines = xr.Dataset({"mean": (1.1 - T) * L, "error": 0.01 + 0 * T * L})
        >>> round(gw.crossing(lines)["mean"].item(), 2)
        1.1
    """
    x, across = axes_of(estimate)
    estimate = estimate[["mean", "error"]].reset_coords(drop=True).sortby([x, across]).transpose(..., across, x)
    grid, sizes = estimate[x].values, estimate[across].values
    like = estimate["mean"].isel({x: 0, across: slice(1, None)}, drop=True)
    curves, found = np.stack([estimate["mean"].values, estimate["error"].values], axis=-2), []
    for *entry, place in np.ndindex(like.shape):
        found.append(crossing_of(x, grid, *curves[tuple(entry)][place : place + 2]))
        if found[-1].doubt:
            labels = labels_at(like, entry)
            warn(f"the curves of {across} {sizes[place]} and {sizes[place + 1]}{labels} {found[-1].doubt}")
    values = {name: np.reshape([getattr(each, name) for each in found], like.shape) for name in Crossing._fields[:3]}
    crossings = xr.Dataset({name: like.copy(data=each) for name, each in values.items()}, attrs=estimate.attrs)
    return crossings.assign_coords({f"smaller_{across}": (across, sizes[:-1])})


def axes_of(estimate: xr.Dataset) -> tuple[str, Hashable]:
    """The dimension along the curves, and the one of the sizes."""
    if not isinstance(estimate, xr.Dataset) or not {"mean", "error"} <= set(estimate.data_vars):
        raise TypeError("crossing takes a Dataset with 'mean' and 'error', such as binder_ratio of a joined result")
    dims = [name for name in estimate["mean"].dims if estimate.sizes[name] > 1 and name in estimate.coords]
    x = next((name for name in ("temperature", "field") if name in dims), None)
    others = [name for name in dims if name not in ("temperature", "field")]
    sizes = [name for name in others if name in ("size", "L", "N", "side", "n_spins")] or others
    if x is None or len(sizes) != 1:
        raise ValueError(
            "crossing needs curves along 'temperature' for two or more sizes, as from "
            f"gw.join(results, 'size', sizes), but the dimensions are {dict(estimate.sizes)}"
        )
    return x, sizes[0]


def crossing_of(name: str, grid: np.ndarray, smaller: np.ndarray, larger: np.ndarray) -> Crossing:
    curves = [(grid[known], *each[:, known]) for each in (smaller, larger) for known in [np.isfinite(each[0])]]
    if min(len(x) for x, *_ in curves) < 2 or (low := max(x[0] for x, *_ in curves)) >= (
        high := min(x[-1] for x, *_ in curves)
    ):
        return Crossing(doubt="have no range in common")
    fine = np.linspace(low, high, _FINE)
    (first, first_misfit), (second, second_misfit) = (_interpolated(x, mean, fine) for x, mean, _ in curves)
    # The temperatures of a ladder are correlated, so errors do not shrink between them.
    statistical = np.hypot(*(np.interp(fine, x, error) for x, _, error in curves))
    gap, misfit = second - first, np.hypot(first_misfit, second_misfit)
    noise = np.hypot(statistical, misfit)
    if not (changes := np.flatnonzero((gap[:-1] > 0) != (gap[1:] > 0))).size:
        return Crossing(
            doubt=f"do not cross between {low:g} and {high:g}; a correlation length is first divided by the size"
        )

    # Noise makes further crossings where the curves merge. The true one has them furthest apart on its weaker side.
    scores = gap / (noise + 1e-12 * np.abs(gap).max() if np.isfinite(noise).all() else 1)
    parting = [
        min(np.max(sign * scores[: change + 1]), np.max(-sign * scores[change + 1 :]))
        for change in changes
        for sign in [np.sign(gap[change] - gap[change + 1])]
    ]
    best = changes[np.flatnonzero(np.array(parting) == max(parting))]
    change = best[len(best) // 2]
    place = fine[change] + (fine[1] - fine[0]) * gap[change] / (gap[change] - gap[change + 1])
    level = float(np.interp(place, fine, first))
    if not np.isfinite(noise).all():
        return Crossing(place, np.nan, level)
    ends = [
        side[0]
        for side in (fine[change::-1][abs(scores[change::-1]) >= 1], fine[change + 1 :][abs(scores[change + 1 :]) >= 1])
        if side.size
    ]
    error = float(np.mean([abs(end - place) for end in ends])) if ends else np.nan
    doubt = ""
    if misfit[change] > LARGEST_MISFIT * statistical[change]:
        step = max(np.diff(x)[np.clip(np.searchsorted(x, place) - 1, 0, len(x) - 2)] for x, *_ in curves) / 5
        digits = 1 - int(np.floor(np.log10(step)))
        wanted = ", ".join(f"{round(place + shift * step, digits):g}" for shift in (-1, 0, 1))
        doubt = f"have so few {name}s near {place:.3g} that interpolation sets the error; add {wanted} for each size"
    elif max(parting) < _CLEAR:
        doubt = (
            f"do not part by {_CLEAR} errors on both sides of {place:.3g}, so they may only merge; take more samples"
        )
    elif np.ptp(fine[changes[np.array(parting) >= _CLEAR]]) > 4 * error:
        doubt = f"cross more than once, at {place:.3g} and elsewhere; select a range with one crossing"
    return Crossing(place, error, level, doubt)


def _interpolated(x: np.ndarray, y: np.ndarray, fine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By the polynomial through the four nearest points, and how far that may be off."""
    left = np.clip(np.searchsorted(x, fine) - 1, 0, len(x) - 2)

    def through(count: int, shift: int = 0) -> np.ndarray:
        nearest = np.clip(left + 1 - (count + shift) // 2, 0, len(x) - count) + np.arange(count)[:, None]
        nodes, table = x[nearest], y[nearest]
        for order in range(1, count):  # Neville's scheme
            low, high = nodes[:-order], nodes[order:]
            table = ((high - fine) * table[:-1] + (fine - low) * table[1:]) / (high - low)
        return table[0]

    count = min(len(x), 4)
    best, other = through(count), 5 if len(x) > 4 else max(count - 1, 2)
    # The change from one more point, or else half the change from the last.
    change = np.max([abs(through(other, shift) - best) for shift in (0, 1)], axis=0) / (1 if len(x) > 4 else 2)
    # That may vanish by chance. A curve bends within about half its height, so a step of that size is not resolved.
    rise, place = abs(np.diff(y))[left], (fine - x[left]) / np.diff(x)[left]
    coarseness = np.minimum(2 * rise / (abs(y).max() or 1), 1) ** (count - 1) if count > 2 else 1
    return best, np.maximum(change, rise * place * (1 - place) * coarseness)
