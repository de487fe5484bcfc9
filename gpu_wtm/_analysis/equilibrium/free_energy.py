"""The free energy and the entropy, by integrating the energy from infinite temperature."""

from functools import partial

import numpy as np
import xarray as xr

from ..._base.errors import refusal
from ..._base.notices import listing, warn
from ..._format.metadata import SUMS
from ..._model.generators import generate_from
from ..._model.glass import model_of
from ..errors.estimates import LARGEST_MISFIT, estimate_of
from ..results.entries import labels_at
from .fluctuations import variance_about_the_mean
from .integration import Integration
from .thermal_run import ThermalRun, in_equilibrium, widened
from .windows import Window


def free_energy(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the free energy per spin, by integrating the energy from infinite temperature.

        f = T (∫ ε dβ - ln 2), with the integral from β = 0 to 1/T.

    It uses ε and its slope, which is -N times its variance. So a few temperatures go a long way, but the hottest should
    be well above T_c. If the integration's error matters, a warning names the temperatures to add.

    Args:
        result: a result along time with a list of temperatures, best with `Moments`.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error` along `temperature`. The error includes `integration_error`, which is also
        given.

    Examples:
        >>> import gpu_wtm as gw
        >>> pair, method = gw.SpinGlass([(0, 1)], [1.0]), gw.Tempering([1, 1.5, 2, 4])
        >>> result = gw.simulate(pair, method, time=4000, runs=16, measure=gw.Moments(), seed=1)
        >>> round(gw.free_energy(result)["mean"].sel(temperature=1).item(), 1)  # -ln(4 cosh 1) / 2
        -0.9
    """
    return in_equilibrium(result, "e2", burn_in, partial(_integrated, of_entropy=False))


def entropy(result: xr.Dataset, *, burn_in: float | None = None) -> xr.Dataset:
    """Computes the entropy per spin from the energy and the `free_energy`.

        s = (ε - f) / T

    Args:
        result: a result along time with a list of temperatures, best with `Moments`.
        burn_in: the time at which the thermal average starts; by default half the run.

    Returns:
        A Dataset with `mean` and `error` along `temperature`. The error includes `integration_error`, which is also
        given.

    Examples:
        >>> import gpu_wtm as gw
        >>> pair, method = gw.SpinGlass([(0, 1)], [1.0]), gw.Tempering([1, 1.5, 2, 4])
        >>> result = gw.simulate(pair, method, time=4000, runs=16, measure=gw.Moments(), seed=1)
        >>> round(gw.entropy(result)["mean"].sel(temperature=1).item(), 1)  # (ln(4 cosh 1) - tanh 1) / 2
        0.5
    """
    return in_equilibrium(result, "e2", burn_in, partial(_integrated, of_entropy=True))


def _integrated(run: ThermalRun, of_entropy: bool) -> xr.Dataset:
    result = run.result
    if "temperature" not in result.dims or not result.indexes["temperature"].is_unique:
        raise ValueError(
            "the free energy and the entropy need a list of different, constant temperatures, as in Tempering"
        )
    run.require_a_variance("the energy's variance")
    units = run.means(
        "e",
        run.window.spread_of("e"),
        given=[(run.temperature > 0, "the free energy needs a temperature above 0")],
        reduce=partial(_energy_and_slopes, n_sites=run.n_sites.variable, field=run.field.variable),
    )
    like = units.means[0].transpose(..., "temperature")
    means = np.stack([each.transpose(*like.dims).values for each in units.means], axis=-2)
    ladders = {
        entry: Integration(like["temperature"].values, means[entry], of_entropy)
        for entry in np.ndindex(like.shape[:-1])
    }

    # All that an integration gives is linear in the values of the samples.
    def outcomes(*arrays: xr.DataArray) -> xr.DataArray:
        dims = (*like.dims, units.across)
        known = np.stack([each.transpose(*dims).values for each in arrays], axis=-3)
        rows = np.array([ladder.outcomes(known[entry]) for entry, ladder in ladders.items()])
        return xr.DataArray(rows, dims=("entry", "outcome", "temperature", units.across))

    scatter, found = units.scatter_of(outcomes), np.empty((3, *like.shape))
    for (entry, ladder), mean, error in zip(ladders.items(), scatter.mean.values, scatter.error.values, strict=True):
        doubts = ladder.doubts(mean[1:], error[1:])
        found[(slice(None), *entry)] = mean[0] + ladder.offset, error[0], (misfit := ladder.error_from(doubts))
        if (misfit > LARGEST_MISFIT * error[0]).any():
            warn(
                f"{labels_at(like, entry, 'at {}, ')}the integration from infinite temperature is too coarse for the "
                f"statistics, and may set the error; add the temperatures {listing(ladder.wanted(doubts))}"
            )
    mean, statistical, integration = (like.reset_coords(drop=True).copy(data=each) for each in found)
    estimate = widened(estimate_of(mean, statistical, units.across), units)
    return estimate.assign(error=np.hypot(estimate["error"], integration), integration_error=integration)


def _energy_and_slopes(
    window: Window, values: xr.DataArray, spread: xr.DataArray, n_sites: xr.Variable, field: xr.Variable
) -> list[xr.DataArray]:
    """ε, its slope against β, and that slope at β = 0."""
    energy, variance = window.units(values), variance_about_the_mean(window, values, spread)
    hottest = _variance_at_infinity(values, field)
    hottest = hottest.squeeze("sample") if window.is_single_sample and "sample" in hottest.dims else hottest
    return [energy, -variance * n_sites, xr.zeros_like(energy) - hottest]


def _variance_at_infinity(values: xr.DataArray, field: xr.Variable) -> xr.Variable:
    """(ΣJ² + Σ(h + H)²) / N of each sample. It is NaN for couplings of the user's own in a result of format 1 or 2."""
    if all(name in values.coords for name in SUMS):
        squares, fields = (values[name].variable for name in SUMS)
    else:
        samples = np.ravel(values["sample"].values if "sample" in values.coords else 0)
        glasses, numbers = xr.broadcast(xr.DataArray(values["glass"].variable), xr.DataArray(samples, dims="sample"))
        sums = np.empty((2, *glasses.shape))
        for label in np.unique(values["glass"].values).tolist():
            sums[:, glasses == label] = _made_again(label, numbers.values[glasses == label])
        squares, fields = (xr.Variable(glasses.dims, each) for each in sums)
    return squares + 2 * fields * field + field**2


def _made_again(label: str, samples: np.ndarray) -> np.ndarray:
    try:
        model = model_of(generate_from(label, range(first := samples.min(), samples.max() + 1))[samples - first])
    except ValueError as reason:
        refusal(reason)
        return np.full((2, len(samples)), np.nan)
    return model.sums_per_spin()[:, model.places_of(samples)]
