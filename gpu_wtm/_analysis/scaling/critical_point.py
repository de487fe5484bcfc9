"""The critical temperature and exponents of a scan over sizes, by the quotient method."""

from collections.abc import Hashable
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..equilibrium.fluctuations import variance_about_the_mean, variances
from ..equilibrium.order import binder_of, is_symmetric, squares_of_the_overlap, with_waves
from ..equilibrium.thermal_run import ThermalRun, along_time, on_each_part, variable_for
from ..equilibrium.windows import Window
from ..errors.resampling import Blocks, resampling_weights
from ..errors.units import Units
from ..results.entries import labels_at
from ..results.inputs import is_ever, metadata_of
from .fits import Curve
from .quotients import QUANTITIES, Size, quotients


def critical_point(scan: xr.Dataset, of: str = "overlap", *, burn_in: float | None = None) -> xr.Dataset:
    """Estimates T_c, ν and η from each pair of successive sizes, by the quotient method.

    T_c is where ξ_L/L of the two sizes cross. If their sides are in the ratio s, then at that temperature

        the slopes of ξ_L/L are in the ratio s^(1/ν), and the susceptibilities in the ratio s^(2 - η).

    All temperatures share their samples. So the errors come from a bootstrap over the samples, or over the runs of a
    single sample, which finds the crossing anew each time. The curves are averages of polynomial fits, and the errors
    include how much those differ. They leave out the corrections to scaling, which show as a drift from pair to pair.

    Args:
        scan: results on lattices of one shape from `join`, with `Moments` and a list of temperatures.
        of: "overlap" for a spin glass. For a ferromagnet, "magnetization" takes the Binder ratio of m and N ⟨m²⟩. In
            random fields, η is that of the connected susceptibility, N [⟨m²⟩ - ⟨m⟩²].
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
    variable = "moment_qk2" if is_glass else variable_for(scan, "m4")
    scan = with_waves(scan) if is_glass else along_time(scan, variable)
    across = _dimension_of_sizes(scan)
    order = np.argsort(metadata_of(scan, "n_sites").values)
    sides, labels = _sides(scan, across)[order], scan[across].reset_coords(drop=True)[order]
    # Each part keeps the dimension, so that a warning can name its size.
    parts = (scan.isel({across: slice(place, place + 1)}) for place in order)
    compute = partial(_units, is_glass=is_glass)
    units = [on_each_part(part, variable, burn_in, compute).squeeze(across, drop=True) for part in parts]

    like = labels[1:].broadcast_like(units[0]["second"].isel(temperature=0, unit=0, drop=True)).transpose(..., across)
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
            mean, error, doubt = quotients(smaller, larger)
            np.moveaxis(found, (0, 1), (-2, -1))[(*entry, place)] = mean, error
            if doubt:
                sizes = " and ".join(map(str, labels.values[place : place + 2]))
                warn(f"the curves of {across} {sizes}{labels_at(like, entry)} {doubt}")
    dims, coordinates = ("quantity", *like.dims), {"quantity": list(QUANTITIES), **like.coords}
    coordinates[f"smaller_{across}"] = (across, labels.values[:-1])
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


def _units(run: ThermalRun, is_glass: bool) -> xr.Dataset:
    """On `unit`: ⟨q²⟩ and ⟨|q(k)|²⟩, or ⟨m²⟩ and ⟨m⁴⟩; and the susceptibility for each spin."""
    units = (squares_of_the_overlap if is_glass else _of_the_magnetization)(run, blocks := Blocks(run.result))
    if units.count < 2:
        raise ValueError("critical_point needs two samples of each size, or two runs, for its errors")
    second, other, *connected = (each.reset_coords(drop=True) for each in blocks.arrays())
    found = xr.Dataset({"second": second, "other": other, "susceptibility": (connected or [second])[0] * run.n_sites})
    found = found.rename({units.across: "unit"}).assign_coords(unit=np.arange(second.sizes[units.across]))
    return found.assign_attrs(error_across=units.across)


def _of_the_magnetization(run: ThermalRun, blocks: Blocks) -> Units:
    given = [is_symmetric(run, "m")]
    if not is_ever(run.result, "random_fields"):
        return run.means("m2", "m4", given=given, tallies=[blocks])
    run.require_a_variance("in random fields, the susceptibility")
    return run.means(
        "m2", "m4", "m", run.window.spread_of("m"), given=given, tallies=[blocks], reduce=_with_the_variance
    )


def _with_the_variance(
    window: Window, second: xr.DataArray, fourth: xr.DataArray, first: xr.DataArray, spread: xr.DataArray
) -> list[xr.DataArray]:
    if window.is_single_sample:
        variance = variance_about_the_mean(window, first, spread)
    else:
        variance, _ = variances(window, first, spread, scale=xr.Variable((), 1))
    return [window.units(second), window.units(fourth), variance]


def _curves(units: xr.Dataset, side: float, is_glass: bool, seed: int) -> Size:
    temperatures = units["temperature"].values
    values = np.stack(
        [units[name].transpose("unit", "temperature").values for name in ("second", "other", "susceptibility")]
    )
    is_known = np.isfinite(values[0])
    order = [place for place in np.argsort(temperatures) if is_known[:, place].any()]
    values = values[:, is_known.any(axis=1)][..., order]
    if (count := values.shape[1]) < 2:
        raise ValueError("critical_point needs two samples of each size, or two runs, for its errors")
    weights = np.vstack([np.zeros(count), resampling_weights(count, seed)]) + 1 / count
    second, other, susceptibility = np.maximum(weights @ values, 1e-300)
    if is_glass:
        invariant = np.sqrt(np.maximum(second / other - 1, 0)) / (2 * np.sin(np.pi / side)) / side
    else:
        invariant = binder_of(second, other)
    is_whole = np.isfinite(invariant[0])

    def curve(rows: np.ndarray) -> Curve:
        best, *resampled = rows[:, is_whole]
        return Curve(temperatures[order][is_whole], best, np.std(resampled, axis=0), np.array(resampled))

    return Size(curve(invariant), curve(np.log(susceptibility)), side, count)
