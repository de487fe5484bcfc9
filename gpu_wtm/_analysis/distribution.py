"""The distribution of the overlap."""

import numpy as np
import xarray as xr

from .._base import checks
from .dimensions import stacked, with_dimension
from .inputs import checked, metadata_of
from .intervals import in_equilibrium
from .statistics import averaged
from .thermal import Window


def overlap_distribution(
    result: xr.Dataset, *, burn_in: float | None = None, bins: int = 33, symmetrized: bool = False
) -> xr.Dataset:
    """Computes the distribution P(q) of the overlap, averaged over the samples.

    A bin that few samples reach has a lopsided uncertainty, and its error is that of the upper side.

    Args:
        result: a result along time, with `Overlap` and many points after the burn-in.
        burn_in: the time at which the thermal average starts; by default half the run.
        bins: the number of bins from -1 to 1.
        symmetrized: whether to average P(q) with P(-q), which it equals without a field.

    Returns:
        A Dataset with `mean` and `error` of the density, along `q`.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(3), time=range(10, 201, 10), runs=2, measure=gw.Overlap(), seed=2)
        >>> gw.overlap_distribution(result)["mean"].dims
        ('q',)
    """
    bins, symmetrized = checks.whole_number("bins", bins), checks.flag("symmetrized", symmetrized)
    result = checked(result, "overlap", "Overlap()")
    sizes = metadata_of(result, "n_sites")

    def densities(window: Window) -> xr.Dataset:
        overlap = window.result["overlap"]
        conditions = [(window.has_no_field(), "in a field P(q) is not symmetric")] if symmetrized else []
        counted = window.settled(window.result["overlap"] ** 2, *conditions).notnull().all("time")
        found = []
        for n_sites in np.unique(metadata_of(window.result, "n_sites")):
            # q takes N + 1 values. Each bin is divided by how many it holds, or some would stick out.
            levels = _levels(n_sites + 1, min(bins, n_sites + 1), symmetrized)
            level = np.rint((overlap + 1) * n_sites / 2)
            shares = [window.of(((level >= some[0]) & (level <= some[-1])) / len(some)) for some in levels]
            if symmetrized:
                shares = [(one + other) / 2 for one, other in zip(shares, reversed(shares), strict=True)]
            q = xr.DataArray([2 * some.mean() / n_sites - 1 for some in levels], dims="q", name="q")
            density = stacked(shares, q).where(counted) * n_sites / 2
            units = window.units(with_dimension(density, "pair"))
            one_count = q.copy(data=[n_sites / 2 / len(some) for some in levels]) / _count(overlap, window)
            estimate = _with_room_above(averaged(units), one_count.variable)
            found.append(estimate.where(metadata_of(window.result, "n_sites") == n_sites))
        return xr.merge(found, join="outer", compat="no_conflicts") if sizes.ndim else found[0]

    return in_equilibrium(result, "overlap", "", burn_in, densities).transpose(..., "q")


def _count(overlap: xr.DataArray, window: Window) -> float:
    """Of the values behind one entry."""
    return overlap.sizes.get("sample", 1) * overlap.sizes.get("pair", 1) * float(np.mean(window.n_states))


def _with_room_above(estimate: xr.Dataset, one_count: xr.Variable) -> xr.Dataset:
    """A bin that comes out low has a low scatter too, and an empty one has none."""
    mean, error = estimate["mean"], estimate["error"]
    return estimate.assign(error=np.maximum(error * (1 + error / 2 / mean.where(mean > 0, np.inf)), one_count))


def _levels(count: int, bins: int, mirrored: bool) -> list[np.ndarray]:
    edges = np.arange(1, (bins + 1) // 2) * count // bins
    return (
        np.split(np.arange(count), np.union1d(edges, count - edges))
        if mirrored
        else np.array_split(np.arange(count), bins)
    )
