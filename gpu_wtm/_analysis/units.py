"""The independent units that an average and its error are made from."""

import numpy as np
import xarray as xr

from .._base.notices import FewRunsWarning, listing, warn
from .._format.metadata import without_metadata
from .._model.overlaps import runs_of
from .dimensions import among, any_along
from .inputs import is_ever, warn_if_partial
from .ragged import REPEATS, mixture_in

ENOUGH_UNITS = 8  # with fewer, the truth is over 3 errors away far more often than 2% of the time
# Along flips each replica takes its own time for a time average, so their average is a ratio of sums.
_WEIGHTS = ("duration", "histogram_duration")


def per_sample(values: xr.DataArray) -> xr.DataArray:
    return _linearised(values).mean(among(values, *REPEATS), skipna=False)


def independent_units(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """Their values, and their dimension."""
    warn_if_partial(values)
    if mixture := mixture_in(values):
        warn(mixture)
    repeats = among(values, *REPEATS)
    for name in ("sample", *repeats):
        _warn_of_copies(values, name)
    if values.sizes.get("sample", 1) > 1 or ("sample" in values.dims and len(repeats) != 1):
        units, across = per_sample(values), "sample"
    elif len(repeats) == 1:
        units, across = _linearised(values).isel(sample=0, drop=True, missing_dims="ignore"), repeats[0]
        if has_all_pairs(values):
            units, across = shares_of_runs(units), "run"
        units = units if (pairs := in_independent_pairs(units, values)) is None else pairs
    else:
        raise ValueError(f"expected a dimension 'sample' or 'run' to average over, but found {values.dims}")
    if "glass" in values.coords and ((missing := units.variable.isnull()).any(across) & ~missing.all(across)).any():
        warn(
            f"the average is NaN where some {across}s have no value. Leave out unfinished ones with "
            f"dropna({across!r}), and join results of unlike lengths with gw.join"
        )
    if across != "sample" and 1 < (count := units.sizes[across]) < ENOUGH_UNITS:
        warn(
            f"with one sample, this error comes from the scatter of only {count} values, and may be far too small. "
            f"It takes {ENOUGH_UNITS}: give more runs, or for a thermal average more points in the run's second half",
            FewRunsWarning,
        )
    return units, across


def has_all_pairs(values: xr.DataArray) -> bool:
    return "pair" in values.indexes and "first_run" in values.coords


def shares_of_runs(values: xr.DataArray) -> xr.DataArray:
    """Pairs that have a run in common are not independent. These are the jackknife's values for each run instead."""
    members = np.array(runs_of(values["pair"].values))
    runs = np.unique(members)
    without = (members[..., None] != runs).all(axis=0)
    mean = values.mean("pair", skipna=False)
    if not without.any(axis=0).all():
        return mean.expand_dims(run=runs[:1])
    weights = xr.DataArray(without / without.sum(axis=0), {"run": runs}, ("pair", "run"))
    left_out = xr.dot(values, weights, dim="pair")
    return mean - (len(runs) - 1) * (left_out - left_out.mean("run", skipna=False))


def of_separate_runs(values: xr.DataArray) -> xr.DataArray:
    """Of all pairs, some that have no run in common."""
    if not has_all_pairs(values):
        return values
    taken, kept = set[int](), []
    for place, pair in enumerate(np.transpose(runs_of(values["pair"].values)).tolist()):
        if taken.isdisjoint(pair):
            taken.update(pair)
            kept.append(place)
    return values.isel(pair=kept)


def in_independent_pairs(values: xr.DataArray, origin: xr.DataArray | xr.Dataset) -> xr.DataArray | None:
    """Cluster moves pass energy between two runs, so those count as one. None if no runs are so coupled."""
    if "run" not in values.indexes or not is_ever(origin, "pairs_coupled"):
        return None
    _, firsts, pair, counts = np.unique(values["run"].values // 2, True, True, True)
    ordered = values.transpose("run", ...)
    sums = np.zeros((len(firsts), *ordered.shape[1:]))
    np.add.at(sums, pair, ordered.values)
    return ordered.isel(run=firsts).copy(data=(sums.T / counts).T).transpose(*values.dims)


def _warn_of_copies(values: xr.DataArray, dimension: str) -> None:
    if dimension in values.indexes and "glass" in values.coords and not values.indexes[dimension].is_unique:
        origin = "glass" if dimension == "sample" else "dynamics"
        if origin not in values.coords or dimension not in values[origin].dims:
            warn(f"some entries of {dimension!r} occur twice, and count as independent, so the error is too small")


def _linearised(values: xr.DataArray) -> xr.DataArray:
    """Values whose plain mean over a sample's runs is their weighted mean, and whose scatter gives its error."""
    plain = without_metadata(values).astype(np.float64, copy=False)
    if (name := values.attrs.get("weights")) not in _WEIGHTS or not _has_physical_time(values):
        return plain
    if name not in values.coords:
        warn(
            "along flips, a time average must be weighted by each run's time, which this array does not carry, so its "
            "average is biased. Select before averaging; gw.merge([result]) adds the weights to a file of format 1"
        )
        return plain
    alike = "samples_alike" in values.coords and bool((values["samples_alike"] == 1).all())
    pooled = among(values, *("run", "sample")[: 1 + alike])
    weights, x = values[name].variable, plain.variable
    # A frozen run outlasts all others, and runs that took no time count alike.
    is_frozen = weights == np.inf
    weights = weights.where(~is_frozen.any(pooled), is_frozen.astype(float))
    weights = weights.where(weights.sum(pooled, skipna=False) != 0, 1.0)
    weights = weights / weights.mean(pooled, skipna=False)
    mean = (weights * x).mean(pooled, skipna=False)
    if not alike and values.sizes.get("sample", 1) > 1:
        _warn_of_bias(values, x, mean, weights if values.sizes.get("run", 1) > 1 else values[name].variable)
    return plain.copy(data=(mean + weights * (x - mean)).transpose(*plain.dims).data)


def _has_physical_time(values: xr.DataArray) -> bool:
    return is_ever(values, "is_thermal") if "is_thermal" in values.coords else "gamma" not in values.coords


def warn_if_weights_are_unknown(values: xr.DataArray) -> None:
    """Arithmetic may drop the attribute that tells a time average from the value at a point."""
    carried = [name for name in _WEIGHTS if name in values.coords]
    if "weights" in values.attrs or not is_ever(values, "is_thermal"):
        return
    if carried or "flips_per_spin" in values.coords:
        warn(
            "this array has lost its attribute 'weights', so all runs count alike. Along flips that is wrong for a "
            f"time average: say .assign_attrs(weights={(carried or _WEIGHTS)[0]!r}) if it is one, and else "
            "weights='none'"
        )


def _warn_of_bias(values: xr.DataArray, x: xr.Variable, mean: xr.Variable, weights: xr.Variable) -> None:
    """A ratio of sums over a few runs keeps a part of the bias of a mean of ratios."""
    if (runs := x.sizes.get("run", 1)) > 1:
        bias = (weights**2 * (x - mean)).mean("run", skipna=False) / (runs - 1)
    else:  # the samples' differences bound it
        weights = weights.where(np.isfinite(weights) & (weights > 0))
        bias = (weights / weights.mean("sample", skipna=False) - 1) * (x - x.mean("sample", skipna=False))
    root = np.sqrt(x.sizes["sample"])
    size, noise = abs(bias.mean("sample", skipna=False)), bias.std("sample", skipna=False) / root
    error = mean.std("sample", skipna=False) / root + 1e-12 * abs(mean).max()
    if (is_biased := (size > 2 * error) & (size > 4 * noise)).any():
        where = ""
        if "flips_per_spin" in is_biased.dims:
            points = values["flips_per_spin"].values[any_along(is_biased, "flips_per_spin").values]
            where = f" at {listing(f'{point:g}' for point in points)} flips per spin"
        warn(
            f"the time average{where} may be biased by more than its error: it is a ratio of sums over each sample's "
            f"runs, with runs={runs}. Take more runs, or points further apart, or run along time"
        )
