"""Along flips each replica takes its own time for a time average, so their average is a ratio of sums."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._base.notices import listing, warn
from ..._format.metadata import without_metadata
from ..results.dimensions import among, any_along
from ..results.inputs import is_ever
from .scatter import Scatter

_WEIGHTS = ("duration", "histogram_duration")


class Weighted(NamedTuple):
    values: xr.DataArray  # their plain mean over a sample's runs is the weighted one, and their scatter gives its error
    bias: xr.DataArray | None = None  # an estimate from each sample


def weighted(values: xr.DataArray) -> Weighted:
    plain = without_metadata(values)
    plain = plain if plain.dtype == np.float64 else plain.astype(np.float64)
    if (name := _name_of_weights(values)) not in values.coords:
        return Weighted(plain)
    alike = "samples_alike" in values.coords and bool((values["samples_alike"] == 1).all())
    pooled = among(values, *("run", "sample")[: 1 + alike])
    weights, x = values[name].variable, plain.variable
    # A frozen run outlasts all others, and runs that took no time count alike.
    is_frozen = weights == np.inf
    weights = weights.where(~is_frozen.any(pooled), is_frozen.astype(float))
    weights = weights.where(weights.sum(pooled, skipna=False) != 0, 1.0)
    weights = weights / weights.mean(pooled, skipna=False)
    mean = (weights * x).mean(pooled, skipna=False)
    linearised = plain.copy(data=(mean + weights * (x - mean)).transpose(*plain.dims).data)
    if alike or values.sizes.get("sample", 1) == 1:
        return Weighted(linearised)
    return Weighted(linearised, xr.DataArray(_bias(x, mean, weights, values[name].variable)))


def _name_of_weights(values: xr.DataArray) -> str | None:
    if (name := values.attrs.get("weights")) not in _WEIGHTS:
        return None
    has_physical_time = is_ever(values, "is_thermal") if "is_thermal" in values.coords else "gamma" not in values.coords
    return name if has_physical_time else None


def _bias(x: xr.Variable, mean: xr.Variable, weights: xr.Variable, durations: xr.Variable) -> xr.Variable:
    """A ratio of sums over a few runs keeps a part of the bias of a mean of ratios."""
    if (runs := x.sizes.get("run", 1)) > 1:
        return (weights**2 * (x - mean)).mean("run", skipna=False) / (runs - 1)
    # With one run, the samples' differences bound it.
    durations = durations.where(np.isfinite(durations) & (durations > 0))
    bias = (durations / durations.mean("sample", skipna=False) - 1) * (x - x.mean("sample", skipna=False))
    return bias.mean(among(bias, "run"), skipna=False)


def warn_of_bias(bias: Scatter, average: Scatter, runs: int) -> None:
    size, error = abs(bias.mean.variable), average.error.variable + 1e-12 * abs(average.mean.variable).max()
    if (is_biased := (size > 2 * error) & (size > 4 * bias.error.variable)).any():
        where = ""
        if "flips_per_spin" in is_biased.dims:
            points = average.mean["flips_per_spin"].values[any_along(is_biased, "flips_per_spin").values]
            where = f" at {listing(f'{point:g}' for point in points)} flips per spin"
        warn(
            f"the time average{where} may be biased by more than its error: it is a ratio of sums over each sample's "
            f"runs, with runs={runs}. Take more runs, or points further apart, or run along time"
        )


def warn_if_weights_are_lost(values: xr.DataArray) -> None:
    if (name := _name_of_weights(values)) and name not in values.coords:
        warn(
            "along flips, a time average must be weighted by each run's time, which this array does not carry, so its "
            "average is biased. Select before averaging; gw.merge([result]) adds the weights to a file of format 1"
        )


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
