"""The critical temperature and exponents of a scan over sizes, by the quotient method."""

import warnings
from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._base import checks
from .._base.notices import listing, warn
from .crossings import LARGEST_MISFIT, crossing_of
from .inputs import checked, metadata_of
from .intervals import in_equilibrium
from .order import binder_of, second_and_fourth, squares_of_the_overlap, with_waves
from .parameter_values import labels_at
from .resampling import resampling_weights
from .thermal import Window
from .units import independent_units

QUANTITIES = ("temperature", "nu", "eta")
_FINE = 801


class Curves(NamedTuple):
    """Of one size, on (resample, temperature). The first row is of the samples as they are."""

    temperatures: np.ndarray
    invariant: np.ndarray  # ξ_L/L or the Binder ratio
    log_susceptibility: np.ndarray
    side: float
    n_units: int


def critical_point(scan: xr.Dataset, of: str = "overlap", *, burn_in: float | None = None) -> xr.Dataset:
    """Estimates T_c, ν and η from each pair of successive sizes, by the quotient method.

    T_c is where ξ_L/L of the two sizes cross. If their sides are in the ratio s, then at that temperature

        the slopes of ξ_L/L are in the ratio s^(1/ν), and the susceptibilities in the ratio s^(2 - η).

    All temperatures share their samples. So the errors come from a bootstrap over the samples, or over the runs of a
    single sample, which finds the crossing anew each time. They include the interpolation between temperatures. They
    leave out the corrections to scaling, which show as a drift from pair to pair.

    Args:
        scan: results on lattices of one shape from `join`, with `Moments` and a list of temperatures.
        of: "overlap" for a spin glass. For a ferromagnet, "magnetization" takes the Binder ratio of m and N ⟨m²⟩.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error` along `size`, the larger of each pair, and `quantity`: "temperature", "nu" and
        "eta".

    Examples:
        >>> import gpu_wtm as gw
        >>> method, options = gw.Tempering([2, 2.15, 2.3, 2.45, 2.6]), dict(time=4000, runs=16, measure=gw.Moments())
        >>> glasses = [gw.edwards_anderson((L, L), couplings="ferro") for L in (6, 12)]
        >>> results = [gw.simulate(glass, method, seed=glass.n_spins, **options) for glass in glasses]
        >>> found = gw.critical_point(gw.join(results, "size", [6, 12]), of="magnetization")
        >>> abs(found["mean"].sel(quantity="temperature").item() - 2.269) < 0.1  # Onsager's
        True
    """
    is_glass = checks.one_of("of", of, ("overlap", "magnetization")) == "overlap"
    scan = with_waves(scan) if is_glass else checked(scan, "magnetization")
    across = _dimension_of_sizes(scan)
    scan = scan.isel({across: np.argsort(metadata_of(scan, "n_sites").values)})
    units = [_units(scan.isel({across: place}), is_glass, burn_in) for place in range(scan.sizes[across])]
    sides = _sides(scan, across)

    like = (
        scan[across][1:]
        .reset_coords(drop=True)
        .broadcast_like(units[0]["second"].isel(temperature=0, unit=0, drop=True))
    )
    like = like.transpose(..., across)
    found = np.empty((2, len(QUANTITIES), *like.shape))
    for entry in np.ndindex(like.shape[:-1]):
        where = {name: like[name].values[place] for name, place in zip(like.dims, entry, strict=False)}
        curves = [
            _curves(
                each.reindex({name: [label] for name, label in where.items()}).squeeze(list(where)),
                side,
                is_glass,
                seed,
            )
            for seed, (each, side) in enumerate(zip(units, sides, strict=True))
        ]
        for place, (smaller, larger) in enumerate(pairwise(curves)):
            mean, error, doubt = _quotients(smaller, larger)
            np.moveaxis(found, (0, 1), (-2, -1))[(*entry, place)] = mean, error
            if doubt:
                sizes = " and ".join(map(str, scan[across].values[place : place + 2]))
                warn(f"the curves of {across} {sizes}{labels_at(like, entry)} {doubt}")
    dims, coordinates = ("quantity", *like.dims), {"quantity": list(QUANTITIES), **like.coords}
    coordinates[f"smaller_{across}"] = (across, scan[across].values[:-1])
    error_across = "+".join(sorted({each.attrs["error_across"] for each in units}))
    return xr.Dataset(
        {"mean": (dims, found[0]), "error": (dims, found[1])}, coordinates, {"error_across": error_across}
    )


def _dimension_of_sizes(scan: xr.Dataset) -> Hashable:
    sizes = metadata_of(scan, "n_sites")
    if sizes.ndim != 1 or len(np.unique(sizes)) < max(sizes.size, 2) or scan.sizes.get("temperature", 1) < 2:
        raise ValueError(
            "critical_point needs a list of temperatures for each of two or more different sizes, as from "
            "gw.join(results, 'size', sizes)"
        )
    return sizes.dims[0]


def _sides(scan: xr.Dataset, across: Hashable) -> np.ndarray:
    n_axes = np.unique(metadata_of(scan, "n_axes"))
    if len(n_axes) > 1 or not n_axes[0]:
        raise ValueError("critical_point needs lattices of one dimension, from edwards_anderson")
    sides = metadata_of(scan, "n_sites").values ** (1 / n_axes[0])
    longest = (
        2 * np.pi / metadata_of(scan, "wave_number").broadcast_like(scan[across]).values
        if "wave_number" in scan
        else sides
    )
    if not np.allclose(longest / sides, longest[0] / sides[0]):
        raise ValueError("the quotient method needs lattices of one shape, whose sides all grow by the same factor")
    return longest


def _units(result: xr.Dataset, is_glass: bool, burn_in: float | None) -> xr.Dataset:
    """⟨q²⟩ and ⟨|q(k)|²⟩, or ⟨m²⟩ and ⟨m⁴⟩, on `unit`."""

    def compute(window: Window) -> xr.Dataset:
        second, other = squares_of_the_overlap(window) if is_glass else second_and_fourth(window, "m")
        second, across = independent_units(second)
        with warnings.catch_warnings(action="ignore"):  # they are the same
            other = independent_units(other)[0]
        both = xr.Dataset({"second": second.reset_coords(drop=True), "other": other.reset_coords(drop=True)})
        both = both.drop_vars(across, errors="ignore").rename({across: "unit"})
        both = both.assign_coords(unit=np.arange(both.sizes["unit"]))
        return both.assign(n_sites=metadata_of(window.result, "n_sites")).assign_attrs(error_across=across)

    variable, moment = ("moment_qk2",) * 2 if is_glass else ("magnetization", "moment_m4")
    return in_equilibrium(result, variable, moment, burn_in, compute)


def _curves(units: xr.Dataset, side: float, is_glass: bool, seed: int) -> Curves:
    units = units.dropna("temperature", how="all", subset=["second"]).dropna("unit", how="all", subset=["second"])
    units = units.sortby("temperature").transpose("unit", "temperature")
    if (count := units.sizes["unit"]) < 2:
        raise ValueError("critical_point needs two samples of each size, or two runs, for its errors")
    weights = np.vstack([np.zeros(count), resampling_weights(count, seed)]) + 1 / count
    second, other = (np.maximum(weights @ units[name].values, 1e-300) for name in ("second", "other"))
    if is_glass:
        invariant = np.sqrt(np.maximum(second / other - 1, 0)) / (2 * np.sin(np.pi / side)) / side
    else:
        invariant = binder_of(second, other)
    return Curves(units["temperature"].values, invariant, np.log(float(units["n_sites"]) * second), side, count)


def _quotients(smaller: Curves, larger: Curves) -> tuple[np.ndarray, np.ndarray, str]:
    """The quantities, their errors, and what is doubtful about them."""
    from scipy.special import ndtr, stdtrit

    grid = np.union1d(smaller.temperatures, larger.temperatures)
    on_grid = np.full((2, 2, len(grid)), np.nan)
    for row, each in zip(on_grid, (smaller, larger), strict=True):
        row[:, np.isin(grid, each.temperatures)] = each.invariant[0], each.invariant[1:].std(axis=0)
    crossing = crossing_of("temperature", grid, *on_grid)
    if np.isnan(crossing.mean):
        return np.full(3, np.nan), np.full(3, np.nan), _no_crossing(grid, *on_grid[:, 0])

    # The exponent is taken as 1/ν, whose noise is the more even.
    (best, *resampled), (other, *others) = (
        _at_the_crossing(smaller, larger, crossing.mean, each) for each in (False, True)
    )
    ends = np.abs(np.quantile(resampled, [0.023, 0.159, 0.841, 0.977], axis=0) - best)
    statistical = np.maximum(ends[1:3].mean(axis=0), ends.max(axis=0) / 2.5)
    statistical *= stdtrit(min(smaller.n_units, larger.n_units) - 1, ndtr(2)) / 2
    noise = np.std(np.subtract(others, resampled), axis=0)
    misfit = np.sqrt(np.maximum((other - best) ** 2 - 4 * noise**2, 0))
    error, doubt = np.hypot(statistical, misfit), crossing.doubt
    if not doubt and (
        (misfit > LARGEST_MISFIT * statistical).any() or min(len(each.temperatures) for each in (smaller, larger)) < 3
    ):
        around = grid[max((after := np.searchsorted(grid, best[0])) - 2, 0) : after + 2]
        wanted = listing(f"{each:.4g}" for each in (around[1:] + around[:-1]) / 2)
        doubt = (
            f"have so few temperatures near {best[0]:.3g} that interpolation sets the errors; "
            f"add {wanted} for each size"
        )
    elif not doubt and not best[1] > 3 * error[1]:
        doubt = (
            "differ so little in their slopes that ν may be far larger than its error says; "
            "take more samples, or sizes further apart"
        )
    best[1], error[1] = 1 / best[1], error[1] / best[1] ** 2
    return best, error, doubt


def _no_crossing(grid: np.ndarray, smaller: np.ndarray, larger: np.ndarray) -> str:
    """The larger size has the lower curve above T_c."""
    factors, end = ((0.9, 0.8), grid[0]) if np.nansum(larger - smaller) < 0 else ((1.1, 1.2), grid[-1])
    wanted, shared = listing(f"{end * each:.3g}" for each in factors), grid[np.isfinite(larger - smaller)]
    where = f" between {shared[0]:g} and {shared[-1]:g}" if len(shared) > 1 else ""
    return f"do not cross{where}; if there is a transition, add temperatures such as {wanted} for each size"


def _at_the_crossing(smaller: Curves, larger: Curves, near: float, is_check: bool) -> np.ndarray:
    """(resample, quantity), by cubic splines. The check takes a higher degree, or a lower one if it must."""
    from scipy.interpolate import make_interp_spline

    def spline(curves: Curves, values: np.ndarray, at: np.ndarray, derivative: int = 0) -> np.ndarray:
        """`at` is the fine grid, or a place for each resample."""
        count = len(curves.temperatures)
        degree = max(min(count - 1, 5) if count > 4 else count - 2, 1) if is_check else min(count - 1, 3)
        weights = make_interp_spline(curves.temperatures, np.eye(count), degree)(at, derivative)
        return values @ weights.T if at is fine else (values * weights).sum(axis=1)

    pair = smaller, larger
    fine = np.linspace(max(each.temperatures[0] for each in pair), min(each.temperatures[-1] for each in pair), _FINE)
    gap = spline(larger, larger.invariant, fine) - spline(smaller, smaller.invariant, fine)
    # Each resample takes its nearest crossing. If it has none, that lies beyond the end where the curves are closer.
    crosses = (gap[:, :-1] > 0) != (gap[:, 1:] > 0)
    left = np.where(crosses, abs(fine[:-1] - near), np.inf).argmin(axis=1)
    before, after = (np.take_along_axis(gap, left[:, None] + step, 1)[:, 0] for step in (0, 1))
    inside = fine[left] + (fine[1] - fine[0]) * before / np.where(before != after, before - after, 1)
    place = np.where(crosses.any(axis=1), inside, np.where(gap[:, 0] + gap[:, -1] < 0, fine[0], fine[-1]))

    slopes = [np.maximum(abs(spline(each, each.invariant, place, 1)), 1e-300) for each in pair]
    logs, scale = [spline(each, each.log_susceptibility, place) for each in pair], np.log(larger.side / smaller.side)
    return np.column_stack([place, np.log(slopes[1] / slopes[0]) / scale, 2 - (logs[1] - logs[0]) / scale])
