"""The distribution of the overlap."""

from functools import partial

import numpy as np
import xarray as xr

from ..._base import checks
from ..results.dimensions import histogram, with_dimension
from ..results.inputs import require
from .thermal_run import ThermalRun, along_time, on_each_part
from .windows import Window


def overlap_distribution(
    result: xr.Dataset, *, burn_in: float | None = None, bins: int = 33, symmetrized: bool = False
) -> xr.Dataset:
    """Computes the distribution P(q) of the overlap, averaged over the samples.

    A bin that few samples reach has a lopsided uncertainty, and its error is that of the upper side.

    Args:
        result: a result along time, with `Overlap` and many points after the burn-in.
        burn_in: the time at which the thermal average starts; by default half the run.
        bins: the number of bins from -1 to 1. They are the same on both sides, and an odd number has one at 0.
        symmetrized: whether to average P(q) with P(-q), which it equals without a field.

    Returns:
        A Dataset with `mean` and `error` of the density, along `q`. The overlap has N + 1 values, so the bins are not
        all equally wide. Weighted by the coordinate `q_width`, the density adds up to 1.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=range(10, 201, 10), runs=2, measure=gw.Overlap(), seed=2)
        >>> gw.overlap_distribution(result)["mean"].dims
        ('q',)
    """
    bins, symmetrized = checks.whole_number("bins", bins), checks.flag("symmetrized", symmetrized)
    require(result, "overlap", "Overlap()")
    compute = partial(_densities, bins=bins, symmetrized=symmetrized)
    found = on_each_part(along_time(result, "overlap"), "overlap", burn_in, compute)
    return found.set_coords("q_width").transpose(..., "q")


def _densities(run: ThermalRun, bins: int, symmetrized: bool) -> xr.Dataset:
    given = [(run.has_no_field(), "in a field P(q) is not symmetric")] if symmetrized else []
    overlap, found = run.result["overlap"], []
    states = sum(group.result.sizes.get("sample", 1) * group.window.n_states for group in run.groups)
    for n_sites in np.unique(run.n_sites).astype(int).tolist():
        edges = _edges(n_sites + 1, min(bins, n_sites + 1), symmetrized)
        # A level on which two bins meet is in one of them by these edges, and in the other by their mirror image.
        middles = (edges + n_sites + 1 - edges[::-1]) / 2
        q = xr.DataArray((middles[:-1] + middles[1:] - 1) / n_sites - 1, dims="q")
        width = xr.Variable("q", 2 * np.diff(middles) / n_sites)
        reduce = partial(_of_each_sample, edges=edges, q=q, width=width, symmetrized=symmetrized)
        growth = len(q) / (1 if run.is_single_sample else overlap.sizes["time"])
        estimate = run.means("q2", "q", given=given, reduce=reduce, growth=max(growth, 2)).average()
        estimate = _with_room_above(estimate, 1 / width / (states * overlap.sizes.get("pair", 1)))
        found.append(estimate.assign(q_width=width).where(run.n_sites == n_sites))
    return (
        found[0] if len(found) == 1 else xr.merge(found, join="outer", compat="no_conflicts", combine_attrs="override")
    )


def _of_each_sample(
    window: Window,
    _: xr.DataArray,
    overlap: xr.DataArray,
    edges: np.ndarray,
    q: xr.DataArray,
    width: xr.Variable,
    symmetrized: bool,
) -> list[xr.DataArray]:
    n_sites, overlap = edges[-1] - 1, with_dimension(overlap, "pair")
    # A single sample may need the share of each point, for its blocks of time.
    along, counted = (
        ("point", overlap.expand_dims("point")) if window.is_single_sample else ("time", window.of(overlap))
    )
    levels = np.rint((counted.values + 1) * n_sites / 2)

    def shares(levels: np.ndarray) -> xr.DataArray:
        places = counted.copy(data=np.searchsorted(edges, levels, side="right") - 1)
        return histogram(places, q, along) / counted.sizes[along]

    found = shares(levels)
    if symmetrized or not np.array_equal(edges, n_sites + 1 - edges[::-1]):
        mirrored = shares(n_sites - levels).variable
        found = (found + (mirrored if symmetrized else mirrored.isel(q=slice(None, None, -1)))) / 2
    density = found.where(counted.variable.notnull().all(along)) / width
    return [window.units(density) if window.is_single_sample else density.mean("pair", skipna=False)]


def _with_room_above(estimate: xr.Dataset, one_count: xr.Variable) -> xr.Dataset:
    """A bin that comes out low has a low scatter too, and an empty one has none."""
    mean, error = estimate["mean"], estimate["error"]
    return estimate.assign(error=np.maximum(error * (1 + error / 2 / mean.where(mean > 0, np.inf)), one_count))


def _edges(n_levels: int, bins: int, symmetrized: bool) -> np.ndarray:
    """The first level of each bin, and the end of the last. Symmetrized, two bins that meet at 0 would be one."""
    lower = np.arange((bins + 1) // 2) * n_levels // bins
    middle = [n_levels // 2] if bins % 2 == 0 and not symmetrized else []
    return np.unique([*lower, *middle, *(n_levels - lower)])
