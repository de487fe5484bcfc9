"""Where the curves of successive sizes cross."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._base.notices import listing, warn
from ..errors.estimates import LARGEST_MISFIT
from ..results.entries import labels_at
from .fits import Curve, Fit

_FINE = 401
_CLEAR = 2  # errors by which the curves should part on each side


class Crossing(NamedTuple):
    mean: float = np.nan
    error: float = np.nan
    level: float = np.nan
    doubt: str = ""
    fits: tuple[Fit, ...] = ()


def crossing(estimate: xr.Dataset) -> xr.Dataset:
    """Finds the temperature at which the curves of successive sizes cross.

    Each curve is an average of polynomial fits near the crossing, and the sizes may have different temperatures. The
    error is half the range in which two curves differ by less than their errors, those from the choice of fit included.
    Temperatures share their samples, so it does not count on their errors to average out.

    If the temperatures are too far apart, a warning names those to add. It also warns if the curves do not cross, cross
    twice, or only merge.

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
    mean, error = estimate["mean"].reset_coords(drop=True).transpose(..., across, x), estimate["error"].variable
    order = {name: np.argsort(mean[name].values) for name in (x, across)}
    mean, error = mean.isel(order), error.set_dims(mean.sizes).transpose(*mean.dims).isel(order)
    grid, sizes = mean[x].values, mean[across].values
    like = mean.isel({x: 0, across: slice(1, None)}, drop=True)
    curves, found = np.stack([mean.values, error.values], axis=-2), []
    for *entry, place in np.ndindex(like.shape):
        smaller, larger = (_known_part(grid, *each) for each in curves[tuple(entry)][place : place + 2])
        found.append(crossing_of(x, smaller, larger))
        if found[-1].doubt:
            pair = f"{across} {sizes[place]} and {sizes[place + 1]}{labels_at(like, entry)}"
            warn(f"the curves of {pair} {found[-1].doubt}{_if_lengths(smaller, larger)}")
    values = {
        name: (like.dims, np.reshape([getattr(each, name) for each in found], like.shape))
        for name in Crossing._fields[:3]
    }
    return xr.Dataset(values, {**like.coords, f"smaller_{across}": (across, sizes[:-1])}, estimate.attrs)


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


def _known_part(x: np.ndarray, mean: np.ndarray, error: np.ndarray) -> Curve:
    is_known = np.isfinite(mean)
    return Curve(x[is_known], mean[is_known], error[is_known])


def _if_lengths(smaller: Curve, larger: Curve) -> str:
    """A correlation length itself is clearly greater for the larger size, at any temperature near T_c."""
    shared, own, other = np.intersect1d(smaller.x, larger.x, return_indices=True)
    is_above = larger.y[other] - smaller.y[own] > _CLEAR * np.hypot(smaller.error[own], larger.error[other])
    return ". If these are correlation lengths, divide them by the size" if shared.size and is_above.all() else ""


def crossing_of(name: str, smaller: Curve, larger: Curve) -> Crossing:
    """Straight lines between the points show whether and roughly where they cross. Fits then give the place."""
    curves = smaller, larger
    low = max(each.x.min(initial=np.inf) for each in curves)
    high = min(each.x.max(initial=-np.inf) for each in curves)
    if low >= high:
        return Crossing(doubt="have no range in common")
    fine = np.linspace(low, high, _FINE)
    scores = _scores(np.interp(fine, larger.x, larger.y) - np.interp(fine, smaller.x, smaller.y), _noise(curves, fine))
    if not (changes := np.flatnonzero(np.diff(scores > 0))).size:
        return Crossing(doubt=_why_not(name, fine, scores))

    # Noise makes further crossings where the curves merge. The true one has them furthest apart on its weaker side.
    parting = np.array([_parting(scores, change) for change in changes.tolist()])
    best = changes[parting == parting.max()]
    found = _fitted(name, curves, rough := fine[best[len(best) // 2]])
    points_between = max(np.ptp(np.searchsorted(each.x, [rough, found.mean])) for each in curves)
    if found.fits and points_between > 1:
        found = _fitted(name, curves, found.mean)
    if not found.fits:
        return Crossing(doubt=_why_not(name, fine, scores))
    if found.doubt or not all(np.isfinite(each.error).all() for each in curves):
        return found
    if parting.max() < _CLEAR:
        return found._replace(
            doubt=f"do not part by {_CLEAR} errors on both sides of {found.mean:.3g}, so they may only merge; "
            "take more samples"
        )
    if _cross_twice(scores):
        return found._replace(
            doubt=f"cross more than once, at {found.mean:.3g} and elsewhere; select a range with one crossing"
        )
    return found


def _noise(curves: tuple[Curve, Curve], places: np.ndarray) -> np.ndarray:
    """Of their difference."""
    return np.hypot(*(np.interp(places, each.x, each.error) for each in curves))


def _scores(gap: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The gap in errors. Without errors, any gap is clear."""
    return gap / (np.nan_to_num(noise) + 1e-12 * (abs(gap).max() or 1))


def _parting(scores: np.ndarray, change: int) -> float:
    """By how many errors the curves part on the weaker side of the crossing after that place."""
    falling = scores * np.sign(scores[change] - scores[change + 1])
    return min(falling[: change + 1].max(), -falling[change + 1 :].min())


def _cross_twice(scores: np.ndarray) -> bool:
    """Among many points, one may be two errors off by chance."""
    is_above = scores[abs(scores) >= _CLEAR + 1] > 0
    return int(np.diff(is_above).sum()) > 1


def places_within(fits: tuple[Fit, ...]) -> np.ndarray:
    """A fine grid on which all the fits hold."""
    return np.linspace(max(each.reach[0] for each in fits), min(each.reach[1] for each in fits), _FINE)


def nearest_zero(places: np.ndarray, gaps: np.ndarray, near: float) -> np.ndarray:
    """Of each row, or NaN if it has none."""
    crosses = np.diff(gaps > 0, axis=-1)
    left = np.where(crosses, abs(places[:-1] - near), np.inf).argmin(axis=-1)
    before, after = (np.take_along_axis(gaps, left[..., None] + step, -1)[..., 0] for step in (0, 1))
    zero = places[left] + (places[1] - places[0]) * before / np.where(before != after, before - after, 1)
    return np.where(crosses.any(axis=-1), zero, np.nan)


def _fitted(name: str, curves: tuple[Curve, Curve], near: float) -> Crossing:
    fits = smaller, larger = Fit(curves[0], near), Fit(curves[1], near)
    fine = places_within(fits)
    gap = larger.at(fine) - smaller.at(fine)
    if np.isnan(place := float(nearest_zero(fine, gap, near))):
        return Crossing()
    level, statistical = float(smaller.at(np.array(place))), _noise(curves, fine)
    if not np.isfinite(statistical).all():
        return Crossing(place, np.nan, level, fits=fits)
    misfit = np.hypot(smaller.misfit(fine), larger.misfit(fine))
    noise = np.hypot(statistical, misfit)
    ends = nearest_zero(fine, np.stack([gap - noise, gap + noise]), place)
    error, doubt = np.nan if np.isnan(ends).all() else float(np.nanmean(abs(ends - place))), ""
    is_coarse = any(each.nearly_interpolates for each in fits)
    if is_coarse and np.interp(place, fine, misfit - LARGEST_MISFIT * statistical) > 0:
        step = max(np.diff(each.curve.x)[each.point_before(np.array(place))] for each in fits) / 5
        digits = 1 - int(np.floor(np.log10(step)))
        wanted = ", ".join(f"{round(place + shift * step, digits):g}" for shift in (-1, 0, 1))
        doubt = f"have so few {name}s near {place:.3g} that interpolation sets the error; add {wanted} for each size"
    return Crossing(place, error, level, doubt, fits)


def _why_not(name: str, fine: np.ndarray, scores: np.ndarray) -> str:
    """With the advice that fits. The larger size has the lower curve above T_c."""
    is_ordered, text = scores.sum() > 0, f"do not cross between {fine[0]:g} and {fine[-1]:g}"
    beyond = fine[-1] * np.array([1.1, 1.2]) if is_ordered else fine[0] * np.array([0.9, 0.8])
    further = f"add {name}s such as {listing(f'{each:.3g}' for each in beyond)} for each size"
    if (close := fine[abs(scores) < _CLEAR]).size:
        agreement = f"agree within their errors from {close[0]:.3g} to {close[-1]:.3g}"
        return f"{text}, but {agreement}; take more samples, or {further}"
    return f"{text}; if there is a transition, {further}"
